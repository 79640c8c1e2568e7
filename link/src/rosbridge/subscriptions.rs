//! One client's subscriptions. Each topic has a task, which waits for that client alone.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use axum::extract::ws::Message as Frame;
use serde_json::Value;
use tokio::sync::broadcast::{self, error::RecvError};
use tokio::sync::{mpsc, watch};
use tokio::time::{Instant, sleep_until};

use super::outgoing::{Encoding, encode};
use crate::hub::{Feed, Post, QUEUE};
use crate::topic::Topic;

/// For one topic of one client. Past it, the oldest is forgotten.
const MOST_SUBSCRIPTIONS: usize = 32;
const LONGEST_GAP_MS: f64 = 3.6e6;

#[derive(Debug, Clone, Copy)]
pub(super) struct Terms {
    gap: Duration,
    queue: usize,
    encoding: Encoding,
}

impl Terms {
    pub fn new(throttle_ms: Option<f64>, queue: Option<f64>, compression: Option<&str>) -> Self {
        let gap_ms = throttle_ms.unwrap_or(0.0).clamp(0.0, LONGEST_GAP_MS);
        Self {
            gap: Duration::from_secs_f64(gap_ms / 1e3),
            queue: (queue.unwrap_or(0.0) as usize).min(QUEUE),
            encoding: Encoding::named(compression),
        }
    }

    fn merge(self, other: Self) -> Self {
        Self {
            gap: self.gap.min(other.gap),
            queue: self.queue.max(other.queue),
            encoding: self.encoding.max(other.encoding),
        }
    }
}

struct Subscribed {
    by_id: Vec<(Value, Terms)>,
    /// Dropping it ends the task.
    merged: watch::Sender<Terms>,
}

pub(super) struct Subscriptions {
    topics: BTreeMap<Topic, Subscribed>,
    outbox: mpsc::Sender<Frame>,
}

impl Subscriptions {
    pub fn new(outbox: mpsc::Sender<Frame>) -> Self {
        Self { topics: BTreeMap::new(), outbox }
    }

    /// Clients sort what comes by the `name` that they gave.
    pub fn add(&mut self, feed: &Feed, name: &str, id: Value, terms: Terms) {
        let subscribed = self.topics.entry(feed.topic).or_insert_with(|| {
            let (merged, watched) = watch::channel(terms);
            let forwarder = Forwarder {
                name: name.to_owned(),
                posts: feed.posts.subscribe(),
                terms: watched,
                outbox: self.outbox.clone(),
            };
            tokio::spawn(forwarder.run(feed.latest()));
            Subscribed { by_id: Vec::new(), merged }
        });
        subscribed.by_id.retain(|(other, _)| *other != id);
        if subscribed.by_id.len() == MOST_SUBSCRIPTIONS {
            subscribed.by_id.remove(0);
        }
        subscribed.by_id.push((id, terms));
        self.merge(feed.topic);
    }

    /// With a null `id`, all on the topic.
    pub fn remove(&mut self, topic: Topic, id: &Value) {
        if let Some(subscribed) = self.topics.get_mut(&topic) {
            subscribed.by_id.retain(|(other, _)| !id.is_null() && other != id);
        }
        self.merge(topic);
    }

    fn merge(&mut self, topic: Topic) {
        let Some(subscribed) = self.topics.get(&topic) else { return };
        match subscribed.by_id.iter().map(|(_, terms)| *terms).reduce(Terms::merge) {
            Some(terms) => _ = subscribed.merged.send_replace(terms),
            None => _ = self.topics.remove(&topic),
        }
    }
}

struct Forwarder {
    name: String,
    posts: broadcast::Receiver<Arc<Post>>,
    terms: watch::Receiver<Terms>,
    outbox: mpsc::Sender<Frame>,
}

impl Forwarder {
    async fn run(mut self, mut first: Option<Arc<Post>>) {
        let (mut changes, mut last_sent) = (self.terms.clone(), None);
        loop {
            tokio::select! {
                biased;
                changed = changes.changed() => if changed.is_err() { return },
                sent = self.forward_one(&mut first, last_sent) => match sent {
                    Some(()) => last_sent = Some(Instant::now()),
                    None => return,
                },
            }
        }
    }

