//! The Then steps on faults, loads and timing. With several channels or seeds, the worst is judged.

use cucumber::then;

use crate::run::Truth;
use crate::suite::verdict::{Bound, Measurement};
use crate::suite::world::{Halt, World};

/// The worst of a value that only a virtual rig knows.
fn truth(
    world: &mut World,
    name: &str,
    unit: &'static str,
    bound: Bound,
    value: fn(&Truth) -> f64,
) {
    world.attempt(|scene| {
        scene.require_virtual(&format!("knowing the {name}"))?;
        let values = scene.last_run()?.outcomes().flat_map(|outcome| &outcome.truths).map(value);
        let worst =
            values.reduce(if matches!(bound, Bound::AtMost(_)) { f64::max } else { f64::min });
        Ok(Some(Measurement::new(name, worst.ok_or(Halt::Unjudged)?, bound, unit)))
    });
}

#[then(expr = "the load shrinks to at most {float} mL")]
fn shrinks(world: &mut World, bound: f64) {
    truth(world, "least volume", "mL", Bound::AtMost(bound), |truth| truth.least_ml);
}

#[then(expr = "the load grows to at least {float} mL")]
fn grows(world: &mut World, bound: f64) {
    truth(world, "greatest volume", "mL", Bound::AtLeast(bound), |truth| truth.most_ml);
}

#[then(expr = "the true pressure never passes {float} kPa")]
fn never_passes(world: &mut World, bound: f64) {
    truth(world, "highest pressure", "kPa", Bound::AtMost(bound), |truth| truth.peak_kpa);
}

#[then(expr = "the load ends within {float} kPa of the room's pressure")]
fn ends_vented(world: &mut World, bound: f64) {
    truth(world, "final pressure", "kPa", Bound::AtMost(bound), |truth| truth.final_kpa.abs());
}

#[then("the flow valve ends switched off")]
fn ends_off(world: &mut World) {
    truth(world, "final duty", "%", Bound::AtMost(0.0), |truth| truth.final_duty_pct);
}

#[then(expr = "the controller's model still assumes {float} mL")]
fn model_volume(world: &mut World, expected: f64) {
    world.attempt(|scene| {
        let run = &scene.last_run()?.run;
        match run
            .channels
            .iter()
            .map(|number| run.rig.channel(*number).control.model.volume.0)
            .find(|ml| *ml != expected)
        {
            Some(ml) => Err(Halt::Fail(format!("the model assumes {ml} mL"))),
            None => Ok(None),
        }
    });
}

#[then(expr = "each channel is sampled at least {float} times a second")]
fn sample_rate(world: &mut World, bound: f64) {
    world.attempt(|scene| {
        let slowest = scene
            .completed()?
            .outcome
            .channels
            .iter()
            .map(|channel| channel.sample_rate_hz)
            .fold(f64::MAX, f64::min);
        Ok(Some(Measurement::new("sample rate", slowest, Bound::AtLeast(bound), "Hz")))
    });
}

#[then(expr = "the bus load is at most {float} %")]
fn bus_load(world: &mut World, bound: f64) {
    world.attempt(|scene| {
        Ok(Some(Measurement::new(
            "bus load",
            100.0 * scene.completed()?.outcome.timing.bus_load,
            Bound::AtMost(bound),
            "%",
        )))
    });
}

#[then(regex = r"^the run stops on the fault (\S+) within (\d+\.?\d*) s$")]
fn stops(world: &mut World, kind: String, bound: f64) {
    world.attempt(|scene| {
        let played = scene.last_run()?;
        let struck_s = played
            .run
            .faults
            .iter()
            .map(|fault| fault.at.as_secs_f64())
            .reduce(f64::min)
            .unwrap_or(0.0);
        let result = match &played.outcome.fault {
            Some(fault) if fault.kind == kind && fault.time_s >= struck_s => {
                Ok(Some(Measurement::new(
                    "time to detection",
                    fault.time_s - struck_s,
                    Bound::AtMost(bound),
                    "s",
                )))
            }
            // On a physical rig this must still latch.
            Some(_) => return Err(Halt::Unjudged),
            None => Err(Halt::Fail("the run did not stop".to_owned())),
        };
        if scene.rig.is_virtual() {
            scene.unexpected.last_mut().map(Option::take);
        }
        result
    });
}

#[then(regex = r"^the run (?:logs the event|warns of) (\S+)$")]
fn logs(world: &mut World, kind: String) {
    world.attempt(|scene| {
        let kinds: Vec<_> =
            scene.last_run()?.outcome.events.iter().map(|event| &*event.kind).collect();
        if kinds.contains(&kind.as_str()) {
            Ok(None)
        } else {
            Err(Halt::Fail(format!("the run's events are {kinds:?}")))
        }
    });
}

#[then("the run raises no alarm")]
fn no_alarm(world: &mut World) {
    world.attempt(|scene| {
        let mut outcomes = scene.completed()?.outcomes();
        match outcomes.find_map(|outcome| Some((outcome.events.first()?, outcome.seed))) {
            Some((event, seed)) => Err(Halt::Fail(format!("with seed {seed}, {event}"))),
            None => Ok(None),
        }
    });
}
