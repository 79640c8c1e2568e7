//! Turns the signals that would end or pause the process into a request for the safe stop.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};

use bipneu_formats::{Problem, Result};
use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGTSTP, SIGXFSZ};

/// The signals that start the safe stop once they are caught.
pub const STOP_SIGNALS: [i32; 5] = [SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGTSTP];

static INTERRUPTED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

static NEW_SIGNAL: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

/// From now on, Ctrl-C and the other signals that would end or pause the process make every
/// session end with [`Error::Interrupted`](crate::Error::Interrupted), so that its loads are vented.
pub fn catch_signals() -> Result<()> {
    let stops = STOP_SIGNALS
        .into_iter()
        .flat_map(|signal| [&INTERRUPTED, &NEW_SIGNAL].map(|flag| (signal, Arc::clone(flag))));
    // Once caught, a file past its size limit is a write error like a full disk.
    for (signal, flag) in stops.chain([(SIGXFSZ, Arc::default())]) {
        signal_hook::flag::register(signal, flag).map_err(|error| {
            Problem::new(
                format!("cannot catch signal {signal}: {error}"),
                "run where signals can be caught",
            )
        })?;
    }
    Ok(())
}

/// Whether a signal has come since the last call.
pub(crate) fn take_new_signal() -> bool {
    NEW_SIGNAL.swap(false, Ordering::Relaxed)
}

/// Whether a signal has asked the process to end. It needs [`catch_signals`].
pub fn interrupted() -> bool {
    INTERRUPTED.load(Ordering::Relaxed)
}
