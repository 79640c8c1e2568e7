//! The rosbridge v2 protocol, from both ends.

mod client;
mod connection;
mod incoming;
mod outgoing;
mod rosapi;
mod subscriptions;

pub use client::{Client, ClientError};
pub(crate) use connection::converse;
pub(crate) use outgoing::Encoded;

/// The largest message that a client may send.
pub(crate) const MOST_FRAME_BYTES: usize = 256 * 1024;
