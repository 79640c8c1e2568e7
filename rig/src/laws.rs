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

type Build = dyn Fn(&Settings, Timebase) -> Box<dyn Law> + Send + Sync;

/// The clock that a law's control loop follows.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Timebase {
    /// Time stands still while the law computes.
    Virtual,
    /// The law must answer within a tick.
    Real,
    /// Like `Real`, and the loop is already running, so building the law must not wait either.
    RealAndRunning,
}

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
        Self::with_timebase(name, move |channel, _| {
            build(&channel.gains, FlowModel::new(&channel.control.model))
        })
    }

    /// For a law that waits for another thread, and so must know how long it may wait.
    #[doc(hidden)]
    pub fn with_timebase<L: Law + 'static>(
        name: &str,
        build: impl Fn(&Settings, Timebase) -> L + Send + Sync + 'static,
    ) -> Self {
        Self {
            name: name.to_owned(),
            build: Arc::new(move |channel, timebase| Box::new(build(channel, timebase))),
        }
    }

    /// A new instance of the law, for the channel that has these settings.
    pub fn for_channel(&self, channel: &Settings) -> Box<dyn Law> {
        self.instance(channel, Timebase::RealAndRunning)
    }

    pub(crate) fn instance(&self, channel: &Settings, timebase: Timebase) -> Box<dyn Law> {
        (self.build)(channel, timebase)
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
const PYTHON_LAW_REMEDY: &str = "a law in Python is loaded where the rig runs, with `python -m bipneu COMMAND --controller FILE.py:CLASS`";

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
        self.insert(NamedLaw::new(name, build));
    }

    /// Adds a law, or replaces the one that has its name.
    pub fn insert(&mut self, law: NamedLaw) {
        self.0.retain(|other| !other.name.eq_ignore_ascii_case(&law.name));
        self.0.push(law);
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

    /// The law that has this name, in any letter case. A law called `FILE:CLASS` is also found as `CLASS`.
    pub fn find(&self, name: &str) -> Result<NamedLaw> {
        let has_class = |law: &&NamedLaw| {
            law.name.rsplit_once(':').is_some_and(|(_, class)| class.eq_ignore_ascii_case(name))
        };
        let law = self.0.iter().find(|law| law.name.eq_ignore_ascii_case(name));
        let law = law.or_else(|| self.0.iter().find(has_class));
        let law =
            law.cloned().or_else(|| name.eq_ignore_ascii_case(WIDE_OPEN).then(NamedLaw::wide_open));
        law.ok_or_else(|| {
            let mut unknown = Problem::unknown("controller", name, self.names());
            if name.contains(".py") {
                unknown.remedy = PYTHON_LAW_REMEDY.to_owned();
            }
            unknown
        })
    }
}
