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

/// A message in the `cbor-raw` encoding: a time stamp and the message's CDR bytes.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Raw {
    pub secs: u64,
    pub nsecs: u32,
    pub bytes: ByteBuf,
}
