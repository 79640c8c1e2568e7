//! Ticks controllers that run in this process, on absolute deadlines, until every valve is off.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Duration;

use bipneu_controller::{FaultKind, Kpa, Law, State};
use bipneu_formats::Problem;

use super::recorder::Recorder;
use super::sink::{Record, Sink};
use super::{Channel, Closed};
use crate::backend::{self, Buses, EmulatedBuses, Exchange};
use crate::error::Error;
use crate::incident::{Incident, IncidentKind};
use crate::injection::Injection;
use crate::law_timer::LawTimer;
use crate::operator::{self, Reply};
use crate::outcome::{Ending, Truth};
use crate::run::Run;
use crate::signals::take_new_signal;

/// With nobody to shut off the air supply, a valve that is stuck open is counteracted for this long.
const UNATTENDED_HOLD_S: f64 = 2.0;
/// Recording goes on for this long after the last valve is off, to show that the pressure stays where it is.
pub(super) const AFTER_STOP_S: f64 = 0.05;

pub(super) struct LocalLoop {
    /// Whether the loads are vented at the end. Otherwise they are sealed as they are.
    pub vents: bool,
    /// Whether the output-enable (OE) lines are held high. The safe stop ignores this.
    pub holds_outputs_off: bool,
    /// Dropped before the sink, so that the valves never wait for the disk.
    buses: Box<dyn Buses>,
    sink: Sink,
    exchanges: Vec<Exchange>,
    timer: LawTimer,
    is_physical: bool,
    control_hz: f64,
    /// The number of the next tick.
    tick: u64,
    /// The controllers' tick at the run's time 0, and their time on the bus until then. The valve test comes before it.
    first_tick: u64,
    start_up_bus_time: Duration,
    /// The extremes of the true pressures in the valve test, which count for the run.
    truths: Vec<Truth>,
    /// How many ticks just before the next one were missed.
    skipped: u64,
    ticks_run: u64,
    is_stopping: bool,
}

impl LocalLoop {
    pub fn start(
        run: &Run,
        is_paced: bool,
        recorder: Recorder,
        ending: &mut Ending,
    ) -> Result<Self, Error> {
        if run.rig.is_placeholder {
            return Err(Problem::new(
                format!("{} is a served rig, which cannot be started here", run.rig.name),
                "give its connection to `SessionOptions::served`",
            )
            .into());
        }
        let (timer, is_physical) = (LawTimer::default(), !run.rig.is_virtual());
        let sink = if is_physical || is_paced {
            Sink::threaded(run, recorder)?
        } else {
            Sink::Direct(Box::new(recorder))
        };
        let buses = catch_unwind(AssertUnwindSafe(|| backend::start(run, is_paced, &timer)))
            .map_err(|_| {
                Incident::new(
                    IncidentKind::Panic,
                    0.0,
                    "the start-up panicked. Check how the law is built",
                )
            })??;
        let mut local = Self {
            vents: true,
            holds_outputs_off: false,
            buses,
            sink,
            exchanges: Exchange::for_each_bus(run),
            timer,
            is_physical,
            control_hz: run.rig.common.rates.control.0,
            tick: 0,
            first_tick: 0,
            start_up_bus_time: Duration::ZERO,
            truths: Vec::new(),
            skipped: 0,
            ticks_run: 0,
            is_stopping: false,
        };
        if run.tests_valves() {
            local.test_valves(run, ending);
        }
        run.faults.iter().for_each(|injection| local.inject(*injection));
        Ok(local)
    }

    /// Ticks until the controllers' valve test is over. A fault or a signal then ends the run on its first tick.
    fn test_valves(&mut self, run: &Run, ending: &mut Ending) {
        loop {
            self.wait();
            let turn =
                self.exchanges.iter().position(|exchange| exchange.is_testing_valves).unwrap_or(0);
            for (index, exchange) in self.exchanges.iter_mut().enumerate() {
                exchange.delays_valve_test = index > turn;
            }
            self.tick += 1;
            self.buses.tick(&mut self.exchanges);
            for exchange in &self.exchanges {
                for (index, probe) in exchange.indices.iter().zip(&exchange.probes) {
                    self.truths.resize(self.truths.len().max(run.channels.len()), Truth::INITIAL);
                    self.truths[*index].update(probe);
                }
            }
            let has_failed =
                |exchange: &Exchange| exchange.fault.is_some() || exchange.failure.is_some();
            if ending.poll_interrupt()
                || self.exchanges.iter().any(has_failed)
                || !self.exchanges.iter().any(|exchange| exchange.is_testing_valves)
            {
                break;
            }
        }
        self.wait();
        (self.first_tick, self.tick) = (self.tick, 0);
        self.start_up_bus_time =
            self.exchanges.iter().map(|exchange| exchange.bus_time).max().unwrap_or_default();
        tracing::debug!(seconds = self.origin_s(), "the valve test has ended");
    }

