//! The Then steps on faults, loads and timing. With several channels or seeds, the worst is judged.

use bipneu_rig::{IncidentKind, Truth, WorstCase};

use super::definition::{Arguments, StepDefinition, then};
use crate::suite::scene::{Scene, StepOutcome, Stop};
use crate::suite::verdict::{Bound, Measurement};

pub(super) const STEPS: &[StepDefinition] = &[
    then(
        "the load shrinks to at most 4 mL",
        "the load shrinks to at most {number} mL",
        |scene, step| {
            truth(scene, "least volume", "mL", Bound::AtMost(step.number()?), |truth| truth.min_ml)
        },
    ),
    then(
        "the load grows to at least 27 mL",
        "the load grows to at least {number} mL",
        |scene, step| {
            truth(scene, "greatest volume", "mL", Bound::AtLeast(step.number()?), |truth| {
                truth.max_ml
            })
        },
    ),
    then(
        "the true pressure never exceeds 150 kPa",
        "the true pressure never (?:exceeds|passes) {number} kPa",
        |scene, step| {
            truth(scene, "highest pressure", "kPa", Bound::AtMost(step.number()?), |truth| {
                truth.peak_kpa
            })
        },
    ),
    then(
        "the true pressure never falls below -32 kPa",
        "the true pressure never falls below {number} kPa",
        |scene, step| {
            truth(scene, "lowest pressure", "kPa", Bound::AtLeast(step.number()?), |truth| {
                truth.lowest_kpa
            })
        },
    ),
    then(
        "the true pressure never exceeds the stated worst case",
        "the true pressure never exceeds the stated worst case",
        within_worst_case,
    ),
    then(
        "the load ends within 3 kPa of ambient pressure",
        "the load ends within {number} kPa of (?:ambient|the room's) pressure",
        |scene, step| {
            truth(scene, "final pressure", "kPa", Bound::AtMost(step.number()?), |truth| {
                truth.final_kpa.abs()
            })
        },
    ),
    then(
        "the flow valve is off at the end",
        "the flow valve (?:is off at the end|ends switched off)",
        |scene, _| {
            truth(scene, "final duty", "%", Bound::AtMost(0.0), |truth| truth.final_duty_pct)
        },
    ),
    then(
        "the controller's model still assumes 20 mL",
        "the controller's model still assumes {number} mL",
        model_volume,
    ),
    then(
        "each channel is sampled at least 100 times a second",
        "each channel is sampled at least {number} times (?:a|per) second",
        sample_rate,
    ),
    then("the bus load is at most 90 %", "the bus load is at most {number} %", bus_load),
    then(
        "the run stops on the fault sensor-open within 0.3 s",
        "the run stops on the fault {word} within {number} s",
        stops,
    ),
    then("the run logs the event nack", "the run (?:logs the event|warns of) {word}", logs),
    then("the run raises no alarm", "the run raises no alarm", no_alarm),
];

fn model_volume(scene: &mut Scene, step: &mut Arguments) -> StepOutcome {
    let expected = step.number()?;
    let run = &scene.last_run()?.run;
    match run
        .channels
        .iter()
        .map(|number| run.rig.channel(*number).control.model.volume.0)
        .find(|ml| *ml != expected)
    {
        Some(ml) => Err(Stop::Fail(format!("the model assumes {ml} mL"))),
        None => Ok(None),
    }
}

fn within_worst_case(scene: &mut Scene, _: &mut Arguments) -> StepOutcome {
    let run = &scene.last_run()?.run;
    let cases = WorstCase::of(&run.rig, &run.channels, std::slice::from_ref(&run.law))?;
    let stated = cases.iter().map(|case| case.worst_case_kpa).fold(f64::MAX, f64::min);
    truth(scene, "highest pressure", "kPa", Bound::AtMost(stated), |truth| truth.peak_kpa)
}

fn sample_rate(scene: &mut Scene, step: &mut Arguments) -> StepOutcome {
    let bound = step.number()?;
    let slowest = scene
        .completed()?
        .outcome
        .channels
        .iter()
        .map(|channel| channel.sample_rate_hz)
        .fold(f64::MAX, f64::min);
    Ok(Some(Measurement::new("sample rate", slowest, Bound::AtLeast(bound), "Hz")))
}

fn bus_load(scene: &mut Scene, step: &mut Arguments) -> StepOutcome {
    let bound = step.number()?;
    Ok(Some(Measurement::new(
        "bus load",
        100.0 * scene.completed()?.outcome.timing.bus_load,
        Bound::AtMost(bound),
        "%",
    )))
}

fn stops(scene: &mut Scene, step: &mut Arguments) -> StepOutcome {
    let (kind, bound) = (step.text(), step.number()?);
    let recorded = scene.last_run()?;
    let injected_s = recorded
        .run
        .faults
        .iter()
        .map(|fault| fault.at.as_secs_f64())
        .reduce(f64::min)
        .unwrap_or(0.0);
    let result = match &recorded.outcome.fault {
        Some(fault) if fault.kind == IncidentKind::named(kind) && fault.time_s >= injected_s => {
            Ok(Some(Measurement::new(
                "time to detection",
                fault.time_s - injected_s,
                Bound::AtMost(bound),
                "s",
            )))
        }
        // Another fault is still reported as unexpected.
        Some(_) => return Err(Stop::NothingToCheck),
        None => Err(Stop::Fail("the run did not stop".to_owned())),
    };
    if scene.rig.is_virtual() {
        scene.unexpected.last_mut().map(Option::take);
    }
    result
}

fn logs(scene: &mut Scene, step: &mut Arguments) -> StepOutcome {
    let kind = step.text();
    let kinds = scene.last_run()?.outcome.events.iter().map(|event| &event.kind);
    if kinds.clone().any(|found| *found == IncidentKind::named(kind)) {
        Ok(None)
    } else {
        let kinds: Vec<_> = kinds.map(IncidentKind::name).collect();
        Err(Stop::Fail(format!("the run's events are {kinds:?}")))
    }
}

fn no_alarm(scene: &mut Scene, _: &mut Arguments) -> StepOutcome {
    let mut outcomes = scene.completed()?.outcomes();
    match outcomes.find_map(|outcome| Some((outcome.events.first()?, outcome.seed))) {
        Some((event, seed)) => Err(Stop::Fail(format!("with seed {seed}, {event}"))),
        None => Ok(None),
    }
}

/// The worst of a value that only a virtual rig knows.
fn truth(
    scene: &Scene,
    name: &str,
    unit: &'static str,
    bound: Bound,
    value: fn(&Truth) -> f64,
) -> StepOutcome {
    scene.require_virtual(&format!("knowing the {name}"))?;
    let values = scene.last_run()?.outcomes().flat_map(|outcome| &outcome.truths).map(value);
    let worst = values.reduce(if matches!(bound, Bound::AtMost(_)) { f64::max } else { f64::min });
    Ok(Some(Measurement::new(name, worst.ok_or(Stop::NothingToCheck)?, bound, unit)))
}
