//! Splits text into rows of cells. The csv crate cannot take runs of spaces, indented comments or
//! a quote after a space, and gives no line for a row that follows an empty one.

pub(crate) const MAX_COLUMNS: usize = 4096;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Delimiter {
    Mark(u8),
    Spaces,
}

impl Delimiter {
    /// The order in which delimiters are tried. The comma is late, because it may be a decimal
    /// mark.
    pub const ALL: [Self; 5] =
        [Self::Mark(b'\t'), Self::Mark(b';'), Self::Mark(b','), Self::Mark(b'|'), Self::Spaces];

    fn ends_a_cell(self, byte: u8) -> bool {
        match self {
            Self::Mark(mark) => byte == mark,
            Self::Spaces => matches!(byte, b' ' | b'\t'),
        }
    }

    /// Splits the first row off, and returns what follows it. A `#` after a space starts a comment.
    pub fn split<'a>(self, text: &'a str, has_comments: bool, cells: &mut Vec<&'a str>) -> &'a str {
        cells.clear();
        let bytes = text.as_bytes();
        // Whether the cell has had only blanks so far.
        let (mut start, mut at, mut is_blank_so_far) = (0, 0, true);
        let is_blank = |byte: &u8| matches!(byte, b' ' | b'\t');
        loop {
            let byte = bytes.get(at).copied().unwrap_or(b'\n');
            let is_comment = byte == b'#'
                && has_comments
                && at > 0
                && is_blank(&bytes[at - 1])
                && bytes.get(at + 1).is_some_and(is_blank);
            let opens_quote = byte == b'"' && is_blank_so_far;
            is_blank_so_far &= is_blank(&byte);
            if opens_quote {
                at = closing_quote(bytes, at);
            } else if byte == b'\n' || is_comment || self.ends_a_cell(byte) {
                let cell = &text[start..at];
                if (self != Self::Spaces || !cell.is_empty()) && cells.len() <= MAX_COLUMNS {
                    cells.push(cell.trim().trim_matches('"').trim());
                }
                if byte == b'\n' || is_comment {
                    return text[at..].split_once('\n').map_or("", |(_, rest)| rest);
                }
                (start, is_blank_so_far) = (at + 1, true);
            }
            at += 1;
        }
    }
}

/// The index of the closing quote. If none is near, this returns `opening`, so that one unmatched
/// quote does not join many rows into one cell.
fn closing_quote(bytes: &[u8], opening: usize) -> usize {
    const MAX_CELL_BYTES: usize = 1000;
    let mut at = opening + 1;
    while at < bytes.len().min(opening + MAX_CELL_BYTES) {
        match bytes[at..] {
            [b'"', b'"', ..] => at += 1,
            [b'"', b',' | b';' | b'\t' | b'|' | b' ' | b'\n', ..] | [b'"'] => return at,
            [b'"', ..] => break,
            _ => {}
        }
        at += 1;
    }
    opening
}

/// The text after a line's comment mark, if the line is a comment.
pub(crate) fn comment(line: &str) -> Option<&str> {
    let line = line.trim_start_matches([' ', '\t', '"']);
    let is_comment = line.starts_with(['#', '%']) && !starts_with_spreadsheet_error(line)
        || line.starts_with("//");
    is_comment.then(|| line.trim_start_matches(['#', '%', '/']))
}

/// Whether a line starts with an error such as `#DIV/0!` or `#N/A`, in any language, or with the
/// `####` of a narrow column. If it were read as a comment, the row would be lost silently.
pub(crate) fn starts_with_spreadsheet_error(line: &str) -> bool {
    let first = line.strip_prefix('#').and_then(|rest| rest.split_once([',', ';', '\t', ' ', '"']));
    first.is_some_and(|(word, rest)| {
        let is_row = |rest: &str| {
            rest.trim_start_matches([',', ';', '\t', ' ', '"'])
                .starts_with(|c: char| c.is_ascii_digit() || c == '-')
        };
        let by_space = line.as_bytes()[word.len() + 1] == b' ';
        !word.contains(char::is_lowercase)
            && (word.ends_with(['!', '?'])
                || word.starts_with('N')
                    && (word.len() == 2 || word.len() <= 4 && word.contains('/'))
                || word.ends_with('#') && !by_space)
            && (!by_space || is_row(rest))
    })
}

/// Whether a line holds no value: a spreadsheet writes an empty row as its delimiters.
pub(crate) fn is_empty(line: &str) -> bool {
    line.bytes().all(|byte| b" \t,;|\"\x1a".contains(&byte))
}

/// The rows of some text that are neither empty nor comments, with the numbers of their lines.
pub(crate) struct Records<'a> {
    pub rest: &'a str,
    pub line: usize,
    pub delimiter: Delimiter,
}

impl<'a> Records<'a> {
    /// Fills `cells` with the next row, and returns the number and the text of its line.
    pub fn next(&mut self, cells: &mut Vec<&'a str>) -> Option<(usize, &'a str)> {
        while !self.rest.is_empty() {
            let (line, after) = self.rest.split_once('\n').unwrap_or((self.rest, ""));
            let number = self.line;
            self.line += 1;
            if is_empty(line) || comment(line).is_some() {
                self.rest = after;
                continue;
            }
            self.rest = self.delimiter.split(self.rest, true, cells);
            // A quoted cell may hold line ends.
            let extra_lines = &after[..after.len().saturating_sub(self.rest.len())];
            self.line += extra_lines.matches('\n').count();
            return Some((number, line));
        }
        None
    }
}
