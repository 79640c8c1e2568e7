//! Turns the signals that would end or pause the process into a request for the safe stop.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};

use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGTSTP, SIGXFSZ};

use crate::error::{Problem, Result};

pub(crate) const STOP_SIGNALS: [i32; 5] = [SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGTSTP];

static INTERRUPTED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

static SIGNALLED_ANEW: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

pub(crate) fn catch_signals() -> Result<()> {
    let stops = STOP_SIGNALS
        .into_iter()
        .flat_map(|signal| [&INTERRUPTED, &SIGNALLED_ANEW].map(|flag| (signal, Arc::clone(flag))));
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
pub(super) fn signalled_anew() -> bool {
    SIGNALLED_ANEW.swap(false, Ordering::Relaxed)
}

pub(crate) fn interrupted() -> bool {
    INTERRUPTED.load(Ordering::Relaxed)
}
