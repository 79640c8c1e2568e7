//! Rows as MCAP: on each tick, the paper's topics for other tools, and the rows themselves.

use std::fs::File;
use std::io;
use std::time::Duration;

use bipneu_link::unstable::{BagWriter, Message, Namespace, Topic};

use super::{Frame, Row};

/// That wait for a rig that is not ticking.
const MOST_STATUSES: usize = 100;

#[derive(Debug)]
pub(super) struct BagRows {
    /// The log time of 0 s. It stays at 0 in virtual time, so that a seed gives the same bytes.
    pub epoch: Duration,
    bag: BagWriter,
    frame: Frame,
    /// Of the rows in the frame.
    time_s: f64,
    /// They wait for the tick's end, and take its time.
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

    pub fn write(&mut self, row: &Row, flushes: bool) -> io::Result<()> {
        if row.time_s != self.time_s {
            self.end_tick()?;
            self.time_s = row.time_s;
        }
        self.frame.add(&row.rounded());
        if flushes { self.bag.flush() } else { Ok(()) }
    }

    pub fn add_status(&mut self, status: String) {
        if self.statuses.len() < MOST_STATUSES {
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
