//! The frames that carry a topic to a client.

use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use crate::hub::Post;

pub(crate) type Encoded = axum::extract::ws::Message;

/// When a client's subscriptions to one topic differ, the last of these wins.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Encoding {
    Json,
    Cbor,
    CborRaw,
}

impl Encoding {
    /// A client that asks for `png` also reads plain JSON.
    pub fn named(compression: Option<&str>) -> Self {
        match compression {
            Some("cbor") => Self::Cbor,
            Some("cbor-raw") => Self::CborRaw,
            _ => Self::Json,
        }
    }
}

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

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Raw {
    secs: u64,
    nsecs: u32,
    pub bytes: ByteBuf,
}

pub(super) fn encode(post: &Post, topic: &str, encoding: Encoding) -> Encoded {
    fn cbor(topic: &str, msg: impl Serialize) -> Encoded {
        let mut bytes = Vec::new();
        // Memory takes whatever is written to it.
        let _ = ciborium::into_writer(&Publish::new(topic, msg), &mut bytes);
        bytes.into()
    }
    let make = || match encoding {
        Encoding::Json => {
            serde_json::to_string(&Publish::new(topic, &post.message)).unwrap_or_default().into()
        }
        Encoding::Cbor => cbor(topic, &post.message),
        Encoding::CborRaw => {
            let (secs, nsecs) = (post.since_epoch.as_secs(), post.since_epoch.subsec_nanos());
            cbor(topic, Raw { secs, nsecs, bytes: ByteBuf::from(post.message.to_cdr()) })
        }
    };
    // The usual name is shared by all clients.
    if topic.starts_with('/') {
        post.encoded[encoding as usize].get_or_init(make).clone()
    } else {
        make()
    }
}
