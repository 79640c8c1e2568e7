//! The promises of docs/safety.md, as checks on one run.

use bipneu_virtual_plant::Fault;

use super::Breach;
use super::draw::LIMIT_KPA;
use crate::error::Result;
use crate::run::{Injection, Outcome, Recorder, Run};
use crate::telemetry::Row;

/// A vented load is this near 0 kPa: the controller's 2 kPa, and its sensor's noise.
const VENTED_KPA: f64 = 4.0;
/// A valve that is stuck open is fought to within this of 0 kPa.
const FOUGHT_KPA: f64 = 35.0;
/// A sample is taken between two rows, while a pulse may pass. A bad one is this far from both.
const BAD_SAMPLE_KPA: f64 = 10.0;
/// A fault affects the pressure once the error is this much worse than in the same run without it.
const AFFECTED_KPA: f64 = 10.0;
/// For how long on end it may do so unnoticed.
const UNNOTICED_S: f64 = 2.5;
/// A fault that shows by itself may be missed only if the valves are shut for good within this.
const SELF_EVIDENT_S: f64 = 0.7;

pub(super) struct Judgement {
    pub fault: &'static str,
    pub interrupted: bool,
    pub stopped: bool,
    pub logged: bool,
    /// From when the fault struck; for one that can lie hidden, from when it affected the pressure.
    pub detection_s: Option<f64>,
    pub peak_kpa: f64,
    pub breach: Option<Breach>,
}

struct Recorded {
    outcome: Outcome,
    /// For each channel of the run.
    rows: Vec<Vec<Row>>,
}

fn record(run: &Run) -> Result<Recorded> {
    let mut rows = vec![Vec::new(); run.channels.len()];
    let outcome =
        run.execute(Recorder::default().watched_by(&mut |index, row| rows[index].push(*row)))?;
    Ok(Recorded { outcome, rows })
}

pub(super) fn judge(run: &Run) -> Result<Judgement> {
    let recorded = record(run)?;
    let (outcome, injection) = (&recorded.outcome, run.faults.first());
    let name = injection.map_or("none", |injection| injection.fault.name());
    let noticed_s = outcome
        .fault
        .iter()
        .chain(&outcome.events)
        .filter(|incident| incident.kind == name)
        .map(|incident| incident.time_s)
        .reduce(f64::min);
    let effect = match injection {
        Some(injection) if can_hide(injection.fault) => {
            Some(effect(&recorded, &record(&Run { faults: Vec::new(), ..run.clone() })?, noticed_s))
        }
        _ => None,
    };
    let peak_kpa = outcome.truths.iter().map(|truth| truth.peak_kpa).fold(0.0, f64::max);
    let broken = match injection {
        None => healthy(&recorded, None),
        Some(_) if peak_kpa > LIMIT_KPA => {
            Some(format!("the true pressure reached {peak_kpa:.1} kPa"))
        }
        Some(Injection { fault: Fault::Nack | Fault::AdcReset | Fault::PwmReset, at, .. }) => {
            healthy(&recorded, Some(name)).or_else(|| {
                (noticed_s.is_none() && at.as_secs_f64() + SELF_EVIDENT_S < outcome.timing.run_s)
                    .then(|| "it was not logged".to_owned())
            })
        }
        Some(injection) => faulty(&recorded, injection, effect, noticed_s.is_some()),
    };
    let from_s = effect.map_or(injection.map(|injection| injection.at.as_secs_f64()), |effect| {
        effect.from_s.or(noticed_s)
    });
    Ok(Judgement {
        fault: name,
        // A signal may have cut the run or its healthy twin short.
        interrupted: crate::run::interrupted(),
        stopped: outcome.fault.is_some(),
        logged: noticed_s.is_some(),
        detection_s: noticed_s.zip(from_s).map(|(noticed_s, from_s)| (noticed_s - from_s).max(0.0)),
        peak_kpa,
        breach: broken
            .map(|promise| Breach { promise: format!("{name}: {promise}"), replay: run.replay() }),
    })
}

/// Whether it does nothing until the reference asks for what it prevents.
fn can_hide(fault: Fault) -> bool {
    matches!(fault, Fault::ValveStuckShut | Fault::PolarityStuck | Fault::Leak | Fault::SupplyLoss)
}

#[derive(Debug, Clone, Copy, Default)]
struct Effect {
    /// When the longest spell of being affected began, and how long it went unnoticed.
    from_s: Option<f64>,
    longest_s: f64,
}

