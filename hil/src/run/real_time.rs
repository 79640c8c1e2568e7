//! On a physical rig the control loop has a thread to itself, and this one does the waiting on files.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{TryRecvError, sync_channel};
use std::time::Duration;

use super::outcome::{Ending, Incident};
use super::{LawTimer, Operator, Recorder, Run, Script, Session};
use crate::binding::with_linux_bench;

/// How long the disk may stall before the run is stopped.
const BACKLOG_S: f64 = 30.0;
/// The recorder polls, so the control loop never has to wake it.
const POLL: Duration = Duration::from_millis(10);

pub(super) fn run(
    run: &Run,
    timer: &LawTimer,
    script: &mut Script,
    recorder: &mut Recorder,
) -> Ending {
    let (sender, records) =
        sync_channel((BACKLOG_S * run.rig.common.rates.control.0) as usize * run.channels.len());
    let (is_recording, operator) = (&AtomicBool::new(true), Operator::at_the_terminal());
    let control = move || {
        let mut emit =
            |record| sender.try_send(record).is_ok() && is_recording.load(Ordering::Relaxed);
        with_linux_bench(run, timer, |bench, has_priority| Ending {
            real_time_priority: Some(has_priority),
            ..super::conduct(Session::new(run, bench, &mut emit), script, operator)
        })
    };
    let ended = std::thread::scope(|scope| {
        let control = std::thread::Builder::new()
            .name("control".to_owned())
            .spawn_scoped(scope, control)
            .ok()?;
        loop {
            match records.try_recv() {
                Ok(record) => is_recording.store(recorder.take(record), Ordering::Relaxed),
                Err(TryRecvError::Empty) => std::thread::sleep(POLL),
                Err(TryRecvError::Disconnected) => return control.join().ok(),
            }
        }
    });
    let died = || {
        Err(Incident::new(
            "panic",
            0.0,
            "the control thread failed. The valves are shut, but pressure may remain",
        ))
    };
    ended.unwrap_or_else(died).unwrap_or_else(Ending::at_start)
}
