//! Tells the clients and the recordings what the rig does.

use std::sync::Arc;
use std::time::{Duration, Instant};

use bipneu_link::unstable::{Hub, Message, Topic};

use super::desk::Desk;
use super::protocol::RigStatus;
use super::recordings::Entry;
use crate::run::Incident;
use crate::telemetry::{Frame, Row};

/// Each sample is published, within these rates. They are a rounding short of 100 and 50 Hz.
const SHORTEST_GAP_S: f64 = 0.0099;
const LONGEST_GAP_S: f64 = 0.0199;
/// News goes out at the next look.
pub(super) const LOOK_EVERY: Duration = Duration::from_millis(25);
const STATUS_EVERY: Duration = Duration::from_millis(100);

/// Publishes the rows.
pub(super) struct RowHerald {
    hub: Arc<Hub>,
    desk: Arc<Desk>,
    frame: Frame,
    published_s: f64,
}

impl RowHerald {
    pub fn new(hub: Arc<Hub>, desk: Arc<Desk>) -> Self {
        Self { hub, desk, frame: Frame::default(), published_s: f64::NEG_INFINITY }
    }

    pub fn add(&mut self, row: &Row, ends_its_tick: bool) {
        self.frame.add(row);
        let gap_s = row.time_s - self.published_s;
        if ends_its_tick
            && (gap_s >= LONGEST_GAP_S || gap_s >= SHORTEST_GAP_S && self.frame.has_a_sample())
        {
            self.publish();
        }
    }

    pub fn publish(&mut self) {
        let Some(last) = self.frame.rows().last() else { return };
        self.published_s = last.time_s;
        self.desk.recordings.add(&Entry::Rows(self.frame.rows().into()));
        self.frame.take().into_iter().for_each(|(topic, message)| self.hub.publish(topic, message));
    }
}

/// Publishes the status.
#[derive(Default)]
pub(super) struct StatusHerald {
    last: Arc<RigStatus>,
    published: Option<Instant>,
    has_lost_recording: bool,
}

impl StatusHerald {
    pub fn look(&mut self, hub: &Hub, desk: &Desk) {
        if let Some(error) = desk.recordings.standing_error().filter(|_| !self.has_lost_recording) {
            self.has_lost_recording = true;
            desk.books().note(Incident::new("telemetry-lost", self.last.time_s, error));
        }
        let status = desk.status();
        if status.is_news_after(&self.last)
            || self.published.is_none_or(|then| then.elapsed() >= STATUS_EVERY)
        {
            hub.publish(
                Topic::RigStatus,
                Message::Text { data: serde_json::json!(status).to_string() },
            );
            (self.last, self.published) = (Arc::new(status), Some(Instant::now()));
            desk.recordings.add(&Entry::Status(Arc::clone(&self.last)));
        }
    }
}
