//! A run on a served rig: taking some channels, and giving them back vented.

use std::time::{Duration, Instant};

use super::law_timer::LawMicros;
use super::outcome::Ending;
use super::session::{AFTERMATH_S, Record};
use super::{Incident, Outcome, Recorder, Run, interrupted};
use crate::remote::{LOST_ROWS, POLL, Remote};
use crate::serve::{Request, RigState};
use crate::telemetry::Row;

/// Besides the rig's timeout: for its start-up, or for loads to vent.
const PATIENCE: Duration = Duration::from_secs(25);
/// A rig sends rows 50 times a second, and its status all the same when its loop hangs.
const LONGEST_SILENCE: Duration = Duration::from_secs(5);

pub(crate) type Step<T = ()> = Result<T, Incident>;

pub(crate) struct RemoteSession<'a, 'b> {
    pub remote: &'a mut Remote,
    run: &'a Run,
    recorder: &'a mut Recorder<'b>,
    /// The rig's tick at the run's time 0, and that of its latest row.
    pub first_tick: u64,
    pub tick: u64,
    /// Each channel's latest row, in the run's time.
    pub rows: Vec<Row>,
    ending: Ending,
    /// It ends the run even if someone clears it at once.
    rigs_fault: Option<Incident>,
    ticks_run: u64,
    events_seen: u64,
    last_row: Instant,
}

impl Run {
    /// `script` commands the channels until it is done, or has been stopped.
    pub fn execute_remote(
        &self,
        remote: &mut Remote,
        script: &mut dyn FnMut(&mut RemoteSession) -> Step,
        mut recorder: Recorder,
    ) -> Outcome {
        let started = Instant::now();
        let session = RemoteSession {
            events_seen: remote.status.event_count,
            remote,
            run: self,
            recorder: &mut recorder,
            first_tick: u64::MAX,
            tick: 0,
            rows: self.channels.iter().map(|&channel| Row { channel, ..Row::default() }).collect(),
            ending: Ending::default(),
            rigs_fault: None,
            ticks_run: 0,
            last_row: Instant::now(),
        };
        let ending = session.conduct(script);
        recorder.finish(self, ending, LawMicros::UNKNOWN, started.elapsed())
    }
}

impl RemoteSession<'_, '_> {
    fn conduct(mut self, script: &mut dyn FnMut(&mut RemoteSession) -> Step) -> Ending {
        match self.wait_for_channels() {
            Ok(()) if self.ending.interrupted => return self.ending,
            Ok(()) => {}
            Err(fault) => return Ending::at_start(Incident { time_s: 0.0, ..fault }),
        }
        let missed_before = self.remote.status.timing.missed_deadlines;
        let played = script(&mut self);
        let is_lost = played.as_ref().is_err_and(|fault| fault.kind == "connection-lost");
        let closed = if is_lost { Ok(()) } else { self.close() };
        let status = &self.remote.status;
        // The rig's own fault is the cause of whatever else went wrong.
        let shutdown = (!status.state.takes_commands())
            .then(|| Incident::new("rig-unavailable", status.time_s, "`hil serve` was stopped"));
        let fault = self.rigs_fault.clone().or(shutdown).or(played.and(closed).err());
        Ending {
            fault: fault.map(|fault| self.in_run_time(fault)),
            missed_deadlines: status.timing.missed_deadlines.saturating_sub(missed_before),
            bus_load: status.timing.bus_load,
            ..self.ending
        }
    }

    fn hz(&self) -> f64 {
        self.remote.description.control_hz
    }

    fn in_run_time(&self, incident: Incident) -> Incident {
        let incident = incident.later_by(-(self.first_tick.min(self.tick) as f64) / self.hz());
        Incident { time_s: incident.time_s.max(0.0), ..incident }
    }

    /// Until they are free and vented, or a signal comes.
    fn wait_for_channels(&mut self) -> Step {
        self.remote.listen()?;
        let (asked, mut has_told) = (Instant::now(), false);
        loop {
            self.last_row = Instant::now();
            let is_current = self.poll(POLL, |_, _| true)?;
            if interrupted() {
                self.ending.interrupted = true;
                return Ok(());
            }
            let status = &self.remote.status;
            let mut ours = status
                .channels
                .iter()
                .filter(|channel| self.run.channels.contains(&channel.channel));
            let taken = ours.find_map(|channel| Some((channel.channel, channel.client.as_ref()?)));

            if let Some(fault) = &status.fault {
                return Err(Incident {
                    message: format!("{}. Clear it on the dashboard", fault.message),
                    ..fault.clone()
                });
            } else if is_current
                && status.state == RigState::Running
                && taken.is_none()
                && self.is_at_rest()
            {
                self.events_seen = status.event_count;
                return Ok(());
            }
            let why = taken.map_or("the rig is not ready".to_owned(), |(number, client)| {
                format!("channel {number} is commanded by {client}")
            });
            // A client that has left lets go within the timeout.
            let patience = self.run.rig.common.command_timeout.min(PATIENCE)
                + if taken.is_some() { Duration::from_secs(1) } else { PATIENCE };
            if asked.elapsed() > patience {
                return Err(Incident::new(
                    "rig-busy",
                    0.0,
                    format!("{why}. Wait for that, or stop it"),
                ));
            } else if taken.is_some() && !std::mem::replace(&mut has_told, true) {
                warn!("waiting: {why}");
            }
        }
    }

