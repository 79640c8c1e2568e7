//! One client's subscriptions. Each topic has its own task, so a slow client delays nobody else.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use axum::extract::ws::Message as Frame;
use serde_json::Value;
use tokio::sync::broadcast::{self, error::RecvError};
use tokio::sync::{mpsc, watch};
use tokio::time::{Instant, sleep_until};

use super::outgoing::{Encoding, encode};
use crate::hub::{Feed, MAX_QUEUE_LENGTH, Publication};
use crate::topic::Topic;

/// The most subscriptions that one client can have to one topic. One more replaces the oldest.
const MAX_SUBSCRIPTIONS: usize = 32;
const MAX_THROTTLE_MS: f64 = 3.6e6;

#[derive(Debug, Clone, Copy)]
pub(super) struct SubscriptionOptions {
    throttle: Duration,
    queue_length: usize,
    encoding: Encoding,
}

impl SubscriptionOptions {
    pub fn new(
        throttle_ms: Option<f64>,
        queue_length: Option<f64>,
        compression: Option<&str>,
    ) -> Self {
        let throttle_ms = throttle_ms.unwrap_or(0.0).clamp(0.0, MAX_THROTTLE_MS);
        Self {
            throttle: Duration::from_secs_f64(throttle_ms / 1e3),
            queue_length: (queue_length.unwrap_or(0.0) as usize).min(MAX_QUEUE_LENGTH),
            encoding: Encoding::from_compression(compression),
        }
    }

    fn merge(self, other: Self) -> Self {
        Self {
            throttle: self.throttle.min(other.throttle),
            queue_length: self.queue_length.max(other.queue_length),
            encoding: self.encoding.max(other.encoding),
        }
    }
}

struct TopicSubscriptions {
    by_id: Vec<(Value, SubscriptionOptions)>,
    /// The options of all ids, merged. Dropping this sender ends the forwarding task.
    merged: watch::Sender<SubscriptionOptions>,
}

pub(super) struct Subscriptions {
    topics: BTreeMap<Topic, TopicSubscriptions>,
    outbox: mpsc::Sender<Frame>,
}

impl Subscriptions {
    pub fn new(outbox: mpsc::Sender<Frame>) -> Self {
        Self { topics: BTreeMap::new(), outbox }
    }

    /// Frames carry `name` as the client spelled it, because clients match frames by that name.
    pub fn add(&mut self, feed: &Feed, name: &str, id: Value, options: SubscriptionOptions) {
        let subscribed = self.topics.entry(feed.topic).or_insert_with(|| {
            let (merged, watched) = watch::channel(options);
            let forwarder = Forwarder {
                name: name.to_owned(),
                publications: feed.publications.subscribe(),
                options: watched,
                outbox: self.outbox.clone(),
            };
            tokio::spawn(forwarder.run(feed.latest()));
            TopicSubscriptions { by_id: Vec::new(), merged }
        });
        subscribed.by_id.retain(|(other, _)| *other != id);
        if subscribed.by_id.len() == MAX_SUBSCRIPTIONS {
            subscribed.by_id.remove(0);
        }
        subscribed.by_id.push((id, options));
        self.merge(feed.topic);
    }

    /// Removes one subscription, or all subscriptions to the topic if `id` is null.
    pub fn remove(&mut self, topic: Topic, id: &Value) {
        if let Some(subscribed) = self.topics.get_mut(&topic) {
            subscribed.by_id.retain(|(other, _)| !id.is_null() && other != id);
        }
        self.merge(topic);
    }

    fn merge(&mut self, topic: Topic) {
        let Some(subscribed) = self.topics.get(&topic) else { return };
        match subscribed
            .by_id
            .iter()
            .map(|(_, options)| *options)
            .reduce(SubscriptionOptions::merge)
        {
            Some(options) => _ = subscribed.merged.send_replace(options),
            None => _ = self.topics.remove(&topic),
        }
    }
}

struct Forwarder {
    name: String,
    publications: broadcast::Receiver<Arc<Publication>>,
    options: watch::Receiver<SubscriptionOptions>,
    outbox: mpsc::Sender<Frame>,
}

