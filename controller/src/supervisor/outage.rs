//! Tells a burst of errors from a lasting failure.

use core::time::Duration;

/// Failures in a row. Both their number and their span count, so that one long stall of the
/// computer between two errors is no fault.
#[derive(Debug, Default)]
pub(crate) struct Outage {
    first: Duration,
    span: Duration,
    failures: u32,
}

impl Outage {
    pub fn record(&mut self, now: Duration, failed: bool) {
        if !failed || self.failures == 0 {
            *self = Self { first: now, ..Self::default() };
        }
        self.failures = self.failures.saturating_add(failed.into());
        self.span = now.saturating_sub(self.first);
    }

    pub fn is_on(&self) -> bool {
        self.failures > 0
    }

    pub fn span(&self) -> Duration {
        self.span
    }

    /// Five times a burst of 20 ms.
    pub fn is_lasting(&self) -> bool {
        self.failures >= 5 && self.span >= Duration::from_millis(100)
    }

    /// For a sensor: a dead bus silences it too, and should be named first.
    pub fn is_long_lasting(&self) -> bool {
        self.failures >= 8 && self.span >= Duration::from_millis(160)
    }
}
