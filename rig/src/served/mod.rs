//! The client's side of a rig that `hil serve` holds, and the protocol that both sides speak.

mod client;
mod description;
pub mod protocol;

pub use client::{LOST_ROWS, POLL, ServedRig};
