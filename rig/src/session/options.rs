//! Where a session runs, and what becomes of its telemetry.

use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex, PoisonError};

use super::recorder::Recorder;
use crate::incident::Incident;
use crate::telemetry::{Row, TelemetryWriter};

#[cfg(feature = "link")]
use crate::served::ServedRig;

/// How a [`Session`](crate::Session) is carried out. By default, a virtual rig runs as fast as it
/// can, no file is written, and events are logged as warnings through `tracing`.
#[derive(Default)]
#[must_use]
pub struct SessionOptions {
    pub(super) is_paced: bool,
    #[cfg(feature = "link")]
    pub(super) served: Option<ServedRig>,
    pub(super) recorder: Recorder,
    pub(super) interrupt_flag: Option<Arc<AtomicBool>>,
}

impl SessionOptions {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// With `true`, a virtual rig follows the wall clock, as physical and served rigs always do.
    pub fn paced(self, is_paced: bool) -> Self {
        Self { is_paced, ..self }
    }

    /// Drives a rig that `hil serve` holds. The run must come from [`ServedRig::run`].
    #[cfg(feature = "link")]
    pub fn served(self, rig: impl Into<Option<ServedRig>>) -> Self {
        Self { served: rig.into(), ..self }
    }

    /// Once another thread sets `flag`, the session ends as it does on Ctrl-C.
    pub fn interrupt_when_set(self, flag: Arc<AtomicBool>) -> Self {
        Self { interrupt_flag: Some(flag), ..self }
    }

    /// Writes the telemetry to a file. If that fails, the run stops.
    pub fn telemetry(mut self, file: impl Into<Option<TelemetryWriter>>) -> Self {
        self.recorder.file = file.into().map(Ok);
        self
    }

    /// With `false`, events are not logged as they happen. The outcome lists them in either case.
    pub fn log_events(mut self, logs_events: bool) -> Self {
        self.recorder.is_quiet = !logs_events;
        self
    }

    /// Saves the time for metrics and telemetry, for a caller that needs neither.
    #[doc(hidden)]
    pub fn discard_rows(mut self) -> Self {
        self.recorder.discards_rows = true;
        self
    }

    /// Calls `watch` with each row of telemetry and its channel's index in the run, including the
    /// rows of the safe stop. On a paced or physical rig it runs on another thread, so it may print.
    pub fn on_row(mut self, watch: impl FnMut(usize, &Row) + Send + 'static) -> Self {
        self.recorder.row_watchers.push(Box::new(watch));
        self
    }

    /// Calls `watch` with each event, on the same thread as [`Self::on_row`].
    pub fn on_event(mut self, watch: impl FnMut(&Incident) + Send + 'static) -> Self {
        self.recorder.event_watchers.push(Box::new(watch));
        self
    }

    /// Like [`Self::on_row`], but `add` also gets a value to fill, which the caller takes afterwards.
    pub fn collect<T: Send + 'static>(
        self,
        value: T,
        mut add: impl FnMut(&mut T, usize, &Row) + Send + 'static,
    ) -> (Self, Collected<T>) {
        let shared = Arc::new(Mutex::new(value));
        let collected = Collected(Arc::clone(&shared));
        let watch = move |index, row: &Row| {
            add(&mut shared.lock().unwrap_or_else(PoisonError::into_inner), index, row)
        };
        (self.on_row(watch), collected)
    }
}

/// The value that [`SessionOptions::collect`] fills.
#[derive(Debug)]
pub struct Collected<T>(Arc<Mutex<T>>);

impl<T: Default> Collected<T> {
    /// Takes the value. It is complete once the session has finished.
    pub fn take(self) -> T {
        std::mem::take(&mut self.0.lock().unwrap_or_else(PoisonError::into_inner))
    }
}
