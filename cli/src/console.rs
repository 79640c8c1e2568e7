//! Printing that cannot panic: a closed terminal must not prevent a rig from stopping safely.

/// Like `println!`, but a failed write is ignored.
#[macro_export]
macro_rules! outln {
    ($($text:tt)*) => {{
        use std::io::Write as _;
        let _ = writeln!(std::io::stdout(), $($text)*);
    }};
}

/// Like `eprintln!`, but a failed write is ignored. It is for prompts and displays; the log goes through `tracing`.
#[macro_export]
macro_rules! errln {
    ($($text:tt)*) => {{
        use std::io::Write as _;
        let _ = writeln!(std::io::stderr(), $($text)*);
    }};
}

/// Aligns columns: the first to the left, the rest to the right.
pub fn table(rows: &[Vec<String>]) -> String {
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

/// Formats a number with this many decimals, or a dash for `None`.
pub fn number(value: Option<f64>, decimals: usize) -> String {
    value.map_or("-".to_owned(), |value| format!("{value:.decimals$}"))
}

/// Limits how often a repeated warning is printed, so that it does not flood the terminal.
#[derive(Debug, Default)]
pub struct Throttle(Option<std::time::Instant>);

impl Throttle {
    /// Whether the warning may be printed now.
    pub fn allows(&mut self) -> bool {
        let is_due = self.0.is_none_or(|last| last.elapsed().as_secs() >= 2);
        self.0 = if is_due { Some(std::time::Instant::now()) } else { self.0 };
        is_due
    }
}
