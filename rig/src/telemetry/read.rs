//! Reads a telemetry file back.

use std::collections::BTreeMap;
use std::path::Path;

use bipneu_controller::{Kpa, Millilitres};
use bipneu_formats::{ExpectedHeader, Hints, Result, Table};

use super::{CommandColumns, Row, bounded, optional_kpa, ordinal};

/// The rows of a telemetry file, in memory.
#[derive(Debug)]
#[non_exhaustive]
pub struct Telemetry {
    /// The file's name, for messages.
    pub name: String,
    /// Each channel's rows in order of time, by the channel's number.
    pub channels: BTreeMap<usize, Vec<Row>>,
    /// Whether the file says which rows count in the metrics.
    pub has_windows: bool,
}

impl Telemetry {
    #[doc(hidden)]
    pub const EXPECTED_HEADER: ExpectedHeader =
        ExpectedHeader::time("time_s,channel,reference_kpa,measured_kpa,true_kpa,duty_pct,mode");

    /// Reads a CSV file or, with the feature `link`, an MCAP file. `hints` apply only to CSV.
    pub fn read(path: &Path, hints: Hints) -> Result<Self> {
        #[cfg(feature = "link")]
        if let Some(bag) = super::bag::open(path) {
            return Self::from_bag(path.display().to_string(), bag);
        }
        Self::from_table(&Table::read(path, hints, Self::EXPECTED_HEADER)?)
    }

    pub(super) fn new(
        name: String,
        channels: BTreeMap<usize, Vec<Row>>,
        marks_windows: bool,
    ) -> Self {
        // A served rig that was never commanded has marked none, and holds 0 kPa.
        let is_idle = channels
            .values()
            .flatten()
            .all(|row| row.window.is_none() && row.reference == Some(Kpa(0.0)));
        Self { name, channels, has_windows: marks_windows && !is_idle }
    }

    #[doc(hidden)]
    pub fn from_table(table: &Table) -> Result<Self> {
        let (time, command) = (table.time()?, CommandColumns::find(table)?);
        let channel = table.column("channel", &["channel"])?;
        let pressure = |name: &str| table.pressure(table.column(&format!("{name}_kpa"), &[name])?);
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
                ..Row::default()
            };
            add(&mut channels, row).map_err(|message| {
                cells.problem(message, "keep one run in a file, with its rows in order")
            })
        })?;
        Ok(Self::new(table.name().to_owned(), channels, window.is_some()))
    }

    /// A channel's rows without the closing return to 0 kPa, as far as the file marks it.
    #[doc(hidden)]
    pub fn before_closing(rows: &[Row]) -> &[Row] {
        // The row after the last window's is the reference's end.
        rows.iter()
            .rposition(|row| row.window.is_some())
            .map_or(rows, |last| &rows[..rows.len().min(last + 2)])
    }
}

pub(super) fn add(
    channels: &mut BTreeMap<usize, Vec<Row>>,
    row: Row,
) -> std::result::Result<(), String> {
    let rows = channels.entry(row.channel).or_default();
    if let Some(last) = rows.last().filter(|last| last.time_s >= row.time_s) {
        return Err(format!(
            "channel {}'s time does not advance: {} s follows {} s",
            row.channel, row.time_s, last.time_s
        ));
    }
    rows.push(row);
    Ok(())
}
