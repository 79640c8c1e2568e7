//! Where every way in meets: messages go out to whoever listens, and come in to one handler.

use std::fmt;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};

use serde_json::Value;
use tokio::sync::broadcast;

use crate::message::Message;
use crate::topic::{Namespace, Topic, TopicName};

/// How many messages of one topic a reader may be behind before it loses the oldest.
pub(crate) const QUEUE: usize = 256;

/// Who sent something: a WebSocket connection, or a DDS publisher.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Peer(Arc<str>);

impl Peer {
    /// The name must be unlike that of any other peer.
    pub fn new(name: &str) -> Self {
        Self(name.into())
    }
}

impl fmt::Display for Peer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// What stands behind the topics. No call may take long.
pub trait Handler: Send + Sync {
    /// Takes a message of its topic's type, or says why not. A service call gets the value.
    fn receive(&self, peer: &Peer, topic: Topic, message: &Message) -> Result<Value, String>;

    /// Is told of all that is turned away, by [`Self::receive`] too.
    fn refused(&self, peer: &Peer, what: &str, reason: &str);

    /// The file behind a recording's name, if clients may download it.
    fn recording(&self, _name: &str) -> Option<PathBuf> {
        None
    }
}

/// A message on its way out. Each form is made once, for all who want it.
#[derive(Debug)]
pub(crate) struct Post {
    pub message: Message,
    #[cfg(feature = "server")]
    pub since_epoch: std::time::Duration,
    #[cfg(feature = "server")]
    pub encoded: [std::sync::OnceLock<axum::extract::ws::Message>; 3],
}

#[derive(Debug)]
pub(crate) struct Feed {
    pub topic: Topic,
    pub name: String,
    pub posts: broadcast::Sender<Arc<Post>>,
    /// For the status, which a new subscriber gets at once.
    latest: Mutex<Option<Arc<Post>>>,
}

#[cfg(feature = "server")]
impl Feed {
    pub fn latest(&self) -> Option<Arc<Post>> {
        self.latest.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }
}

pub struct Hub {
    pub(crate) namespace: Namespace,
    /// The name of its ROS node.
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
            posts: broadcast::Sender::new(QUEUE),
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

    /// A name may lack its leading slash.
    #[cfg(feature = "server")]
    pub(crate) fn named(&self, name: &str) -> Option<&Feed> {
        self.feeds.iter().find(|feed| feed.name == name || feed.name[1..] == *name)
    }

    /// It never waits for a reader.
    pub fn publish(&self, topic: Topic, message: Message) {
        let Some(feed) = self.feed(topic) else { return };
        let post = Arc::new(Post {
            message,
            #[cfg(feature = "server")]
            since_epoch: since_epoch(),
            #[cfg(feature = "server")]
            encoded: Default::default(),
        });
        if topic == Topic::RigStatus {
            *feed.latest.lock().unwrap_or_else(PoisonError::into_inner) = Some(Arc::clone(&post));
        }
        // It fails only when nobody listens.
        let _ = feed.posts.send(post);
    }

    /// Takes what a client published, or why that could not be read.
    pub(crate) fn receive(
        &self,
        peer: &Peer,
        feed: &Feed,
        message: Result<Message, String>,
    ) -> Result<Value, String> {
        // Whoever garbles an emergency stop still wants one.
        if message.is_err() && feed.topic == Topic::EmergencyStop {
            let _ = self.handler.receive(peer, feed.topic, &Message::Flag { data: true });
        }
        let answer = message.and_then(|message| {
            let answer = self.handler.receive(peer, feed.topic, &message)?;
            // As in ROS, others can listen in. Requests are large, and nobody's business.
            if feed.topic != Topic::RigRequest {
                self.publish(feed.topic, message.without_layout());
            }
            Ok(answer)
        });
        answer.inspect_err(|reason| self.handler.refused(peer, &feed.name, reason))
    }
}

#[cfg(feature = "server")]
pub(crate) fn since_epoch() -> std::time::Duration {
    std::time::SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default()
}
