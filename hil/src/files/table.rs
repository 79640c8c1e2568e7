//! Tables as people save them. References, drives, logs and telemetry all come through here.

use std::cell::OnceCell;
use std::path::Path;

use clap::Args;

use super::column::{Column, Unit};
use super::header::{Header, Landmark};
use super::numbers::{Decimal, Written, with_decimal_comma};
use super::records::{Delimiter, starts_with_spreadsheet_error};
use super::units::{LengthUnit, PressureUnit, TimeUnit};
use super::{MEBIBYTE, Text};
use crate::error::{Problem, Result};

pub(crate) const MOST_TABLE_BYTES: u64 = 2048 * MEBIBYTE;
pub(crate) const MOST_LINES: usize = 100_000_000;

/// What a file may leave open.
#[derive(Debug, Clone, Copy, Default, PartialEq, Args)]
pub(crate) struct Hints {
    /// The unit of a file's pressures, where its header names none [default for a trajectory: psi]
    #[arg(long, value_name = "UNIT", ignore_case = true)]
    pub unit: Option<PressureUnit>,
    /// The unit of a table's times, where its header names none [default: s]
    #[arg(long, value_name = "UNIT", ignore_case = true)]
    pub time_unit: Option<TimeUnit>,
    /// A table's decimal mark, where only numbers like 1,250 would show it
    #[arg(long, value_name = "MARK", ignore_case = true)]
    pub decimal: Option<Decimal>,
}

#[derive(Debug)]
pub(crate) struct Table {
    text: Text,
    header: Header,
    /// A header that would do, for errors.
    example: &'static str,
    pub hints: Hints,
    /// Whether some number proves a decimal point, and a decimal comma. It takes reading every row.
    marks: OnceCell<(bool, bool)>,
}

/// A column with its unit.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Measured<U> {
    pub index: usize,
    pub unit: U,
}

/// One row.
pub(crate) struct Cells<'a> {
    table: &'a Table,
    cells: &'a [&'a str],
    pub line: usize,
}

impl Table {
    pub fn read(path: &Path, hints: Hints, mark: Landmark) -> Result<Self> {
        Self::new(Text::read(path, MOST_TABLE_BYTES)?, hints, mark)
    }

    pub fn new(text: Text, hints: Hints, mark: Landmark) -> Result<Self> {
        if text.content.len() > MOST_LINES
            && text.content.bytes().filter(|byte| *byte == b'\n').count() > MOST_LINES
        {
            return Err(Problem::new(
                format!("{} has over {MOST_LINES} lines", text.name),
                "thin it out, or split it",
            ));
        }
        let header = Header::find(&text, mark)?;
        Ok(Self { header, example: mark.example, text, hints, marks: OnceCell::new() })
    }

    pub fn name(&self) -> &str {
        &self.text.name
    }

    pub fn into_text(self) -> Text {
        self.text
    }

    pub fn columns(&self) -> &[Column] {
        &self.header.columns
    }

    pub fn has_header(&self) -> bool {
        !self.header.is_missing
    }

    pub fn header_problem(&self, message: impl Into<String>, remedy: impl Into<String>) -> Problem {
        Problem::new(message, remedy).at(self.text.line(self.header.line))
    }

    /// The column with our own `heading`, or else the only one that goes by any of `names`.
    pub fn optional_column(&self, heading: &str, names: &[&str]) -> Result<Option<usize>> {
        self.only(heading, |column| names.contains(&column.name.as_str()))
    }

    pub fn column(&self, heading: &str, names: &[&str]) -> Result<usize> {
        self.optional_column(heading, names)?.ok_or_else(|| self.lacks(heading))
    }

    fn only(&self, heading: &str, will_do: impl Fn(&Column) -> bool) -> Result<Option<usize>> {
        let those = |holds: &dyn Fn(&Column) -> bool| -> Vec<_> {
            (0..self.columns().len()).filter(|index| holds(&self.columns()[*index])).collect()
        };
        let exact = those(&|column| column.heading.eq_ignore_ascii_case(heading));
        match (if exact.is_empty() { those(&will_do) } else { exact })[..] {
            [] => Ok(None),
            [index] => Ok(Some(index)),
            _ => Err(self.header_problem(
                format!("the header has more than one `{heading}` column"),
                format!("name the one that counts `{heading}`, and no other"),
            )),
        }
    }

