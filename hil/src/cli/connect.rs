//! The options for reaching a rig that is served.

use bipneu_link::unstable::{Namespace, Token};
use clap::Args;

use crate::error::{Problem, Result};
use crate::remote::Remote;

#[derive(Debug, Args)]
pub(crate) struct ConnectOptions {
    /// Use a rig that `hil serve` holds
    #[arg(long, value_name = "ws://HOST:PORT")]
    connect: Option<String>,
    /// That rig's token
    #[arg(long, value_name = "SECRET", env = "HIL_TOKEN", hide_env_values = true)]
    token: Option<String>,
    /// What goes before every topic's name [default: none, or the served rig's]
    #[arg(long, value_name = "NAME")]
    namespace: Option<Namespace>,
}

impl ConnectOptions {
    pub fn namespace_of(&self, remote: Option<&Remote>) -> Namespace {
        remote.map(Remote::namespace).or(self.namespace.as_ref()).cloned().unwrap_or_default()
    }

    pub fn connect(&self) -> Result<Option<Remote>> {
        let Some(url) = &self.connect else { return Ok(None) };
        let token = self
            .token
            .as_deref()
            .filter(|token| !token.is_empty())
            .map(str::parse::<Token>)
            .transpose();
        let token = token.map_err(|rule| Problem::new("the token cannot be a rig's", rule))?;
        Remote::connect(url, token.as_ref(), self.namespace.as_ref()).map(Some)
    }
}