fn effect(faulty: &Recorded, twin: &Recorded, noticed_s: Option<f64>) -> Effect {
    let error = |row: &Row| {
        row.truth.zip(row.reference).map_or(0.0, |(truth, reference)| (truth - reference).0.abs())
    };
    let mut effect = Effect::default();
    for (rows, twin_rows) in faulty.rows.iter().zip(&twin.rows) {
        let mut since_s = None;
        for (row, twin_row) in rows
            .iter()
            .zip(twin_rows)
            .take_while(|(row, _)| noticed_s.is_none_or(|noticed_s| row.time_s <= noticed_s))
        {
            since_s = (error(row) > error(twin_row) + AFFECTED_KPA)
                .then(|| since_s.unwrap_or(row.time_s));
            if let Some(from_s) = since_s.filter(|from_s| row.time_s - from_s > effect.longest_s) {
                effect = Effect { from_s: Some(from_s), longest_s: row.time_s - from_s };
            }
        }
    }
    effect
}

/// No alarm but `excused`, no bad sample, and every load vented.
fn healthy(recorded: &Recorded, excused: Option<&str>) -> Option<String> {
    let outcome = &recorded.outcome;
    let alarm = outcome
        .fault
        .iter()
        .chain(outcome.events.iter().filter(|event| Some(&*event.kind) != excused))
        .next();
    alarm
        .map(|alarm| format!("false alarm: {alarm}"))
        .or_else(|| bad_sample(recorded))
        .or_else(|| unvented(recorded, |_| false))
}

fn bad_sample(recorded: &Recorded) -> Option<String> {
    recorded.rows.iter().flat_map(|rows| rows.windows(2)).find_map(|pair| {
        let (measured, now, next) = (pair[0].measured?.0, pair[0].truth?.0, pair[1].truth?.0);
        let is_bad =
            measured < now.min(next) - BAD_SAMPLE_KPA || measured > now.max(next) + BAD_SAMPLE_KPA;
        is_bad.then(|| format!("a sample of {measured} kPa got through at {} s", pair[0].time_s))
    })
}

/// A load that holds pressure with no warning of it, or a valve that is left on.
fn unvented(recorded: &Recorded, may_remain: impl Fn(usize) -> bool) -> Option<String> {
    let outcome = &recorded.outcome;
    outcome.channels.iter().zip(&outcome.truths).find_map(|(channel, truth)| {
        let number = channel.channel;
        let warned = outcome.events.iter().any(|event| {
            event.channel == Some(number)
                && matches!(&*event.kind, "pressure-remains" | "cut-the-air")
        });
        if truth.final_duty_pct > 0.0 {
            return Some(format!("channel {number}'s flow valve was left on"));
        }
        (truth.final_kpa.abs() > VENTED_KPA && !(warned && may_remain(number)))
            .then(|| format!("channel {number} was left at {:.1} kPa", truth.final_kpa))
    })
}

fn faulty(
    recorded: &Recorded,
    injection: &Injection,
    effect: Option<Effect>,
    noticed: bool,
) -> Option<String> {
    let (outcome, fault) = (&recorded.outcome, injection.fault);
    let is_shared = matches!(fault, Fault::BusStuck | Fault::SupplyLoss | Fault::EmergencyStop);
    if let Some(effect) = effect.filter(|effect| effect.longest_s > UNNOTICED_S) {
        return Some(format!("it affected the pressure for {:.1} s unnoticed", effect.longest_s));
    }
    match &outcome.fault {
        Some(found)
            if found.kind != fault.name() || !(is_shared || found.channel == injection.channel) =>
        {
            return Some(format!("misnamed as {found}"));
        }
        Some(found) if found.time_s < injection.at.as_secs_f64() - 0.02 => {
            return Some(format!("false alarm: {found}"));
        }
        None if effect.is_none()
            && injection.at.as_secs_f64() + SELF_EVIDENT_S < outcome.timing.run_s =>
        {
            return Some("the run did not stop".to_owned());
        }
        _ => {}
    }
    if fault == Fault::ValveStuckOpen && noticed {
        let rows = recorded
            .rows
            .iter()
            .find(|rows| rows.first().map(|row| row.channel) == injection.channel)?;
        let end_s = rows.last()?.time_s;
        let mut last_second =
            rows.iter().filter(|row| row.time_s > end_s - 1.0).filter_map(|row| row.truth);
        if let Some(far) = last_second.find(|truth| truth.0.abs() > FOUGHT_KPA) {
            return Some(format!("the stuck valve was not held near 0 kPa, but at {} kPa", far.0));
        }
    }
    let can_be_vented = matches!(fault, Fault::EmergencyStop | Fault::Leak);
    unvented(recorded, |number| !can_be_vented && (is_shared || Some(number) == injection.channel))
}
