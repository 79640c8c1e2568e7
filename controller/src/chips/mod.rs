//! The two chips, reached through their driver crates and clear of those crates' traps.

mod adc;
mod pwm;
mod sampler;
mod schedule;
mod valves;

pub(crate) use adc::{Code, SETTLING};
pub(crate) use sampler::{Sample, Sampler};
pub(crate) use schedule::Schedule;
pub(crate) use valves::Valves;

use core::time::Duration;

use crate::clock::Clock;

/// Why a chip did not do as asked.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum ChipError {
    /// A transfer failed.
    Bus,
    /// Its registers do not hold what was written.
    Forgot,
}

/// An error that takes this long was a timeout, and the next transfer would take as long.
const BLOCKED: Duration = Duration::from_millis(5);

/// One tick's use of the bus.
pub(crate) struct Traffic<'a, C> {
    pub clock: &'a mut C,
    /// Whether any transfer failed.
    pub failed: bool,
    blocked: bool,
}

impl<'a, C: Clock> Traffic<'a, C> {
    pub fn new(clock: &'a mut C) -> Self {
        Self { clock, failed: false, blocked: false }
    }

    /// Runs `transfers`, unless the bus has timed out on this tick: OE should not wait for more.
    pub fn attempt<T>(
        &mut self,
        transfers: impl FnOnce(&mut C) -> Result<T, ChipError>,
    ) -> Result<T, ChipError> {
        if self.blocked {
            return Err(ChipError::Bus);
        }
        let started = self.clock.now();
        let result = transfers(self.clock);
        if matches!(result, Err(ChipError::Bus)) {
            self.failed = true;
            self.blocked = self.clock.now().saturating_sub(started) >= BLOCKED;
        }
        result
    }
}

/// The drivers' errors say no more than that a transfer failed: on a Pi a NACK and a timeout look alike.
fn on_bus<T, E>(result: Result<T, E>) -> Result<T, ChipError> {
    result.map_err(|_| ChipError::Bus)
}
