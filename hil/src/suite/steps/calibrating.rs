//! The steps that calibrate a channel, and judge what was found.

use std::sync::Arc;

use cucumber::{given, then};

use crate::identify::{self, Calibration, Sweep};
use crate::program::select_channels;
use crate::run::Run;
use crate::suite::verdict::{Bound, Measurement};
use crate::suite::world::{Halt, World};

/// The plant stays as it is. Only the model that `hil identify` would write is taken on.
#[given(regex = r"^channel (\d+) has been calibrated$")]
fn calibrated(world: &mut World, channel: String) {
    world.attempt(|scene| {
        scene.require_virtual("calibrating within a scenario")?;
        let channels = select_channels(&channel, scene.rig.channels.len())?;
        if scene.file_stem.is_none() {
            return Ok(None);
        }
        let (number, rig, law) = (channels[0], Arc::clone(&scene.rig), scene.law.clone());
        let run = Run::scripted(rig, law, channels, scene.suite.seed);
        let (log, outcome) = identify::measure(&run, Sweep::Short, None, |_| {})?;
        if outcome.interrupted {
            return Err(Halt::Skip("it was interrupted".to_owned()));
        }
        let calibration =
            Calibration::fit(number, log, &run.rig.channel(number).control.model, None);
        let unidentified = calibration.unidentified().into_iter().map(|(_, message)| message);
        if let Some(why) = outcome.fault.iter().map(ToString::to_string).chain(unidentified).next()
        {
            return Err(Halt::Fail(why));
        }
        let settings = calibration
            .model_settings()
            .into_iter()
            .map(|(key, value)| format!("channel.{number}.model.{key}={value}"));
        scene.rig = Arc::new(scene.rig.with(&settings.collect::<Vec<_>>())?);
        let seconds = calibration.log.duration_s();
        Ok(Some(Measurement::new("rig time", seconds, Bound::AtMost(120.0), "s")))
    });
}

#[then(
    regex = r"^channel (\d+)'s (flow|leak) conductances are within (\d+\.?\d*) % of its plant's$"
)]
fn conductances(world: &mut World, channel: String, kind: String, percent: f64) {
    world.attempt(|scene| {
        scene.require_virtual("knowing the plant")?;
        let settings = scene.rig.channel(select_channels(&channel, scene.rig.channels.len())?[0]);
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
    });
}
