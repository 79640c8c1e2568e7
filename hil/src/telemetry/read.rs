//! Reads a telemetry file back.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::Path;

use bipneu_controller::{Kpa, Millilitres};
use bipneu_link::unstable::{Topic, is_bag, read_bag};

use super::{CommandColumns, Row, bounded, optional_kpa, ordinal, rows_of};
use crate::error::{Problem, Result};
use crate::files::{Hints, Landmark, MOST_LINES, Table};

#[derive(Debug)]
pub(crate) struct Telemetry {
    pub name: String,
    /// Each channel's rows, by rising time.
    pub channels: BTreeMap<usize, Vec<Row>>,
    /// Whether the file says which rows count in the metrics.
    pub has_windows: bool,
}

impl Telemetry {
    pub const LANDMARK: Landmark =
        Landmark::time("time_s,channel,reference_kpa,measured_kpa,true_kpa,duty_pct,mode");

    pub fn read(path: &Path, hints: Hints) -> Result<Self> {
        // A pipe is left for the table's reader, as a look would take its start away.
        if let Some(Ok(mut file)) = path.is_file().then(|| File::open(path).map(BufReader::new))
            && file.fill_buf().is_ok_and(is_bag)
        {
            return Self::from_bag(path.display().to_string(), file);
        }
        Self::from_table(&Table::read(path, hints, Self::LANDMARK)?)
    }

    pub fn from_bag(name: String, file: impl BufRead) -> Result<Self> {
        let (mut channels, mut count) = (BTreeMap::new(), 0);
        let read = read_bag(file, Topic::RigTelemetry, |message| {
            let rows = rows_of(&message)?;
            count += rows.len();
            if count > MOST_LINES {
                return Err(format!("it has more than {MOST_LINES} rows"));
            }
            rows.into_iter().try_for_each(|(_, row)| add(&mut channels, row))
        });
        let refuse = |why: String| {
            let remedy =
                "give a file from hil, or a ROS bag that includes one rig's /rig_telemetry";
            Problem::new(format!("{name} cannot be read: {why}"), remedy)
        };
        let is_cut_short = read.map_err(|error| refuse(error.to_string()))?;
        if channels.is_empty() {
            return Err(refuse("it has no telemetry".to_owned()));
        } else if is_cut_short {
            warn!("warning: {name} is cut short, and is read as far as it goes");
        }
        Ok(Self::new(name, channels, true))
    }

    fn new(name: String, channels: BTreeMap<usize, Vec<Row>>, marks_windows: bool) -> Self {
        // A served rig that was never commanded has marked none, and holds 0 kPa.
        let is_idle = channels
            .values()
            .flatten()
            .all(|row| row.window.is_none() && row.reference == Some(Kpa(0.0)));
        Self { name, channels, has_windows: marks_windows && !is_idle }
    }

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
    pub fn before_closing(rows: &[Row]) -> &[Row] {
        // The row after the last window's is the reference's end.
        rows.iter()
            .rposition(|row| row.window.is_some())
            .map_or(rows, |last| &rows[..rows.len().min(last + 2)])
    }
}

fn add(channels: &mut BTreeMap<usize, Vec<Row>>, row: Row) -> std::result::Result<(), String> {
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
