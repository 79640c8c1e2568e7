//! Rows as columns in memory, with the names and the rounding of a CSV file.

use super::csv::{HEADER, NAME_COLUMN};
use super::{DECIMALS, ESTIMATE_COLUMNS, Row, estimate_values, mode_name, round};
use crate::config::Rig;

/// The cells of one column.
#[derive(Debug, Clone, PartialEq)]
pub enum Column<'a> {
    /// NaN is an empty cell.
    Numbers(Vec<f64>),
    /// The channels' numbers.
    Integers(Vec<i64>),
    /// Modes or names.
    Words(Vec<&'a str>),
}

/// The columns that a CSV file of a session's rows would have, in order.
pub fn to_columns<'a>(rows: &[Row], rig: &'a Rig) -> Vec<(&'static str, Column<'a>)> {
    let numbers = |cell: &dyn Fn(&Row) -> Option<f64>| {
        let rounded = |row| cell(row).map_or(f64::NAN, |value| round(value, DECIMALS));
        Column::Numbers(rows.iter().map(rounded).collect())
    };
    let in_every_file = [
        Column::Numbers(rows.iter().map(|row| row.time_s).collect()),
        Column::Integers(rows.iter().map(|row| row.channel as i64).collect()),
        numbers(&|row| Some(row.reference?.0)),
        numbers(&|row| Some(row.measured?.0)),
        numbers(&|row| Some(row.truth?.0)),
        numbers(&|row| Some(row.command.duty.percent())),
        Column::Words(rows.iter().map(|row| mode_name(row.command.mode)).collect()),
        numbers(&|row| row.window.map(f64::from)),
        numbers(&|row| Some(row.volume?.0)),
    ];
    let mut columns: Vec<_> = HEADER.split(',').zip(in_every_file).collect();
    if rows.iter().any(|row| row.estimates.is_some()) {
        let estimate = |(index, name)| (name, numbers(&|row| estimate_values(row)[index]));
        columns.extend(ESTIMATE_COLUMNS.split(',').enumerate().map(estimate));
    }
    if rig.channels.iter().any(|channel| channel.name.is_some()) {
        let names = rows.iter().map(|row| rig.channel_name(row.channel).unwrap_or_default());
        columns.push((NAME_COLUMN, Column::Words(names.collect())));
    }
    columns
}
