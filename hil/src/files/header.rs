//! Finds a table's header among titles and comments, and how its cells are parted.

use super::Text;
use super::column::{Column, Unit};
use super::numbers::Written;
use super::records::{Delimiter, MOST_COLUMNS, Records, comment, is_empty};
use crate::error::{Problem, Result};

/// Of titles above the header; comments and empty lines do not count.
const MOST_TITLES: usize = 1000;
/// A longer line is neither a header nor a title.
const LONGEST_LINE: usize = 1 << 20;

#[derive(Debug)]
pub(super) struct Header {
    /// Empty headings if the file has no header.
    pub columns: Vec<Column>,
    pub is_missing: bool,
    pub line: usize,
    pub delimiter: Delimiter,
    /// The byte and the line at which the rows start.
    pub rows: (usize, usize),
}

/// One line, with where it and the next one start.
#[derive(Clone, Copy)]
struct Line<'a> {
    text: &'a str,
    number: usize,
    start: usize,
    end: usize,
}

impl Header {
    /// The header is the last line with a time column above the first row of numbers. One that is
    /// not a comment beats one that is.
    pub fn find(text: &Text) -> Result<Self> {
        let (mut above, mut first_row, mut titles, mut start) = (Vec::new(), None, 0, 0);
        for (index, whole) in text.content.split_inclusive('\n').enumerate() {
            let line = Line {
                text: whole.trim_end_matches('\n'),
                number: index + 1,
                start,
                end: start + whole.len(),
            };
            start = line.end;
            let is_comment = comment(line.text).is_some();
            titles += usize::from(!is_comment && !is_empty(line.text));
            if titles > MOST_TITLES || whole.len() > LONGEST_LINE {
                let problem = Problem::new(
                    format!("{} does not start like a table", text.name),
                    "check that it is the right file",
                );
                return Err(problem.at(text.line(line.number)));
            } else if is_empty(line.text) {
                continue;
            } else if !is_comment && (is_all_numbers(line.text) || starts_a_row(text, &above, line))
            {
                first_row = Some(line);
                break;
            }
            // Only the last comments can be a header, however many there are.
            if above.len() >= 2 * MOST_TITLES {
                above.retain(|line: &Line| comment(line.text).is_none());
            }
            above.push(line);
        }
        let (comments, plain): (Vec<_>, Vec<_>) =
            above.iter().rev().partition(|line| comment(line.text).is_some());
        let fitting =
            plain.iter().chain(&comments).filter_map(|line| Self::named(text, *line, true));
        // A row of units could pass for a header, but the names above it take it in.
        let is_units = |header: &Self| {
            header.columns.iter().any(|column| column.is_time() && column.is_only_a_unit())
        };
        let fitting = fitting.take(2).reduce(|last, before| {
            if is_units(&last) && before.rows == last.rows { before } else { last }
        });
        let header =
            fitting.or_else(|| plain.iter().find_map(|line| Self::named(text, *line, false)));
        let header = header.or_else(|| Self::unnamed(first_row?, plain.first().copied()));
        header.filter(|header| header.columns.len() <= MOST_COLUMNS).ok_or_else(|| {
            let remedy = format!("start it with a header like `time_s,pressure_kpa`, of at most {MOST_COLUMNS} columns");
            match plain.last() {
                Some(line) => Problem::new("there is no header with a time column", remedy).at(text.line(line.number)),
                None => Problem::new(format!("{} is empty", text.name), remedy),
            }
        })
    }

    /// The line as a header, if it has a time column. With `must_fit`, the next row must agree with it.
    fn named(text: &Text, line: Line, must_fit: bool) -> Option<Self> {
        let behind_mark = comment(line.text);
        let readings = Delimiter::ALL.into_iter().flat_map(|delimiter| {
            headings(behind_mark.unwrap_or(line.text), delimiter)
                .into_iter()
                .map(move |columns| (delimiter, columns))
        });
        let mut readings = readings.filter(|(_, columns)| columns.iter().any(Column::is_time));
        readings.find_map(|(own, columns)| {
            let header = |delimiter| {
                let rows = (line.end, line.number + 1);
                Self {
                    columns: columns.clone(),
                    is_missing: false,
                    line: line.number,
                    delimiter,
                    rows,
                }
                .with_units(text)
            };
            if !must_fit {
                return (columns.len() > 1 || own == Delimiter::Spaces).then(|| header(own));
            }
            // numpy writes a header as it was typed, whatever parts the rows.
            let others = Delimiter::ALL.into_iter().filter(|_| behind_mark.is_some());
            [own]
                .into_iter()
                .chain(others)
                .map(header)
                .find(|header| header.fits_its_first_row(text))
        })
    }

