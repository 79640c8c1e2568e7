//! The metrics of a telemetry file.

use super::{ChannelMetrics, Meter};
use crate::error::{Problem, Result};
use crate::program::{Reference, Signal, Window, stages};
use crate::telemetry::{Row, Telemetry};

/// A file whose reference is this far from the named one, on average, was recorded with another.
const MISMATCH_KPA: f64 = 1.0;
/// In a file that does not mark its windows, a level that lasts less than this is part of a ramp.
const SHORTEST_STAGE_S: f64 = 0.1;

/// The windows are those of `reference`, else those that the file marks, else those of its own reference column.
pub(crate) fn measure_file(
    file: &Telemetry,
    reference: Option<&Reference>,
) -> Result<Vec<ChannelMetrics>> {
    let numbers: Vec<_> = file.channels.keys().copied().collect();
    let signals = reference.map(|reference| reference.signals_for(&numbers)).transpose()?;
    let mut metrics = Vec::new();
    for (index, (number, rows)) in file.channels.iter().enumerate() {
        let mut meter = Meter::default();
        match &signals {
            Some(signals) => {
                against(&signals[index], rows, &file.name)?.for_each(|row| meter.add(&row))
            }
            None if file.has_windows => rows.iter().for_each(|row| meter.add(row)),
            None => {
                let windows = own_windows(rows);
                rows.iter().for_each(|row| {
                    meter.add(&Row { window: Window::number_at(&windows, row.time_s), ..*row })
                });
            }
        }
        metrics.push(meter.finish(*number));
    }
    if metrics.iter().all(|channel| channel.measured.is_none() && channel.truth.is_none()) {
        let message =
            format!("{} has no pressure with a reference, within a window, to measure", file.name);
        return Err(Problem::new(
            message,
            "record a closed-loop run, or name a reference with --reference",
        ));
    }
    Ok(metrics)
}

fn against(signal: &Signal, rows: &[Row], file: &str) -> Result<impl Iterator<Item = Row>> {
    // A run that stopped early closed within the reference's time.
    let closing_s =
        rows.iter().rfind(|row| row.window.is_some()).map_or(f64::MAX, |row| row.time_s);
    let rows = rows.iter().map(move |row| Row {
        window: signal.window_at(row.time_s).filter(|_| row.time_s <= closing_s),
        reference: row.reference.or(Some(signal.at(row.time_s).0)),
        ..*row
    });
    let gaps = rows
        .clone()
        .filter(|row| row.window.is_some())
        .flat_map(|row| Some((row.reference? - signal.at(row.time_s).0).0.abs()));
    let (count, sum) = gaps.fold((0.0, 0.0), |(count, sum), gap| (count + 1.0, sum + gap));
    if sum > MISMATCH_KPA * count {
        let message = format!(
            "{file} was recorded with another reference: the two differ by {:.1} kPa on average",
            sum / count
        );
        return Err(Problem::new(
            message,
            "name the reference of its run, or leave --reference out",
        ));
    }
    Ok(rows)
}

fn own_windows(rows: &[Row]) -> Vec<Window> {
    let whole = Window { start_s: rows.first().map_or(0.0, |row| row.time_s), end_s: f64::MAX };
    let levels = rows.iter().filter_map(|row| Some((row.time_s, row.reference?.0)));
    let stages = stages(levels, whole.start_s, whole.end_s);
    if stages.iter().all(|stage| stage.end_s - stage.start_s >= SHORTEST_STAGE_S) {
        stages
    } else {
        vec![whole]
    }
}
