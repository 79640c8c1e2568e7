//! The PCA9685 pulse-width modulation (PWM) chip and the ADS1015 or ADS1115 analogue-to-digital converter
//! (ADC). Both are used through their driver crates, with workarounds for those crates' pitfalls.

mod adc;
mod interference;
mod pwm;
mod sampler;
mod schedule;
mod valves;

pub(crate) use adc::{AdcChip, Code};
pub(crate) use pwm::PwmChip;
pub(crate) use sampler::{Sample, Sampler};
pub(crate) use schedule::Schedule;
pub(crate) use valves::Valves;

use core::time::Duration;

use crate::clock::Clock;

/// Why an operation on a chip failed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum ChipError {
    /// A transfer failed.
    Bus,
    /// The chip's registers do not hold what was written.
    SettingsLost,
    /// A PWM chip waits for a clock on its EXTCLK pin. Only a reset ends that.
    ExternalClock,
}

/// An error that takes this long was a timeout, and the next transfer would take as long.
const TIMEOUT_THRESHOLD: Duration = Duration::from_millis(5);

/// One tick's use of the bus.
pub(crate) struct BusAccess<'a, C> {
    pub clock: &'a mut C,
    pub errors: BusErrors,
}

/// What has gone wrong on the bus during one tick.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct BusErrors {
    /// Whether any transfer failed.
    pub failed: bool,
    timed_out: bool,
}

impl<'a, C: Clock> BusAccess<'a, C> {
    pub fn new(clock: &'a mut C) -> Self {
        Self { clock, errors: BusErrors::default() }
    }

    /// Runs `transfers`, unless the bus has timed out on this tick: a further timeout would delay
    /// switching the valves off through the output-enable (OE) line.
    pub fn attempt<T>(
        &mut self,
        transfers: impl FnOnce(&mut C) -> Result<T, ChipError>,
    ) -> Result<T, ChipError> {
        if self.errors.timed_out {
            return Err(ChipError::Bus);
        }
        let started = self.clock.now();
        let result = transfers(self.clock);
        if matches!(result, Err(ChipError::Bus)) {
            self.errors.failed = true;
            self.errors.timed_out = self.clock.now().saturating_sub(started) >= TIMEOUT_THRESHOLD;
        }
        result
    }
}

/// Discards the driver's error, because on a Raspberry Pi a missing acknowledge (NACK) and a timeout
/// give the same error.
fn on_bus<T, E>(result: Result<T, E>) -> Result<T, ChipError> {
    result.map_err(|_| ChipError::Bus)
}
