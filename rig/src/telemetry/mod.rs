//! The record of a run: one row for each channel and control tick.

#[cfg(feature = "link")]
mod bag;
mod columns;
mod csv;
mod layout;
mod read;
mod table;
#[cfg(feature = "link")]
mod topics;
mod write;

pub(crate) use columns::warn_of_fractions;
#[doc(hidden)]
pub use columns::{CommandColumns, bounded, optional_kpa, ordinal};
pub use csv::Extras;

pub use read::Telemetry;
#[doc(hidden)]
pub use table::{Column, to_columns};
#[cfg(feature = "link")]
#[doc(hidden)]
pub use topics::{Frame, rows_of};
pub use write::{TelemetryWriter, unwritable};

use bipneu_controller::{Command, Duty, Estimates, Kpa, Millilitres, Mode};
use bipneu_virtual_plant::Millimetres;

const ESTIMATE_COLUMNS: &str =
    "est_dead_zone_inflate_pct,est_dead_zone_deflate_pct,est_flow_scale,est_leak_scale,est_lag_ms";
const TIME_DECIMALS: u32 = 6;
const DECIMALS: u32 = 3;

/// The telemetry of one channel on one control tick. Pressures are gauge pressures.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub struct Row {
    /// The tick's time, in seconds since the run started.
    pub time_s: f64,
    /// The channel's number, from 1.
    pub channel: usize,
    /// The pressure to track. `None` in open loop.
    pub reference: Option<Kpa>,
    /// The sensor's sample. `None` if no sample was taken on this tick.
    pub measured: Option<Kpa>,
    /// The true pressure, which only a virtual rig has.
    pub truth: Option<Kpa>,
    /// The valve command, which holds until the next row.
    pub command: Command,
    /// The window, from 1, whose metrics the row counts in.
    pub window: Option<u32>,
    /// The load's true volume, which only a virtual rig has.
    pub volume: Option<Millilitres>,
    /// The length that the reference stands for.
    pub target_length: Option<Millimetres>,
    /// A virtual bellows' true length.
    pub length: Option<Millimetres>,
    /// Whether the channel has been vented and sealed. CSV does not hold it.
    pub at_rest: bool,
    /// What the law has estimated about the plant, if it estimates anything. Like the lengths, the
    /// estimates are not read back from CSV.
    pub estimates: Option<Estimates>,
}

impl Row {
    /// The same row, at another time.
    #[must_use]
    #[doc(hidden)]
    pub fn at(self, time_s: f64) -> Self {
        Self { time_s, ..self }
    }

    /// The row rounded as in its file, so that a run and its file give the same metrics.
    #[doc(hidden)]
    pub fn rounded(self) -> Self {
        let kpa = |pressure: Option<Kpa>| pressure.map(|Kpa(value)| Kpa(round(value, DECIMALS)));
        Self {
            time_s: round(self.time_s, TIME_DECIMALS),
            reference: kpa(self.reference),
            measured: kpa(self.measured),
            truth: kpa(self.truth),
            command: Command::new(
                self.command.mode,
                Duty::from_percent(round(self.command.duty.percent(), DECIMALS)),
            ),
            ..self
        }
    }
}

/// A row's estimates, in the order of [`ESTIMATE_COLUMNS`].
fn estimate_values(row: &Row) -> [Option<f64>; 5] {
    let Some(found) = row.estimates else { return [None; 5] };
    let (shift, lag_ms) = (found.dead_zone_shift, 1e3 * found.lag.as_secs_f64());
    [shift.inflate.0, shift.deflate.0, found.flow_scale, found.leak_scale, lag_ms]
        .map(|value| Some(value).filter(|value| value.is_finite()))
}

#[inline]
fn round(value: f64, decimals: u32) -> f64 {
    scaled(value, decimals) as f64 / 10_i64.pow(decimals) as f64
}

/// `value` times 10 to the power of `decimals`, rounded to a whole number.
fn scaled(value: f64, decimals: u32) -> i64 {
    (value * 10_i64.pow(decimals) as f64 + 0.5_f64.copysign(value)) as i64
}

#[doc(hidden)]
pub fn mode_name(mode: Mode) -> &'static str {
    match mode {
        Mode::Inflate => "inflate",
        Mode::Deflate => "deflate",
    }
}
