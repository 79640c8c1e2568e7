//! A session on a served rig: it takes some channels, streams set points, and gives the channels back vented.

use std::time::{Duration, Instant};

use bipneu_controller::{Command, Demand};
use bipneu_formats::Problem;
use bipneu_link::unstable::{Message, Topic};

use super::local::AFTER_STOP_S;
use super::recorder::Recorder;
use super::{Channel, Closed};
use crate::incident::{Incident, IncidentKind};
use crate::law_timer::LawMicros;
use crate::outcome::Ending;
use crate::run::Run;
use crate::served::protocol::{Request, RigState};
use crate::served::{LOST_ROWS, POLL, ServedRig};
use crate::telemetry::Row;

/// How long the rig may take to start, or to vent its loads.
const TIMEOUT: Duration = Duration::from_secs(25);
/// A rig sends rows 50 times a second. Its status still comes when its loop hangs, so only rows count.
const MAX_SILENCE: Duration = Duration::from_secs(5);
/// How long a step lasts.
const STEP: Duration = Duration::from_millis(10);
/// For this long after a claim, the rig's status may not show it yet.
const CLAIM_DELAY: Duration = Duration::from_millis(500);

/// The time of an error is on the rig's clock, not on the run's.
pub(super) type RigResult<T = ()> = Result<T, Incident>;

pub(super) struct ServedLoop {
    pub rig: ServedRig,
    /// The rig's tick at the run's time 0, once the run has begun.
    pub first_tick: Option<u64>,
    /// The tick of the rig's latest row.
    pub tick: u64,
    /// When the latest set points should reach the rig's I²C bus.
    pub delivered: Option<Instant>,
    law: String,
    recorder: Recorder,
    /// The rig's own fault. It ends the run even if someone clears it at once.
    rig_fault: Option<Incident>,
    /// What went wrong on this side.
    failure: Option<Incident>,
    /// When the first step began, and when the present one did.
    first_step: Option<Instant>,
    this_step: Instant,
    /// When each channel was claimed, if this client holds it.
    claimed: Vec<Option<Instant>>,
    ticks_run: u64,
    events_seen: u64,
    missed_before: u64,
    last_row: Instant,
}

impl ServedLoop {
    /// `None` if the channels are not available; `ending` then says why.
    pub fn start(
        run: &Run,
        rig: ServedRig,
        recorder: Recorder,
        channels: &mut [Channel],
        ending: &mut Ending,
    ) -> Result<Option<Self>, Problem> {
        if !std::sync::Arc::ptr_eq(&run.rig, &rig.rig) {
            return Err(Problem::new(
                "the run is for another rig than the served one",
                "start from `ServedRig::run`",
            ));
        } else if !run.faults.is_empty() {
            return Err(Problem::new(
                "a run cannot inject faults into a served rig",
                "give them to `hil serve`",
            ));
        }
        let mut served = Self {
            law: rig.laws().find(&run.law.name)?.name,
            events_seen: rig.status.event_count,
            rig,
            first_tick: None,
            tick: 0,
            delivered: None,
            recorder,
            rig_fault: None,
            failure: None,
            first_step: None,
            this_step: Instant::now(),
            claimed: vec![None; channels.len()],
            ticks_run: 0,
            missed_before: 0,
            last_row: Instant::now(),
        };
        if let Err(fault) = served.wait_for_channels(channels, ending) {
            ending.fault = Some(Incident { time_s: 0.0, ..fault });
        }
        served.missed_before = served.rig.status.timing.missed_deadlines;
        Ok(Some(served).filter(|_| ending.fault.is_none() && !ending.interrupted))
    }

