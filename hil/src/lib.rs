//! The `hil` command as a library, so that a program of your own can add a control law to it.
//!
//! ```no_run
//! use bipneu_hil::{Hil, controller::Pid};
//!
//! fn main() -> std::process::ExitCode {
//!     Hil::new().with_law("mine", Pid::new).main()
//! }
//! ```

#![allow(missing_docs, reason = "it would also ask for those of all that `unstable` hides")]

#[macro_use]
mod console;

mod balance;
mod batch;
mod binding;
mod campaign;
mod cli;
mod compare;
mod doctor;
mod error;
mod files;
mod identify;
mod laws;
mod lengths;
mod metrics;
mod page;
mod pilot;
mod plant_devices;
mod plot;
mod program;
mod remote;
mod rig;
mod run;
mod serve;
mod suite;
mod sweep;
mod telemetry;

#[cfg(test)]
mod arbitrary_input;

use std::process::ExitCode;

pub use bipneu_controller as controller;
use bipneu_controller::{FlowModel, Gains, Law};

/// For `teleop`. It may change in any release.
#[doc(hidden)]
pub mod unstable {
    pub use crate::binding::keep_watch;
    pub use crate::cli::{
        Cockpit, CockpitOptions, Flight, JsonOption, MapOptions, conclude, join_ros, positive,
        ros_domain,
    };
    pub use crate::console::{Throttle, harmless};
    pub use crate::error::{Problem, Result, Status};
    pub use crate::files::{LengthUnit, PressureUnit, write_whole};
    pub use crate::lengths::{DEFAULT_SPEED, Follower, LengthMap, MillimetresPerSecond};
    pub use crate::pilot::{Aim, Flow, Pilot, Reading};
    pub use bipneu_virtual_plant::Millimetres;
}

/// The `hil` command line, with all its subcommands.
#[derive(Debug, Default)]
pub struct Hil {
    laws: laws::Laws,
}

impl Hil {
    /// With the built-in laws.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a law that `--controller NAME` and the step `Given the NAME controller` select, or
    /// replaces a built-in one. `build` is called for each channel of each run, with the rig file's
    /// gains and model for that channel.
    #[must_use]
    pub fn with_law<L: Law + 'static>(
        mut self,
        name: &str,
        build: impl Fn(&Gains, FlowModel) -> L + Send + Sync + 'static,
    ) -> Self {
        self.laws.add(name, build);
        self
    }

    /// Does what the process's arguments ask. It takes over the signals that would end the process,
    /// and on a physical rig starts the same program again as its guard, so call it first in `main`.
    pub fn main(self) -> ExitCode {
        cli::main(&self.laws)
    }
}
