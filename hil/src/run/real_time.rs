//! In real time the control loop has a thread to itself, and this one does the waiting on files.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{TryRecvError, sync_channel};
use std::time::Duration;

use super::outcome::{Ending, Incident};
use super::{LawTimer, Operator, Recorder, Run, Script, Session};
use crate::binding::{Bench, with_linux_bench, with_paced_bench};

/// How long the disk may stall before the run is stopped.
const BACKLOG_S: f64 = 30.0;
/// The recorder polls, so the control loop never has to wake it.
const POLL: Duration = Duration::from_millis(2);

/// Longer than the guard may take to finish at the end of a run.
const POLLS_IN_A_HANG: u32 = 2500;

/// A loop that comes back vents its loads, so it is waited for until a signal says otherwise.
fn mind_a_hang(idle_polls: u32, recorder: &mut Recorder) {
    if idle_polls == POLLS_IN_A_HANG {
        warn!(
            "fault: the control loop hangs, and the guard has shut the valves. Pressure remains: release it by hand. Ctrl-C gives up"
        );
    }
    if idle_polls >= POLLS_IN_A_HANG && super::interrupted() {
        recorder.salvage();
        std::process::exit(crate::error::Status::RigFault as i32);
    }
}

pub(super) fn run(
    run: &Run,
    timer: &LawTimer,
    script: &mut Script,
    recorder: &mut Recorder,
) -> Ending {
    let (sender, records) =
        sync_channel((BACKLOG_S * run.rig.common.rates.control.0) as usize * run.channels.len());
    let is_recording = &AtomicBool::new(true);
    let operator =
        if run.rig.is_virtual() { Operator::absent() } else { Operator::at_the_terminal() };
    let control = move || {
        let mut emit =
            |record| sender.try_send(record).is_ok() && is_recording.load(Ordering::Relaxed);
        let mut conduct = |bench: &mut dyn Bench, real_time_priority| Ending {
            real_time_priority,
            ..super::conduct(Session::new(run, bench, &mut emit), script, operator)
        };
        if run.rig.is_virtual() {
            with_paced_bench(run, timer, |bench| conduct(bench, None))
        } else {
            with_linux_bench(run, timer, |bench, has_priority| conduct(bench, Some(has_priority)))
        }
    };
    let ended = std::thread::scope(|scope| {
        let control = std::thread::Builder::new()
            .name("control".to_owned())
            .spawn_scoped(scope, control)
            .ok()?;
        // Counted from the first record: start-up is silent.
        let mut idle_polls = None;
        loop {
            match records.try_recv() {
                Ok(record) => {
                    is_recording.store(recorder.take(record), Ordering::Relaxed);
                    idle_polls = Some(0);
                }
                Err(TryRecvError::Empty) => {
                    std::thread::sleep(POLL);
                    idle_polls = idle_polls.map(|polls: u32| polls.saturating_add(1));
                    idle_polls.inspect(|polls| mind_a_hang(*polls, recorder));
                }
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
