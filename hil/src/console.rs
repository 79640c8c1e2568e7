//! Printing that cannot panic: a closed terminal must not keep a rig from stopping safely.

#[doc(hidden)]
#[macro_export]
macro_rules! say {
    ($($text:tt)*) => {{
        use std::io::Write as _;
        let _ = writeln!(std::io::stdout(), $($text)*);
    }};
}

#[doc(hidden)]
#[macro_export]
macro_rules! warn {
    ($($text:tt)*) => {{
        use std::io::Write as _;
        let _ = writeln!(std::io::stderr(), $($text)*);
    }};
}

/// Aligns columns: the first to the left, the rest to the right.
pub(crate) fn table(rows: &[Vec<String>]) -> String {
    let width = |column: usize| {
        rows.iter().filter_map(|row| row.get(column)).map(|cell| cell.chars().count()).max()
    };
    let line = |row: &Vec<String>| {
        let cells = row.iter().enumerate().map(|(column, cell)| match width(column).unwrap_or(0) {
            width if column == 0 => format!("{cell:<width$}"),
            width => format!("{cell:>width$}"),
        });
        cells.collect::<Vec<_>>().join("  ")
    };
    rows.iter().map(line).collect::<Vec<_>>().join("\n")
}

pub(crate) fn number(value: Option<f64>, decimals: usize) -> String {
    value.map_or("-".to_owned(), |value| format!("{value:.decimals$}"))
}

/// A stranger's text, without what would steer a terminal.
pub fn harmless(text: &str) -> String {
    text.replace(char::is_control, " ")
}

/// Keeps a warning that a source repeats with every message from flooding the terminal.
#[derive(Debug, Default)]
pub struct Throttle(Option<std::time::Instant>);

impl Throttle {
    /// Whether to print one now.
    pub fn allows(&mut self) -> bool {
        let is_due = self.0.is_none_or(|last| last.elapsed().as_secs() >= 2);
        self.0 = if is_due { Some(std::time::Instant::now()) } else { self.0 };
        is_due
    }
}