    /// Waits until the channels are free and vented, or a signal comes.
    fn wait_for_channels(&mut self, channels: &mut [Channel], ending: &mut Ending) -> RigResult {
        self.rig.listen()?;
        let (asked, mut has_logged) = (Instant::now(), false);
        loop {
            self.last_row = Instant::now();
            let is_current = self.poll(POLL, channels, ending, |_, _| true)?;
            if ending.poll_interrupt() {
                return Ok(());
            }
            let status = &self.rig.status;
            let taken = channels
                .iter()
                .find_map(|channel| Some((channel.number(), status.client_of(channel.number())?)));
            if let Some(fault) = &status.fault {
                return Err(Incident {
                    message: format!("{}. Clear it on the dashboard", fault.message),
                    ..fault.clone()
                });
            } else if status.paused {
                // A run that waited would start by surprise when someone resumes.
                return Err(Incident::new(
                    IncidentKind::RigUnavailable,
                    0.0,
                    "the rig is paused after a stop. Press Resume on the dashboard, then start again",
                ));
            } else if is_current
                && status.state == RigState::Running
                && taken.is_none()
                && channels.iter().all(|channel| channel.row.at_rest)
            {
                self.events_seen = status.event_count;
                return Ok(());
            }
            let why = taken.map_or("the rig is not ready".to_owned(), |(number, client)| {
                format!("channel {number} is commanded by {client}")
            });
            // A client that has left loses its channels within the command timeout.
            let timeout = self.rig.rig.common.command_timeout.min(TIMEOUT)
                + if taken.is_some() { Duration::from_secs(1) } else { TIMEOUT };
            if asked.elapsed() > timeout {
                return Err(Incident::new(
                    IncidentKind::RigBusy,
                    0.0,
                    format!("{why}. Wait for that, or stop it"),
                ));
            } else if taken.is_some() && !std::mem::replace(&mut has_logged, true) {
                tracing::info!("waiting: {why}");
            }
        }
    }

    pub fn control_hz(&self) -> f64 {
        self.rig.description.control_hz
    }

    /// Gives these channels a new instance of the run's law, for as long as the run holds them.
    pub fn claim(&mut self, channels: Vec<usize>) -> RigResult {
        self.rig.request(&Request::Claim { channels, controller: self.law.clone() })
    }

    /// The previous step has done the waiting, so this only gives the time.
    pub fn wait(&mut self) -> f64 {
        self.this_step = Instant::now();
        self.first_tick.get_or_insert(self.tick + 1);
        (self.this_step - *self.first_step.get_or_insert(self.this_step)).as_secs_f64()
    }

    /// Sends the set points as any client would, so the rig estimates their slopes itself.
    pub fn step(&mut self, channels: &mut [Channel], ending: &mut Ending) {
        let stepped = self.send(channels).and_then(|()| self.receive(channels, ending));
        self.update_fault(stepped, ending);
    }

    fn send(&mut self, channels: &[Channel]) -> RigResult {
        channels
            .iter()
            .zip(&self.claimed)
            .try_for_each(|(channel, claimed)| self.check_demand(channel, claimed.is_some()))?;
        let (now, mut pressures) = (self.this_step, vec![None; self.rig.rig.channels.len()]);
        for (index, channel) in channels.iter().enumerate() {
            let (number, tracked, claimed) =
                (channel.number(), channel.tracked(), self.claimed[index]);
            pressures[number - 1] = tracked.map(|kpa| kpa.0);
            match (tracked, claimed) {
                (Some(_), None) => self.claim(vec![number])?,
                (Some(_), Some(claimed)) if now - claimed > CLAIM_DELAY => {
                    self.require_held(number)?
                }
                (None, Some(_)) => {
                    self.rig.request(&Request::Release { channels: Some(vec![number]) })?
                }
                _ => {}
            }
            self.claimed[index] = tracked.map(|_| claimed.unwrap_or(now));
        }
        self.delivered = None;
        if pressures.iter().any(Option::is_some) {
            self.rig.publish(Topic::DesiredPressures, &Message::floats(pressures))?;
            self.delivered = Some(Instant::now() + self.rig.delay());
        }
        Ok(())
    }

