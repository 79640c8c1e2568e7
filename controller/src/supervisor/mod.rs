//! Stands between a channel's law and its valves.
//!
//! The watches only raise a suspicion, as a healthy load can be far from its model. An
//! examination then takes the valves for a moment, and names the fault or clears the channel.

mod balance;
mod channel;
mod conduct;
mod envelope;
mod examination;
mod hearsay;
mod outage;
mod rebound;
mod rest;
mod sensor_watch;
mod trial;
mod vent;

pub(crate) use channel::Channel;
pub(crate) use outage::Outage;

use core::time::Duration;

use crate::law::{Command, Estimates};
use crate::units::{Kpa, KpaPerSecond};

/// What a channel is asked to do on one tick.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Demand {
    /// Follow a reference and its slope with the channel's law.
    Track(Kpa, KpaPerSecond),
    /// Open loop. The limits and the sensor checks still hold, but no alarm rests on the model.
    Drive(Command),
    /// Vent the load, then seal it. It stays supervised, and the other channels run on.
    Rest,
}

/// What a channel read and was told on one tick.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub struct ChannelStatus {
    /// The sample, if a good one was taken.
    pub measured: Option<Kpa>,
    /// The command to the valves.
    pub command: Command,
    /// What the law believed when it last ran, if it learns.
    pub estimates: Option<Estimates>,
    /// Whether [`Demand::Rest`] or a stop has been carried out, so that the valves stay shut.
    pub at_rest: bool,
}

/// A good sample.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
struct Reading {
    time: Duration,
    pressure: Kpa,
}

impl Reading {
    /// The change in kPa and the seconds since an earlier reading.
    fn since(self, earlier: Self) -> (f64, f64) {
        ((self.pressure - earlier.pressure).0, self.time.saturating_sub(earlier.time).as_secs_f64())
    }
}
