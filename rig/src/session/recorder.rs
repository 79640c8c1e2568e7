//! Turns a run's rows and events into its telemetry file, its metrics and its outcome.

use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::Duration;

use crate::config::Rig;
use crate::incident::{Incident, IncidentKind};
use crate::law_timer::LawMicros;
use crate::metrics::Meter;
use crate::outcome::{Ending, Outcome, Timing};
use crate::program::Program;
use crate::run::Run;
use crate::telemetry::{Row, TelemetryWriter, unwritable};

/// A noisy bus must not fill the memory over a long run.
const MAX_EVENTS: usize = 1000;

type RowWatcher = Box<dyn FnMut(usize, &Row) + Send>;
type EventWatcher = Box<dyn FnMut(&Incident) + Send>;

#[derive(Default)]
pub(super) struct Recorder {
    pub file: Option<io::Result<TelemetryWriter>>,
    pub row_watchers: Vec<RowWatcher>,
    pub event_watchers: Vec<EventWatcher>,
    pub is_quiet: bool,
    pub discards_rows: bool,
    /// Gives the channels' names.
    rig: Option<Arc<Rig>>,
    has_watcher_panicked: bool,
    meters: Vec<Meter>,
    events: Vec<Incident>,
}

impl Recorder {
    /// Whether the run may go on. It may not once the file or a watcher has failed.
    pub fn is_working(&self) -> bool {
        !self.has_watcher_panicked && !matches!(self.file, Some(Err(_)))
    }

    pub fn name_channels(&mut self, rig: &Arc<Rig>) {
        if let Some(Ok(file)) = &mut self.file {
            file.name_channels(rig);
        }
        self.rig = Some(Arc::clone(rig));
    }

    pub fn add_event(&mut self, mut event: Incident) {
        if let Some(rig) = &self.rig {
            event = event.with_name_from(rig);
        }
        call_watchers(&mut self.event_watchers, &mut self.has_watcher_panicked, |watch| {
            watch(&event)
        });
        // The events of the safe stop matter most, so transient events may fill only half the list.
        if self.events.len() < if event.kind.is_transient() { MAX_EVENTS } else { 2 * MAX_EVENTS } {
            if !self.is_quiet {
                tracing::warn!("{event}");
            }
            self.events.push(event);
        }
    }

    /// `index` is that of the row's channel in the run.
    pub fn add_row(&mut self, index: usize, row: &Row) {
        if self.discards_rows {
            return;
        }
        let row = &row.rounded();
        if self.meters.len() <= index {
            self.meters.resize_with(index + 1, Meter::default);
        }
        self.meters[index].add(row);
        call_watchers(&mut self.row_watchers, &mut self.has_watcher_panicked, |watch| {
            watch(index, row)
        });
        if let Some(Ok(file)) = &mut self.file
            && let Err(error) = file.write(row)
        {
            self.file = Some(Err(error));
        }
    }

    /// Keeps the telemetry so far, when the process must end at once.
    pub fn save_before_exit(&mut self) {
        if let Some(Err(error)) = self.file.take().map(|file| file?.finish()) {
            tracing::error!("the telemetry cannot be written: {error}");
        }
    }

    pub fn finish(
        mut self,
        run: &Run,
        mut ending: Ending,
        law_us: LawMicros,
        wall: Duration,
    ) -> Outcome {
        // A rig that never started leaves an earlier file alone.
        let written =
            self.file.filter(|_| !self.meters.is_empty()).map_or(Ok(()), |file| file?.finish());
        let kept_up = if ending.lost_records {
            Err(io::Error::other("the disk is too slow"))
        } else {
            Ok(())
        };
        let failure = if self.has_watcher_panicked {
            Some((
                IncidentKind::Panic,
                "a function that watches the rows or events panicked".to_owned(),
            ))
        } else {
            written.and(kept_up).err().map(|error| (IncidentKind::TelemetryLost, unwritable(error)))
        };
        if let Some((kind, message)) = failure {
            let lost = Incident::new(kind, ending.run_s, message);
            match ending.fault {
                None => ending.fault = Some(lost),
                Some(_) => self.events.push(lost),
            }
        }
        self.meters.resize_with(run.channels.len(), Meter::default);
        Outcome {
            rig: run.rig.name.clone(),
            controller: (!matches!(run.program, Program::Drive(_))).then(|| run.law.name.clone()),
            seed: run.seed,
            fault: ending.fault.map(|fault| fault.with_name_from(&run.rig)),
            events: self.events,
            diagnoses: ending.diagnoses,
            interrupted: ending.interrupted,
            channels: self
                .meters
                .into_iter()
                .zip(&run.channels)
                .map(|(meter, number)| meter.finish(*number).named(run.rig.channel_name(*number)))
                .collect(),
            timing: Timing {
                run_s: ending.run_s,
                wall_s: wall.as_secs_f64(),
                control_rate_hz: ending.control_rate_hz,
                bus_load: ending.bus_load,
                missed_deadlines: ending.missed_deadlines,
                law_us,
                real_time_priority: ending.real_time_priority,
            },
            figures: Default::default(),

            truths: ending.truths,
        }
    }
}

/// A watcher is the caller's code. If one panics, all are removed, so that the safe stop is still recorded.
fn call_watchers<W>(watchers: &mut Vec<W>, has_panicked: &mut bool, call: impl FnMut(&mut W)) {
    if !watchers.is_empty()
        && catch_unwind(AssertUnwindSafe(|| watchers.iter_mut().for_each(call))).is_err()
    {
        watchers.clear();
        *has_panicked = true;
    }
}
