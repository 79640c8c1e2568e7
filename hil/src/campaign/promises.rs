//! The promises of docs/safety.md, as checks on one run.

use bipneu_formats::Result;
use bipneu_rig::telemetry::Row;
use bipneu_rig::{IncidentKind, Injection, Outcome, Run, Session, SessionOptions, interrupted};
use bipneu_virtual_plant::Fault;

use super::Violation;
use super::draw::LIMIT_KPA;
use crate::replay::replay;

/// A vented load is within this of 0 kPa: the controller's tolerance of 2 kPa, plus sensor noise.
const VENTED_KPA: f64 = 4.0;
/// With a flow valve stuck open, the controller must hold the pressure within this of 0 kPa.
const STUCK_OPEN_BAND_KPA: f64 = 35.0;
/// A sample is bad if it is this far outside the true pressures of the rows before and after it.
/// Both rows count, because a PWM pulse may occur between them.
const BAD_SAMPLE_KPA: f64 = 10.0;
/// A fault affects the pressure once the error is this much worse than in the same run without it.
const AFFECTED_KPA: f64 = 10.0;
/// The longest continuous time for which a fault may affect the pressure without being detected.
const MAX_UNDETECTED_S: f64 = 2.5;
/// A fault that cannot be latent may go undetected only if the run ends within this time.
const DETECTION_DEADLINE_S: f64 = 0.7;

pub(super) struct RunVerdict {
    pub fault: &'static str,
    pub interrupted: bool,
    pub stopped: bool,
    pub logged: bool,
    /// The time from the start of the fault to its detection. For a latent fault, the time counts
    /// from when it affected the pressure.
    pub detection_s: Option<f64>,
    pub peak_kpa: f64,
    pub violation: Option<Violation>,
}

struct Recorded {
    outcome: Outcome,
    /// The rows of each channel of the run.
    rows: Vec<Vec<Row>>,
}

fn record(run: &Run) -> Result<Recorded> {
    let rows = vec![Vec::new(); run.channels.len()];
    let (options, rows) = SessionOptions::new()
        .log_events(false)
        .collect(rows, |rows, index, row| rows[index].push(*row));
    Ok(Recorded { outcome: Session::play(run, options)?, rows: rows.take() })
}

pub(super) fn judge(run: &Run) -> Result<RunVerdict> {
    let recorded = record(run)?;
    let (outcome, injection) = (&recorded.outcome, run.faults.first());
    let name = injection.map_or("none", |injection| injection.fault.name());
    let kind = injection.map(|injection| IncidentKind::from(injection.fault));
    let detected_s = outcome
        .fault
        .iter()
        .chain(&outcome.events)
        .filter(|incident| Some(&incident.kind) == kind.as_ref())
        .map(|incident| incident.time_s)
        .reduce(f64::min);
    let effect = match injection {
        Some(injection) if can_be_latent(injection.fault) => {
            Some(effect(&recorded, &record(&run.clone().with_faults([]))?, detected_s))
        }
        _ => None,
    };
    let peak_kpa = outcome.truths.iter().map(|truth| truth.peak_kpa).fold(0.0, f64::max);
    let broken = match injection {
        None => check_healthy(&recorded, None),
        Some(_) if peak_kpa > LIMIT_KPA => {
            Some(format!("the true pressure reached {peak_kpa:.1} kPa"))
        }
        Some(Injection { fault: Fault::Nack | Fault::AdcReset | Fault::PwmReset, at, .. }) => {
            check_healthy(&recorded, kind.as_ref()).or_else(|| {
                (detected_s.is_none()
                    && at.as_secs_f64() + DETECTION_DEADLINE_S < outcome.timing.run_s)
                    .then(|| "it was not logged".to_owned())
            })
        }
        Some(injection) => check_faulty(&recorded, injection, effect, detected_s.is_some()),
    };
    let from_s = effect.map_or(injection.map(|injection| injection.at.as_secs_f64()), |effect| {
        effect.from_s.or(detected_s)
    });
    Ok(RunVerdict {
        fault: name,
        // A signal may have ended the run, or its fault-free copy, early.
        interrupted: interrupted(),
        stopped: outcome.fault.is_some(),
        logged: detected_s.is_some(),
        detection_s: detected_s
            .zip(from_s)
            .map(|(detected_s, from_s)| (detected_s - from_s).max(0.0)),
        peak_kpa,
        violation: broken.map(|promise| Violation {
            promise: format!("{name}: {promise}"),
            replay: replay(run),
        }),
    })
}

