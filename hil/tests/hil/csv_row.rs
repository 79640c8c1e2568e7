//! Reads a CSV file by the names in its header.

use std::rc::Rc;

#[derive(Debug)]
pub struct Row {
    header: Rc<[String]>,
    cells: Vec<String>,
}

/// Leaves out a last line that has no line end, because a running program may still be writing it.
pub fn parse_rows(text: &str) -> Vec<Row> {
    let lines = text.split_inclusive('\n').filter_map(|line| line.strip_suffix('\n'));
    let mut lines = lines.map(|line| line.split(',').map(str::to_owned).collect::<Vec<_>>());
    let header: Rc<[String]> = lines.next().unwrap_or_default().into();
    let row = |cells: Vec<String>| {
        assert_eq!(cells.len(), header.len(), "{cells:?} under {header:?}");
        Row { header: Rc::clone(&header), cells }
    };
    lines.map(row).collect()
}

impl Row {
    pub fn columns(&self) -> &[String] {
        &self.header
    }

    #[track_caller]
    pub fn text(&self, column: &str) -> &str {
        let index = self.header.iter().position(|name| name == column);
        assert!(index.is_some(), "no column `{column}` in {:?}", self.header);
        &self.cells[index.unwrap()]
    }

    #[track_caller]
    pub fn number(&self, column: &str) -> f64 {
        self.text(column).parse().unwrap()
    }

    /// Whether the column's cell holds a value.
    #[track_caller]
    pub fn has(&self, column: &str) -> bool {
        !self.text(column).is_empty()
    }
}
