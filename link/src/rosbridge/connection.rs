//! One client's connection. Reading never waits for writing, so a stalled client can still stop
//! the rig.

use std::pin::{Pin, pin};
use std::time::{Duration, Instant};

use axum::extract::ws::{Message as Frame, WebSocket};
use futures_util::{FutureExt, SinkExt, StreamExt};
use serde_json::{Value, json};
use tokio::sync::mpsc;
use tokio::time::sleep;

use super::backlog::{BacklogMonitor, CHECK_PERIOD, TextFrame};
use super::incoming::{self, Operation};
use super::subscriptions::{SubscriptionOptions, Subscriptions};
use super::{MAX_FRAME_BYTES, rosapi};
use crate::delay::Lateness;
use crate::hub::{Feed, Hub, Peer};
use crate::message::Message;
use crate::topic::Topic;

/// The most replies that can be queued for one client. Further replies are dropped.
const MAX_QUEUED_REPLIES: usize = 64;
/// The outbox must have more slots than there are topics, as each idle subscription reserves one.
const OUTBOX_SLOTS: usize = 16;
const MAX_ID_BYTES: usize = 256;
/// How long reading continues after a write has failed.
const DRAIN_TIME: Duration = Duration::from_secs(1);

pub(crate) async fn serve_client(socket: WebSocket, hub: &Hub, peer: Peer) {
    let (mut sink, stream) = socket.split();
    let (pings, mut queued_pings) = mpsc::channel(1);
    let ((outbox, mut queued_messages), (replies, mut queued_replies)) =
        (mpsc::channel(OUTBOX_SLOTS), mpsc::channel(MAX_QUEUED_REPLIES));
    let mut connection = Connection {
        hub,
        peer,
        subscriptions: Subscriptions::new(outbox),
        replies,
        pings,
        started: Instant::now(),
        backlog: hub.handler.timeout().map(BacklogMonitor::new),
    };
    let write = async {
        loop {
            let frame = tokio::select! {
                biased;
                Some(frame) = queued_pings.recv() => frame,
                Some(frame) = queued_replies.recv() => frame,
                Some(frame) = queued_messages.recv() => frame,
                else => break,
            };
            if sink.send(frame).await.is_err() {
                break;
            }
        }
        // Frames that a client sent just before it disconnected must still be read.
        sleep(DRAIN_TIME).await;
    };
    let read = async {
        let (mut stream, mut check) = (stream.peekable(), pin!(sleep(CHECK_PERIOD)));
        loop {
            connection.ping_if_due();
            let frame = tokio::select! {
                biased;
                frame = stream.next() => frame,
                () = &mut check => {
                    connection.with_backlog(BacklogMonitor::note_empty_socket);
                    check.set(sleep(CHECK_PERIOD));
                    continue;
                }
            };
            let Some(frame) = frame else { return };
            match frame {
                Ok(Frame::Text(text)) => {
                    let next = Pin::new(&mut stream).peek().now_or_never().flatten();
                    connection.handle_frame(&text, matches!(next, Some(Ok(Frame::Text(_)))));
                }
                Ok(Frame::Pong(payload)) => {
                    connection.with_backlog(|backlog, now| backlog.note_pong(now, &payload));
                }
                Ok(Frame::Binary(_)) => {
                    connection.refuse("a frame", "the frame is binary, and not JSON text")
                }
                Ok(_) => {}
                Err(error) => return connection.report_read_error(error),
            }
            // Yield, so that a client that sends without pause cannot block the others.
            tokio::task::yield_now().await;
        }
    };
    tokio::select! {
        () = write => {}
        () = read => {}
    }
}

struct Connection<'a> {
    hub: &'a Hub,
    peer: Peer,
    subscriptions: Subscriptions,
    replies: mpsc::Sender<Frame>,
    pings: mpsc::Sender<Frame>,
    started: Instant,
    /// `None` if the handler has no timeout.
    backlog: Option<BacklogMonitor>,
}

impl<'a> Connection<'a> {
    /// Calls `action` with the connection's time.
    fn with_backlog<T>(
        &mut self,
        action: impl FnOnce(&mut BacklogMonitor, Duration) -> T,
    ) -> Option<T> {
        Some(action(self.backlog.as_mut()?, self.started.elapsed()))
    }

