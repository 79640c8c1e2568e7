//! A recording of a served rig, made there or from afar. Its time starts with its first row.

use std::io;
use std::path::Path;

use bipneu_link::unstable::Namespace;

use super::protocol::RigStatus;
use crate::error::Result;
use crate::telemetry::{Extras, Row, TelemetryWriter};

#[derive(Debug)]
pub(crate) struct Logbook {
    file: TelemetryWriter,
    first_s: Option<f64>,
    last_status: RigStatus,
    pub rows: u64,
    pub duration_s: f64,
}

impl Logbook {
    pub fn create(path: &Path, namespace: &Namespace) -> Result<Self> {
        // A law that learns may be chosen at any time.
        let file = TelemetryWriter::new(path, namespace, true)?
            .with(Extras { estimates: true, ..Extras::default() });
        Ok(Self {
            file,
            first_s: None,
            last_status: RigStatus::default(),
            rows: 0,
            duration_s: 0.0,
        })
    }

    pub fn add_rows(&mut self, rows: &[Row]) -> io::Result<()> {
        for row in rows {
            self.duration_s = row.time_s - *self.first_s.get_or_insert(row.time_s);
            self.file.write(&Row { time_s: self.duration_s, ..*row })?;
            self.rows += 1;
        }
        Ok(())
    }

    pub fn add_status(&mut self, status: &RigStatus) {
        if status.is_news_after(&self.last_status) {
            self.last_status = status.clone();
            self.file.add_status(serde_json::json!(status).to_string());
        }
    }

    /// With no rows, it leaves an earlier file alone.
    pub fn finish(self) -> io::Result<()> {
        if self.rows == 0 { Ok(()) } else { self.file.finish() }
    }
}
