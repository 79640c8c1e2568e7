//! The control laws, by name.

use std::fmt;
use std::sync::Arc;

use bipneu_controller::{Adaptive, DmSmc, FlowModel, Gains, Law, MiNmpc, Nmpc, Pid};

use crate::error::{Problem, Result};
use crate::rig::Settings;

pub(crate) const DEFAULT_LAW: &str = "dm-smc";

type Build = dyn Fn(&Gains, FlowModel) -> Box<dyn Law> + Send + Sync;

#[derive(Clone)]
pub(crate) struct NamedLaw {
    pub name: String,
    pub build: Arc<Build>,
}

impl NamedLaw {
    pub fn for_channel(&self, channel: &Settings) -> Box<dyn Law> {
        (self.build)(&channel.gains, FlowModel::new(&channel.control.model))
    }
}

impl fmt::Debug for NamedLaw {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name)
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Laws(Vec<NamedLaw>);

impl Default for Laws {
    fn default() -> Self {
        let mut laws = Self(Vec::new());
        laws.add("pid", Pid::new);
        laws.add(DEFAULT_LAW, DmSmc::new);
        laws.add("nmpc", Nmpc::new);
        laws.add("mi-nmpc", MiNmpc::new);
        laws.add("adaptive", Adaptive::new);
        laws
    }
}

impl Laws {
    pub fn add<L: Law + 'static>(
        &mut self,
        name: &str,
        build: impl Fn(&Gains, FlowModel) -> L + Send + Sync + 'static,
    ) {
        self.0.retain(|law| !law.name.eq_ignore_ascii_case(name));
        self.0.push(NamedLaw {
            name: name.to_owned(),
            build: Arc::new(move |gains, model| Box::new(build(gains, model))),
        });
    }

    /// Stand-ins for the laws of a served rig, of which only the names are used here.
    pub fn named(names: &[String]) -> Self {
        let mut laws = Self(Vec::new());
        names.iter().for_each(|name| laws.add(name, Pid::new));
        laws
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(|law| law.name.as_str())
    }

    /// With no names, every law.
    pub fn select(&self, names: &[String]) -> Result<Vec<NamedLaw>> {
        if names.is_empty() {
            Ok(self.0.clone())
        } else {
            names.iter().map(|name| self.find(name)).collect()
        }
    }

    pub fn find(&self, name: &str) -> Result<NamedLaw> {
        let law = self.0.iter().find(|law| law.name.eq_ignore_ascii_case(name));
        law.cloned().ok_or_else(|| Problem::unknown("controller", name, self.names()))
    }
}
