//! The frames that carry a topic to a client.

use axum::extract::ws::Message as Frame;
use serde::Serialize;
use serde_bytes::ByteBuf;

use super::frames::{Publish, Raw};
use crate::hub::Post;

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

pub(super) fn encode(post: &Post, topic: &str, encoding: Encoding) -> Frame {
    fn cbor(topic: &str, msg: impl Serialize) -> Frame {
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
