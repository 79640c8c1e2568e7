//! Sends the rig's telemetry and status to the clients and the recordings.

use std::sync::Arc;
use std::time::{Duration, Instant};

use bipneu_link::unstable::{Hub, Message, Topic};
use bipneu_rig::telemetry::{Frame, Row};
use bipneu_rig::unstable::protocol::RigStatus;
use bipneu_rig::{Incident, IncidentKind};

use super::recordings::Entry;
use super::request_handler::RequestHandler;

/// Each sample is published, at 50 to 100 Hz. The gaps are slightly under 10 and 20 ms to allow for
/// rounding.
const MIN_GAP_S: f64 = 0.0099;
const MAX_GAP_S: f64 = 0.0199;
/// How often the status is checked. A change is published at the next check.
pub(super) const POLL_PERIOD: Duration = Duration::from_millis(25);
const STATUS_PERIOD: Duration = Duration::from_millis(100);

/// Publishes the rows.
pub(super) struct RowPublisher {
    hub: Arc<Hub>,
    handler: Arc<RequestHandler>,
    frame: Frame,
    published_s: f64,
}

impl RowPublisher {
    pub fn new(hub: Arc<Hub>, handler: Arc<RequestHandler>) -> Self {
        Self { hub, handler, frame: Frame::default(), published_s: f64::NEG_INFINITY }
    }

    pub fn add(&mut self, row: &Row, ends_its_tick: bool) {
        self.frame.add(row);
        let gap_s = row.time_s - self.published_s;
        if ends_its_tick && (gap_s >= MAX_GAP_S || gap_s >= MIN_GAP_S && self.frame.has_a_sample())
        {
            self.publish();
        }
    }

    pub fn publish(&mut self) {
        let Some(last) = self.frame.rows().last() else { return };
        self.published_s = last.time_s;
        self.handler.recordings.add(&Entry::Rows(self.frame.rows().into()));
        self.frame.take().into_iter().for_each(|(topic, message)| self.hub.publish(topic, message));
    }
}

/// Publishes the status.
#[derive(Default)]
pub(super) struct StatusPublisher {
    last: Arc<RigStatus>,
    published: Option<Instant>,
    has_lost_recording: bool,
}

impl StatusPublisher {
    pub fn publish_if_due(&mut self, hub: &Hub, handler: &RequestHandler) {
        if let Some(error) =
            handler.recordings.continuous_error().filter(|_| !self.has_lost_recording)
        {
            self.has_lost_recording = true;
            handler.state().note(Incident::new(
                IncidentKind::TelemetryLost,
                self.last.time_s,
                error,
            ));
        }
        let status = handler.status();
        if status.differs_from(&self.last)
            || self.published.is_none_or(|then| then.elapsed() >= STATUS_PERIOD)
        {
            hub.publish(
                Topic::RigStatus,
                Message::Text { data: serde_json::json!(status).to_string() },
            );
            (self.last, self.published) = (Arc::new(status), Some(Instant::now()));
            handler.recordings.add(&Entry::Status(Arc::clone(&self.last)));
        }
    }
}
