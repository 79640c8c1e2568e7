//! Where a source leaves its messages. Only the newest targets reach the control loop, with no lock between.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use bipneu_hil::unstable::Millimetres;
use triple_buffer::{Input, Output, triple_buffer};

use crate::meaning::Meaning;

#[derive(Debug, Clone, Default)]
pub(crate) struct Wishes {
    /// For the first channels. The others have had no command.
    targets: Vec<Millimetres>,
    /// When the last good message came.
    pub arrived: Option<Instant>,
    timeout: Duration,
    /// The source will send no more, and its last targets stand until they are reached.
    pub has_ended: bool,
}

impl Wishes {
    pub fn targets(&self, now: Instant) -> &[Millimetres] {
        let is_current =
            self.arrived.is_some_and(|then| now.saturating_duration_since(then) < self.timeout);
        if is_current || self.has_ended { &self.targets } else { &[] }
    }

    /// What has lapsed must not come back with a later message.
    fn forget_lapsed(&mut self, now: Instant) {
        self.targets.truncate(self.targets(now).len());
    }
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Tally {
    pub good: u64,
    pub dropped: u64,
    pub clamped: u64,
    /// The last of each.
    pub why_dropped: String,
    pub how_clamped: String,
    /// How the connection to the source stands, if it has one.
    pub connection: String,
}

struct Contents {
    wishes: Wishes,
    posted: Input<Wishes>,
    tally: Tally,
}

pub(crate) struct Inbox {
    pub meaning: Meaning,
    contents: Mutex<Contents>,
    stop_line: Arc<AtomicBool>,
}

impl Inbox {
    pub fn new(
        meaning: Meaning,
        timeout: Duration,
        stop_line: Arc<AtomicBool>,
    ) -> (Self, Output<Wishes>) {
        let wishes = Wishes { timeout, ..Wishes::default() };
        let (posted, output) = triple_buffer(&wishes);
        (
            Self {
                meaning,
                stop_line,
                contents: Mutex::new(Contents { wishes, posted, tally: Tally::default() }),
            },
            output,
        )
    }

    fn contents(&self) -> MutexGuard<'_, Contents> {
        self.contents.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn change(&self, change: impl FnOnce(&mut Wishes, Instant)) {
        let (Contents { wishes, posted, .. }, now) = (&mut *self.contents(), Instant::now());
        wishes.forget_lapsed(now);
        change(wishes, now);
        posted.write(wishes.clone());
    }

    /// A message's values, or why it has none. A bad one is no sign of life.
    pub fn put(&self, values: Result<Vec<f64>, String>) {
        match values.and_then(|values| self.meaning.command(&values)) {
            Ok(mut command) => {
                self.change(|wishes, now| {
                    command.targets.extend(wishes.targets.iter().skip(command.targets.len()));
                    (wishes.targets, wishes.arrived) = (command.targets, Some(now));
                });
                let tally = &mut self.contents().tally;
                tally.good += 1;
                if let Some(warning) = command.clamped {
                    (tally.clamped, tally.how_clamped) = (tally.clamped + 1, warning);
                }
            }
            Err(reason) => {
                let tally = &mut self.contents().tally;
                (tally.dropped, tally.why_dropped) = (tally.dropped + 1, reason);
            }
        }
    }

    pub fn tell_of_connection(&self, how: String) {
        self.contents().tally.connection = how;
    }

    pub fn end(&self) {
        self.change(|wishes, _| wishes.has_ended = true);
    }

    pub fn stop(&self) {
        self.stop_line.store(true, Relaxed);
    }

    pub fn tally(&self) -> Tally {
        self.contents().tally.clone()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn targets_that_have_lapsed_do_not_return_when_the_source_ends() {
        let (then, timeout) = (Instant::now(), Duration::from_secs(2));
        let wishes = Wishes {
            targets: vec![Millimetres(40.0)],
            arrived: Some(then),
            timeout,
            ..Wishes::default()
        };
        for (silence, left) in [(timeout / 2, 1), (timeout, 0)] {
            let mut wishes = wishes.clone();
            assert_eq!(wishes.targets(then + silence).len(), left);
            wishes.forget_lapsed(then + silence);
            wishes.has_ended = true;
            assert_eq!(wishes.targets(then + 10 * timeout).len(), left);
        }
    }
}
