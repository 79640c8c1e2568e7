//! The time source that the caller gives the controller.

use core::time::Duration;

/// Monotonic time.
pub trait Clock {
    /// The time since some fixed moment.
    fn now(&mut self) -> Duration;

    /// Returns no sooner than `time`, and at once if that time is in the past.
    fn wait_until(&mut self, time: Duration);

    /// Returns no sooner than `span` from now.
    fn wait(&mut self, span: Duration) {
        let now = self.now();
        self.wait_until(now + span);
    }
}
