//! Rows as MCAP: on each tick, the paper's topics for other tools, and the rows themselves.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, BufRead, BufReader};
use std::path::Path;
use std::time::{Duration, SystemTime};

use bipneu_formats::{MAX_LINES, Problem, Result};
use bipneu_link::unstable::{BagWriter, Message, Namespace, Topic, is_bag, read_bag};

use super::read::add;
use super::{Frame, Row, Telemetry, rows_of};

/// The most status messages that are queued while the rig is not ticking.
const MAX_STATUSES: usize = 100;

#[derive(Debug)]
pub(super) struct BagRows {
    /// The log time of 0 s. It stays at 0 in virtual time, so that a seed gives the same bytes.
    epoch: Duration,
    bag: BagWriter,
    frame: Frame,
    /// The time of the rows in `frame`.
    time_s: f64,
    /// Status messages, which are written at the end of the tick with that tick's time.
    statuses: Vec<String>,
}

impl BagRows {
    pub fn new(file: File, namespace: &Namespace) -> io::Result<Self> {
        let bag = BagWriter::new(file, namespace)?;
        Ok(Self {
            epoch: Duration::ZERO,
            bag,
            frame: Frame::default(),
            time_s: 0.0,
            statuses: Vec::new(),
        })
    }

    /// Dates the file so that the row at `time_s` is logged at the present time.
    pub fn set_epoch_from_wall_clock(&mut self, time_s: f64) {
        let so_far = Duration::try_from_secs_f64(time_s).unwrap_or_default();
        self.epoch = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().saturating_sub(so_far);
    }

    pub fn write(&mut self, row: &Row, flushes: bool) -> io::Result<()> {
        if row.time_s != self.time_s {
            self.end_tick()?;
            self.time_s = row.time_s;
        }
        self.frame.add(&row.rounded());
        if flushes { self.bag.flush() } else { Ok(()) }
    }

    pub fn add_status(&mut self, status: String) {
        if self.statuses.len() < MAX_STATUSES {
            self.statuses.push(status);
        }
    }

    fn end_tick(&mut self) -> io::Result<()> {
        if self.frame.rows().is_empty() {
            return Ok(());
        }
        let time = self.epoch + Duration::from_micros((self.time_s * 1e6).round() as u64);
        self.bag.write(Topic::DesiredPressures, &self.frame.references(), time)?;
        let has_a_sample = self.frame.has_a_sample();
        let statuses =
            self.statuses.drain(..).map(|data| (Topic::RigStatus, Message::Text { data }));
        for (topic, message) in self.frame.take().into_iter().chain(statuses) {
            if has_a_sample || topic != Topic::RealTimePressures {
                self.bag.write(topic, &message, time)?;
            }
        }
        Ok(())
    }

    pub fn finish(mut self) -> io::Result<()> {
        self.end_tick()?;
        self.bag.finish()
    }
}

/// Opens the file if it is MCAP. A pipe is not looked at, as that would consume its first bytes.
pub(super) fn open(path: &Path) -> Option<BufReader<File>> {
    let mut file = BufReader::new(path.is_file().then(|| File::open(path))?.ok()?);
    file.fill_buf().is_ok_and(is_bag).then_some(file)
}

impl Telemetry {
    /// Reads MCAP. `name` is for errors.
    #[doc(hidden)]
    pub fn from_bag(name: String, file: impl BufRead) -> Result<Self> {
        let (mut channels, mut count) = (BTreeMap::new(), 0);
        let read = read_bag(file, Topic::RigTelemetry, |message| {
            let rows = rows_of(&message)?;
            count += rows.len();
            if count > MAX_LINES {
                return Err(format!("it has more than {MAX_LINES} rows"));
            }
            rows.into_iter().try_for_each(|(_, row)| add(&mut channels, row))
        });
        let refuse = |why: String| {
            let remedy =
                "give a file from hil, or a ROS bag that includes one rig's /rig_telemetry";
            Problem::new(format!("{name} cannot be read: {why}"), remedy)
        };
        let is_truncated = read.map_err(|error| refuse(error.to_string()))?;
        if channels.is_empty() {
            return Err(refuse("it has no telemetry".to_owned()));
        } else if is_truncated {
            tracing::warn!("{name} is cut short, and is read as far as it goes");
        }
        Ok(Self::new(name, channels, true))
    }
}
