//! Runs many virtual runs in parallel.

use std::num::NonZeroUsize;

use bipneu_formats::{Problem, Result};
use bipneu_rig::interrupted;
use indicatif::{ProgressBar, ProgressStyle};
use rayon::prelude::*;

/// A progress bar on standard error. It is drawn only if that is a terminal.
pub(crate) fn progress_bar(length: u64) -> ProgressBar {
    let style = ProgressStyle::with_template("{wide_bar} {pos}/{len}, {eta} left");
    ProgressBar::new(length).with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
}

/// Returns the results in the order of the jobs, for any number of threads, or `None` after a
/// signal.
pub(crate) fn run_all<T: Send>(
    jobs: usize,
    threads: Option<NonZeroUsize>,
    job: impl Fn(usize) -> Result<T> + Sync,
) -> Result<Option<Vec<T>>> {
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(threads.map_or(0, |threads| threads.get().min(jobs)))
        .build()
        .map_err(|error| {
            Problem::new(format!("cannot start threads: {error}"), "lower --threads")
        })?;
    let progress = progress_bar(jobs as u64);
    let results: Result<Vec<T>> = pool.install(|| {
        let waiting = (0..jobs).into_par_iter().filter(|_| !interrupted());
        waiting.map(|index| job(index).inspect(|_| progress.inc(1))).collect()
    });
    progress.finish_and_clear();
    Ok(Some(results?).filter(|_| !interrupted()))
}