    /// The server would only drop a bad set point. A local rig stops on one, so this session does too.
    fn check_demand(&self, channel: &Channel, is_claimed: bool) -> RigResult {
        let number = channel.number();
        let (kind, message) = match channel.demand {
            Demand::Track(kpa, _) if !self.rig.rig.channel(number).control.limits.allow(kpa) => (
                IncidentKind::ReferenceRefused,
                bipneu_controller::FaultKind::ReferenceRefused(kpa).to_string(),
            ),
            // A new channel has this demand. Later it would mean to seal the load, which a served rig cannot.
            Demand::Drive(command) if command != Command::default() || is_claimed => (
                IncidentKind::Refused,
                "a served rig takes set points, and cannot be driven in open loop".to_owned(),
            ),
            _ => return Ok(()),
        };
        Err(Incident::new(kind, self.rig.status.time_s, message).on_channel(number))
    }

    /// Two clients that compete for a channel would shake its load, so this client stops.
    fn require_held(&self, number: usize) -> RigResult {
        let status = &self.rig.status;
        let message = match status.client_of(number) {
            Some(client) if client == self.rig.name => return Ok(()),
            Some(client) => format!("{client} took the channel"),
            None => {
                "the channel was released, by a client or because the network stalled".to_owned()
            }
        };
        Err(Incident::new(IncidentKind::ReferenceLost, status.time_s, message).on_channel(number))
    }

    /// Reads rows until the step is over and none are waiting.
    fn receive(&mut self, channels: &mut [Channel], ending: &mut Ending) -> RigResult {
        let lengths: Vec<_> = channels.iter().map(|channel| channel.row.target_length).collect();
        let mut add_length = |index: usize, row: &mut Row| {
            row.target_length = lengths[index];
            true
        };
        let began = self.this_step;
        while self.poll(STEP.saturating_sub(began.elapsed()), channels, ending, &mut add_length)?
            || began.elapsed() < STEP
        {}
        Ok(())
    }

    pub fn emergency_stop(&mut self, fault: Incident, ending: &mut Ending) {
        let sent = self.rig.publish(Topic::EmergencyStop, &Message::Flag { data: true });
        self.update_fault(
            sent.and(Err(Incident { time_s: self.rig.status.time_s, ..fault })),
            ending,
        );
    }

    /// Keeps the first failure, and gives `ending` the run's fault, if there is one now.
    pub fn update_fault(&mut self, result: RigResult, ending: &mut Ending) {
        self.failure = self.failure.take().or(result.err());
        let status = &self.rig.status;
        let shutdown = (!status.state.takes_commands()).then(|| {
            Incident::new(IncidentKind::RigUnavailable, status.time_s, "`hil serve` was stopped")
        });
        // The rig's own fault is the cause of whatever else went wrong.
        let fault = self.rig_fault.clone().or(shutdown).or(self.failure.clone());
        ending.fault = fault.map(|fault| self.in_run_time(fault));
    }

    fn in_run_time(&self, incident: Incident) -> Incident {
        let first_tick = self.first_tick.map_or(self.tick, |first| first.min(self.tick));
        let incident = incident.later_by(-(first_tick as f64) / self.control_hz());
        Incident { time_s: incident.time_s.max(0.0), ..incident }
    }