impl Forwarder {
    async fn run(mut self, mut first: Option<Arc<Publication>>) {
        let (mut changes, mut last_sent) = (self.options.clone(), None);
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

    /// Returns `None` once the hub or the client has gone. Cancelling this future loses no message.
    async fn forward_one(
        &mut self,
        first: &mut Option<Arc<Publication>>,
        last_sent: Option<Instant>,
    ) -> Option<()> {
        let options = *self.options.borrow();
        if let Some(last_sent) = last_sent.filter(|_| !options.throttle.is_zero()) {
            sleep_until(last_sent + options.throttle).await;
            while self.publications.len() > options.queue_length {
                let _ = self.publications.try_recv();
            }
        }
        let slot = self.outbox.reserve().await.ok()?;
        let publication = loop {
            match first.take() {
                Some(publication) => break publication,
                None => match self.publications.recv().await {
                    Ok(publication) => break publication,
                    Err(RecvError::Lagged(_)) => {}
                    Err(RecvError::Closed) => return None,
                },
            }
        };
        slot.send(encode(&publication, &self.name, options.encoding));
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

    struct AcceptAll;

    impl Handler for AcceptAll {
        fn receive(&self, _: &Peer, _: Topic, _: &Message) -> Result<Value, String> {
            Ok(Value::Null)
        }

        fn refused(&self, _: &Peer, _: &str, _: &str) {}
    }

    const TOPIC: Topic = Topic::ControllerMode;

    fn subscriber(
        hub: &Hub,
        options: SubscriptionOptions,
        capacity: usize,
    ) -> (Subscriptions, mpsc::Receiver<Frame>) {
        let (outbox, frames) = mpsc::channel(capacity);
        let mut subscriptions = Subscriptions::new(outbox);
        subscriptions.add(&hub.feeds[0], TOPIC.name(), json!("a"), options);
        (subscriptions, frames)
    }

    fn hub() -> Hub {
        Hub::new("test", &Namespace::default(), &[TOPIC], Arc::new(AcceptAll))
    }

    /// Publishes one number every 10 ms.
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
    async fn a_stalled_subscriber_loses_only_its_own_oldest_messages() {
        let (hub, unthrottled) = (hub(), SubscriptionOptions::new(None, None, None));
        let (_live, mut live) = subscriber(&hub, unthrottled, 2000);
        let (_stalled, mut stalled) = subscriber(&hub, unthrottled, 1);
        publish(&hub, 0..1000).await;
        assert_eq!(received(&mut live).await, Vec::from_iter(0..1000));
        let newest = 1000 - MAX_QUEUE_LENGTH as i64..1000;
        assert_eq!(received(&mut stalled).await, Vec::from_iter([0].into_iter().chain(newest)));
    }

    #[tokio::test(start_paused = true)]
    async fn a_throttle_drops_or_queues_messages_within_its_interval() {
        let hub = hub();
        let (_drops, mut drops) =
            subscriber(&hub, SubscriptionOptions::new(Some(95.0), None, None), 100);
        let (_queues, mut queues) =
            subscriber(&hub, SubscriptionOptions::new(Some(97.0), Some(2.0), None), 100);
        publish(&hub, 0..25).await;
        assert_eq!(received(&mut drops).await, [0, 10, 20]);
        assert_eq!(received(&mut queues).await, [0, 8, 18, 23, 24]);
    }

    #[tokio::test(start_paused = true)]
    async fn subscriptions_to_one_topic_merge_and_end_by_their_ids() {
        let hub = hub();
        let (mut client, mut frames) =
            subscriber(&hub, SubscriptionOptions::new(Some(1e6), None, None), 100);
        client.add(
            &hub.feeds[0],
            TOPIC.name(),
            json!(2),
            SubscriptionOptions::new(None, None, None),
        );
        publish(&hub, 0..3).await;
        client.remove(TOPIC, &json!(2));
        publish(&hub, 3..6).await;
        client.remove(TOPIC, &Value::Null);
        tokio::time::sleep(Duration::from_secs(2000)).await;
        publish(&hub, 6..9).await;
        assert_eq!(received(&mut frames).await, [0, 1, 2]);
    }
}
