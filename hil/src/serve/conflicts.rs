//! Finds clients that compete for a channel. One takeover is a handover. A conflict begins when a
//! client takes back a channel that it lost, and ends when no takeover has come for the timeout.

use std::time::Duration;

use bipneu_link::unstable::Peer;

/// How many of a channel's former clients are remembered.
const MAX_DISPLACED: usize = 8;

/// One channel's takeovers, with no gap as long as the timeout.
#[derive(Debug, Clone, Default)]
struct Takeovers {
    displaced: Vec<Peer>,
    last: Duration,
    is_conflict: bool,
}

#[derive(Debug)]
pub(super) struct ConflictMonitor {
    timeout: Duration,
    channels: Vec<Takeovers>,
}

impl ConflictMonitor {
    pub fn new(channel_count: usize, timeout: Duration) -> Self {
        Self { timeout, channels: vec![Takeovers::default(); channel_count] }
    }

    /// Notes that `to` took the channel with this number. Returns whether that begins a conflict.
    pub fn note_takeover(&mut self, number: usize, from: &Peer, to: &Peer, now: Duration) -> bool {
        let takeovers = &mut self.channels[number - 1];
        if now > takeovers.last + self.timeout {
            *takeovers = Takeovers::default();
        }
        let begins = !takeovers.is_conflict && takeovers.displaced.contains(to);
        takeovers.is_conflict |= begins;
        takeovers.last = now;
        takeovers.displaced.insert(0, from.clone());
        takeovers.displaced.truncate(MAX_DISPLACED);
        begins
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The channel starts with client `a`. Returns the times at which a conflict began.
    fn conflicts(takeovers: &[(u64, &str)]) -> Vec<u64> {
        let (mut monitor, mut holder) =
            (ConflictMonitor::new(1, Duration::from_secs(2)), Peer::new("a"));
        let begins = |&(time_s, name): &(u64, &str)| {
            let from = std::mem::replace(&mut holder, Peer::new(name));
            monitor.note_takeover(1, &from, &holder, Duration::from_secs(time_s)).then_some(time_s)
        };
        takeovers.iter().filter_map(begins).collect()
    }

    #[test]
    fn handovers_are_no_conflict() {
        assert!(conflicts(&[(1, "b"), (2, "c"), (5, "a"), (8, "c")]).is_empty());
    }

    #[test]
    fn each_conflict_is_reported_once() {
        let takeovers = [(1, "b"), (2, "a"), (3, "b"), (4, "a"), (5, "b"), (9, "a"), (10, "b")];
        assert_eq!(conflicts(&takeovers), [2, 10]);
        assert_eq!(conflicts(&[(1, "b"), (2, "c"), (3, "a"), (4, "b")]), [3]);
    }
}
