//! Finds a table's header among titles and comments, and how its cells are parted.

use std::collections::VecDeque;

use super::Text;
use super::column::{Column, count_units};
use super::numbers::Written;
use super::records::{Delimiter, MOST_COLUMNS, Records, comment, is_empty};
use crate::error::{Problem, Result};

/// Of titles above the header; comments and empty lines do not count.
const MOST_TITLES: usize = 1000;
/// Only so many of the comments above a row may be its header.
const MOST_COMMENTS: usize = 64;
/// Of all the lines that are tried as a header.
const MOST_TRIED_BYTES: usize = 1 << 20;

/// The column that every table of a kind has, and by which its header is known.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Landmark {
    pub name: &'static str,
    pub is: fn(&Column) -> bool,
    /// A header that would do.
    pub example: &'static str,
}

impl Landmark {
    pub const fn time(example: &'static str) -> Self {
        Self { name: "time", is: Column::is_time, example }
    }
}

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

#[derive(Clone, Copy)]
struct Line<'a> {
    text: &'a str,
    number: usize,
    start: usize,
}

impl Header {
    /// The header is the first line with the landmark that the next row agrees with. One that is
    /// not a comment beats one that is, and of comments the last counts.
    pub fn find(text: &Text, mark: Landmark) -> Result<Self> {
        let remedy = format!("start it with a header like `{}`", mark.example);
        // Each title, with the line that follows it; and the comments since the last one.
        let (mut titles, mut comments) = (Vec::<(Line, Line)>::new(), VecDeque::new());
        let end = Line { text: "", number: 0, start: text.content.len() };
        let (mut start, mut tried_bytes, mut first_row) = (0, 0, None);
        for (index, whole) in text.content.split_inclusive('\n').enumerate() {
            let line = Line { text: whole.trim_end_matches('\n'), number: index + 1, start };
            start += whole.len();
            if comment(line.text).is_some() {
                comments.push_front(line);
                comments.truncate(MOST_COMMENTS);
                continue;
            } else if is_empty(line.text) {
                continue;
            }
            titles.last_mut().into_iter().for_each(|title| title.1 = line);
            let candidates = || titles.last().map(|title| &title.0).into_iter().chain(&comments);
            tried_bytes += candidates().map(|line| line.text.len()).sum::<usize>();
            if titles.len() > MOST_TITLES || tried_bytes + line.text.len() > MOST_TRIED_BYTES {
                let problem = Problem::new(
                    format!("{} does not start like a table", text.name),
                    "check that it is the right file",
                );
                return Self::misfit(text, &titles, mark)
                    .ok_or_else(|| problem.at(text.line(line.number)))?
                    .within_limit(text);
            } else if let Some(header) =
                candidates().find_map(|above| Self::named(text, *above, line, true, mark))
            {
                return header.within_limit(text);
            } else if split_numbers(line.text).is_some() {
                first_row = Some(line);
                break;
            }
            titles.push((line, end));
            comments.clear();
        }

        let above = comments.front().or(titles.last().map(|title| &title.0)).copied();
        let unnamed =
            || Self::spoilt(first_row?, &titles).or_else(|| Self::unnamed(first_row?, above));
        match (Self::misfit(text, &titles, mark).or_else(unnamed), above) {
            (Some(header), _) => header.within_limit(text),
            (None, Some(line)) if first_row.is_some() || !titles.is_empty() => {
                let line = if first_row.is_some() { line } else { titles[0].0 };
                Err(Problem::new(format!("there is no header with a {} column", mark.name), remedy)
                    .at(text.line(line.number)))
            }
            (None, _) => Err(Problem::new(format!("{} is empty", text.name), remedy)),
        }
    }

    /// A header whose first row is bad, which reading the rows then names by its line.
    fn misfit(text: &Text, titles: &[(Line, Line)], mark: Landmark) -> Option<Self> {
        titles.iter().rev().find_map(|(title, next)| Self::named(text, *title, *next, false, mark))
    }

    fn within_limit(self, text: &Text) -> Result<Self> {
        if self.columns.len() <= MOST_COLUMNS {
            return Ok(self);
        }
        Err(Problem::new(
            format!("the table has over {MOST_COLUMNS} columns"),
            "check that it is the right file",
        )
        .at(text.line(self.line)))
    }

