//! Reads users' files as people and spreadsheets save them, and writes output files safely.
//!
//! An error is a [`Problem`], which points at a line and gives a remedy. Nothing here is about rigs.
//! It serves BiPneu's other crates: only the items that `bipneu-rig` re-exports are stable.

mod choice;
mod column;
mod header;
mod numbers;
mod output;
mod problem;
mod records;
mod table;
mod text;
mod units;
pub mod yaml;

pub use choice::Choice;
pub use column::Column;
pub use header::ExpectedHeader;
pub use numbers::Decimal;
pub use output::{Output, cannot_write, csv_row, write_whole};
pub use problem::{Place, Problem, Result, nearest};
pub use table::{Cells, Hints, MAX_LINES, MAX_TABLE_BYTES, Measured, Table};
pub use text::{MEBIBYTE, Text, strip_control_chars};
pub use units::{LengthUnit, PressureUnit, TimeUnit};