    /// For rows of numbers with no time column named above them. A last title with as many cells is their header.
    fn unnamed(row: Line, title: Option<Line>) -> Option<Self> {
        let (delimiter, width) = split_numbers(row.text)?;
        let titled = title.and_then(|line| {
            Some((
                line.number,
                headings(line.text, delimiter)
                    .into_iter()
                    .find(|columns| columns.len() == width)?,
            ))
        });
        let is_missing = titled.is_none();
        let (line, columns) = titled.unwrap_or((row.number, vec![Column::new(""); width]));
        Some(Self { columns, is_missing, line, delimiter, rows: (row.start, row.number) })
    }

    pub fn records<'a>(&self, text: &'a Text) -> Records<'a> {
        Records { rest: &text.content[self.rows.0..], line: self.rows.1, delimiter: self.delimiter }
    }

    /// Takes in a row of units under the names.
    fn with_units(mut self, text: &Text) -> Self {
        let (mut records, mut cells) = (self.records(text), Vec::new());
        records.next(&mut cells);
        let units: Vec<_> = cells.iter().map(|cell| Column::new(cell)).collect();
        let has_numbers = cells.iter().any(|cell| Written::read(cell) != Written::NoNumber);
        let time = self.columns.iter().position(Column::is_time).and_then(|time| units.get(time));
        if !has_numbers && time.is_some_and(Column::is_only_a_unit) {
            for (column, unit) in self
                .columns
                .iter_mut()
                .zip(units)
                .filter(|(column, _)| column.unit == Unit::Unstated)
            {
                *column = Column::new(&format!("{} ({})", column.heading, unit.heading));
            }
            self.rows = (text.content.len() - records.rest.len(), records.line);
        }
        self
    }

    fn fits_its_first_row(&self, text: &Text) -> bool {
        let mut cells = Vec::new();
        self.records(text).next(&mut cells);
        let time = self.columns.iter().position(Column::is_time).and_then(|time| cells.get(time));
        self.columns.len() > 1
            && self.fits(&cells)
            && time.is_some_and(|cell| Written::read(cell) != Written::NoNumber)
    }

    /// A spreadsheet may pad a row with empty cells.
    pub fn fits(&self, cells: &[&str]) -> bool {
        cells
            .get(self.columns.len()..)
            .is_some_and(|extra| extra.iter().all(|cell| cell.is_empty()))
    }
}

/// Whether the line is the first row of a header just above it, though it has words too.
fn starts_a_row(text: &Text, above: &[Line], line: Line) -> bool {
    let last_plain =
        above.iter().rev().take(MOST_TITLES).filter(|other| comment(other.text).is_none()).take(2);
    let mut nearby = above.iter().rev().take(8).chain(last_plain);
    line.text.contains(|c: char| c.is_ascii_digit())
        && nearby.any(|other| {
            Header::named(text, *other, true).is_some_and(|header| header.rows.0 <= line.start)
        })
}

fn is_all_numbers(line: &str) -> bool {
    split_numbers(line).is_some()
}

/// The delimiter that parts a line into two numbers or more, and how many those are.
fn split_numbers(line: &str) -> Option<(Delimiter, usize)> {
    let mut cells = Vec::new();
    Delimiter::ALL.into_iter().find_map(|delimiter| {
        delimiter.split(line, true, &mut cells);
        while cells.pop_if(|cell| cell.is_empty()).is_some() {}
        let is_number = |cell: &&str| Written::read(cell) != Written::NoNumber;
        (cells.len() > 1 && cells.iter().all(is_number)).then_some((delimiter, cells.len()))
    })
}

/// The ways to read a line as headings. Parted by spaces, a heading may itself have some.
fn headings(line: &str, delimiter: Delimiter) -> Vec<Vec<Column>> {
    let mut cells = Vec::new();
    delimiter.split(line, false, &mut cells);
    while cells.pop_if(|cell| cell.is_empty()).is_some() {}
    if delimiter != Delimiter::Spaces {
        return vec![cells.into_iter().map(Column::new).collect()];
    }
    let joined = |joins: &dyn Fn(&str) -> bool| {
        let mut headings = Vec::<String>::new();
        for cell in &cells {
            match headings.last_mut() {
                Some(last) if joins(cell) => *last += &format!(" {cell}"),
                _ => headings.push((*cell).to_owned()),
            }
        }
        headings.iter().map(|heading| Column::new(heading)).collect()
    };
    let is_unit = |cell: &str| {
        cell.starts_with(['(', '[', '/']) || cell == "in" || Column::new(cell).is_only_a_unit()
    };
    let wide_apart =
        line.split("  ").map(str::trim).filter(|cell| !cell.is_empty()).take(MOST_COLUMNS + 1);
    vec![
        joined(&is_unit),
        joined(&|cell| is_unit(cell) || cell.parse::<u32>().is_ok()),
        joined(&|_| false),
        wide_apart.map(Column::new).collect(),
    ]
}