    /// The line as a header of the rows from `next` on, if it has the landmark. With `must_fit`,
    /// the first of them must agree with it.
    fn named(text: &Text, line: Line, next: Line, must_fit: bool, mark: Landmark) -> Option<Self> {
        let behind_mark = comment(line.text);
        let has_marks =
            line.text.contains([',', ';', '|']) || !must_fit && line.text.contains('\t');
        let delimiters = Delimiter::ALL
            .into_iter()
            .filter(|delimiter| *delimiter != Delimiter::Spaces || !has_marks);
        let readings = delimiters.flat_map(|delimiter| {
            headings(behind_mark.unwrap_or(line.text), delimiter)
                .into_iter()
                .map(move |columns| (delimiter, columns))
        });
        let mut readings = readings.filter(|(_, columns)| columns.iter().any(mark.is));
        readings.find_map(|(own, columns)| {
            let header = |delimiter| {
                let rows = (next.start, next.number);
                Self {
                    columns: columns.clone(),
                    is_missing: false,
                    line: line.number,
                    delimiter,
                    rows,
                }
                .with_units(text, mark)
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
                .find(|header| header.fits_its_first_row(text, mark))
        })
    }

    /// With no header, a "title" that starts with a time no later than the first good row's, or with
    /// NaN and a number, is a bad row. Reading then names it.
    fn spoilt(good: Line, titles: &[(Line, Line)]) -> Option<Self> {
        let (header, mut cells) = (Self::unnamed(good, None)?, Vec::new());
        let number = |cell: Option<&&str>| match Written::read(cell?) {
            Written::Plain(value, _) | Written::Either { fraction: value, .. } => Some(value),
            Written::NoNumber => None,
        };
        header.delimiter.split(good.text, true, &mut cells);
        let first_good_time = number(cells.first())?;
        let (bad, _) = titles.iter().find(|(title, _)| {
            header.delimiter.split(title.text, true, &mut cells);
            let is_nan = cells.first().is_some_and(|cell| cell.eq_ignore_ascii_case("nan"));
            number(cells.first()).is_some_and(|time| time <= first_good_time)
                || is_nan && number(cells.get(1)).is_some()
        })?;
        Some(Self { line: bad.number, rows: (bad.start, bad.number), ..header })
    }

    /// For rows of numbers with no landmark named above them. The line above them must not be
    /// passed over if it was meant as their header.
    fn unnamed(row: Line, above: Option<Line>) -> Option<Self> {
        let (delimiter, width) = split_numbers(row.text)?;
        let titled = above
            .filter(|line| comment(line.text).is_none() || count_units(line.text) > 0)
            .and_then(|line| {
                let readings = headings(comment(line.text).unwrap_or(line.text), delimiter);
                Some((line.number, readings.into_iter().find(|columns| columns.len() == width)?))
            })
            .filter(|(_, columns)| !columns.iter().all(Column::is_placeholder));
        let is_missing = titled.is_none();
        if is_missing && above.is_some_and(|line| count_units(line.text) > 1) {
            return None;
        }
        let (line, columns) = titled.unwrap_or((row.number, vec![Column::new(""); width]));
        Some(Self { columns, is_missing, line, delimiter, rows: (row.start, row.number) })
    }

    pub fn records<'a>(&self, text: &'a Text) -> Records<'a> {
        Records { rest: &text.content[self.rows.0..], line: self.rows.1, delimiter: self.delimiter }
    }

    /// Takes in a row of units under the names.
    fn with_units(mut self, text: &Text, mark: Landmark) -> Self {
        let (mut records, mut cells) = (self.records(text), Vec::new());
        records.next(&mut cells);
        let units: Vec<_> = cells.iter().map(|cell| Column::new(cell)).collect();
        let has_numbers = cells.iter().any(|cell| Written::read(cell) != Written::NoNumber);
        let marked = self.columns.iter().position(mark.is).and_then(|at| units.get(at));
        if !has_numbers && marked.is_some_and(Column::is_only_a_unit) {
            self.columns
                .iter_mut()
                .zip(&cells)
                .for_each(|(column, cell)| *column = column.with_unit(cell));
            self.rows = (text.content.len() - records.rest.len(), records.line);
        }
        self
    }

    fn fits_its_first_row(&self, text: &Text, mark: Landmark) -> bool {
        let mut cells = Vec::new();
        self.records(text).next(&mut cells);
        let marked = self.columns.iter().position(mark.is).and_then(|at| cells.get(at));
        self.columns.len() > 1
            && self.fits(&cells)
            && marked.is_some_and(|cell| Written::read(cell) != Written::NoNumber)
    }

    /// A spreadsheet may pad a row with empty cells.
    pub fn fits(&self, cells: &[&str]) -> bool {
        cells
            .get(self.columns.len()..)
            .is_some_and(|extra| extra.iter().all(|cell| cell.is_empty()))
    }
}

/// The delimiter that parts a line into two numbers or more, and how many those are.
fn split_numbers(line: &str) -> Option<(Delimiter, usize)> {
    let mut cells = Vec::new();
    Delimiter::ALL.into_iter().find_map(|delimiter| {
        delimiter.split(line, true, &mut cells);
        while cells.pop_if(|cell| cell.is_empty()).is_some() {}
        // `1 100,5` is two numbers with a decimal comma sooner than two with a parted thousand.
        let is_parted = |cell: &str| delimiter == Delimiter::Mark(b',') && cell.contains(' ');
        let is_number = |cell: &&str| !is_parted(cell) && Written::read(cell) != Written::NoNumber;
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
