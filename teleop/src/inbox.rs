//! Collects a source's messages. The control loop reads only the newest targets, and takes no lock.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use bipneu_rig::Millimetres;
use triple_buffer::{Input, Output, triple_buffer};

use crate::decoder::Decoder;

#[derive(Debug, Clone, Default)]
pub(crate) struct Targets {
    /// The targets of the first channels. The other channels have had no command.
    lengths: Vec<Millimetres>,
    /// When the last good message came.
    pub arrived: Option<Instant>,
    timeout: Duration,
    /// The source will send no more. Its last targets stay valid until they are reached.
    pub has_ended: bool,
}

impl Targets {
    pub fn current(&self, now: Instant) -> &[Millimetres] {
        let is_current =
            self.arrived.is_some_and(|then| now.saturating_duration_since(then) < self.timeout);
        if is_current || self.has_ended { &self.lengths } else { &[] }
    }

    /// Drops expired targets, so that a later message cannot make them valid again.
    fn drop_expired(&mut self, now: Instant) {
        self.lengths.truncate(self.current(now).len());
    }
}

#[derive(Debug, Clone, Default)]
pub(crate) struct InboxStats {
    pub good: u64,
    pub dropped: u64,
    pub clamped: u64,
    /// Why the last dropped message was dropped, and how the last clamped one was clamped.
    pub why_dropped: String,
    pub how_clamped: String,
    /// The state of the connection to the source, if the source has one.
    pub connection: String,
}

struct Contents {
    targets: Targets,
    posted: Input<Targets>,
    stats: InboxStats,
}

pub(crate) struct Inbox {
    pub decoder: Decoder,
    contents: Mutex<Contents>,
    stop_requested: Arc<AtomicBool>,
}

impl Inbox {
    pub fn new(
        decoder: Decoder,
        timeout: Duration,
        stop_requested: Arc<AtomicBool>,
    ) -> (Self, Output<Targets>) {
        let targets = Targets { timeout, ..Targets::default() };
        let (posted, output) = triple_buffer(&targets);
        (
            Self {
                decoder,
                stop_requested,
                contents: Mutex::new(Contents { targets, posted, stats: InboxStats::default() }),
            },
            output,
        )
    }

    fn contents(&self) -> MutexGuard<'_, Contents> {
        self.contents.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn change(&self, change: impl FnOnce(&mut Targets, Instant)) {
        let (Contents { targets, posted, .. }, now) = (&mut *self.contents(), Instant::now());
        targets.drop_expired(now);
        change(targets, now);
        posted.write(targets.clone());
    }

    /// Takes a message's values, or why it is invalid. An invalid message does not reset the
    /// timeout.
    pub fn put(&self, values: Result<Vec<f64>, String>) {
        match values.and_then(|values| self.decoder.command(&values)) {
            Ok(mut command) => {
                self.change(|targets, now| {
                    command.targets.extend(targets.lengths.iter().skip(command.targets.len()));
                    (targets.lengths, targets.arrived) = (command.targets, Some(now));
                });
                let stats = &mut self.contents().stats;
                stats.good += 1;
                if let Some(warning) = command.clamped {
                    (stats.clamped, stats.how_clamped) = (stats.clamped + 1, warning);
                }
            }
            Err(reason) => {
                let stats = &mut self.contents().stats;
                (stats.dropped, stats.why_dropped) = (stats.dropped + 1, reason);
            }
        }
    }

    pub fn set_connection_status(&self, how: String) {
        self.contents().stats.connection = how;
    }

    pub fn end(&self) {
        self.change(|targets, _| targets.has_ended = true);
    }

    pub fn stop(&self) {
        self.stop_requested.store(true, Relaxed);
    }

    pub fn stats(&self) -> InboxStats {
        self.contents().stats.clone()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn expired_targets_do_not_return_when_the_source_ends() {
        let (then, timeout) = (Instant::now(), Duration::from_secs(2));
        let targets = Targets {
            lengths: vec![Millimetres(40.0)],
            arrived: Some(then),
            timeout,
            ..Targets::default()
        };
        for (silence, left) in [(timeout / 2, 1), (timeout, 0)] {
            let mut targets = targets.clone();
            assert_eq!(targets.current(then + silence).len(), left);
            targets.drop_expired(then + silence);
            targets.has_ended = true;
            assert_eq!(targets.current(then + 10 * timeout).len(), left);
        }
    }
}
