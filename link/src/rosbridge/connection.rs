//! One client's connection. Reading never waits for writing, so a stalled client can still stop
//! the rig.

use axum::extract::ws::{Message as Frame, WebSocket};
use futures_util::{SinkExt, StreamExt};
use serde_json::{Value, json};
use tokio::sync::mpsc;

use super::incoming::{self, Operation};
use super::subscriptions::{SubscriptionOptions, Subscriptions};
use super::{MAX_FRAME_BYTES, rosapi};
use crate::hub::{Feed, Hub, Peer};
use crate::message::Message;
use crate::topic::Topic;

/// The most replies that can be queued for one client. Further replies are dropped.
const MAX_QUEUED_REPLIES: usize = 64;
/// The outbox must have more slots than there are topics, as each idle subscription reserves one.
const OUTBOX_SLOTS: usize = 16;
const MAX_ID_BYTES: usize = 256;
/// How long reading continues after a write has failed.
const DRAIN_TIME: std::time::Duration = std::time::Duration::from_secs(1);

pub(crate) async fn serve_client(socket: WebSocket, hub: &Hub, peer: Peer) {
    let (mut sink, mut stream) = socket.split();
    let ((outbox, mut queued_messages), (replies, mut queued_replies)) =
        (mpsc::channel(OUTBOX_SLOTS), mpsc::channel(MAX_QUEUED_REPLIES));
    let mut connection =
        Connection { hub, peer, subscriptions: Subscriptions::new(outbox), replies };
    let write = async {
        loop {
            let frame = tokio::select! {
                biased;
                Some(frame) = queued_replies.recv() => frame,
                Some(frame) = queued_messages.recv() => frame,
                else => break,
            };
            if sink.send(frame).await.is_err() {
                break;
            }
        }
        // Frames that a client sent just before it disconnected must still be read.
        tokio::time::sleep(DRAIN_TIME).await;
    };
    let read = async {
        while let Some(frame) = stream.next().await {
            match frame {
                Ok(Frame::Text(text)) => connection.handle_frame(&text),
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
}

impl<'a> Connection<'a> {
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

    fn handle_frame(&mut self, frame: &str) {
        match Operation::parse(frame) {
            Err(reason) => self.refuse("a frame", &reason),
            Ok(Operation::Advertise {}) => {}
            Ok(Operation::Subscribe { id, .. } | Operation::CallService { id, .. })
                if id.to_string().len() > MAX_ID_BYTES =>
            {
                self.refuse(
                    "a frame",
                    &format!("the frame's id is longer than {MAX_ID_BYTES} bytes"),
                );
            }
            Ok(Operation::Publish { topic, msg }) => match self.find_or_refuse(&topic) {
                Some(feed) if feed.topic.is_input() => {
                    let message = incoming::message(feed.topic.kind(), msg);
                    // roslibpy fails on a `status` frame, so a refusal appears only in the rig's
                    // status.
                    let _ = self.hub.receive(&self.peer, feed, message);
                }
                Some(_) => self.refuse(&topic, "only the rig publishes this topic"),
                None => {}
            },
            Ok(Operation::Subscribe { topic, .. }) if topic == rosapi::LOG_TOPIC => {}
            Ok(Operation::Subscribe { topic, id, throttle_rate, queue_length, compression }) => {
                if let Some(feed) = self.find_or_refuse(&topic) {
                    let options = SubscriptionOptions::new(
                        throttle_rate,
                        queue_length,
                        compression.as_deref(),
                    );
                    self.subscriptions.add(feed, &topic, id, options);
                }
            }
            Ok(Operation::Unsubscribe { topic, id }) => {
                if let Some(feed) = self.hub.feed_named(&topic) {
                    self.subscriptions.remove(feed.topic, &id);
                }
            }
            Ok(Operation::CallService { service, id, args }) => {
                self.call_service(&service, id, args)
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

    fn call_service(&self, service: &str, id: Value, args: Value) {
        let response =
            match self.hub.feed_named(service).filter(|feed| feed.topic == Topic::RigRequest) {
                Some(feed) => {
                    self.hub.receive(&self.peer, feed, Ok(Message::Text { data: args.to_string() }))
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
