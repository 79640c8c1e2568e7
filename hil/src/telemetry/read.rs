//! Reads a telemetry file back.

use std::collections::BTreeMap;
use std::path::Path;

use bipneu_controller::Millilitres;

use super::{CommandColumns, Row, bounded, optional_kpa, ordinal};
use crate::error::Result;
use crate::files::{Hints, Table};

const HEADER: &str = "time_s,channel,reference_kpa,measured_kpa,true_kpa,duty_pct,mode";

#[derive(Debug)]
pub(crate) struct Telemetry {
    pub name: String,
    /// Each channel's rows, by rising time.
    pub channels: BTreeMap<usize, Vec<Row>>,
    /// Whether the file says which rows count in the metrics.
    pub has_windows: bool,
}

impl Telemetry {
    pub fn read(path: &Path, hints: Hints) -> Result<Self> {
        Self::from_table(&Table::read(path, hints)?)
    }

    pub fn from_table(table: &Table) -> Result<Self> {
        let (time, command) = (table.time(HEADER)?, CommandColumns::find(table, HEADER)?);
        let channel = table.column("channel", &["channel"], HEADER)?;
        let pressure =
            |name: &str| table.pressure(table.column(&format!("{name}_kpa"), &[name], HEADER)?);
        let (reference, measured, truth) =
            (pressure("reference")?, pressure("measured")?, pressure("true")?);
        let (window, volume) =
            (table.optional_column("window", &[])?, table.optional_column("volume_ml", &[])?);
        let mut channels = BTreeMap::<usize, Vec<Row>>::new();
        table.for_each_row(|cells| {
            let filled = |column: Option<usize>| column.filter(|column| !cells.is_empty(*column));
            let row = Row {
                time_s: bounded(cells, cells.seconds(time)?)?,
                channel: ordinal(cells, channel)? as usize,
                reference: optional_kpa(cells, reference)?,
                measured: optional_kpa(cells, measured)?,
                truth: optional_kpa(cells, truth)?,
                command: command.read(cells)?,
                window: filled(window).map(|column| ordinal(cells, column)).transpose()?,
                volume: filled(volume)
                    .map(|column| bounded(cells, cells.number(column)?))
                    .transpose()?
                    .map(Millilitres),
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
