//! Measures a channel and fits its model, after section A of the paper's supplement. It sees only
//! the commands and the sensor, on a virtual rig too.

mod calibration;
mod conductances;
mod doubts;
mod experiment;
mod guarded;
mod least_squares;
mod log;
mod maps;
mod prediction;
pub(crate) mod report;
pub(crate) mod rig_file;
mod spool;

pub(crate) use calibration::Calibration;
pub(crate) use experiment::Sweep;
pub(crate) use log::Log;
pub(crate) use spool::MapKind;

use std::sync::atomic::{AtomicU64, Ordering};

use bipneu_controller::Mode;

use crate::error::Result;
use crate::run::{Finish, Incident, Outcome, Recorder, Run};
use crate::telemetry::{Row, TelemetryWriter};
use experiment::Experiment;
use guarded::Guarded;

const MODES: [Mode; 2] = [Mode::Inflate, Mode::Deflate];
pub(crate) const VOLUME_NOTE: &str = "Volume cannot be told apart from conductance, so model.volume_ml is taken as given. \
    If it is wrong, the conductances are wrong in proportion, and the model still holds for that same load.";

/// Carries a sweep out on a run's one channel. `progress` takes the share that is done.
pub(crate) fn measure(
    run: &Run,
    sweep: Sweep,
    record: Option<TelemetryWriter>,
    progress: impl Fn(f64),
) -> Result<(Log, Outcome)> {
    // On a physical rig the script has the control loop's thread, which must not wait for a terminal.
    let (share, mut strayed, mut log) = (AtomicU64::new(0), None, Log::default());
    let publish = |done: f64| share.store(done.to_bits(), Ordering::Relaxed);
    let mut watch = |_, row: &Row| {
        log.add(row.time_s, row.measured, row.command);
        if row.measured.is_some() && log.samples.len().is_multiple_of(32) {
            progress(f64::from_bits(share.load(Ordering::Relaxed)));
        }
    };
    let (number, channel) = (run.channels[0], run.rig.channel(run.channels[0]));
    let mut outcome = run.execute_script(
        &mut |session| {
            let mut experiment = Experiment::new(Guarded::new(session, channel), channel, &publish);
            experiment.run(sweep);
            strayed = experiment.air.strayed;
            Finish::Vented
        },
        Recorder::new(record).watched_by(&mut watch).announcing(true),
    )?;
    if let Some(reading) = strayed.filter(|_| outcome.fault.is_none()) {
        let message = format!(
            "the pressure reached {:.1} kPa, past a limit. Check the valves with `hil doctor`, or fit a larger load",
            reading.0
        );
        let kind = if reading.0 > 0.0 { "over-pressure" } else { "under-pressure" };
        outcome.fault = Some(Incident {
            channel: Some(number),
            ..Incident::new(kind, outcome.timing.run_s, message)
        });
    }
    Ok((log, outcome))
}

/// To so many significant digits.
fn rounded(value: f64, digits: usize) -> f64 {
    format!("{value:.0$e}", digits - 1).parse().unwrap_or(value)
}
