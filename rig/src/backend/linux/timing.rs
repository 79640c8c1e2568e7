//! Linux's monotonic clock, and its real-time scheduler.

use std::time::Duration;

use bipneu_controller::Clock;
use nix::errno::Errno;
use nix::libc;
use nix::time::{ClockId, ClockNanosleepFlags, clock_nanosleep};

/// Lower than the priority of the kernel's interrupt threads, which the bus needs.
const CONTROL_PRIORITY: i32 = 40;

/// The current time on Linux's `CLOCK_MONOTONIC`.
pub fn monotonic_time() -> Duration {
    ClockId::CLOCK_MONOTONIC.now().map(Into::into).unwrap_or_default()
}

/// The controller's clock on a physical rig. It reads [`monotonic_time`].
pub struct MonotonicClock;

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
pub fn raise_priority(above_control: i32) -> bool {
    let _ = nix::sys::prctl::set_timerslack(1);
    set_scheduler(libc::SCHED_FIFO, CONTROL_PRIORITY + above_control)
}

/// The control loop's priority, which this thread has until the value is dropped.
pub(super) struct RealTimePriority {
    /// The policy and priority to go back to, if the request was granted.
    before: Option<(i32, i32)>,
}

impl RealTimePriority {
    pub fn request() -> Self {
        let before = scheduler();
        Self { before: raise_priority(0).then_some(before) }
    }

    pub fn is_granted(&self) -> bool {
        self.before.is_some()
    }
}

impl Drop for RealTimePriority {
    fn drop(&mut self) {
        if let Some((policy, priority)) = self.before {
            set_scheduler(policy, priority);
        }
    }
}

/// This thread's scheduling policy and priority.
#[allow(unsafe_code)]
fn scheduler() -> (i32, i32) {
    let mut parameters = libc::sched_param { sched_priority: 0 };
    // SAFETY: the first call writes only to `parameters`, and the second touches no memory of ours.
    let policy = unsafe {
        libc::sched_getparam(0, &raw mut parameters);
        libc::sched_getscheduler(0)
    };
    (policy, parameters.sched_priority)
}

/// The control loop runs on its caller's thread, so the threads and processes that the caller
/// starts must not inherit the priority and compete with the loop.
#[allow(unsafe_code)]
fn set_scheduler(policy: i32, priority: i32) -> bool {
    let parameters = libc::sched_param { sched_priority: priority };
    // SAFETY: the call only reads `parameters`.
    unsafe {
        libc::sched_setscheduler(0, policy | libc::SCHED_RESET_ON_FORK, &raw const parameters) == 0
    }
}