    /// The controllers' time at the run's time 0.
    fn origin_s(&self) -> f64 {
        self.first_tick as f64 / self.control_hz
    }

    pub fn begin_safe_stop(&mut self) {
        self.is_stopping = true;
    }

    /// The state of the bus that is furthest from having stopped.
    pub fn state(&self) -> State {
        let any = |state: &State| self.exchanges.iter().any(|exchange| exchange.state == *state);
        let stages = [State::Running, State::Stopping, State::HoldingStuckValve];
        stages.into_iter().find(any).unwrap_or(State::Stopped)
    }

    /// `index` is that of the channel in the run.
    pub fn replace_law(&mut self, index: usize, law: Box<dyn Law>) {
        let position =
            |exchange: &Exchange| exchange.indices.iter().position(|other| *other == index);
        let mut holders =
            self.exchanges.iter_mut().filter_map(|exchange| Some((position(exchange)?, exchange)));
        if let Some((position, exchange)) = holders.next() {
            exchange.new_laws.push((position, law));
        }
    }

    pub fn inject(&mut self, injection: Injection) {
        self.buses.inject(injection);
    }

    /// Waits for the next tick, and returns its time.
    pub fn wait(&mut self) -> f64 {
        let number = self.first_tick + self.tick;
        // This is several times faster than `Duration::from_secs_f64`.
        let due = Duration::from_nanos((number as f64 * 1e9 / self.control_hz + 0.5) as u64);
        let now = self.buses.wait_until(due);
        // Ticks whose time has already passed are skipped, and are not run later.
        let latest = || (now.as_secs_f64() * self.control_hz) as u64;
        self.skipped = if now == due { 0 } else { latest().saturating_sub(number) };
        self.tick += self.skipped;
        self.tick as f64 / self.control_hz
    }

    /// The time of the tick that [`Self::step`] carries out next, unless it is skipped.
    pub fn next_tick_s(&self) -> f64 {
        self.tick as f64 / self.control_hz
    }

    pub fn in_virtual_time(&mut self) -> Option<&mut EmulatedBuses> {
        self.buses.in_virtual_time()
    }

    /// In virtual time, gives the channels the samples of the tick that [`Self::wait`] waited for.
    pub fn sample(&mut self, channels: &mut [Channel]) {
        let Some(buses) = self.buses.in_virtual_time() else { return };
        buses.sample(&mut self.exchanges);
        for exchange in &self.exchanges {
            let readings = exchange.statuses.iter().zip(&exchange.probes);
            for (&index, (status, probe)) in exchange.indices.iter().zip(readings) {
                let channel = &mut channels[index];
                channel.pressure = status.measured.unwrap_or(channel.pressure);
                channel.set_truth(probe);
            }
        }
    }

    /// In virtual time, gives the channels their true values at a time before the next tick.
    pub fn probe_at(&mut self, time_s: f64, channels: &mut [Channel]) {
        let time = Duration::from_secs_f64(self.origin_s() + time_s);
        let Some(buses) = self.buses.in_virtual_time() else { return };
        buses.wait_until(time);
        buses.probe(&mut self.exchanges);
        for exchange in &self.exchanges {
            for (&index, probe) in exchange.indices.iter().zip(&exchange.probes) {
                channels[index].set_truth(probe);
            }
        }
    }

    /// Carries out the tick that [`Self::wait`] waited for.
    pub fn step(&mut self, time_s: f64, channels: &mut [Channel], ending: &mut Ending) {
        self.tick += 1;
        for exchange in &mut self.exchanges {
            exchange.stop = self.is_stopping;
            exchange.holds_outputs_off = self.holds_outputs_off && !self.is_stopping;
            exchange.demands.clear();
            exchange.demands.extend(exchange.indices.iter().map(|index| channels[*index].demand));
        }
        self.buses.tick(&mut self.exchanges);
        if !self.is_stopping {
            self.update_timing(time_s, ending);
        }
        self.read_results(time_s, channels, ending);
        self.record_rows(time_s, channels, ending);
    }

    fn update_timing(&mut self, time_s: f64, ending: &mut Ending) {
        let longest = |time: fn(&Exchange) -> Duration| {
            self.exchanges.iter().map(time).max().unwrap_or_default().as_secs_f64()
        };
        let next_s = self.tick as f64 / self.control_hz;
        self.ticks_run += 1;
        let ended_s = longest(|exchange| exchange.ended) + self.buses.lag().as_secs_f64();
        ending.missed_deadlines += self.skipped + u64::from(ended_s > self.origin_s() + next_s);
        ending.run_s = time_s;
        ending.control_rate_hz = self.control_hz * (self.ticks_run as f64 / self.tick as f64);
        ending.bus_load =
            (longest(|exchange| exchange.bus_time) - self.start_up_bus_time.as_secs_f64()) / next_s;
    }

