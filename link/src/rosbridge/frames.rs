//! The frame formats that the client and the server share.

use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Publish<T> {
    op: String,
    pub topic: String,
    pub msg: T,
}

impl<T> Publish<T> {
    pub fn new(topic: &str, msg: T) -> Self {
        Self { op: "publish".to_owned(), topic: topic.to_owned(), msg }
    }
}

/// A client's frame with the time of sending, from which the server sees how long the frame waited.
#[derive(Debug, Serialize)]
pub(super) struct Stamped<T> {
    #[serde(flatten)]
    frame: T,
    sent_s: f64,
}

impl<T> Stamped<T> {
    /// Uses the wall clock, because the monotonic clock stops while a computer sleeps.
    pub fn now(frame: T) -> Self {
        let since_epoch = std::time::SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        Self { frame, sent_s: since_epoch.as_secs_f64() }
    }
}

/// A message in the `cbor-raw` encoding: a time stamp and the message's CDR bytes.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Raw {
    pub secs: u64,
    pub nsecs: u32,
    pub bytes: ByteBuf,
}