    fn ping_if_due(&mut self) {
        if let Some(payload) = self.with_backlog(BacklogMonitor::ping_if_due).flatten() {
            // The queue is full only if the client does not read, and then it would not answer.
            let _ = self.pings.try_send(Frame::Ping(payload.to_vec().into()));
        }
    }

    fn refuse(&self, what: &str, reason: &str) {
        self.hub.handler.refused(&self.peer, what, reason);
    }

    fn report_read_error(&self, error: axum::Error) {
        let reason = match error.into_inner().downcast_ref() {
            Some(tungstenite::Error::Capacity(_)) => {
                format!("the frame is longer than {} KiB", MAX_FRAME_BYTES / 1024)
            }
            Some(tungstenite::Error::Utf8(_)) => "the frame is not UTF-8".to_owned(),
            _ => return,
        };
        self.refuse("a frame", &format!("{reason}, so the connection was closed"));
    }

    /// `is_followed` says whether the next text frame has already arrived.
    fn handle_frame(&mut self, text: &str, is_followed: bool) {
        let (operation, sent_s) = match Operation::parse(text) {
            Ok(parsed) => parsed,
            Err(reason) => return self.refuse("a frame", &reason),
        };
        let is_publication = matches!(operation, Operation::Publish { .. });
        let frame = TextFrame { sent_s, is_publication, is_followed };
        let lateness = self.with_backlog(|backlog, now| backlog.check(now, frame)).flatten();
        match operation {
            Operation::Advertise {} => {}
            Operation::Subscribe { id, .. } | Operation::CallService { id, .. }
                if id.to_string().len() > MAX_ID_BYTES =>
            {
                self.refuse(
                    "a frame",
                    &format!("the frame's id is longer than {MAX_ID_BYTES} bytes"),
                );
            }
            Operation::Publish { topic, msg } => match self.find_or_refuse(&topic) {
                Some(feed) if feed.topic.is_input() => {
                    let message = incoming::message(feed.topic.kind(), msg);
                    // roslibpy fails on a `status` frame, so a refusal appears only in the rig's
                    // status.
                    let _ = self.hub.receive(&self.peer, feed, message, lateness);
                }
                Some(_) => self.refuse(&topic, "only the rig publishes this topic"),
                None => {}
            },
            Operation::Subscribe { topic, .. } if topic == rosapi::LOG_TOPIC => {}
            Operation::Subscribe { topic, id, throttle_rate, queue_length, compression } => {
                if let Some(feed) = self.find_or_refuse(&topic) {
                    let options = SubscriptionOptions::new(
                        throttle_rate,
                        queue_length,
                        compression.as_deref(),
                    );
                    self.subscriptions.add(feed, &topic, id, options);
                }
            }
            Operation::Unsubscribe { topic, id } => {
                if let Some(feed) = self.hub.feed_named(&topic) {
                    self.subscriptions.remove(feed.topic, &id);
                }
            }
            Operation::CallService { service, id, args } => {
                self.call_service(&service, id, args, lateness)
            }
        }
    }

    fn find_or_refuse(&self, topic: &str) -> Option<&'a Feed> {
        let feed = self.hub.feed_named(topic);
        if feed.is_none() {
            let names: Vec<_> = self.hub.feeds.iter().map(|feed| feed.name.as_str()).collect();
            self.refuse(topic, &format!("there is no such topic, only {}", names.join(", ")));
        }
        feed
    }

    fn call_service(&self, service: &str, id: Value, args: Value, lateness: Option<Lateness>) {
        let response =
            match self.hub.feed_named(service).filter(|feed| feed.topic == Topic::RigRequest) {
                Some(feed) => {
                    let request = Message::Text { data: args.to_string() };
                    self.hub.receive(&self.peer, feed, Ok(request), lateness)
                }
                None => rosapi::call(self.hub, service, &args),
            };
        let result = response.is_ok();
        let values = match response {
            Ok(Value::Null) => json!({}),
            Ok(values) => values,
            Err(reason) => reason.into(),
        };
        let service = format!("{service:.MAX_ID_BYTES$}");
        let mut reply = json!({ "op": "service_response", "service": service, "result": result, "values": values });
        if !id.is_null() {
            reply["id"] = id;
        }
        let _ = self.replies.try_send(reply.to_string().into());
    }
}
