//! Reading users' files, and writing ours.

mod output;
mod table;
mod text;

pub(crate) use output::{Output, csv_row, write_whole};
pub(crate) use table::{Cells, Table};
pub(crate) use text::{MEBIBYTE, Text};
