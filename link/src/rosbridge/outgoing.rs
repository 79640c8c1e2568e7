//! The frames that carry a topic to a client.

use axum::extract::ws::Message as Frame;
use serde::Serialize;
use serde_bytes::ByteBuf;

use super::frames::{Publish, Raw};
use crate::hub::Publication;

/// If a client's subscriptions to one topic ask for different encodings, the one listed last here
/// is used.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Encoding {
    Json,
    Cbor,
    CborRaw,
}

impl Encoding {
    /// A client that asks for `png` also reads plain JSON.
    pub fn from_compression(compression: Option<&str>) -> Self {
        match compression {
            Some("cbor") => Self::Cbor,
            Some("cbor-raw") => Self::CborRaw,
            _ => Self::Json,
        }
    }
}

pub(super) fn encode(publication: &Publication, topic: &str, encoding: Encoding) -> Frame {
    fn cbor(topic: &str, msg: impl Serialize) -> Frame {
        let mut bytes = Vec::new();
        // Writing to a `Vec` cannot fail.
        let _ = ciborium::into_writer(&Publish::new(topic, msg), &mut bytes);
        bytes.into()
    }
    let build_frame = || match encoding {
        Encoding::Json => serde_json::to_string(&Publish::new(topic, &publication.message))
            .unwrap_or_default()
            .into(),
        Encoding::Cbor => cbor(topic, &publication.message),
        Encoding::CborRaw => {
            let (secs, nsecs) =
                (publication.since_epoch.as_secs(), publication.since_epoch.subsec_nanos());
            cbor(topic, Raw { secs, nsecs, bytes: ByteBuf::from(publication.message.to_cdr()) })
        }
    };
    // A frame contains the topic's name, so only frames with the usual leading slash are cached.
    if topic.starts_with('/') {
        publication.encoded[encoding as usize].get_or_init(build_frame).clone()
    } else {
        build_frame()
    }
}
