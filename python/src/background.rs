//! Runs a session on a thread of its own, which Python only asks to stop.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Condvar, Mutex, OnceLock, PoisonError};
use std::time::Duration;

use bipneu_rig::{Outcome, Problem, SessionOptions};
use pyo3::prelude::*;

use crate::errors::{input_error, refuse};

/// How often a waiting thread lets Python handle signals.
pub(crate) const SIGNAL_POLL: Duration = Duration::from_millis(20);

#[derive(Default)]
struct Shared {
    result: OnceLock<Result<Outcome, Problem>>,
    /// Held while `result` is set, so that no waiting thread misses it.
    lock: Mutex<()>,
    has_ended: Condvar,
}

/// Dropping it asks for the safe stop.
pub(crate) struct Background {
    shared: Arc<Shared>,
    stop: Arc<AtomicBool>,
    /// A forked process has a copy of this value, but not its thread.
    process: u32,
}

impl Background {
    pub fn start(
        options: SessionOptions,
        session: impl FnOnce(SessionOptions) -> Result<Outcome, Problem> + Send + 'static,
    ) -> PyResult<Self> {
        let (shared, stop) = (Arc::<Shared>::default(), Arc::<AtomicBool>::default());
        let (theirs, options) =
            (Arc::clone(&shared), options.interrupt_when_set(Arc::clone(&stop)));
        let thread = std::thread::Builder::new().name("control loop".to_owned()).spawn(move || {
            let result = catch_unwind(AssertUnwindSafe(|| session(options)))
                .unwrap_or_else(|_| Err(Problem::new("the run panicked", "please report this")));
            let _lock = theirs.lock.lock();
            theirs.result.get_or_init(|| result);
            theirs.has_ended.notify_all();
        });
        match thread {
            Ok(_) => Ok(Self { shared, stop, process: std::process::id() }),
            Err(error) => refuse(
                format!("the control loop's thread did not start: {error}"),
                "check the limit on processes",
            ),
        }
    }

    /// The outcome, once the safe stop is over. An error means that the input was bad.
    pub fn outcome(&self) -> Option<PyResult<&Outcome>> {
        let result = self.shared.result.get()?;
        Some(result.as_ref().map_err(|problem| input_error(problem.clone())))
    }

    /// Waits for the session's own end. An exception from a signal, as on Ctrl-C, stops it first.
    pub fn wait(&self, py: Python) -> PyResult<&Outcome> {
        loop {
            py.detach(|| self.wait_for(SIGNAL_POLL));
            self.check_signals(py)?;
            if let Some(outcome) = self.outcome() {
                return outcome;
            }
        }
    }

    pub fn check_signals(&self, py: Python) -> PyResult<()> {
        py.check_signals().inspect_err(|_| self.stop(py))
    }

    /// Carries out the safe stop. A second Ctrl-C does not cut it short.
    pub fn stop(&self, py: Python) {
        self.stop.store(true, Relaxed);
        if self.process == std::process::id() {
            py.detach(|| self.shared.result.wait());
        }
    }

    fn wait_for(&self, time: Duration) {
        let Shared { result, lock, has_ended } = &*self.shared;
        let lock = lock.lock().unwrap_or_else(PoisonError::into_inner);
        drop(has_ended.wait_timeout_while(lock, time, |_| result.get().is_none()));
    }
}

impl Drop for Background {
    fn drop(&mut self) {
        self.stop.store(true, Relaxed);
    }
}
