//! Tables of comma-separated values under a header.

use std::path::Path;

use csv::{Reader, ReaderBuilder, StringRecord};

use super::{MEBIBYTE, Text};
use crate::error::{Place, Problem, Result};

const MOST_BYTES: u64 = 2048 * MEBIBYTE;

#[derive(Debug)]
pub(crate) struct Table {
    text: Text,
    /// In lower case.
    pub columns: Vec<String>,
    header_offset: usize,
}

/// One row.
pub(crate) struct Cells<'a> {
    table: &'a Table,
    record: &'a StringRecord,
    offset: usize,
}

impl Table {
    pub fn read(path: &Path) -> Result<Self> {
        Self::new(Text::read(path, MOST_BYTES)?)
    }

    pub fn new(text: Text) -> Result<Self> {
        if let Some(line) = text.content.lines().position(starts_with_spreadsheet_error) {
            let problem = Problem::new(
                "this row starts with a spreadsheet's error",
                "mend the formula, and export the table again",
            );
            return Err(problem.at(text.line(line + 1)));
        }
        let mut header = StringRecord::new();
        let Some(header_offset) = next_record(&mut reader(&text), &mut header) else {
            return Err(Problem::new(
                format!("{} is empty", text.name),
                "start it with a header that has a `time_s` column",
            ));
        };
        let columns = header.iter().map(|name| bare(name).to_lowercase()).collect();
        Ok(Self { text, columns, header_offset })
    }

    pub fn name(&self) -> &str {
        &self.text.name
    }

    pub fn header_problem(&self, message: impl Into<String>, remedy: impl Into<String>) -> Problem {
        Problem::new(message, remedy).at(self.text.line_around(self.header_offset))
    }

    pub fn optional_column(&self, name: &str) -> Option<usize> {
        self.columns.iter().position(|column| column == name)
    }

    /// `example` is a header that would do.
    pub fn column(&self, name: &str, example: &str) -> Result<usize> {
        let message = match self.columns.iter().filter(|column| *column == name).count() {
            0 => format!("the header has no `{name}` column"),
            1 => return Ok(self.optional_column(name).unwrap_or_default()),
            _ => format!("the header has more than one `{name}` column"),
        };
        Err(self.header_problem(
            message,
            format!(
                "start the file with a header like `{example}`, with commas between the columns"
            ),
        ))
    }

    /// Visits each row under the header. There must be one.
    pub fn for_each_row(&self, mut visit: impl FnMut(&Cells) -> Result<()>) -> Result<()> {
        let (mut reader, mut record) = (reader(&self.text), StringRecord::new());
        next_record(&mut reader, &mut record);
        let mut any = false;
        while let Some(offset) = next_record(&mut reader, &mut record) {
            let cells = Cells { table: self, record: &record, offset };
            if record.len() != self.columns.len() {
                let message = format!(
                    "this row has {} values, and the header {}",
                    record.len(),
                    self.columns.len()
                );
                return Err(cells.problem(message, "give one value for each column, with commas between them and `.` as the decimal mark"));
            }
            visit(&cells)?;
            any = true;
        }
        if any {
            Ok(())
        } else {
            Err(self.header_problem("there are no rows under the header", "add the rows"))
        }
    }

    /// The place of a row that [`Cells::offset`] named.
    pub fn place(&self, offset: usize) -> Place {
        self.text.line_around(offset)
    }
}

impl Cells<'_> {
    pub fn offset(&self) -> usize {
        self.offset
    }

    pub fn problem(&self, message: impl Into<String>, remedy: impl Into<String>) -> Problem {
        Problem::new(message, remedy).at(self.table.place(self.offset))
    }

    pub fn text(&self, column: usize) -> &str {
        bare(self.record.get(column).unwrap_or_default())
    }

    pub fn number(&self, column: usize) -> Result<f64> {
        let (text, name) = (self.text(column), &self.table.columns[column]);
        text.parse().ok().filter(|number: &f64| number.is_finite()).ok_or_else(|| {
            let shown: String = text.chars().take(40).collect();
            let message = if text.is_empty() {
                format!("`{name}` is empty")
            } else {
                format!("`{name}` is `{shown}`, which is not a finite number")
            };
            self.problem(message, "write a plain number such as -12.5, or remove the row")
        })
    }

    pub fn optional_number(&self, column: usize) -> Result<Option<f64>> {
        if self.text(column).is_empty() { Ok(None) } else { self.number(column).map(Some) }
    }
}

/// Such as `#DIV/0!` or `#N/A`, in any language. Taken for a comment, its row would silently vanish.
fn starts_with_spreadsheet_error(line: &str) -> bool {
    line.strip_prefix('#').and_then(|rest| rest.split_once(',')).is_some_and(|(word, _)| {
        !word.contains(|c: char| c.is_lowercase() || c.is_whitespace())
            && (word.ends_with(['!', '?', '#']) || word.starts_with('N') && word.len() <= 4)
    })
}

/// After a space, quotes are left in a cell.
fn bare(cell: &str) -> &str {
    cell.trim().trim_matches('"').trim()
}

fn reader(text: &Text) -> Reader<&[u8]> {
    ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .comment(Some(b'#'))
        .from_reader(text.content.as_bytes())
}

/// Passes over rows of empty cells, and returns an offset on the record's last line.
fn next_record(reader: &mut Reader<&[u8]>, record: &mut StringRecord) -> Option<usize> {
    // A flexible reader of valid UTF-8 in memory has no way to fail.
    while reader.read_record(record).ok()? {
        if !record.as_slice().trim().is_empty() {
            return Some((reader.position().byte() as usize).saturating_sub(1));
        }
    }
    None
}