    fn read_results(&mut self, time_s: f64, channels: &mut [Channel], ending: &mut Ending) {
        let origin = || Duration::from_secs_f64(self.first_tick as f64 / self.control_hz);
        for exchange in &mut self.exchanges {
            if ending.fault.is_none() && (exchange.fault.is_some() || exchange.failure.is_some()) {
                let failure = exchange.failure.take().map(|fault| fault.later_by(time_s));
                let fault = exchange.fault.map(|mut fault| {
                    fault.time = fault.time.saturating_sub(origin());
                    let mut incident = Incident::from(fault);
                    if let (FaultKind::LawFailed, Some(why)) = (fault.kind, &exchange.law_failure) {
                        incident.message.clone_from(why);
                    }
                    incident
                });
                ending.fault = fault.or(failure);
            }
            for (&index, status) in exchange.indices.iter().zip(&exchange.statuses) {
                let Channel { row, pressure, diagnoses, .. } = &mut channels[index];
                *diagnoses = status.diagnoses;
                (row.measured, row.command) = (status.measured, status.command);
                (row.estimates, row.at_rest) = (status.estimates, status.at_rest);
                row.reference = status.ramped_reference.or(row.reference);
                *pressure = status.measured.unwrap_or(*pressure);
            }
            for (&index, probe) in exchange.indices.iter().zip(&exchange.probes) {
                channels[index].set_truth(probe);
                if ending.truths.is_empty() {
                    ending.truths = std::mem::take(&mut self.truths);
                    ending.truths.resize(channels.len(), Truth::INITIAL);
                }
                ending.truths[index].update(probe);
            }
            for mut event in exchange.events.drain(..) {
                event.time = event.time.saturating_sub(origin());
                ending.lost_records |= !self.sink.send(Record::Event(event));
            }
        }
    }

    fn record_rows(&mut self, time_s: f64, channels: &mut [Channel], ending: &mut Ending) {
        for (index, channel) in channels.iter_mut().enumerate() {
            let tracked = channel.tracked();
            let Channel { row, windows, .. } = channel;
            row.time_s = time_s;
            if self.is_stopping {
                (row.reference, row.window, row.target_length) =
                    (row.reference.map(|_| Kpa(0.0)), None, None);
            } else if let Some(windows) = windows {
                row.window = windows.window(time_s, tracked);
            }
            ending.lost_records |= !self.sink.send_row(index, row);
        }
    }

    /// The safe stop. The valves are switched off as the controllers are dropped.
    pub fn close(mut self, channels: &mut [Channel], ending: &mut Ending) -> Closed {
        if self.vents {
            self.vent(channels, ending);
        }
        ending.diagnoses = channels.iter().map(|channel| channel.diagnoses).sum();
        ending.real_time_priority = self.buses.has_real_time_priority();
        // The laws report their computing times when they are dropped, with their controllers.
        drop((self.buses, self.exchanges));
        let recorder = self.sink.finish();
        ending.lost_records |= recorder.is_none();
        Closed { recorder: recorder.unwrap_or_default(), law_us: self.timer.summary() }
    }

    fn vent(&mut self, channels: &mut [Channel], ending: &mut Ending) {
        self.begin_safe_stop();
        let mut tick = |this: &mut Self| {
            let time_s = this.wait();
            this.step(time_s, channels, ending);
            time_s
        };
        let mut stopped_s = tick(self);
        while !matches!(self.state(), State::Stopped | State::HoldingStuckValve) {
            stopped_s = tick(self);
        }
        let holds_valve = self.state() != State::Stopped;
        let operator = (holds_valve && self.is_physical).then(operator::present).flatten();
        if let Some(operator) = operator {
            operator.discard_replies();
            self.sink.send(Record::AskToShutOffAir(operator));
        }
        // The Ctrl-C that stopped the run does not mean that the air supply is off. Only a later one
        // ends the wait.
        take_new_signal();
        let mut has_new_signal = false;
        loop {
            has_new_signal |= take_new_signal();
            let waited_s = tick(self) - stopped_s;
            let is_over = match operator.map(|operator| operator.reply()) {
                _ if !holds_valve => waited_s >= AFTER_STOP_S,
                Some(Reply::Yes) => true,
                Some(Reply::NotYet | Reply::Other) if !has_new_signal => false,
                _ => waited_s >= UNATTENDED_HOLD_S,
            };
            if is_over {
                return;
            }
        }
    }
}
