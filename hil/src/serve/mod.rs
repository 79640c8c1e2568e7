//! Holds a rig for live clients.
//!
//! The [`desk`] checks what clients send, and enters it in the [`books`], which post orders. The [`helm`] carries those out on the
//! control thread. The [`herald`] publishes what comes of them.

mod books;
mod crier;
mod description;
mod desk;
mod helm;
mod herald;
mod logbook;
mod order;
mod protocol;
mod recordings;
mod roster;
mod stream;

pub(crate) use crier::Crier;
pub(crate) use logbook::Logbook;
pub(crate) use protocol::{Description, Refusal, Request, RigState, RigStatus, Schedule};

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::thread::sleep;

use bipneu_link::unstable::{Hub, Namespace, Topic};

use crate::error::{Problem, Result, Status};
use crate::laws::Laws;
use crate::run::{Incident, Recorder, Run, Session, interrupted};
use crate::telemetry::Row;
use desk::Desk;
use helm::{Flags, Helm};
use herald::{LOOK_EVERY, RowHerald, StatusHerald};
use recordings::Recordings;

pub(crate) struct Server {
    run: Run,
    helm: Helm,
    flags: Arc<Flags>,
    desk: Arc<Desk>,
    herald: RowHerald,
    pub hub: Arc<Hub>,
}

impl Server {
    /// `run` has every channel of its rig, in order. Clients' recordings go to `folder`.
    pub fn new(
        run: Run,
        laws: &Laws,
        namespace: &Namespace,
        folder: &Path,
        record: Option<&Path>,
    ) -> Result<Self> {
        let (helm, lines) = Helm::new(Arc::clone(&run.rig));
        let flags = Arc::clone(&lines.flags);
        let desk =
            Arc::new(Desk::new(&run, laws, lines, Recordings::new(folder, record, namespace)?));
        let hub = Arc::new(Hub::new("bipneu", namespace, &Topic::SERVED, desk.clone()));
        let herald = RowHerald::new(Arc::clone(&hub), Arc::clone(&desk));
        Ok(Self { run, helm, flags, desk, herald, hub })
    }

    /// Until a signal, unless the rig does not start at all.
    pub fn serve(mut self) -> Result<Status> {
        let (hub, desk, is_over) =
            (Arc::clone(&self.hub), Arc::clone(&self.desk), AtomicBool::new(false));
        // One more round follows the end, for its news.
        let repeat = |work: &mut dyn FnMut()| {
            while !is_over.load(SeqCst) {
                work();
                sleep(LOOK_EVERY);
            }
            work();
        };
        let (mut herald, mut crier) = (StatusHerald::default(), Crier::default());
        let held = std::thread::scope(|scope| {
            // A terminal can block, so the two are apart.
            let held = std::thread::Builder::new()
                .spawn_scoped(scope, || repeat(&mut || herald.look(&hub, &desk)))
                .and_then(|_| {
                    std::thread::Builder::new()
                        .spawn_scoped(scope, || repeat(&mut || crier.tell(&desk.status())))
                })
                .map(|_| self.hold());
            is_over.store(true, SeqCst);
            held
        });
        held.map_err(|error| {
            Problem::new(format!("cannot serve: {error}"), "check the limit on processes")
        })?;
        desk.recordings.end();
        // The last rows and the last status are still on their way.
        sleep(4 * LOOK_EVERY);
        let lost = desk.recordings.standing_error().inspect(|error| warn!("fault: {error}"));
        Ok(if lost.is_some() || desk.status().fault.is_some() {
            Status::RigFault
        } else {
            Status::Interrupted
        })
    }

    fn hold(&mut self) {
        loop {
            let fault = self.run_until_cleared();
            self.helm.report_end(fault);
            // Whoever cleared a fault is still there to see why the rig did not start again.
            while !self.helm.take_clearance() {
                if interrupted() || !self.helm.has_ever_run() {
                    return;
                }
                sleep(LOOK_EVERY);
            }
            // As after a repair, a virtual rig starts sound.
            self.run.faults.clear();
        }
    }

    fn run_until_cleared(&mut self) -> Option<Incident> {
        let Self { run, helm, flags, desk, herald, .. } = self;
        let started_s = || flags.started_s(&run.rig);

        let mut publish = |index: usize, row: &Row| {
            let row = Row { time_s: row.time_s + started_s(), ..*row };
            herald.add(&row.rounded(), index + 1 == run.channels.len());
        };
        let note = |event: &Incident| desk.books().note(event.clone().later_by(started_s()));
        let mut laws = desk.books().fresh_laws();
        let mut script = |session: &mut Session| {
            laws.drain(..).enumerate().for_each(|(index, law)| session.replace_law(index, law));
            helm.steer(session)
        };
        let outcome = run.execute_live(
            &mut script,
            Recorder::default().watched_by(&mut publish).heard_by(&note),
        );
        herald.publish();
        outcome.fault
    }
}
