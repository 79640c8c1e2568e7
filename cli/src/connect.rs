//! The options for connecting to a served rig.

use bipneu_formats::{Problem, Result};
use bipneu_link::unstable::Namespace;
use bipneu_rig::ServedRig;
use clap::Args;

/// `--connect`, `--token` and `--namespace`.
#[derive(Debug, Args)]
pub struct ConnectOptions {
    /// Use a rig that `hil serve` is serving
    #[arg(long, value_name = "ws://HOST:PORT")]
    connect: Option<String>,
    /// The served rig's token
    #[arg(long, value_name = "SECRET", env = "HIL_TOKEN", hide_env_values = true)]
    token: Option<String>,
    /// The prefix of every topic's name [default: none, or the served rig's]
    #[arg(long, value_name = "NAME")]
    namespace: Option<Namespace>,
}

impl ConnectOptions {
    /// The namespace of the served rig, or else that of `--namespace`.
    pub fn namespace_of(&self, served: Option<&ServedRig>) -> Namespace {
        served.map(ServedRig::namespace).or(self.namespace.as_ref()).cloned().unwrap_or_default()
    }

    /// Connects to the served rig. Returns `None` without `--connect`.
    pub fn connect(&self) -> Result<Option<ServedRig>> {
        let Some(url) = &self.connect else { return Ok(None) };
        let served =
            ServedRig::connect(url, self.token.as_deref().filter(|token| !token.is_empty()))?;
        match self.namespace.as_ref().filter(|wanted| *wanted != served.namespace()) {
            Some(wanted) => Err(Problem::new(
                format!("the served rig has the namespace {}, not {wanted}", served.namespace()),
                "check the address, or leave --namespace out",
            )),
            None => Ok(Some(served)),
        }
    }
}
