//! The `hil` command as a library, so that a program of your own can add a control law to it.
//!
//! ```no_run
//! use bipneu_hil::{Hil, controller::Pid};
//!
//! fn main() -> std::process::ExitCode {
//!     Hil::new().with_law("mine", Pid::new).main()
//! }
//! ```

#[macro_use]
extern crate bipneu_cli;

mod balance;
mod baseline;
mod batch;
mod bode;
mod campaign;
mod cli;
mod compare;
mod diff;
mod doctor;
mod identify;
mod least_squares;
mod page;
mod plant_devices;
mod plot;
mod replay;
mod serve;
mod suite;
mod sweep;

#[cfg(test)]
mod arbitrary_input;

use std::process::ExitCode;

use bipneu_controller::{FlowModel, Gains, Law};

pub use bipneu_controller as controller;

/// The `hil` command line, with all its subcommands.
#[derive(Debug, Default)]
pub struct Hil {
    laws: bipneu_rig::Laws,
}

impl Hil {
    /// Creates the command line with the built-in laws.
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

    /// Runs the command that the process's arguments give. It handles the signals that would end
    /// the process,
    /// and on a physical rig starts the same program again as its guard, so call it first in `main`.
    pub fn main(self) -> ExitCode {
        self.main_with_loader(&|_| None).into()
    }

    /// Like [`Self::main`], for the Python package: `load` is offered each `--controller`.
    #[doc(hidden)]
    pub fn main_with_loader(self, load: cli::LawLoader) -> u8 {
        cli::main(self.laws, load)
    }
}
