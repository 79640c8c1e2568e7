//! The options that several commands share.

use std::num::NonZeroUsize;
use std::path::Path;

use clap::Args;

use crate::error::{Problem, Result};
use crate::laws::DEFAULT_LAW;
use crate::rig::{DEFAULT_RIG, Rig, is_plant};
use crate::run::Injection;

#[derive(Debug, Args)]
pub(super) struct RigOptions {
    /// A preset (see `hil rig`) or a rig file
    #[arg(long, value_name = "NAME|FILE", default_value = DEFAULT_RIG)]
    rig: String,
    /// Override one key of the rig; repeatable
    #[arg(long = "set", value_name = "KEY=VALUE")]
    settings: Vec<String>,
    /// Seeds a virtual rig's noise
    #[arg(long, value_name = "N", default_value_t = 1)]
    pub seed: u64,
}

impl RigOptions {
    pub fn load(&self) -> Result<Rig> {
        let rig = Rig::load(&self.rig, &self.settings)?;
        // Whoever sets a plant's key believes that the rig is virtual.
        match self.settings.iter().find(|setting| is_plant(setting)) {
            Some(setting) if !rig.is_virtual() => Err(Problem::new(
                format!("{setting}: {} is a physical rig, which has no plant to set", rig.name),
                "leave the setting out, or add --set bus.device=virtual",
            )),
            _ => Ok(rig),
        }
    }
}

#[derive(Debug, Args)]
pub(super) struct LawOption {
    /// The control law: pid, dm-smc, nmpc, mi-nmpc or adaptive
    #[arg(long, value_name = "NAME", default_value = DEFAULT_LAW)]
    pub controller: String,
}

#[derive(Debug, Args)]
pub(super) struct FaultOption {
    /// Inject a fault into a virtual rig; repeatable
    #[arg(long = "fault", value_name = "KIND[:CHANNEL]@SECONDS")]
    faults: Vec<String>,
}

impl FaultOption {
    pub fn parse(&self, rig: &Rig) -> Result<Vec<Injection>> {
        self.faults.iter().map(|fault| Injection::parse(fault, rig)).collect()
    }
}

#[derive(Debug, Args)]
pub(super) struct JsonOption {
    /// Print one JSON object, and nothing else, on standard output
    #[arg(long)]
    pub json: bool,
}

#[derive(Debug, Args)]
pub(super) struct BatchOptions {
    /// How many seeds each case runs with, counting from --seed
    #[arg(long, value_name = "N", default_value_t = 5, value_parser = clap::value_parser!(u64).range(1..=10_000))]
    seeds: u64,
    /// It does not change the results [default: one for each core]
    #[arg(long, value_name = "N")]
    pub threads: Option<NonZeroUsize>,
}

impl BatchOptions {
    pub fn seeds(&self, first: u64) -> Vec<u64> {
        (0..self.seeds).map(|count| first.wrapping_add(count)).collect()
    }
}

/// Refuses an output that would replace one of the command's own inputs.
pub(super) fn keep_inputs<'a>(
    out: &Path,
    inputs: impl IntoIterator<Item = &'a Path>,
) -> Result<()> {
    // One that does not exist yet may be another output.
    let resolved = |path: &Path| path.canonicalize().or_else(|_| std::path::absolute(path)).ok();
    let is_device = out.exists() && !out.is_file();
    if !is_device && inputs.into_iter().any(|input| resolved(input) == resolved(out)) {
        return Err(Problem::new(
            format!("an output would replace {}, which is an input", out.display()),
            "name another file",
        ));
    }
    Ok(())
}
