//! The options that several commands share.

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::Args;

use crate::error::{Problem, Result};
use crate::files::{Decimal, Hints, PressureUnit};
use crate::laws::{DEFAULT_LAW, Laws, NamedLaw};
use crate::lengths::{LengthMap, maps_for};
use crate::program::Playback;
use crate::remote::Remote;
use crate::rig::{DEFAULT_RIG, Rig, is_plant};
use crate::run::{Injection, Run};
use crate::serve::Description;

#[derive(Debug, Args)]
pub(super) struct RigOptions {
    /// A preset (see `hil rig`) or a rig file [default: syringe]
    #[arg(long, value_name = "NAME|FILE")]
    rig: Option<String>,
    /// Override one key of the rig; repeatable
    #[arg(long = "set", value_name = "KEY=VALUE")]
    settings: Vec<String>,
    /// Seeds a virtual rig's noise [default: 1]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
}

impl RigOptions {
    pub fn seed(&self) -> u64 {
        self.seed.unwrap_or(1)
    }

    pub fn seed_of(&self, remote: Option<&Remote>) -> u64 {
        remote.map_or(self.seed(), |remote| remote.description.seed)
    }

    /// Of a served rig, a stand-in.
    pub fn load_or_borrow(&self, default: &str, remote: Option<&Remote>) -> Result<Arc<Rig>> {
        match remote {
            Some(remote) => {
                self.check_against(&remote.description).map(|()| Arc::clone(&remote.rig))
            }
            None => self.load_or(default).map(Arc::new),
        }
    }

    /// A served rig is as its server was told, so an option that says otherwise cannot be obeyed.
    fn check_against(&self, served: &Description) -> Result<()> {
        let refuse = |what: String| {
            Err(Problem::new(what, "give that option to `hil serve`, and leave it out here"))
        };
        match self {
            Self { rig: Some(rig), .. } if *rig != served.rig => {
                refuse(format!("the served rig is {}, not {rig}", served.rig))
            }
            Self { seed: Some(seed), .. } if *seed != served.seed => {
                refuse(format!("the served rig's seed is {}, not {seed}", served.seed))
            }
            Self { settings, .. } if !settings.is_empty() => {
                refuse("--set cannot change a served rig".to_owned())
            }
            _ => Ok(()),
        }
    }

    /// For a command that may use any channel.
    pub fn load(&self) -> Result<Rig> {
        self.load_or(DEFAULT_RIG).inspect(|rig| warn_of_overruled(rig, None))
    }

    pub fn load_or(&self, default: &str) -> Result<Rig> {
        let rig = Rig::load(self.rig.as_deref().unwrap_or(default), &self.settings)?;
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

/// Of each `--set` that does not reach one of these channels, or with `None` any channel.
pub(super) fn warn_of_overruled(rig: &Rig, channels: Option<&[usize]>) {
    for (setting, keys) in rig.overruled_flags(channels) {
        warn!(
            "warning: --set {setting} does not reach where {} has its own value. To change those, --set them by name: {}",
            rig.name,
            keys.join(", ")
        );
    }
}

#[derive(Debug, Args)]
pub(super) struct LawOption {
    /// The control law: pid, dm-smc, nmpc, mi-nmpc or adaptive [default: dm-smc, or a served rig's]
    #[arg(long, value_name = "NAME")]
    controller: Option<String>,
}

impl LawOption {
    pub fn name(&self) -> &str {
        self.controller.as_deref().unwrap_or(DEFAULT_LAW)
    }

    /// On a served rig, by default the one that it has on this channel.
    pub fn find(&self, laws: &Laws, remote: Option<&Remote>, channel: usize) -> Result<NamedLaw> {
        let Some(remote) = remote else { return laws.find(self.name()) };
        let name =
            self.controller.as_ref().unwrap_or(&remote.status.channels[channel - 1].controller);
        Laws::named(&remote.description.controllers).find(name)
    }
}

#[derive(Debug, Default, Args)]
pub struct MapOptions {
    /// A table of pressures and lengths, as from `teleop calibrate` [default: the rig file's bellows]
    #[arg(long, value_name = "FILE")]
    pub(super) map: Option<PathBuf>,
    /// The unit of its pressures, where its header names none
    #[arg(long, value_name = "UNIT", requires = "map")]
    unit: Option<PressureUnit>,
    /// Its decimal mark, where only numbers like 1,250 would show it
    #[arg(long, value_name = "MARK", requires = "map")]
    decimal: Option<Decimal>,
}

impl MapOptions {
    fn hints(&self) -> Hints {
        Hints { unit: self.unit, decimal: self.decimal, ..Hints::default() }
    }

    pub(super) fn maps(&self, run: &Run) -> Result<Vec<LengthMap>> {
        maps_for(&run.rig, &run.channels, self.map.as_deref(), self.hints())
    }

    /// The options that say it, each with its value.
    pub(super) fn flags(&self) -> Vec<(&'static str, String)> {
        let map = self.map.iter().map(|path| ("map", path.display().to_string()));
        map.chain(Playback { hints: self.hints(), ..Playback::default() }.flags()).collect()
    }
}

pub fn positive(text: &str) -> std::result::Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|number| (1e-9..=1e9).contains(number))
        .ok_or("give a number from 1e-9 to 1e9")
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
pub struct JsonOption {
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
