//! The control laws, by name.

use std::fmt;
use std::sync::Arc;

use bipneu_controller::{
    Adaptive, Command, DmSmc, Duty, FlowModel, Gains, Law, MiNmpc, Mode, Nmpc, Observation, Pid,
};
use bipneu_formats::{Problem, Result};

use crate::config::Settings;

/// The name of the law that runs unless another is chosen: dual-mode sliding-mode control.
pub const DEFAULT_LAW: &str = "dm-smc";

type Build = dyn Fn(&Gains, FlowModel) -> Box<dyn Law> + Send + Sync;

/// A control law with its name. It builds a new instance of the law for each channel of each run.
#[derive(Clone)]
#[non_exhaustive]
pub struct NamedLaw {
    /// What results and `--controller` call the law.
    pub name: String,
    build: Arc<Build>,
}

impl NamedLaw {
    /// `build` is given the rig file's gains and model for one channel.
    pub fn new<L: Law + 'static>(
        name: &str,
        build: impl Fn(&Gains, FlowModel) -> L + Send + Sync + 'static,
    ) -> Self {
        Self {
            name: name.to_owned(),
            build: Arc::new(move |gains, model| Box::new(build(gains, model))),
        }
    }

    /// A new instance of the law, for the channel that has these settings.
    pub fn for_channel(&self, channel: &Settings) -> Box<dyn Law> {
        (self.build)(&channel.gains, FlowModel::new(&channel.control.model))
    }
}

impl NamedLaw {
    /// The worst law, for testing the limiter: it always asks for 100 %, towards the reference's side of 0 kPa.
    /// Every list of laws finds it as `wide-open`, but none lists it.
    pub fn wide_open() -> Self {
        Self::new(WIDE_OPEN, |_, _| WideOpen)
    }
}

const WIDE_OPEN: &str = "wide-open";

struct WideOpen;

impl Law for WideOpen {
    fn update(&mut self, seen: &Observation) -> Command {
        Command::new(if seen.reference.0 < 0.0 { Mode::Deflate } else { Mode::Inflate }, Duty::FULL)
    }
}

impl Default for NamedLaw {
    fn default() -> Self {
        Self::new(DEFAULT_LAW, DmSmc::new)
    }
}

impl fmt::Debug for NamedLaw {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name)
    }
}

/// A list of control laws. The default has the built-in ones: `pid`, `dm-smc`, `nmpc`, `mi-nmpc` and `adaptive`.
#[derive(Debug, Clone)]
pub struct Laws(Vec<NamedLaw>);

impl Default for Laws {
    fn default() -> Self {
        Self(vec![
            NamedLaw::new("pid", Pid::new),
            NamedLaw::default(),
            NamedLaw::new("nmpc", Nmpc::new),
            NamedLaw::new("mi-nmpc", MiNmpc::new),
            NamedLaw::new("adaptive", Adaptive::new),
        ])
    }
}

impl Laws {
    /// Adds a law, or replaces the one that has this name. See [`NamedLaw::new`].
    pub fn add<L: Law + 'static>(
        &mut self,
        name: &str,
        build: impl Fn(&Gains, FlowModel) -> L + Send + Sync + 'static,
    ) {
        self.0.retain(|law| !law.name.eq_ignore_ascii_case(name));
        self.0.push(NamedLaw::new(name, build));
    }

    /// Placeholders for the laws of a served rig. The laws run on the server, so only their names count.
    #[cfg(feature = "link")]
    pub(crate) fn placeholders(names: &[String]) -> Self {
        Self(names.iter().map(|name| NamedLaw::new(name, Pid::new)).collect())
    }

    /// The laws' names, in order.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(|law| law.name.as_str())
    }

    /// The laws that have these names. With no names, every law.
    pub fn select(&self, names: &[String]) -> Result<Vec<NamedLaw>> {
        if names.is_empty() {
            Ok(self.0.clone())
        } else {
            names.iter().map(|name| self.find(name)).collect()
        }
    }

    /// The law that has this name, in any letter case.
    pub fn find(&self, name: &str) -> Result<NamedLaw> {
        let law = self.0.iter().find(|law| law.name.eq_ignore_ascii_case(name));
        let law =
            law.cloned().or_else(|| name.eq_ignore_ascii_case(WIDE_OPEN).then(NamedLaw::wide_open));
        law.ok_or_else(|| Problem::unknown("controller", name, self.names()))
    }
}