    /// Gives these channels the run's law, afresh, for as long as the run holds them.
    pub fn claim(&mut self, channels: Vec<usize>) -> Step {
        self.remote.request(&Request::Claim { channels, controller: self.run.law.name.clone() })
    }

    fn is_at_rest(&self) -> bool {
        self.rows.iter().all(|row| row.at_rest)
    }

    /// Two clients that fight over a channel would shake it.
    pub fn require_held(&self, number: usize) -> Step {
        let status = &self.remote.status;
        let message = match status.client_of(number) {
            Some(client) if client == self.remote.name => return Ok(()),
            Some(client) => format!("{client} took the channel"),
            None => {
                "the channel was released, by a client or because the network stalled".to_owned()
            }
        };
        Err(Incident {
            channel: Some(number),
            ..Incident::new("reference-lost", status.time_s, message)
        })
    }

    /// Whether the script should go on.
    pub fn is_running(&mut self) -> bool {
        self.ending.interrupted |= interrupted();
        !self.ending.interrupted
            && !self.ending.lost_records
            && self.rigs_fault.is_none()
            && self.remote.status.state.takes_commands()
    }

    /// Takes one message, and returns whether it had rows. `mark` is shown each row of the run with
    /// its channel's index, to set its window. It returns whether the row is part of the program.
    pub fn poll(
        &mut self,
        wait: Duration,
        mut mark: impl FnMut(usize, &mut Row) -> bool,
    ) -> Step<bool> {
        let (rows, hz) = (self.remote.poll(wait)?, self.hz());
        for mut row in rows.iter().copied() {
            self.tick = (row.time_s * hz).round() as u64;
            let Some(index) = self.run.channels.iter().position(|number| *number == row.channel)
            else {
                continue;
            };
            if let Some(tick) = self.tick.checked_sub(self.first_tick) {
                row.time_s = tick as f64 / hz;
                if mark(index, &mut row) && index == 0 {
                    self.ticks_run += 1;
                    (self.ending.run_s, self.ending.control_rate_hz) =
                        (row.time_s, hz * self.ticks_run as f64 / (tick + 1) as f64);
                }
                self.ending.lost_records |= !self.recorder.take(Record::Row(index, row));
            }
            self.rows[index] = row;
        }
        self.rigs_fault = self.remote.status.fault.clone().or(self.rigs_fault.take());
        self.take_events();

        let now_s = self.remote.status.time_s;
        let trouble = |kind, message: &str| Err(Incident::new(kind, now_s, message));
        if !rows.is_empty() {
            self.last_row = Instant::now();
        } else if self.last_row.elapsed() > LONGEST_SILENCE {
            return trouble("connection-lost", "the rig sends no telemetry. Check `hil serve`");
        }
        if std::mem::take(&mut self.remote.lost_rows) > 0 && self.tick >= self.first_tick {
            return trouble("telemetry-lost", LOST_ROWS);
        }
        Ok(!rows.is_empty())
    }

    fn take_events(&mut self) {
        let events = self.remote.status.events_after(self.events_seen).to_vec();
        self.events_seen = self.remote.status.event_count;
        for event in events.into_iter().filter(|_| self.first_tick != u64::MAX) {
            // A slow reader may have lost every status that had the fault.
            if event.kind == "cleared" {
                let message = "the rig was stopped and cleared during the run";
                self.rigs_fault.get_or_insert(Incident::new(
                    "rig-unavailable",
                    event.time_s,
                    message,
                ));
            }
            let is_anothers =
                event.channel.is_some_and(|number| !self.run.channels.contains(&number))
                    || event.kind == "client-silent"
                        && !event.message.starts_with(&format!("{} ", self.remote.name));
            if !is_anothers {
                self.recorder.take_event(self.in_run_time(event));
            }
        }
    }

    /// Records the return to 0 kPa.
    fn close(&mut self) -> Step {
        self.remote.request(&Request::Release { channels: None })?;
        let (asked, mut still_from_s) = (Instant::now(), None);
        let mut closing = |_: usize, row: &mut Row| {
            row.window = None;
            false
        };
        // The status follows the rows, and may yet tell of a fault.
        while still_from_s.is_none_or(|since| self.remote.status.time_s < since + AFTERMATH_S) {
            self.poll(POLL, &mut closing)?;
            let status = &self.remote.status;
            let is_taken = |row: &Row| {
                status.client_of(row.channel).is_some_and(|client| client != self.remote.name)
            };
            if status.state.has_stopped() || asked.elapsed() > PATIENCE {
                break;
            } else if self.rows.iter().all(|row| row.at_rest || is_taken(row)) {
                still_from_s.get_or_insert(self.tick as f64 / self.hz());
            }
        }
        Ok(())
    }
}
