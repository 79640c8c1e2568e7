//! The steps that calibrate a channel, and judge what was found.

use std::sync::Arc;

use bipneu_rig::Run;

use super::arguments::Arguments;
use super::definition::{StepDefinition, given, then};
use crate::identify::{self, Calibration, Findings, Subject, Sweep};
use crate::suite::measurement::{Bound, Measurement};
use crate::suite::scene::{Scene, StepOutcome, Stop};

pub(super) const STEPS: &[StepDefinition] = &[
    given(
        &["channel 1 has been calibrated"],
        "Gives the controller a model from the experiment of `hil identify`. Virtual rigs only.",
        "{channels} (?:has been|is) calibrated",
        calibrated,
    ),
    then(
        &["channel 1's leak conductances are within 3 % of its plant's"],
        "Compares the controller's `flow` or `leak` conductances with the true ones. Virtual rigs only.",
        "{channels}'s (flow|leak) conductances are within {percent} of its plant's",
        conductances,
    ),
];

/// Only the controller's model changes, and not the plant.
fn calibrated(scene: &mut Scene, step: &mut Arguments) -> StepOutcome {
    let channel = step.channel(&scene.rig);
    scene.require_virtual("calibrating within a scenario")?;
    let number = channel?.unwrap_or(1);
    if scene.is_dry_run() {
        return Ok(None);
    }
    identify::require_rigid_load(&scene.rig, number)?;
    let run = Run::new(Arc::clone(&scene.rig)).with_channels([number]).with_seed(scene.suite.seed);
    let (log, outcome) = identify::measure(&run, Subject::Valves(Sweep::Short), None, |_| {})?;
    if outcome.interrupted {
        return Err(Stop::Skip("it was interrupted".to_owned()));
    }
    let calibration = Calibration::fit_model(number, log, &run.rig.channel(number).control.model);
    let unidentified = calibration.unidentified().into_iter().map(|(_, message)| message);
    if let Some(why) = outcome.fault.iter().map(ToString::to_string).chain(unidentified).next() {
        return Err(Stop::Fail(why));
    }
    let settings = calibration
        .model_settings()
        .into_iter()
        .map(|(key, value)| format!("channel.{number}.{key}={value}"));
    scene.rig = Arc::new(scene.rig.with(&settings.collect::<Vec<_>>())?);
    let seconds = calibration.log.duration_s();
    Ok(Some(Measurement::new("rig time", seconds, Bound::AtMost(120.0), "s")))
}

fn conductances(scene: &mut Scene, step: &mut Arguments) -> StepOutcome {
    let (channel, kind, percent) = (step.channel(&scene.rig), step.word(), step.number()?);
    scene.require_virtual("knowing the plant")?;
    // This step judges what the Given steps have set up, but a fault needs a run.
    scene.unused_given = scene.unused_given.filter(|_| !scene.faults.is_empty());
    let settings = scene.rig.channel(channel?.unwrap_or(1));
    let (model, plant) = (&settings.control.model, &settings.plant);
    let (pairs, scale) = match kind.as_str() {
        "flow" => ([(model.c_po, plant.c_po), (model.c_on, plant.c_on)], plant.flow_scale),
        _ => ([(model.c_oa, plant.c_oa), (model.c_ao, plant.c_ao)], plant.leak_scale),
    };
    let [first, second] = pairs.map(|(believed, real)| {
        100.0 * (believed.0 - scale * real.0).abs() / (scale * real.0).max(1e-16)
    });
    Ok(Some(Measurement::new(
        format!("error of the {kind} conductances"),
        first.max(second),
        Bound::AtMost(percent),
        "%",
    )))
}
