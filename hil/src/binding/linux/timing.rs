//! Linux's monotonic clock, and its real-time scheduler.

use std::time::Duration;

use bipneu_controller::Clock;
use nix::errno::Errno;
use nix::libc;
use nix::time::{ClockId, ClockNanosleepFlags, clock_nanosleep};

/// Under the kernel's interrupt threads, which the bus needs.
const CONTROL_PRIORITY: i32 = 40;

pub(crate) fn monotonic_time() -> Duration {
    ClockId::CLOCK_MONOTONIC.now().map(Into::into).unwrap_or_default()
}

pub(crate) struct MonotonicClock;

impl Clock for MonotonicClock {
    fn now(&mut self) -> Duration {
        monotonic_time()
    }

    /// The deadline is absolute, so neither a signal nor a late call adds to it.
    fn wait_until(&mut self, time: Duration) {
        let sleep = || {
            clock_nanosleep(
                ClockId::CLOCK_MONOTONIC,
                ClockNanosleepFlags::TIMER_ABSTIME,
                &time.into(),
            )
        };
        while monotonic_time() < time && sleep() == Err(Errno::EINTR) {}
    }
}

/// Gives this thread real-time priority, some steps above the control loop's. Returns whether that is allowed.
#[allow(unsafe_code)]
pub(crate) fn raise_priority(above_control: i32) -> bool {
    let _ = nix::sys::prctl::set_timerslack(1);
    let parameters = libc::sched_param { sched_priority: CONTROL_PRIORITY + above_control };
    // SAFETY: the call only reads `parameters`.
    unsafe { libc::sched_setscheduler(0, libc::SCHED_FIFO, &raw const parameters) == 0 }
}
