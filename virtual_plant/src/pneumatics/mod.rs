//! Everything behind the chips' pins.

mod air;
mod channel;
mod load;
mod sensor;
mod spool;
mod valves;

pub(crate) use channel::Channel;
pub use channel::Probe;
