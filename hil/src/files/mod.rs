//! Reading users' files, and writing ours.

mod column;
mod header;
mod numbers;
mod output;
mod records;
mod table;
mod text;
mod units;
pub(crate) mod yaml;

pub(crate) use header::Landmark;
pub(crate) use numbers::Decimal;
pub use output::write_whole;
pub(crate) use output::{Output, cannot_write, csv_row};
pub(crate) use table::{Cells, Hints, MOST_LINES, MOST_TABLE_BYTES, Measured, Table};
pub(crate) use text::{MEBIBYTE, Text};
pub(crate) use units::TimeUnit;
pub use units::{LengthUnit, PressureUnit};
