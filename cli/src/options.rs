//! The options that choose a rig, a law and faults.

use std::sync::Arc;

use bipneu_formats::{Problem, Result};
use bipneu_rig::config::{DEFAULT_RIG, is_plant};
use bipneu_rig::{DEFAULT_LAW, Injection, Laws, NamedLaw, Rig, Run, ServedRig};
use clap::Args;

/// `--rig`, `--set` and `--seed`.
#[derive(Debug, Args)]
pub struct RigOptions {
    /// A preset (see `hil rig`) or a rig file [default: syringe]
    #[arg(long, value_name = "NAME|FILE")]
    rig: Option<String>,
    /// Override one key of the rig; repeatable
    #[arg(long = "set", value_name = "KEY=VALUE")]
    settings: Vec<String>,
    /// The seed of a virtual rig's noise [default: 1]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
}

impl RigOptions {
    /// The seed of a virtual rig in this process.
    pub fn seed(&self) -> u64 {
        self.seed.unwrap_or(1)
    }

    /// A run with the rig and the seed: those of the served rig if there is one, or else those of
    /// the options. `default` names the rig that is used without `--rig`.
    pub fn run_on(&self, default: &str, served: Option<&ServedRig>) -> Result<Run> {
        match served.map(ServedRig::run) {
            Some(run) => self.check_against_served(&run).map(|()| run),
            None => Ok(Run::new(Arc::new(self.load_or(default)?)).with_seed(self.seed())),
        }
    }

    /// Only the server can configure a served rig, so an option that disagrees with it is an error.
    fn check_against_served(&self, served: &Run) -> Result<()> {
        let refuse = |what: String| {
            Err(Problem::new(what, "give that option to `hil serve`, and leave it out here"))
        };
        match self {
            Self { rig: Some(rig), .. } if *rig != served.rig.name => {
                refuse(format!("the served rig is {}, not {rig}", served.rig.name))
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

    /// Loads the rig for a command that may use any channel.
    pub fn load(&self) -> Result<Rig> {
        self.load_or(DEFAULT_RIG).inspect(|rig| warn_of_overridden(rig, None))
    }

    /// Loads the rig. `default` names the one that is used without `--rig`.
    pub fn load_or(&self, default: &str) -> Result<Rig> {
        load_rig(self.rig.as_deref().unwrap_or(default), &self.settings)
    }
}

/// Like [`Rig::load`], but it refuses a plant key on a physical rig.
pub fn load_rig(name: &str, settings: &[String]) -> Result<Rig> {
    let rig = Rig::load(name, settings)?;
    // A user who sets a plant key believes that the rig is virtual.
    match settings.iter().find(|setting| is_plant(setting)) {
        Some(setting) if !rig.is_virtual() => Err(Problem::new(
            format!("{setting}: {} is a physical rig, which has no plant to set", rig.name),
            "leave the setting out, or add --set bus.device=virtual",
        )),
        _ => Ok(rig),
    }
}

/// Warns about each `--set` that the rig file overrides on one of `channels`, and about an actuator
/// that the model ignores. `None` means all channels.
pub fn warn_of_overridden(rig: &Rig, channels: Option<&[usize]>) {
    let mut used =
        (1..=rig.channels.len()).filter(|number| channels.is_none_or(|used| used.contains(number)));
    if let Some((number, key)) =
        used.find_map(|number| Some((number, rig.actuator_key_ignored_by_model(number)?)))
    {
        tracing::warn!(
            "on {}, `model.volume_ml` overrides `{key}`, so the controller assumes {} mL",
            rig.describe_channel(number),
            rig.channel(number).control.model.volume.0
        );
    }
    for (setting, keys) in rig.overridden_flags(channels) {
        tracing::warn!(
            "--set {setting} does not reach the places where {} has its own value. To change those keys, --set them by name: {}",
            rig.name,
            keys.join(", ")
        );
    }
}

/// `--controller`.
#[derive(Debug, Args)]
pub struct LawOption {
    /// The control law: pid, dm-smc, nmpc, mi-nmpc or adaptive [default: dm-smc, or a served rig's]
    #[arg(long, value_name = "NAME")]
    controller: Option<String>,
}

impl LawOption {
    /// The law for a rig in this process.
    pub fn find(&self, laws: &Laws) -> Result<NamedLaw> {
        laws.find(self.controller.as_deref().unwrap_or(DEFAULT_LAW))
    }

    /// Like [`Self::find`]. A served rig offers its own laws, and its default is the one on `channel`.
    pub fn find_on(
        &self,
        laws: &Laws,
        served: Option<&ServedRig>,
        channel: usize,
    ) -> Result<NamedLaw> {
        match (served, &self.controller) {
            (Some(served), Some(name)) => served.laws().find(name),
            (Some(served), None) => Ok(served.law_of(channel).unwrap_or_default()),
            (None, _) => self.find(laws),
        }
    }
}

/// Parses a number above 0.
pub fn positive(text: &str) -> std::result::Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|number| (1e-9..=1e9).contains(number))
        .ok_or("give a number from 1e-9 to 1e9")
}

/// `--fault` and `--squeeze`.
#[derive(Debug, Args)]
pub struct FaultOption {
    /// Inject a fault into a virtual rig; repeatable
    #[arg(long = "fault", value_name = "KIND[:CHANNEL]@SECONDS")]
    faults: Vec<String>,
    /// Take this share of a virtual load's volume away, over 0.2 s; repeatable
    #[arg(long = "squeeze", value_name = "PERCENT[:CHANNEL]@SECONDS")]
    squeezes: Vec<String>,
}

impl FaultOption {
    /// The faults and the squeezes, checked against the rig.
    pub fn parse(&self, rig: &Rig) -> Result<Vec<Injection>> {
        let squeezes = self.squeezes.iter().map(|squeeze| Injection::parse_squeeze(squeeze, rig));
        self.faults.iter().map(|fault| Injection::parse(fault, rig)).chain(squeezes).collect()
    }
}

/// `--json`.
#[derive(Debug, Args)]
pub struct JsonOption {
    /// Print one JSON object, and nothing else, on standard output
    #[arg(long)]
    pub json: bool,
}
