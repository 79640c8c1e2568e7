//! All that runs in a BiPneu rig's control loop: sample, supervise, apply a law, drive the valves.
//!
//! A [`Controller`] runs the channels on one I²C bus. It is generic over `embedded-hal` and a
//! [`Clock`], and cannot tell real chips from emulated ones. It allocates only while it starts.
//! To control pressure your own way, implement [`Law`].

#![no_std]
#![forbid(unsafe_code)]

extern crate alloc;
#[cfg(test)]
extern crate std;

mod budget;
mod chips;
mod clock;
mod controller;
mod fault;
mod law;
mod laws;
mod listen;
mod model;
mod sensor_part;
mod setup;
mod spool;
mod supervisor;
mod units;
mod zeroing;

pub use budget::BusBudget;
pub use clock::Clock;
pub use controller::{Controller, Hardware, State};
pub use fault::{Event, EventKind, Fault, FaultKind};
pub use law::{Command, Estimates, Law, Mode, Observation, PerMode};
pub use laws::{
    Adaptive, AdaptiveGains, DmSmc, DmSmcGains, EstimatorGains, Gains, MiNmpc, ModeSelector,
    MpcGains, Nmpc, Pid, PidGains,
};
pub use listen::listen;
pub use model::{FlowModel, ModelParameters};
pub use sensor_part::SensorPart;
pub use setup::{ChannelSetup, Limits, Rates, SensorSetup, Setup, Wiring};
pub use spool::SpoolPoint;
pub use supervisor::{ChannelStatus, Demand};
pub use units::{Conductance, Duty, Hertz, Kpa, KpaPerSecond, Millilitres, Percent, Volts};

/// The predictive laws' insides, for the project's own benchmark. It may change in any release.
#[doc(hidden)]
pub mod unstable {
    pub use crate::laws::mpc::{HORIZON, Plan, Problem};
}
