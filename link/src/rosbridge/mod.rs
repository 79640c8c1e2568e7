//! The rosbridge v2 protocol: a client and a server.

#[cfg(feature = "server")]
mod backlog;
mod client;
#[cfg(feature = "server")]
mod connection;
mod frames;
#[cfg(feature = "server")]
mod incoming;
#[cfg(feature = "server")]
mod outgoing;
#[cfg(feature = "server")]
mod rosapi;
#[cfg(feature = "server")]
mod subscriptions;

pub use client::{Client, ClientError};
#[cfg(feature = "server")]
pub(crate) use connection::serve_client;

/// The largest message that a client may send.
#[cfg(feature = "server")]
pub(crate) const MAX_FRAME_BYTES: usize = 256 * 1024;
