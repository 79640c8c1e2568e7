//! How real-time tests stay independent of the machine's speed.

use std::time::{Duration, Instant};

/// Makes a broken rig fail its test in place of hanging it. No test may rely on this duration.
pub const TIMEOUT: Duration = Duration::from_secs(40);
const MAX_ATTEMPTS: u32 = 5;

#[track_caller]
pub fn wait_until(mut is_done: impl FnMut() -> bool) {
    let started = Instant::now();
    while !is_done() {
        assert!(started.elapsed() < TIMEOUT, "the condition was never met");
        std::thread::sleep(Duration::from_millis(20));
    }
}

/// For a set-up that a test cannot wait for, such as a load that fills before a timed fault.
///
/// `attempt` gets its number, from 0. It returns `None` only when it has seen that the set-up was
/// missed, and is then repeated. A failed assertion is never repeated.
#[track_caller]
pub fn repeat_until_set_up<T>(attempt: impl FnMut(u32) -> Option<T>) -> T {
    let result = (0..MAX_ATTEMPTS).find_map(attempt);
    assert!(result.is_some(), "the set-up was missed {MAX_ATTEMPTS} times");
    result.unwrap()
}
