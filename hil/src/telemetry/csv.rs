//! Streams rows to a CSV file.

use std::io::{self, BufWriter, Write};
use std::path::Path;

use super::{DECIMALS, ESTIMATES_HEADER, HEADER, Row, TIME_DECIMALS, mode_name, scaled};
use crate::error::Result;
use crate::files::Output;

#[derive(Debug)]
pub(crate) struct TelemetryWriter {
    file: BufWriter<Output>,
    line: Vec<u8>,
    /// The first row decides.
    has_estimates: Option<bool>,
    /// The time of the row after which it is next flushed.
    flush_at_s: f64,
}

impl TelemetryWriter {
    pub fn create(path: &Path) -> Result<Self> {
        let file = BufWriter::with_capacity(1 << 15, Output::create(path)?);
        Ok(Self { file, line: HEADER.into(), has_estimates: None, flush_at_s: f64::INFINITY })
    }

    /// Under its final name from the start, and never more than a second behind. It appends only to
    /// a file with no estimates.
    pub fn in_place(path: &Path, appends: bool) -> Result<Self> {
        let file = BufWriter::with_capacity(1 << 15, Output::in_place(path, appends)?);
        let line = if appends { Vec::new() } else { HEADER.into() };
        Ok(Self { file, line, has_estimates: appends.then_some(false), flush_at_s: 0.0 })
    }

    pub fn write(&mut self, row: &Row) -> io::Result<()> {
        let has_estimates = *self.has_estimates.get_or_insert_with(|| {
            self.line.extend(row.estimates.map_or("", |_| ESTIMATES_HEADER).bytes().chain([b'\n']));
            row.estimates.is_some()
        });
        self.cell(Some(row.time_s), TIME_DECIMALS, b',');
        self.cell(Some(row.channel as f64), 0, b',');
        for pressure in [row.reference, row.measured, row.truth] {
            self.cell(pressure.map(|kpa| kpa.0), DECIMALS, b',');
        }
        self.cell(Some(row.command.duty.percent()), DECIMALS, b',');
        self.line.extend(mode_name(row.command.mode).bytes().chain([b',']));
        self.cell(row.window.map(f64::from), 0, b',');
        self.cell(row.volume.map(|ml| ml.0), DECIMALS, b',');
        if has_estimates {
            let values = row.estimates.map(|found| {
                let shift = found.dead_zone_shift;
                [
                    shift.inflate.0,
                    shift.deflate.0,
                    found.flow_scale,
                    found.leak_scale,
                    1e3 * found.lag.as_secs_f64(),
                ]
            });
            for value in values.map_or([None; 5], |values| values.map(Some)) {
                self.cell(value.filter(|value| value.is_finite()), DECIMALS, b',');
            }
        }
        self.line.pop();
        self.line.push(b'\n');
        let written = self.file.write_all(&self.line);
        self.line.clear();
        if row.time_s >= self.flush_at_s {
            self.flush_at_s = row.time_s + 1.0;
            return written.and(self.file.flush());
        }
        written
    }

    /// Puts the file in its place.
    pub fn finish(mut self) -> io::Result<()> {
        if self.has_estimates.is_none() {
            writeln!(self.file, "{HEADER}")?;
        }
        self.file.into_inner().map_err(io::IntoInnerError::into_error)?.commit()
    }

    /// Formats whole numbers, which is several times as quick as formatting floats.
    fn cell(&mut self, value: Option<f64>, mut decimals: u32, end: u8) {
        if let Some(value) = value {
            let mut units = scaled(value, decimals);
            while decimals > DECIMALS && units % 10 == 0 {
                (units, decimals) = (units / 10, decimals - 1);
            }
            let (start, mut digits) = (self.line.len(), units.unsigned_abs());
            for place in 0.. {
                if place > decimals && digits == 0 {
                    break;
                } else if place == decimals && place > 0 {
                    self.line.push(b'.');
                }
                self.line.push(b'0' + (digits % 10) as u8);
                digits /= 10;
            }
            self.line.extend((units < 0).then_some(b'-'));
            self.line[start..].reverse();
        }
        self.line.push(end);
    }
}
