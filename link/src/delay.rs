//! Finds out that a message has waited in a queue. Each transport adds the evidence that it has.

use std::time::Duration;

/// The most that two computers' clocks drift apart, in seconds per second. This is twice the rate
/// at which the kernel adjusts a clock for NTP (Network Time Protocol).
const MAX_DRIFT: f64 = 1e-3;

/// Why a message counts as older than the [timeout](crate::hub::Handler::timeout).
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Lateness {
    /// The sender's time stamps show this delay.
    Stamped { delay_s: f64 },
    /// The server did not empty the message's queue for this long.
    Unread { wait_s: f64 },
    /// The message came just after a long silence. The network may have stalled, but the client
    /// may also have slept, and then the message is new.
    Suspected { silence_s: f64 },
}

impl Lateness {
    pub(crate) fn reason(self, timeout: Duration) -> String {
        let evidence = match self {
            Self::Stamped { delay_s } => format!(
                "its time stamp shows a delay of {delay_s:.1} s (if the client's clock was set back, restart the client)"
            ),
            Self::Unread { wait_s } => format!("the server was up to {wait_s:.1} s behind"),
            Self::Suspected { silence_s } => {
                format!("the connection seems to have stalled for {silence_s:.1} s")
            }
        };
        format!("it may be older than the timeout of {} s: {evidence}", timeout.as_secs_f64())
    }
}

/// Measures delays from one sender's time stamps. The two clocks need not agree, because each
/// message is compared with the sender's fastest one.
#[derive(Debug, Default)]
pub(crate) struct SenderClock(Option<Stamped>);

#[derive(Debug, Clone, Copy)]
struct Stamped {
    arrived: Duration,
    sent_s: f64,
    delay_s: f64,
}

impl SenderClock {
    pub fn is_known(&self) -> bool {
        self.0.is_some()
    }

    /// Call this for each stamped message, in order. `sent_s` is on the sender's clock.
    pub fn check(&mut self, now: Duration, sent_s: f64, timeout: Duration) -> Option<Lateness> {
        let delay_s = self.0.map_or(0.0, |last| {
            if sent_s < last.sent_s {
                // The sender's clock was set back, so this stamp says nothing about the delay.
                return last.delay_s;
            }
            let elapsed_s = now.saturating_sub(last.arrived).as_secs_f64();
            (last.delay_s + elapsed_s * (1.0 - MAX_DRIFT) - (sent_s - last.sent_s)).max(0.0)
        });
        self.0 = Some(Stamped { arrived: now, sent_s, delay_s });
        (delay_s > timeout.as_secs_f64()).then_some(Lateness::Stamped { delay_s })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each message is its arrival time and its stamp.
    fn are_late(messages: impl IntoIterator<Item = (f64, f64)>) -> Vec<bool> {
        let (mut clock, timeout) = (SenderClock::default(), Duration::from_secs(2));
        let is_late = |(now_s, sent_s)| {
            clock.check(Duration::from_secs_f64(now_s), sent_s, timeout).is_some()
        };
        messages.into_iter().map(is_late).collect()
    }

    #[test]
    fn only_the_old_part_of_a_backlog_is_late_whatever_the_senders_clock_shows() {
        for offset_s in [0.0, -3600.0, 1.8e9] {
            let messages = [(0.0, 0.0), (5.0, 1.0), (5.0, 2.9), (5.0, 3.1), (60.0, 60.0)];
            let late = are_late(messages.map(|(now_s, sent_s)| (now_s, sent_s + offset_s)));
            assert_eq!(late, [false, true, true, false, false]);
        }
    }

    #[test]
    fn a_queue_that_grows_slowly_is_found_and_a_drifting_clock_is_not_late() {
        let at_rate = |rate: f64| are_late((0..86_400).map(|s| (s.into(), rate * f64::from(s))));
        assert_eq!(at_rate(0.9).iter().position(|late| *late), Some(21));
        assert!(!at_rate(0.9995).contains(&true));
    }

    #[test]
    fn a_clock_that_is_set_neither_makes_a_message_late_nor_hides_a_backlog() {
        let set = [(0.0, 100.0), (1.0, 41.0), (2.0, 42.0), (3.0, 900.0), (4.0, 901.0)];
        assert_eq!(are_late(set), [false; 5]);
        assert_eq!(are_late([(0.0, 0.0), (9.0, 1.0), (9.0, 0.9)]), [false, true, true]);
    }
}