    /// `None` once either end has gone. Cancelling it loses nothing.
    async fn forward_one(
        &mut self,
        first: &mut Option<Arc<Post>>,
        last_sent: Option<Instant>,
    ) -> Option<()> {
        let terms = *self.terms.borrow();
        if let Some(last_sent) = last_sent.filter(|_| !terms.gap.is_zero()) {
            sleep_until(last_sent + terms.gap).await;
            while self.posts.len() > terms.queue {
                let _ = self.posts.try_recv();
            }
        }
        let place = self.outbox.reserve().await.ok()?;
        let post = loop {
            match first.take() {
                Some(post) => break post,
                None => match self.posts.recv().await {
                    Ok(post) => break post,
                    Err(RecvError::Lagged(_)) => {}
                    Err(RecvError::Closed) => return None,
                },
            }
        };
        place.send(encode(&post, &self.name, terms.encoding));
        Some(())
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::hub::{Handler, Hub, Peer};
    use crate::message::Message;
    use crate::topic::Namespace;

    struct Nobody;

    impl Handler for Nobody {
        fn receive(&self, _: &Peer, _: Topic, _: &Message) -> Result<Value, String> {
            Ok(Value::Null)
        }

        fn refused(&self, _: &Peer, _: &str, _: &str) {}
    }

    const TOPIC: Topic = Topic::ControllerMode;

    fn subscriber(hub: &Hub, terms: Terms, room: usize) -> (Subscriptions, mpsc::Receiver<Frame>) {
        let (outbox, frames) = mpsc::channel(room);
        let mut subscriptions = Subscriptions::new(outbox);
        subscriptions.add(&hub.feeds[0], TOPIC.name(), json!("a"), terms);
        (subscriptions, frames)
    }

    fn hub() -> Hub {
        Hub::new("test", &Namespace::default(), &[TOPIC], Arc::new(Nobody))
    }

    /// One every 10 ms.
    async fn publish(hub: &Hub, numbers: std::ops::Range<i32>) {
        for number in numbers {
            hub.publish(TOPIC, Message::Integers(vec![number].into()));
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
    }

    async fn received(frames: &mut mpsc::Receiver<Frame>) -> Vec<i64> {
        let mut numbers = Vec::new();
        while let Ok(Some(frame)) =
            tokio::time::timeout(Duration::from_secs(5), frames.recv()).await
        {
            let frame: Value = serde_json::from_str(frame.to_text().unwrap()).unwrap();
            numbers.push(frame["msg"]["data"][0].as_i64().unwrap());
        }
        numbers
    }

    #[tokio::test(start_paused = true)]
    async fn a_stalled_reader_loses_only_its_own_oldest() {
        let (hub, plain) = (hub(), Terms::new(None, None, None));
        let (_live, mut live) = subscriber(&hub, plain, 2000);
        let (_stalled, mut stalled) = subscriber(&hub, plain, 1);
        publish(&hub, 0..1000).await;
        assert_eq!(received(&mut live).await, Vec::from_iter(0..1000));
        let newest = 1000 - QUEUE as i64..1000;
        assert_eq!(received(&mut stalled).await, Vec::from_iter([0].into_iter().chain(newest)));
    }

    #[tokio::test(start_paused = true)]
    async fn a_throttle_drops_or_queues_what_comes_inside_its_gap() {
        let hub = hub();
        let (_drops, mut drops) = subscriber(&hub, Terms::new(Some(95.0), None, None), 100);
        let (_queues, mut queues) = subscriber(&hub, Terms::new(Some(97.0), Some(2.0), None), 100);
        publish(&hub, 0..25).await;
        assert_eq!(received(&mut drops).await, [0, 10, 20]);
        assert_eq!(received(&mut queues).await, [0, 8, 18, 23, 24]);
    }

    #[tokio::test(start_paused = true)]
    async fn subscriptions_to_one_topic_merge_and_end_by_their_ids() {
        let hub = hub();
        let (mut client, mut frames) = subscriber(&hub, Terms::new(Some(1e6), None, None), 100);
        client.add(&hub.feeds[0], TOPIC.name(), json!(2), Terms::new(None, None, None));
        publish(&hub, 0..3).await;
        client.remove(TOPIC, &json!(2));
        publish(&hub, 3..6).await;
        client.remove(TOPIC, &Value::Null);
        tokio::time::sleep(Duration::from_secs(2000)).await;
        publish(&hub, 6..9).await;
        assert_eq!(received(&mut frames).await, [0, 1, 2]);
    }
}
