//! Routes messages for all transports: out to every subscriber, and in to one handler.

use std::fmt;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use serde_json::Value;
use tokio::sync::broadcast;

use crate::delay::Lateness;
use crate::message::Message;
use crate::topic::{Namespace, Topic, TopicName};

/// The messages queued for one subscriber to one topic. A slower subscriber loses the oldest.
pub(crate) const MAX_QUEUE_LENGTH: usize = 256;

/// The sender of a message: a WebSocket connection, or a DDS publisher.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Peer(Arc<str>);

impl Peer {
    /// `name` must be unique among the peers.
    pub fn new(name: &str) -> Self {
        Self(name.into())
    }
}

impl fmt::Display for Peer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// Acts on incoming messages. Each method must return quickly, as it blocks its transport.
pub trait Handler: Send + Sync {
    /// Accepts a message of its topic's type, or returns the reason for refusing it. The value is
    /// the response to a service call.
    fn receive(&self, peer: &Peer, topic: Topic, message: &Message) -> Result<Value, String>;

    /// Called for every refusal, including those from [`Self::receive`].
    fn refused(&self, peer: &Peer, what: &str, reason: &str);

    /// A message that has waited in a queue for longer than this is late. With `None`, no message
    /// is.
    fn timeout(&self) -> Option<Duration> {
        None
    }

    /// Whether a late message is received all the same. An emergency stop always is.
    fn accepts_late(&self, _topic: Topic, _message: &Message, _lateness: Lateness) -> bool {
        false
    }

    /// The path of the named recording, if clients may download it.
    fn recording(&self, _name: &str) -> Option<PathBuf> {
        None
    }
}

/// A published message. Each encoding is computed once, and shared by all subscribers.
#[derive(Debug)]
pub(crate) struct Publication {
    pub message: Message,
    #[cfg(feature = "server")]
    pub since_epoch: Duration,
    #[cfg(feature = "server")]
    pub encoded: [std::sync::OnceLock<axum::extract::ws::Message>; 3],
}

/// One topic of a hub, with the channel to its subscribers.
#[derive(Debug)]
pub(crate) struct Feed {
    pub topic: Topic,
    pub name: String,
    pub publications: broadcast::Sender<Arc<Publication>>,
    /// The last message, which a new subscriber gets at once. Only the status topic keeps one.
    latest: Mutex<Option<Arc<Publication>>>,
}

#[cfg(feature = "server")]
impl Feed {
    pub fn latest(&self) -> Option<Arc<Publication>> {
        self.latest.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }
}

pub struct Hub {
    pub(crate) namespace: Namespace,
    /// The name of the hub's ROS node.
    pub(crate) node: &'static str,
    pub(crate) feeds: Vec<Feed>,
    pub(crate) handler: Arc<dyn Handler>,
}

impl Hub {
    pub fn new(
        node: &'static str,
        namespace: &Namespace,
        topics: &[Topic],
        handler: Arc<dyn Handler>,
    ) -> Self {
        let feed = |&topic: &Topic| Feed {
            topic,
            name: namespace.name_of(topic),
            publications: broadcast::Sender::new(MAX_QUEUE_LENGTH),
            latest: Mutex::default(),
        };
        Self {
            namespace: namespace.clone(),
            node,
            feeds: topics.iter().map(feed).collect(),
            handler,
        }
    }

    /// Gives a topic a name outside the namespace.
    #[must_use]
    pub fn renaming(mut self, topic: Topic, name: &TopicName) -> Self {
        for feed in self.feeds.iter_mut().filter(|feed| feed.topic == topic) {
            feed.name = name.as_str().to_owned();
        }
        self
    }

    pub(crate) fn feed(&self, topic: Topic) -> Option<&Feed> {
        self.feeds.iter().find(|feed| feed.topic == topic)
    }

    /// Finds a topic by name, with or without the leading slash.
    #[cfg(feature = "server")]
    pub(crate) fn feed_named(&self, name: &str) -> Option<&Feed> {
        self.feeds.iter().find(|feed| feed.name == name || feed.name[1..] == *name)
    }

    /// Sends a message to the topic's subscribers, without waiting for any of them.
    pub fn publish(&self, topic: Topic, message: Message) {
        let Some(feed) = self.feed(topic) else { return };
        let publication = Arc::new(Publication {
            message,
            #[cfg(feature = "server")]
            since_epoch: since_epoch(),
            #[cfg(feature = "server")]
            encoded: Default::default(),
        });
        if topic == Topic::RigStatus {
            *feed.latest.lock().unwrap_or_else(PoisonError::into_inner) =
                Some(Arc::clone(&publication));
        }
        // Sending fails only when there is no subscriber.
        let _ = feed.publications.send(publication);
    }

    /// Handles a message that a client published, or the error from decoding it.
    pub(crate) fn receive(
        &self,
        peer: &Peer,
        feed: &Feed,
        message: Result<Message, String>,
        lateness: Option<Lateness>,
    ) -> Result<Value, String> {
        // A malformed emergency stop must still stop the rig.
        if message.is_err() && feed.topic == Topic::EmergencyStop {
            let _ = self.handler.receive(peer, feed.topic, &Message::Flag { data: true });
        }
        let response = message.and_then(|message| {
            if let Some((lateness, timeout)) = lateness.zip(self.handler.timeout())
                && feed.topic != Topic::EmergencyStop
                && !self.handler.accepts_late(feed.topic, &message, lateness)
            {
                return Err(lateness.reason(timeout));
            }
            let response = self.handler.receive(peer, feed.topic, &message)?;
            // As in ROS, other clients can subscribe to an input. Requests are not forwarded,
            // because they are large and concern only their sender.
            if feed.topic != Topic::RigRequest {
                self.publish(feed.topic, message.without_layout());
            }
            Ok(response)
        });
        response.inspect_err(|reason| self.handler.refused(peer, &feed.name, reason))
    }
}

#[cfg(feature = "server")]
pub(crate) fn since_epoch() -> Duration {
    std::time::SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default()
}