    fn lacks(&self, heading: &str) -> Problem {
        self.header_problem(
            format!("the header has no `{heading}` column"),
            format!("start the file with a header like `{}`", self.example),
        )
    }

    /// With no header, it is the first column.
    pub fn time(&self) -> Result<Measured<TimeUnit>> {
        let index = if self.has_header() { self.only("time_s", Column::is_time)? } else { Some(0) };
        let index = index.ok_or_else(|| self.lacks("time_s"))?;
        let unit = match (self.columns()[index].unit, self.hints.time_unit) {
            (Unit::Time(stated), Some(given)) if stated != given => {
                return Err(self.contradiction(index, "--time-unit"));
            }
            (Unit::Time(unit), _) | (_, Some(unit)) => unit,
            _ => TimeUnit::S,
        };
        Ok(Measured { index, unit })
    }

    /// A pressure's unit is never guessed.
    pub fn pressure(&self, index: usize) -> Result<Measured<PressureUnit>> {
        let what = self.describe(index);
        let (message, remedy) = match (self.columns()[index].unit, self.hints.unit) {
            (Unit::Gauge(stated), Some(given)) if stated != given => {
                return Err(self.contradiction(index, "--unit"));
            }
            (Unit::Gauge(unit), _) | (Unit::Unstated, Some(unit)) => {
                return Ok(Measured { index, unit });
            }
            (Unit::Unstated, None) => {
                return Err(self.header_problem(
                    format!("{what} does not say which unit its pressures are in"),
                    format!(
                        "name the unit in a header like `{}`, or give it with --unit, as in --unit psi",
                        self.example
                    ),
                ));
            }
            (Unit::Absolute, _) => (
                format!("{what} is an absolute pressure"),
                "subtract the room's pressure, and name the column as a gauge pressure",
            ),
            (Unit::Unclear, _) => (
                format!("the unit of {what} is unclear"),
                "name one known unit in the heading, with no factor, as in `Pressure (psi)`; docs/file-formats.md lists them",
            ),
            (Unit::Time(_) | Unit::Length(_) | Unit::Percent | Unit::Other, _) => (
                format!("{what} is not named as a pressure"),
                "remove the column, or end its name in a unit of pressure, as in `thumb_kpa`",
            ),
        };
        Err(self.header_problem(message, remedy))
    }

    /// With no unit, it is in mm.
    pub fn length(&self, index: usize) -> Result<Measured<LengthUnit>> {
        let unit = self.columns()[index].length_unit().ok_or_else(|| {
            let message = format!("the unit of {} is unclear", self.describe(index));
            self.header_problem(message, "name one of mm, cm, m and in, as in `length_mm`")
        })?;
        Ok(Measured { index, unit })
    }

    fn contradiction(&self, index: usize, option: &str) -> Problem {
        self.header_problem(
            format!("{} names another unit than {option} does", self.describe(index)),
            format!("leave {option} out, or correct the header"),
        )
    }

    pub fn describe(&self, index: usize) -> String {
        match self.columns()[index].heading.as_str() {
            "" => format!("column {}", index + 1),
            heading => format!("column `{heading:.60}`"),
        }
    }

    /// Visits each row under the header. There must be one.
    pub fn for_each_row(&self, mut visit: impl FnMut(&Cells) -> Result<()>) -> Result<()> {
        let (mut records, mut cells, mut any) =
            (self.header.records(&self.text), Vec::new(), false);
        while let Some((line, text)) = records.next(&mut cells) {
            let row = Cells { table: self, cells: &cells, line };
            if starts_with_spreadsheet_error(text) {
                return Err(row.problem(
                    "this row starts with a spreadsheet's error",
                    "mend the formula, and export the table again",
                ));
            } else if !self.header.fits(&cells) {
                let message = format!(
                    "this row has {} values, and the header {}",
                    cells.len(),
                    self.columns().len()
                );
                return Err(row.problem(message, "give one value for each column. With decimal commas, part the columns by semicolons or tabs"));
            }
            visit(&row)?;
            any = true;
        }
        any.then_some(()).ok_or_else(|| {
            self.header_problem("there are no rows under the header", "add the rows")
        })
    }

