//! Measures a channel and fits its model, as in section A of the paper's supplement. Identification
//! uses only the commands and the sensor's readings, even on a virtual rig.

mod actuator;
mod calibration;
mod check;
mod conductances;
mod dynamics;
mod edge_ramps;
mod effects;
mod experiment;
mod findings;
mod log;
mod maps;
mod meanings;
mod open_loop_driver;
mod prediction;
pub(crate) mod report;
mod rig_file;
mod spool;
mod warnings;

pub(crate) use actuator::ActuatorCalibration;
pub(crate) use calibration::Calibration;
pub(crate) use check::{Check, EXPLANATION};
pub(crate) use experiment::Sweep;
pub(crate) use findings::{Findings, to_json};
pub(crate) use log::Log;
pub(crate) use spool::MapKind;

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use bipneu_controller::{Millilitres, Mode};
use bipneu_formats::{Problem, Result};
use bipneu_rig::telemetry::TelemetryWriter;
use bipneu_rig::{Incident, IncidentKind, Outcome, Rig, Run, Session, SessionOptions};

use actuator::Staircase;
use experiment::Experiment;
use open_loop_driver::OpenLoopDriver;

const MODES: [Mode; 2] = [Mode::Inflate, Mode::Deflate];

/// What an experiment measures.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Subject {
    /// The valves and the leak, on a rigid load.
    Valves(Sweep),
    /// The pressure-volume curve of a soft actuator, which has this volume at 0 kPa.
    Actuator(Millilitres),
}

impl Subject {
    /// The approximate duration of one channel's experiment.
    pub fn minutes(self) -> usize {
        if matches!(self, Self::Valves(Sweep::Paper)) { 42 } else { 2 }
    }
}

/// Runs an experiment on the run's only channel. `progress` receives the completed fraction, from 0 to 1.
pub(crate) fn measure(
    run: &Run,
    subject: Subject,
    record: Option<TelemetryWriter>,
    progress: impl Fn(f64) + Send + 'static,
) -> Result<(Log, Outcome)> {
    // On a physical rig the experiment runs on the control loop's thread, which must not wait for a
    // terminal. So that thread only stores the progress.
    let (fraction_done, mut limit_violation) = (Arc::new(AtomicU64::new(0)), None);
    let publish = |done: f64| fraction_done.store(done.to_bits(), Ordering::Relaxed);
    let published = Arc::clone(&fraction_done);
    let (options, log) =
        SessionOptions::new().telemetry(record).collect(Log::default(), move |log, _, row| {
            log.add(row.time_s, row.measured, row.command);
            if row.measured.is_some() && log.samples.len().is_multiple_of(32) {
                progress(f64::from_bits(published.load(Ordering::Relaxed)));
            }
        });
    let (number, channel) = (run.channels[0], run.rig.channel(run.channels[0]));
    let mut outcome = Session::run(run, options, |session| {
        let driver = OpenLoopDriver::new(session.open_loop(0), channel);
        limit_violation = match subject {
            Subject::Valves(sweep) => {
                let mut experiment = Experiment::new(driver, channel, &publish);
                experiment.run(sweep);
                experiment.driver.limit_violation
            }
            Subject::Actuator(rest_volume) => {
                let mut staircase = Staircase::new(driver, channel, rest_volume, &publish);
                staircase.run();
                staircase.driver.limit_violation
            }
        };
        Ok(())
    })?;
    if let Some(reading) = limit_violation.filter(|_| outcome.fault.is_none()) {
        let message = format!(
            "the pressure reached {:.1} kPa, past a limit. Check the valves with `hil doctor`, or connect a larger load",
            reading.0
        );
        let kind =
            if reading.0 > 0.0 { IncidentKind::OverPressure } else { IncidentKind::UnderPressure };
        outcome.fault = Some(Incident::new(kind, outcome.timing.run_s, message).on_channel(number));
    }
    Ok((log.take(), outcome))
}

/// The valves' fit assumes a rigid volume, so a soft load would spoil it.
pub(crate) fn require_rigid_load(rig: &Rig, number: usize) -> Result<()> {
    if rig.channel(number).control.model.curve.is_empty() {
        return Ok(());
    }
    Err(Problem::new(
        format!(
            "{} has a soft actuator, and the valves are calibrated on a rigid load",
            rig.describe_channel(number)
        ),
        "connect such a load and use a rig file without `actuator.curve`; to measure the actuator instead, run `hil identify --actuator`",
    ))
}

/// Rounds `value` to `digits` significant digits.
fn rounded(value: f64, digits: usize) -> f64 {
    format!("{value:.0$e}", digits - 1).parse().unwrap_or(value)
}
