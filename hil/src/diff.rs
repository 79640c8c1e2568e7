//! Finds where two telemetry files differ.

use std::collections::BTreeSet;

use bipneu_controller::Kpa;
use serde::Serialize;

use bipneu_rig::telemetry::{Row, Telemetry, mode_name};

/// How one column of one channel differs.
#[derive(Debug, Serialize)]
pub(crate) struct Difference {
    pub channel: usize,
    pub column: &'static str,
    /// The time of the first difference. `a` and `b` are the files' values at that time.
    pub time_s: f64,
    pub a: String,
    pub b: String,
    pub rows: usize,
    pub largest: Option<f64>,
}

type Column = (&'static str, fn(&Row) -> Option<f64>);

const PRESSURES: [Column; 3] = [
    ("reference_kpa", |row| row.reference.map(|kpa| kpa.0)),
    ("measured_kpa", |row| row.measured.map(|kpa| kpa.0)),
    ("true_kpa", |row| row.truth.map(|kpa| kpa.0)),
];
const DUTY: Column = ("duty_pct", |row| Some(row.command.duty.percent()));

/// The differences, the earliest first. With no tolerance the pressures, duty and mode must match. With one, only
/// the pressures that both files have are compared, up to the end of the reference.
pub(crate) fn compare(a: &Telemetry, b: &Telemetry, tolerance: Option<Kpa>) -> Vec<Difference> {
    let mut differences = Vec::new();
    for channel in a.channels.keys().chain(b.channels.keys()).collect::<BTreeSet<_>>() {
        let mut found = Findings { channel: *channel, differences: Vec::new() };
        let [a, b] = [a, b].map(|file| file.channels.get(channel).map_or(&[][..], Vec::as_slice));
        match tolerance {
            None => found.exactly(a, b),
            Some(tolerance) => found.within(a, b, tolerance),
        }
        differences.append(&mut found.differences);
    }
    differences.sort_by(|a, b| a.time_s.total_cmp(&b.time_s));
    differences
}

struct Findings {
    channel: usize,
    differences: Vec<Difference>,
}

impl Findings {
    fn exactly(&mut self, a: &[Row], b: &[Row]) {
        for (time_s, rows) in pairs(a, b) {
            let [Some(a), Some(b)] = rows else {
                self.lone_row(time_s, rows);
                continue;
            };
            for column in PRESSURES.into_iter().chain([DUTY]) {
                self.cells(time_s, column.0, [a, b].map(column.1), 0.0);
            }
            if a.command.mode != b.command.mode {
                self.add(
                    time_s,
                    "mode",
                    || [a, b].map(|row| mode_name(row.command.mode).to_owned()),
                    None,
                );
            }
        }
    }

    fn within(&mut self, a: &[Row], b: &[Row], tolerance: Kpa) {
        let end = |rows: &[Row]| rows.last().map_or(f64::MIN, |row| row.time_s);
        let marked_end =
            [a, b].into_iter().filter(|rows| rows.iter().any(|row| row.window.is_some()));
        let last_s = marked_end
            .map(|rows| end(Telemetry::before_closing(rows)))
            .reduce(f64::max)
            .unwrap_or(f64::MAX);
        let mut compared = false;
        for (time_s, rows) in pairs(a, b).take_while(|(time_s, _)| *time_s <= last_s) {
            if let [Some(a), Some(b)] = rows {
                for (column, cells) in PRESSURES.map(|(name, cell)| (name, [a, b].map(cell))) {
                    if cells.iter().all(Option::is_some) {
                        compared |= column != PRESSURES[0].0;
                        self.cells(time_s, column, cells, tolerance.0);
                    }
                }
            } else if [a, b].iter().any(|rows| {
                time_s > end(rows) || rows.first().is_some_and(|row| time_s < row.time_s)
            }) {
                // One missed tick does not count as a difference, but a run that starts late or
                // ends early does.
                self.lone_row(time_s, rows);
            }
        }
        if !compared && self.differences.is_empty() {
            self.add(
                0.0,
                "rows",
                || ["no pressure at a time".to_owned(), "at which the other has one".to_owned()],
                None,
            );
        }
    }

    fn cells(
        &mut self,
        time_s: f64,
        column: &'static str,
        cells: [Option<f64>; 2],
        tolerance: f64,
    ) {
        let gap = cells[0].zip(cells[1]).map(|(a, b)| (a - b).abs());
        // Decimals are not exact in binary.
        if gap.map_or(cells[0] != cells[1], |gap| gap > tolerance + 1e-9) {
            self.add(
                time_s,
                column,
                || cells.map(|cell| cell.map_or("empty".to_owned(), |value| value.to_string())),
                gap,
            );
        }
    }

    fn lone_row(&mut self, time_s: f64, rows: [Option<&Row>; 2]) {
        self.add(
            time_s,
            "rows",
            || rows.map(|row| if row.is_some() { "a row" } else { "no row" }.to_owned()),
            None,
        );
    }

    fn add(
        &mut self,
        time_s: f64,
        column: &'static str,
        values: impl FnOnce() -> [String; 2],
        gap: Option<f64>,
    ) {
        if let Some(known) = self.differences.iter_mut().find(|known| known.column == column) {
            known.rows += 1;
            known.largest = known.largest.into_iter().chain(gap).reduce(f64::max);
        } else {
            let [a, b] = values();
            self.differences.push(Difference {
                channel: self.channel,
                column,
                time_s,
                a,
                b,
                rows: 1,
                largest: gap,
            });
        }
    }
}

/// Each time that is in either file, with the files' rows at that time.
fn pairs<'a>(a: &'a [Row], b: &'a [Row]) -> impl Iterator<Item = (f64, [Option<&'a Row>; 2])> {
    let mut files = [a, b].map(|rows| rows.iter().peekable());
    std::iter::from_fn(move || {
        let time_s = files
            .iter_mut()
            .filter_map(|rows| rows.peek().map(|row| row.time_s))
            .reduce(f64::min)?;
        Some((time_s, files.each_mut().map(|rows| rows.next_if(|row| row.time_s == time_s))))
    })
}