    /// The one decimal mark that the file's clear numbers have. With none, a point is presumed in
    /// `number` unless the file is parted as a spreadsheet with decimal commas would part it.
    fn decimal(&self, number: &str) -> Option<Decimal> {
        let scan = || {
            let (mut records, mut cells) = (self.header.records(&self.text), Vec::new());
            let (mut point, mut comma) = (false, false);
            while records.next(&mut cells).is_some() {
                for cell in &cells {
                    let may_tell = cell.contains(',') && !comma || cell.contains('.') && !point;
                    if !may_tell {
                        continue;
                    }
                    let Written::Plain(_, Some(mark)) = Written::read(cell) else { continue };
                    *(if mark == Decimal::Point { &mut point } else { &mut comma }) = true;
                }
            }
            (point, comma)
        };
        // Between tabs, only padding zeros tell `25.000` from the output of any other program.
        let may_group = match self.header.delimiter {
            Delimiter::Mark(b'\t') => number.ends_with('0'),
            delimiter => delimiter == Delimiter::Mark(b';'),
        };
        self.hints.decimal.or_else(|| match *self.marks.get_or_init(scan) {
            (false, true) => Some(Decimal::Comma),
            (point, false) if point || !may_group => Some(Decimal::Point),
            _ => None,
        })
    }
}

impl Cells<'_> {
    pub fn problem(&self, message: impl Into<String>, remedy: impl Into<String>) -> Problem {
        Problem::new(message, remedy).at(self.table.text.line(self.line))
    }

    pub fn text(&self, column: usize) -> &str {
        self.cells.get(column).copied().unwrap_or_default()
    }

    pub fn number(&self, column: usize) -> Result<f64> {
        self.parse(self.text(column), column)
    }

    /// It may end in its sign.
    pub fn percent(&self, column: usize) -> Result<f64> {
        let text = self.text(column);
        self.parse(text.strip_suffix('%').map_or(text, str::trim_end), column)
    }

    pub fn seconds(&self, column: Measured<TimeUnit>) -> Result<f64> {
        let text = self.text(column.index);
        let (number, unit) = TimeUnit::ending(text).unwrap_or((text, column.unit));
        let value = self.parse(number, column.index)?;
        if unit != column.unit {
            return Err(self.problem(
                format!("`{text:.40}` is in another unit than its column"),
                "use one unit for all times, and name it in the header or with --time-unit",
            ));
        }
        Ok(unit.to_seconds(value))
    }

    pub fn kpa(&self, column: Measured<PressureUnit>) -> Result<f64> {
        self.number(column.index).map(|value| column.unit.to_kpa(value))
    }

    pub fn millimetres(&self, column: Measured<LengthUnit>) -> Result<f64> {
        self.number(column.index).map(|value| column.unit.to_millimetres(value))
    }

    pub fn is_empty(&self, column: usize) -> bool {
        self.text(column).is_empty()
    }

    fn parse(&self, text: &str, column: usize) -> Result<f64> {
        let plain = text.parse().ok().filter(|number: &f64| number.is_finite());
        let may_group = matches!(text.as_bytes(), [.., b'.', _, _, _]);
        if let Some(number) =
            plain.filter(|_| !may_group || self.table.decimal(text) == Some(Decimal::Point))
        {
            return Ok(number);
        }
        if let Some(number) =
            with_decimal_comma(text).filter(|_| self.table.decimal(text) == Some(Decimal::Comma))
        {
            return Ok(number);
        }
        let what = || self.table.describe(column);
        match Written::read(text) {
            Written::Plain(value, _) => Ok(value),
            Written::Either { mark, fraction, .. } if self.table.decimal(text) == Some(mark) => {
                Ok(fraction)
            }
            Written::Either { thousands, .. } if self.table.hints.decimal.is_some() => {
                Ok(thousands)
            }
            Written::Either { fraction, thousands, .. } => Err(self.problem(
                format!("`{text}` in {} is ambiguous: it may be {fraction} or {thousands}", what()),
                "say which mark is the decimal one, with --decimal point or --decimal comma",
            )),
            Written::NoNumber => Err(self.problem(
                match text {
                    "" => format!("{} is empty", what()),
                    _ => format!("`{text:.40}` in {} is not a finite number", what()),
                },
                "write a plain number such as -12.5, or remove the row",
            )),
        }
    }
}
