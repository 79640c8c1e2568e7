//! Defines the runs that make up each result table.

use std::sync::Arc;

use bipneu_formats::Result;
use bipneu_rig::Rig;
use bipneu_rig::metrics::{Metric, Pressure};
use bipneu_rig::program::{Playback, Program, Reference};

const STEPS: (&[&str], &[Metric]) = (
    &["multi-step"],
    &[
        Metric::SteadyStateError,
        Metric::AverageError,
        Metric::Itae,
        Metric::PwmEnergy,
        Metric::Switches,
    ],
);
const SINES: (&[&str], &[Metric]) = (
    &["sine:0.1", "sine:0.25", "sine:0.5"],
    &[Metric::AverageError, Metric::PeakError, Metric::PwmEnergy, Metric::Switches],
);

/// One load and one reference, which every law runs.
pub(crate) struct Experiment {
    pub rig: Arc<Rig>,
    /// The paper's name for the load. It is empty outside the paper's tables.
    pub load: &'static str,
    pub reference: String,
    pub channels: Vec<usize>,
    pub program: Program,
}

pub(crate) struct Layout {
    pub title: String,
    /// `simulation` or `hardware`; empty outside the paper's tables.
    pub setting: &'static str,
    pub rig: String,
    pub pressure: Pressure,
    pub metrics: &'static [Metric],
    pub shows_time: bool,
    pub experiments: Vec<Experiment>,
}

impl Experiment {
    fn new(rig: Rig, load: &'static str, reference: &str, playback: Playback) -> Result<Self> {
        rig.require_virtual("a comparison")?;
        let (channels, program) =
            Reference::played_on(&rig, reference, playback)?.assign(&rig, None)?;
        Ok(Self { rig: Arc::new(rig), load, reference: reference.to_owned(), channels, program })
    }

    pub fn label(&self) -> String {
        if self.load.is_empty() {
            self.reference.clone()
        } else {
            format!("{}, {}", self.load, self.reference)
        }
    }
}

impl Layout {
    /// The paper's four tables. `stand_in` replaces the paper's hardware.
    pub fn published(simulated: &Rig, stand_in: &Rig, playback: Playback) -> Result<Vec<Self>> {
        let mut layouts = Vec::new();
        for (setting, rig, pressure, loads) in [
            ("simulation", simulated, Pressure::True, &["fixed"][..]),
            ("hardware", stand_in, Pressure::Measured, &["fixed", "bellows"]),
        ] {
            for (name, (references, metrics)) in [("Steps", STEPS), ("Sines", SINES)] {
                let mut experiments = Vec::new();
                for load in loads {
                    for reference in references {
                        experiments.push(Experiment::new(
                            rig.with_everywhere("plant.load.kind", load)?,
                            load,
                            reference,
                            playback,
                        )?);
                    }
                }
                layouts.push(Self {
                    title: format!("{name}, beside the paper's {setting}"),
                    setting,
                    rig: rig.name.clone(),
                    pressure,
                    metrics,
                    shows_time: layouts.is_empty(),
                    experiments,
                });
            }
        }
        Ok(layouts)
    }

    pub fn own(rig: &Rig, references: &[String], playback: Playback) -> Result<Self> {
        let experiments = references
            .iter()
            .map(|reference| Experiment::new(rig.clone(), "", reference, playback));
        Ok(Self {
            title: "The laws side by side".to_owned(),
            setting: "",
            rig: rig.name.clone(),
            pressure: Pressure::True,
            metrics: Metric::ALL,
            shows_time: true,
            experiments: experiments.collect::<Result<_>>()?,
        })
    }
}
