//! Reads a telemetry file back.

use std::collections::BTreeMap;
use std::path::Path;

use bipneu_controller::{Command, Duty, Kpa, Millilitres, Mode};

use super::{Row, mode_name};
use crate::error::Result;
use crate::files::{Cells, Table};

/// Far past any rig, and small enough that sums and plots of such numbers stay finite.
const LARGEST_NUMBER: f64 = 1e12;

#[derive(Debug)]
pub(crate) struct Telemetry {
    pub name: String,
    /// Each channel's rows, by rising time.
    pub channels: BTreeMap<usize, Vec<Row>>,
    /// Whether the file says which rows count in the metrics.
    pub has_windows: bool,
}

impl Telemetry {
    pub fn read(path: &Path) -> Result<Self> {
        Self::from_table(&Table::read(path)?)
    }

    pub fn from_table(table: &Table) -> Result<Self> {
        let column = |name| {
            table.column(name, "time_s,channel,reference_kpa,measured_kpa,true_kpa,duty_pct,mode")
        };
        let (time, channel, duty, mode) =
            (column("time_s")?, column("channel")?, column("duty_pct")?, column("mode")?);
        let (reference, measured, truth) =
            (column("reference_kpa")?, column("measured_kpa")?, column("true_kpa")?);
        let (window, volume) =
            (table.optional_column("window"), table.optional_column("volume_ml"));
        let mut channels = BTreeMap::<usize, Vec<Row>>::new();
        table.for_each_row(|cells| {
            let in_range = |number: f64| match number.abs() <= LARGEST_NUMBER {
                true => Ok(number),
                false => Err(cells
                    .problem(format!("{number:e} is too large for telemetry"), "check the row")),
            };
            let optional = |column: usize| cells.optional_number(column)?.map(in_range).transpose();
            let ordinal = |number: f64| match number >= 1.0
                && number.fract() == 0.0
                && number <= u32::MAX.into()
            {
                true => Ok(number as u32),
                false => Err(cells.problem(
                    format!("{number} is not the number of a channel or a window"),
                    "count them from 1",
                )),
            };
            let row = Row {
                time_s: in_range(cells.number(time)?)?,
                channel: ordinal(cells.number(channel)?)? as usize,
                reference: optional(reference)?.map(Kpa),
                measured: optional(measured)?.map(Kpa),
                truth: optional(truth)?.map(Kpa),
                command: read_command(cells, mode, duty)?,
                window: window.map_or(Ok(None), optional)?.map(ordinal).transpose()?,
                volume: volume.map_or(Ok(None), optional)?.map(Millilitres),
                estimates: None,
            };
            let rows = channels.entry(row.channel).or_default();
            if let Some(last) = rows.last().filter(|last| last.time_s >= row.time_s) {
                let message = format!(
                    "channel {}'s time does not advance: {} s follows {} s",
                    row.channel, row.time_s, last.time_s
                );
                return Err(
                    cells.problem(message, "keep one run in a file, with its rows in order")
                );
            }
            rows.push(row);
            Ok(())
        })?;
        Ok(Self { name: table.name().to_owned(), channels, has_windows: window.is_some() })
    }

    /// A channel's rows without the closing return to 0 kPa, as far as the file marks it.
    pub fn before_closing(rows: &[Row]) -> &[Row] {
        // The row after the last window's is the reference's end.
        rows.iter()
            .rposition(|row| row.window.is_some())
            .map_or(rows, |last| &rows[..rows.len().min(last + 2)])
    }
}

pub(crate) fn read_command(cells: &Cells, mode: usize, duty: usize) -> Result<Command> {
    let (name, percent) = (cells.text(mode), cells.number(duty)?);
    let Some(mode) = [Mode::Inflate, Mode::Deflate]
        .into_iter()
        .find(|mode| mode_name(*mode).eq_ignore_ascii_case(name))
    else {
        return Err(
            cells.problem(format!("`{name:.40}` is not a mode"), "write `inflate` or `deflate`")
        );
    };
    if !(0.0..=100.0).contains(&percent) {
        return Err(cells
            .problem(format!("a duty of {percent} % is not possible"), "keep it from 0 to 100"));
    }
    Ok(Command::new(mode, Duty::from_percent(percent)))
}