    /// Takes one message, and returns whether it had rows. `mark` is given each row of the run with
    /// its channel's index, may change the row, and returns whether the row is part of the program.
    pub fn poll(
        &mut self,
        wait: Duration,
        channels: &mut [Channel],
        ending: &mut Ending,
        mut mark: impl FnMut(usize, &mut Row) -> bool,
    ) -> RigResult<bool> {
        let (rows, hz) = (self.rig.poll(wait)?, self.control_hz());
        for mut row in rows.iter().copied() {
            self.tick = (row.time_s * hz).round() as u64;
            let Some(index) = channels.iter().position(|channel| channel.number() == row.channel)
            else {
                continue;
            };
            let channel = &mut channels[index];
            if let Some(tick) = self.first_tick.and_then(|first| self.tick.checked_sub(first)) {
                row.time_s = tick as f64 / hz;
                if mark(index, &mut row) && index == 0 {
                    self.ticks_run += 1;
                    (ending.run_s, ending.control_rate_hz) =
                        (row.time_s, hz * self.ticks_run as f64 / (tick + 1) as f64);
                }
                self.recorder.add_row(index, &row);
                ending.lost_records |= !self.recorder.is_working();
            }
            // The target length belongs to the demand, which stays in force.
            channel.row = Row { target_length: channel.row.target_length, ..row };
            channel.pressure = row.measured.unwrap_or(channel.pressure);
        }
        self.rig_fault = self.rig.status.fault.clone().or(self.rig_fault.take());
        self.take_events(channels);
        let now_s = self.rig.status.time_s;
        if !rows.is_empty() {
            self.last_row = Instant::now();
        } else if self.last_row.elapsed() > MAX_SILENCE {
            return Err(Incident::new(
                IncidentKind::ConnectionLost,
                now_s,
                "the rig sends no telemetry. Check `hil serve`",
            ));
        }
        if std::mem::take(&mut self.rig.lost_rows) > 0
            && self.first_tick.is_some_and(|first| self.tick >= first)
        {
            return Err(Incident::new(IncidentKind::TelemetryLost, now_s, LOST_ROWS));
        }
        Ok(!rows.is_empty())
    }

    fn take_events(&mut self, channels: &[Channel]) {
        let events = self.rig.status.events_after(self.events_seen).to_vec();
        self.events_seen = self.rig.status.event_count;
        if self.first_tick.is_none() {
            return;
        }
        for event in events {
            // A slow reader may have lost every status that had the fault.
            if event.kind == IncidentKind::Cleared {
                let message = "the rig was stopped and cleared during the run";
                self.rig_fault.get_or_insert(Incident::new(
                    IncidentKind::RigUnavailable,
                    event.time_s,
                    message,
                ));
            }
            let is_our_channel = event
                .channel
                .is_none_or(|number| channels.iter().any(|channel| channel.number() == number));
            if is_our_channel && event.client.as_ref().is_none_or(|client| *client == self.rig.name)
            {
                self.recorder.add_event(self.in_run_time(event));
            }
        }
    }

    /// Releases the channels, which makes the rig vent them.
    pub fn close(mut self, channels: &mut [Channel], ending: &mut Ending) -> Closed {
        let is_lost =
            self.failure.as_ref().is_some_and(|fault| fault.kind == IncidentKind::ConnectionLost);
        let released = if is_lost { Ok(()) } else { self.release(channels, ending) };
        self.update_fault(released, ending);
        let timing = &self.rig.status.timing;
        ending.missed_deadlines = timing.missed_deadlines.saturating_sub(self.missed_before);
        ending.bus_load = timing.bus_load;
        Closed { recorder: self.recorder, law_us: LawMicros::UNKNOWN }
    }

    /// Records the return to 0 kPa.
    fn release(&mut self, channels: &mut [Channel], ending: &mut Ending) -> RigResult {
        self.rig.request(&Request::Release { channels: None })?;
        let (asked, mut at_rest_s) = (Instant::now(), None);
        let mut in_no_window = |_: usize, row: &mut Row| {
            row.window = None;
            false
        };
        // The status follows the rows, and may still report a fault.
        while at_rest_s.is_none_or(|since| self.rig.status.time_s < since + AFTER_STOP_S) {
            self.poll(POLL, channels, ending, &mut in_no_window)?;
            let status = &self.rig.status;
            let is_taken = |channel: &Channel| {
                status.client_of(channel.number()).is_some_and(|client| client != self.rig.name)
            };
            if status.state.has_stopped() || asked.elapsed() > TIMEOUT {
                break;
            } else if channels.iter().all(|channel| channel.row.at_rest || is_taken(channel)) {
                at_rest_s.get_or_insert(self.tick as f64 / self.control_hz());
            }
        }
        Ok(())
    }
}
