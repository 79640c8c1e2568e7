//! Streams rows to a file, as CSV or as MCAP.

use std::io;
use std::path::Path;
use std::time::{Duration, SystemTime};

use bipneu_link::unstable::Namespace;

use super::Row;
use super::bag::BagRows;
use super::csv::{CsvRows, Extras};
use crate::error::Result;
use crate::files::{Output, cannot_write};

/// Of rig time. A virtual rig gets through this in a moment.
const DRAFT_FLUSH_S: f64 = 20.0;
/// With the rows that are still on their way, a crash loses under a second.
const LIVE_FLUSH_S: f64 = 0.5;

#[derive(Debug)]
enum Format {
    Csv(CsvRows),
    Bag(Box<BagRows>),
}

#[derive(Debug)]
pub(crate) struct TelemetryWriter {
    output: Output,
    format: Format,
    is_live: bool,
    /// The file stays a draft until a row has a target length.
    awaits_a_target: bool,
    /// The time of the row after which it is next flushed.
    flush_at_s: Option<f64>,
}

impl TelemetryWriter {
    /// The file appears once it is finished. It is MCAP if its name says so.
    pub fn create(path: &Path) -> Result<Self> {
        Self::new(path, &Namespace::default(), false)
    }

    /// Live CSV, whatever its name. It appends only to a file with no extra columns.
    pub fn in_place(path: &Path, appends: bool) -> Result<Self> {
        let output = Output::in_place(path, appends)?;
        let file = output.handle().map_err(|error| cannot_write(path, &error))?;
        let format = Format::Csv(CsvRows::new(file, !appends));
        Ok(Self { output, format, is_live: true, awaits_a_target: false, flush_at_s: None })
    }

    /// A live one is for a rig in real time: it appears with its first row, and outlives a crash.
    pub fn new(path: &Path, namespace: &Namespace, is_live: bool) -> Result<Self> {
        let output = Output::create(path)?;
        let format = output.handle().and_then(|file| {
            Ok(if path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("mcap")) {
                Format::Bag(Box::new(BagRows::new(file, namespace)?))
            } else {
                Format::Csv(CsvRows::new(file, true))
            })
        });
        let format = format.map_err(|error| cannot_write(path, &error))?;
        Ok(Self { output, format, is_live, awaits_a_target: false, flush_at_s: None })
    }

    /// For columns that the first row does not show the need of.
    pub fn with(mut self, extras: Extras) -> Self {
        if let Format::Csv(rows) = &mut self.format {
            rows.extras = extras;
        }
        self
    }

    /// A source that never sends a length must not cost the last run's telemetry.
    pub fn sparing_an_earlier_file(mut self) -> Self {
        self.awaits_a_target = self.output.would_replace();
        self
    }

    pub fn write(&mut self, row: &Row) -> io::Result<()> {
        self.awaits_a_target &= row.target_length.is_none();
        if self.is_live && !self.awaits_a_target {
            self.output.reveal()?;
        }
        if let (Format::Bag(rows), true, None) = (&mut self.format, self.is_live, self.flush_at_s) {
            let so_far = Duration::try_from_secs_f64(row.time_s).unwrap_or_default();
            rows.epoch =
                SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().saturating_sub(so_far);
        }
        let next_s = row.time_s + if self.is_live { LIVE_FLUSH_S } else { DRAFT_FLUSH_S };
        let is_due = row.time_s >= *self.flush_at_s.get_or_insert(next_s);
        if is_due {
            self.flush_at_s = Some(next_s);
        }
        match &mut self.format {
            Format::Csv(rows) => rows.write(row, is_due),
            Format::Bag(rows) => rows.write(row, is_due),
        }
    }

    /// A served rig's status, for which only MCAP has a place.
    pub fn add_status(&mut self, status: String) {
        if let Format::Bag(rows) = &mut self.format {
            rows.add_status(status);
        }
    }

    /// Puts the file in its place.
    pub fn finish(self) -> io::Result<()> {
        match self.format {
            Format::Csv(rows) => rows.finish()?,
            Format::Bag(rows) => rows.finish()?,
        }
        if self.awaits_a_target { Ok(()) } else { self.output.commit() }
    }
}

pub(crate) fn unwritable(error: io::Error) -> String {
    format!("the telemetry cannot be written: {error}. Check the disk")
}
