//! What a run asks of its channels: a reference to track, or valve commands.

mod afar;
mod channels;
mod columns;
mod drive;
pub(crate) mod playback;
mod reference;
mod rows;
mod signal;
mod trajectory;

pub(crate) use afar::play_afar;
pub(crate) use channels::select_channels;
pub(crate) use drive::Drive;
pub(crate) use playback::Playback;
pub(crate) use reference::Reference;
pub(crate) use signal::{Signal, Window, stages};

use bipneu_controller::Demand;

use crate::error::Result;
use crate::files::{Cells, Measured, TimeUnit};
use crate::run::{Finish, Session};

/// Thirty days.
const LONGEST_RUN_S: f64 = 30.0 * 86_400.0;

#[derive(Debug, Clone)]
pub(crate) enum Program {
    /// One signal for each channel of the run.
    Track { name: String, playback: Playback, signals: Vec<Signal> },
    /// The same commands for every channel.
    Drive(Drive),
    /// Decided as it goes, by the run's script.
    Scripted,
}

impl Program {
    /// Runs up to and including the tick at its end.
    pub fn play(&self, session: &mut Session) -> Finish {
        let duration_s = self.duration_s();
        while let Some(time_s) = session.next().filter(|time_s| *time_s <= duration_s) {
            match self {
                Self::Track { signals, .. } => {
                    for ((signal, demand), row) in
                        signals.iter().zip(&mut session.demands).zip(&mut session.rows)
                    {
                        let (reference, rate) = signal.at(time_s);
                        (*demand, row.reference, row.window) = (
                            Demand::Track(reference, rate),
                            Some(reference),
                            signal.window_at(time_s),
                        );
                    }
                }
                Self::Drive(drive) => session.demands.fill(Demand::Drive(drive.at(time_s))),
                Self::Scripted => break,
            }
            session.tick();
        }
        Finish::Vented
    }
    pub fn duration_s(&self) -> f64 {
        match self {
            Self::Track { signals, .. } => {
                signals.iter().map(Signal::duration_s).fold(0.0, f64::max)
            }
            Self::Drive(drive) => drive.duration_s(),
            Self::Scripted => f64::INFINITY,
        }
    }
}

/// A row's time, which may not come before that of the row above.
fn next_time(cells: &Cells, column: Measured<TimeUnit>, earlier: &[f64]) -> Result<f64> {
    let time = cells.seconds(column)?;
    match earlier.last() {
        Some(last) if time < *last => Err(cells.problem(
            format!("time goes back, from {last} s to {time} s"),
            "sort the rows by time",
        )),
        _ if !(0.0..=LONGEST_RUN_S).contains(&time) => Err(cells.problem(
            format!("a time of {time} s is outside a run"),
            "count seconds from the start of the run, up to 30 days; if they are not seconds, give --time-unit",
        )),
        _ => Ok(time),
    }
}

/// A table that ends where it starts would run for no time.
fn require_duration(table: &crate::files::Table, times: &[f64]) -> Result<()> {
    if times.last().is_some_and(|end| *end > 0.0) {
        return Ok(());
    }
    Err(table.header_problem(
        "the table ends at 0 s",
        "a run ends at the last row, so add a row with the time at which it should",
    ))
}
