//! Takes what the control loop hands out, and makes the telemetry and the outcome of it.

use std::io;
use std::time::Duration;

use super::Run;
use super::law_timer::LawMicros;
use super::outcome::{Ending, Incident, Outcome, Timing};
use super::session::Record;
use crate::metrics::Meter;
use crate::program::Program;
use crate::telemetry::{Row, TelemetryWriter, unwritable};

/// A noisy bus must not fill the memory over a long run.
const MOST_EVENTS: usize = 1000;

type Watcher<'a> = dyn FnMut(usize, &Row) + 'a;

#[derive(Default)]
pub(crate) struct Recorder<'a> {
    file: Option<io::Result<TelemetryWriter>>,
    watcher: Option<&'a mut Watcher<'a>>,
    listener: Option<&'a dyn Fn(&Incident)>,
    announces: bool,
    meters: Vec<Meter>,
    events: Vec<Incident>,
}

impl<'a> Recorder<'a> {
    pub fn new(file: Option<TelemetryWriter>) -> Self {
        Self { file: file.map(Ok), ..Self::default() }
    }

    /// Shows `watcher` each row, with its channel's index in the run.
    pub fn watched_by(self, watcher: &'a mut Watcher<'a>) -> Self {
        Self { watcher: Some(watcher), ..self }
    }

    /// Tells `listener` of each event.
    pub fn heard_by(self, listener: &'a dyn Fn(&Incident)) -> Self {
        Self { listener: Some(listener), ..self }
    }

    /// Prints events as they happen.
    pub fn announcing(self, announces: bool) -> Self {
        Self { announces, ..self }
    }

    /// Returns `false` once the telemetry cannot be written.
    pub(super) fn take(&mut self, record: Record) -> bool {
        match record {
            Record::Row(index, row) => self.take_row(index, &row.rounded()),
            Record::Event(event) => self.take_event(event.into()),
            Record::AskOperator => warn!("Type y and Enter once the air is cut."),
        }
        !matches!(self.file, Some(Err(_)))
    }

    pub(super) fn take_event(&mut self, event: Incident) {
        self.listener.inspect(|listener| listener(&event));
        // What is said while stopping matters most, and there is little of it.
        let ridden_out = matches!(&*event.kind, "nack" | "adc-reset" | "pwm-reset");
        if self.events.len() < if ridden_out { MOST_EVENTS } else { 2 * MOST_EVENTS } {
            if self.announces {
                warn!("warning: {event}");
            }
            self.events.push(event);
        }
    }

    fn take_row(&mut self, index: usize, row: &Row) {
        if self.meters.len() <= index {
            self.meters.resize_with(index + 1, Meter::default);
        }
        self.meters[index].add(row);
        if let Some(watcher) = &mut self.watcher {
            watcher(index, row);
        }
        if let Some(Ok(file)) = &mut self.file
            && let Err(error) = file.write(row)
        {
            self.file = Some(Err(error));
        }
    }

    /// Keeps the telemetry so far, when the process must end at once.
    pub(super) fn salvage(&mut self) {
        if let Some(Err(error)) = self.file.take().map(|file| file?.finish()) {
            warn!("the telemetry cannot be written: {error}");
        }
    }

    pub(super) fn finish(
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
        if let Err(error) = written.and(kept_up) {
            let lost = Incident::new("telemetry-lost", ending.run_s, unwritable(error));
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
            fault: ending.fault,
            events: self.events,
            interrupted: ending.interrupted,
            channels: self
                .meters
                .into_iter()
                .zip(&run.channels)
                .map(|(meter, number)| meter.finish(*number))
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
            picture: None,
            truths: ending.truths,
        }
    }
}
