//! One client's conversation. Reading never waits for writing, so a stalled client can still stop the rig.

use axum::extract::ws::{Message as Frame, WebSocket};
use futures_util::{SinkExt, StreamExt};
use serde_json::{Value, json};
use tokio::sync::mpsc;

use super::incoming::{self, Operation};
use super::subscriptions::{Subscriptions, Terms};
use super::{MOST_FRAME_BYTES, rosapi};
use crate::hub::{Feed, Hub, Peer};
use crate::message::Message;
use crate::topic::Topic;

/// Answers that wait for a client. Past it, new ones are dropped.
const MOST_REPLIES: usize = 64;
/// More than there are topics, as each idle subscription keeps a place.
const OUTBOX: usize = 16;
const LONGEST_ID: usize = 256;
const LAST_WORDS: std::time::Duration = std::time::Duration::from_secs(1);

pub(crate) async fn converse(socket: WebSocket, hub: &Hub, peer: Peer) {
    let (mut sink, mut stream) = socket.split();
    let ((outbox, mut posts), (replies, mut answers)) =
        (mpsc::channel(OUTBOX), mpsc::channel(MOST_REPLIES));
    let mut conversation =
        Conversation { hub, peer, subscriptions: Subscriptions::new(outbox), replies };
    let write = async {
        loop {
            let frame = tokio::select! {
                biased;
                Some(frame) = answers.recv() => frame,
                Some(frame) = posts.recv() => frame,
                else => break,
            };
            if sink.send(frame).await.is_err() {
                break;
            }
        }
        // What a client sent just before it left is still read.
        tokio::time::sleep(LAST_WORDS).await;
    };
    let read = async {
        while let Some(frame) = stream.next().await {
            match frame {
                Ok(Frame::Text(text)) => conversation.hear(&text),
                Ok(Frame::Binary(_)) => {
                    conversation.refuse("a frame", "it is binary, and not JSON text")
                }
                Ok(_) => {}
                Err(error) => return conversation.break_off(error),
            }
            // A flood from one client takes turns with the others.
            tokio::task::yield_now().await;
        }
    };
    tokio::select! {
        () = write => {}
        () = read => {}
    }
}

struct Conversation<'a> {
    hub: &'a Hub,
    peer: Peer,
    subscriptions: Subscriptions,
    replies: mpsc::Sender<Frame>,
}

impl<'a> Conversation<'a> {
    fn refuse(&self, what: &str, reason: &str) {
        self.hub.handler.refused(&self.peer, what, reason);
    }

    fn break_off(&self, error: axum::Error) {
        let reason = match error.into_inner().downcast_ref() {
            Some(tungstenite::Error::Capacity(_)) => {
                format!("it is longer than {} KiB", MOST_FRAME_BYTES / 1024)
            }
            Some(tungstenite::Error::Utf8(_)) => "it is not UTF-8".to_owned(),
            _ => return,
        };
        self.refuse("a frame", &format!("{reason}, so the connection was closed"));
    }

    fn hear(&mut self, frame: &str) {
        match Operation::parse(frame) {
            Err(reason) => self.refuse("a frame", &reason),
            Ok(Operation::Advertise {}) => {}
            Ok(Operation::Subscribe { id, .. } | Operation::CallService { id, .. })
                if id.to_string().len() > LONGEST_ID =>
            {
                self.refuse("a frame", &format!("its id is longer than {LONGEST_ID} bytes"));
            }
            Ok(Operation::Publish { topic, msg }) => match self.find(&topic) {
                Some(feed) if feed.topic.is_input() => {
                    let message = incoming::message(feed.topic.kind(), msg);
                    // roslibpy chokes on a `status` frame, so the refusal is only in the rig's status.
                    let _ = self.hub.receive(&self.peer, feed, message);
                }
                Some(_) => self.refuse(&topic, "only the rig publishes it"),
                None => {}
            },
            Ok(Operation::Subscribe { topic, .. }) if topic == rosapi::LOG_TOPIC => {}
            Ok(Operation::Subscribe { topic, id, throttle_rate, queue_length, compression }) => {
                if let Some(feed) = self.find(&topic) {
                    let terms = Terms::new(throttle_rate, queue_length, compression.as_deref());
                    self.subscriptions.add(feed, &topic, id, terms);
                }
            }
            Ok(Operation::Unsubscribe { topic, id }) => {
                if let Some(feed) = self.hub.named(&topic) {
                    self.subscriptions.remove(feed.topic, &id);
                }
            }
            Ok(Operation::CallService { service, id, args }) => self.answer(&service, id, args),
        }
    }

    fn find(&self, topic: &str) -> Option<&'a Feed> {
        let feed = self.hub.named(topic);
        if feed.is_none() {
            let names: Vec<_> = self.hub.feeds.iter().map(|feed| feed.name.as_str()).collect();
            self.refuse(topic, &format!("there is no such topic, only {}", names.join(", ")));
        }
        feed
    }

    fn answer(&self, service: &str, id: Value, args: Value) {
        let answer = match self.hub.named(service).filter(|feed| feed.topic == Topic::RigRequest) {
            Some(feed) => {
                self.hub.receive(&self.peer, feed, Ok(Message::Text { data: args.to_string() }))
            }
            None => rosapi::call(self.hub, service, &args),
        };
        let result = answer.is_ok();
        let values = match answer {
            Ok(Value::Null) => json!({}),
            Ok(values) => values,
            Err(reason) => reason.into(),
        };
        let service = format!("{service:.LONGEST_ID$}");
        let mut reply = json!({ "op": "service_response", "service": service, "result": result, "values": values });
        if !id.is_null() {
            reply["id"] = id;
        }
        let _ = self.replies.try_send(reply.to_string().into());
    }
}
