//! Finds the samples of one subscription that waited in a queue for longer than the timeout.
//!
//! DDS stamps each sample when it is published, which shows the delay in every queue. A publisher's
//! first samples cannot be compared with earlier ones, so they count as late just after this
//! process has stalled.

use std::collections::HashMap;
use std::time::Duration;

use crate::delay::{Lateness, SenderClock};

/// How often a subscription notes that this process is running.
pub(super) const CHECK_PERIOD: Duration = Duration::from_millis(25);
/// How long DDS may take to deliver what it held during a stall.
const CATCH_UP_TIME: Duration = Duration::from_millis(500);
/// Beyond this many publishers, the one that has been silent the longest is forgotten.
const MAX_PUBLISHERS: usize = 256;

#[derive(Debug)]
struct Publisher {
    clock: SenderClock,
    first_seen: Duration,
    last_seen: Duration,
}

/// All times count from the start of the subscription.
#[derive(Debug, Default)]
pub(super) struct BacklogMonitor {
    timeout: Duration,
    publishers: HashMap<u128, Publisher>,
    last_running: Duration,
    /// When the last stall of this process ended, and how long it was.
    stall: Option<(Duration, Duration)>,
}

impl BacklogMonitor {
    pub fn new(timeout: Duration) -> Self {
        Self { timeout, ..Self::default() }
    }

    pub fn note_running(&mut self, now: Duration) {
        let gap = now.saturating_sub(std::mem::replace(&mut self.last_running, now));
        if gap > self.timeout {
            self.stall = Some((now, gap));
        }
    }

    /// Call this for each sample, in order. `id` is that of its publisher.
    pub fn check(&mut self, now: Duration, id: u128, sent_s: Option<f64>) -> Option<Lateness> {
        self.note_running(now);
        if self.publishers.len() >= MAX_PUBLISHERS && !self.publishers.contains_key(&id) {
            let oldest = self.publishers.iter().min_by_key(|(_, publisher)| publisher.last_seen);
            let oldest = oldest.map(|(id, _)| *id);
            self.publishers.retain(|id, _| Some(*id) != oldest);
        }
        let new = Publisher { clock: SenderClock::default(), first_seen: now, last_seen: now };
        let publisher = self.publishers.entry(id).or_insert(new);
        publisher.last_seen = now;
        let stamped = sent_s.and_then(|sent_s| publisher.clock.check(now, sent_s, self.timeout));
        let stall = self.stall.filter(|(ended, _)| {
            now < *ended + CATCH_UP_TIME
                && (publisher.first_seen >= *ended || !publisher.clock.is_known())
        });
        stamped.or(stall.map(|(_, wait)| Lateness::Unread { wait_s: wait.as_secs_f64() }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn after_a_stall_a_known_publisher_is_judged_by_its_stamps_and_any_other_must_wait() {
        let mut monitor = BacklogMonitor::new(Duration::from_secs(2));
        let mut is_late =
            |now_s, id, sent_s| monitor.check(Duration::from_secs_f64(now_s), id, sent_s).is_some();
        let (known, unstamped, new) = (1, 2, 3);
        assert!(!is_late(1.0, known, Some(501.0)) && !is_late(1.0, unstamped, None));
        assert!(is_late(6.0, new, Some(2.0)) && is_late(6.1, new, Some(2.5)));
        assert!(is_late(6.1, known, Some(502.0)) && !is_late(6.1, known, Some(506.0)));
        assert!(is_late(6.1, unstamped, None));
        assert!(!is_late(6.6, new, Some(6.6)) && !is_late(6.6, unstamped, None));
    }

    #[test]
    fn short_lived_publishers_do_not_displace_one_that_keeps_sending() {
        let mut monitor = BacklogMonitor::new(Duration::from_secs(2));
        for count in 1..1000 {
            let now = Duration::from_millis(count);
            monitor.check(now, 0, Some(now.as_secs_f64()));
            monitor.check(now, count.into(), Some(0.0));
        }
        assert_eq!(monitor.publishers.len(), MAX_PUBLISHERS);
        assert_eq!(monitor.publishers[&0].first_seen, Duration::from_millis(1));
    }
}
