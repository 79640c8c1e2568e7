//! Rows as CSV.

use std::fs::File;
use std::io::{self, BufWriter, Write};

use super::{DECIMALS, ESTIMATE_COLUMNS, Row, TIME_DECIMALS, estimate_values, mode_name, scaled};

pub(super) const HEADER: &str =
    "time_s,channel,reference_kpa,measured_kpa,true_kpa,duty_pct,mode,window,volume_ml";
pub(super) const NAME_COLUMN: &str = "channel_name";
const LENGTH_COLUMNS: &str = "target_mm,length_mm";

/// The columns that only some files have.
#[derive(Debug, Clone, Copy, Default)]
#[doc(hidden)]
pub struct Extras {
    pub estimates: bool,
    pub lengths: bool,
}

impl Extras {
    pub const LENGTHS: Self = Self { estimates: false, lengths: true };
}

#[derive(Debug)]
pub(super) struct CsvRows {
    /// The optional columns. The first row may add the estimates.
    pub extras: Extras,
    /// Each channel's name. It is empty if the file has no such column.
    pub names: Vec<String>,
    /// Only whole lines are written, so the file never ends inside a line.
    file: BufWriter<File>,
    line: Vec<u8>,
    lacks_header: bool,
}

impl CsvRows {
    pub fn new(file: File, lacks_header: bool) -> Self {
        let file = BufWriter::with_capacity(1 << 15, file);
        Self { extras: Extras::default(), names: Vec::new(), file, line: Vec::new(), lacks_header }
    }

    fn write_header(&mut self) -> io::Result<()> {
        let Extras { estimates, lengths } = self.extras;
        let groups = [
            Some(HEADER),
            estimates.then_some(ESTIMATE_COLUMNS),
            lengths.then_some(LENGTH_COLUMNS),
            (!self.names.is_empty()).then_some(NAME_COLUMN),
        ];
        writeln!(self.file, "{}", groups.into_iter().flatten().collect::<Vec<_>>().join(","))
    }

    pub fn write(&mut self, row: &Row, flushes: bool) -> io::Result<()> {
        if std::mem::take(&mut self.lacks_header) {
            self.extras.estimates |= row.estimates.is_some();
            self.write_header()?;
        }
        self.cell(Some(row.time_s), TIME_DECIMALS, b',');
        self.cell(Some(row.channel as f64), 0, b',');
        for pressure in [row.reference, row.measured, row.truth] {
            self.cell(pressure.map(|kpa| kpa.0), DECIMALS, b',');
        }
        self.cell(Some(row.command.duty.percent()), DECIMALS, b',');
        self.line.extend(mode_name(row.command.mode).bytes().chain([b',']));
        self.cell(row.window.map(f64::from), 0, b',');
        self.cell(row.volume.map(|ml| ml.0), DECIMALS, b',');
        if self.extras.estimates {
            estimate_values(row).into_iter().for_each(|value| self.cell(value, DECIMALS, b','));
        }
        if self.extras.lengths {
            for length in [row.target_length, row.length] {
                self.cell(length.map(|mm| mm.0), DECIMALS, b',');
            }
        }
        if !self.names.is_empty() {
            let name = self.names.get(row.channel.wrapping_sub(1)).map_or("", String::as_str);
            self.line.extend(name.bytes().chain([b',']));
        }
        self.line.pop();
        self.line.push(b'\n');
        let written = self.file.write_all(&self.line);
        self.line.clear();
        if flushes { written.and(self.file.flush()) } else { written }
    }

    pub fn finish(mut self) -> io::Result<()> {
        if self.lacks_header {
            self.write_header()?;
        }
        self.file.flush()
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
