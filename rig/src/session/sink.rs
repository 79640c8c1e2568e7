//! Passes rows and events from the control loop to the recorder.
//!
//! In real time the recorder has a thread of its own, so that the loop never waits for a file or a
//! terminal. That thread also notices when the loop hangs.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{Receiver, SyncSender, TryRecvError, sync_channel};
use std::thread::JoinHandle;
use std::time::Duration;

use bipneu_controller::Event;

use super::recorder::Recorder;
use crate::incident::{Incident, IncidentKind};
use crate::operator::Operator;
use crate::run::Run;
use crate::signals::interrupted;
use crate::telemetry::Row;

/// How long the disk may stall before the run is stopped.
const BACKLOG_S: f64 = 30.0;
/// The recorder polls, so the control loop never has to wake it.
const POLL: Duration = Duration::from_millis(2);
/// The loop hangs if it sends nothing for this many polls. That is longer than the guard may take to finish.
const HANG_POLLS: u32 = 2500;
/// The exit status of a rig fault in `hil`.
const HANG_STATUS: i32 = 3;

/// What the control loop sends to the recorder. No record owns memory, so making one never
/// allocates.
#[derive(Clone, Copy)]
pub(super) enum Record {
    /// A row, with its channel's index in the run.
    Row(usize, Row),
    Event(Event),
    AskToShutOffAir(&'static dyn Operator),
}

pub(super) enum Sink {
    /// In virtual time, where waiting does no harm.
    Direct(Box<Recorder>),
    Threaded {
        records: SyncSender<Record>,
        is_working: Arc<AtomicBool>,
        thread: JoinHandle<Recorder>,
    },
}

impl Sink {
    pub fn threaded(run: &Run, recorder: Recorder) -> Result<Self, Incident> {
        let (records, inbox) = sync_channel(
            (BACKLOG_S * run.rig.common.rates.control.0) as usize * run.channels.len(),
        );
        let (is_working, is_guarded) = (Arc::new(AtomicBool::new(true)), !run.rig.is_virtual());
        let flag = Arc::clone(&is_working);
        let thread = std::thread::Builder::new()
            .name("recorder".to_owned())
            .spawn(move || record_all(&inbox, recorder, &flag, is_guarded));
        let thread = thread.map_err(|error| {
            let message = format!(
                "the recorder's thread did not start: {error}. Check the limit on processes"
            );
            Incident::new(IncidentKind::RigUnavailable, 0.0, message)
        })?;
        Ok(Self::Threaded { records, is_working, thread })
    }

    /// Returns `false` when the recorder has failed or fallen too far behind, which stops the run.
    pub fn send(&mut self, record: Record) -> bool {
        match self {
            Self::Direct(recorder) => deliver(&record, recorder),
            Self::Threaded { records, is_working, .. } => {
                records.try_send(record).is_ok() && is_working.load(Relaxed)
            }
        }
    }

    /// Like [`Self::send`], but it copies the row only for another thread.
    #[inline]
    pub fn send_row(&mut self, index: usize, row: &Row) -> bool {
        let Self::Direct(recorder) = self else { return self.send(Record::Row(index, *row)) };
        recorder.add_row(index, row);
        recorder.is_working()
    }

    /// Waits until everything has been recorded. `None` if the recorder's thread has died.
    pub fn finish(self) -> Option<Recorder> {
        match self {
            Self::Direct(recorder) => Some(*recorder),
            Self::Threaded { records, thread, .. } => {
                drop(records);
                thread.join().ok()
            }
        }
    }
}

fn deliver(record: &Record, recorder: &mut Recorder) -> bool {
    match record {
        Record::Row(index, row) => recorder.add_row(*index, row),
        Record::Event(event) => recorder.add_event((*event).into()),
        Record::AskToShutOffAir(operator) => operator.ask_to_shut_off_air(),
    }
    recorder.is_working()
}

fn record_all(
    inbox: &Receiver<Record>,
    mut recorder: Recorder,
    is_working: &AtomicBool,
    is_guarded: bool,
) -> Recorder {
    // Counted from the first record, because the start-up sends none.
    let mut idle_polls: Option<u32> = None;
    loop {
        match inbox.try_recv() {
            Ok(record) => {
                is_working.store(deliver(&record, &mut recorder), Relaxed);
                idle_polls = Some(0);
            }
            Err(TryRecvError::Empty) => {
                std::thread::sleep(POLL);
                idle_polls = idle_polls.map(|polls| polls.saturating_add(1));
                idle_polls.inspect(|polls| handle_hang(*polls, &mut recorder, is_guarded));
            }
            Err(TryRecvError::Disconnected) => return recorder,
        }
    }
}

/// A loop that recovers will vent its loads, so the process waits for it until a signal comes.
fn handle_hang(idle_polls: u32, recorder: &mut Recorder, is_guarded: bool) {
    if idle_polls == HANG_POLLS {
        let valves = if is_guarded {
            ", and the guard has shut the valves. Pressure remains: release it by hand"
        } else {
            ""
        };
        tracing::error!("the control loop hangs{valves}. Ctrl-C ends the program");
    }
    if idle_polls >= HANG_POLLS && interrupted() {
        recorder.save_before_exit();
        std::process::exit(HANG_STATUS);
    }
}