/// Whether the fault can be latent: it has no effect until the reference needs the part that
/// failed.
fn can_be_latent(fault: Fault) -> bool {
    matches!(fault, Fault::ValveStuckShut | Fault::PolarityStuck | Fault::Leak | Fault::SupplyLoss)
}

#[derive(Debug, Clone, Copy, Default)]
struct Effect {
    /// The start of the longest interval in which the undetected fault affected the pressure.
    from_s: Option<f64>,
    /// The length of that interval.
    longest_s: f64,
}

fn effect(faulty: &Recorded, baseline: &Recorded, detected_s: Option<f64>) -> Effect {
    let error = |row: &Row| {
        row.truth.zip(row.reference).map_or(0.0, |(truth, reference)| (truth - reference).0.abs())
    };
    let mut effect = Effect::default();
    for (rows, baseline_rows) in faulty.rows.iter().zip(&baseline.rows) {
        let mut since_s = None;
        for (row, baseline_row) in rows
            .iter()
            .zip(baseline_rows)
            .take_while(|(row, _)| detected_s.is_none_or(|detected_s| row.time_s <= detected_s))
        {
            since_s = (error(row) > error(baseline_row) + AFFECTED_KPA)
                .then(|| since_s.unwrap_or(row.time_s));
            if let Some(from_s) = since_s.filter(|from_s| row.time_s - from_s > effect.longest_s) {
                effect = Effect { from_s: Some(from_s), longest_s: row.time_s - from_s };
            }
        }
    }
    effect
}

/// Checks that there is no alarm except `expected`, no bad sample, and no load left unvented.
/// Returns the first violation.
fn check_healthy(recorded: &Recorded, expected: Option<&IncidentKind>) -> Option<String> {
    let outcome = &recorded.outcome;
    let alarm = outcome
        .fault
        .iter()
        .chain(outcome.events.iter().filter(|event| Some(&event.kind) != expected))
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

/// Finds a load that holds pressure without a warning, or a valve that is left on.
fn unvented(recorded: &Recorded, may_remain: impl Fn(usize) -> bool) -> Option<String> {
    let outcome = &recorded.outcome;
    outcome.channels.iter().zip(&outcome.truths).find_map(|(channel, truth)| {
        let number = channel.channel;
        let warned = outcome.events.iter().any(|event| {
            event.channel == Some(number)
                && matches!(event.kind, IncidentKind::PressureRemains | IncidentKind::ShutOffAir)
        });
        if truth.final_duty_pct > 0.0 {
            return Some(format!("channel {number}'s flow valve was left on"));
        }
        (truth.final_kpa.abs() > VENTED_KPA && !(warned && may_remain(number)))
            .then(|| format!("channel {number} was left at {:.1} kPa", truth.final_kpa))
    })
}

fn check_faulty(
    recorded: &Recorded,
    injection: &Injection,
    effect: Option<Effect>,
    detected: bool,
) -> Option<String> {
    let (outcome, fault) = (&recorded.outcome, injection.fault);
    let is_shared = matches!(fault, Fault::BusStuck | Fault::SupplyLoss | Fault::EmergencyStop);
    if let Some(effect) = effect.filter(|effect| effect.longest_s > MAX_UNDETECTED_S) {
        return Some(format!("it affected the pressure for {:.1} s unnoticed", effect.longest_s));
    }
    match &outcome.fault {
        Some(found)
            if found.kind != fault.into() || !(is_shared || found.channel == injection.channel) =>
        {
            return Some(format!("wrongly reported as {found}"));
        }
        Some(found) if found.time_s < injection.at.as_secs_f64() - 0.02 => {
            return Some(format!("false alarm: {found}"));
        }
        None if effect.is_none()
            && injection.at.as_secs_f64() + DETECTION_DEADLINE_S < outcome.timing.run_s =>
        {
            return Some("the run did not stop".to_owned());
        }
        _ => {}
    }
    if fault == Fault::ValveStuckOpen && detected {
        let rows = recorded
            .rows
            .iter()
            .find(|rows| rows.first().map(|row| row.channel) == injection.channel)?;
        let end_s = rows.last()?.time_s;
        let mut last_second =
            rows.iter().filter(|row| row.time_s > end_s - 1.0).filter_map(|row| row.truth);
        if let Some(far) = last_second.find(|truth| truth.0.abs() > STUCK_OPEN_BAND_KPA) {
            return Some(format!("the stuck valve was not held near 0 kPa, but at {} kPa", far.0));
        }
    }
    let can_be_vented = matches!(fault, Fault::EmergencyStop | Fault::Leak);
    unvented(recorded, |number| !can_be_vented && (is_shared || Some(number) == injection.channel))
}
