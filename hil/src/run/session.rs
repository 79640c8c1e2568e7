//! Ticks a started rig on absolute deadlines, until every valve is off. It never waits for a file.

use std::time::Duration;

use bipneu_controller::{Command, Demand, Event, Kpa, Law, Millilitres, State};

use super::interrupt::signalled_anew;
use super::operator::{Operator, Reply};
use super::outcome::{Ending, Incident, Truth};
use super::{Injection, Run, interrupted};
use crate::binding::{Bench, Exchange};
use crate::telemetry::Row;

/// With nobody to cut the air, a valve that is stuck open is fought for this long.
const UNATTENDED_HOLD_S: f64 = 2.0;
/// Recorded after the last valve is off, to show that the pressure stays where it is.
pub(super) const AFTERMATH_S: f64 = 0.05;

/// What a session hands out. None of it owns memory.
#[derive(Debug, Clone, Copy)]
pub(super) enum Record {
    /// With its channel's index in the run.
    Row(usize, Row),
    Event(Event),
    AskOperator,
}

pub(crate) struct Session<'a> {
    /// What each channel is asked on the next tick.
    pub demands: Vec<Demand>,
    /// Each channel's row. A script sets the reference and the window, and a tick the rest.
    pub rows: Vec<Row>,
    bench: &'a mut dyn Bench,
    /// Returns `false` when it can take no more, which stops the run.
    emit: &'a mut dyn FnMut(Record) -> bool,
    exchanges: Vec<Exchange>,
    rate: f64,
    /// The number of the next tick, and how many before it were missed.
    tick: u64,
    skipped: u64,
    ticks_run: u64,
    stopping: bool,
    ending: Ending,
}

impl<'a> Session<'a> {
    pub(super) fn new(
        run: &Run,
        bench: &'a mut dyn Bench,
        emit: &'a mut dyn FnMut(Record) -> bool,
    ) -> Self {
        Self {
            demands: vec![Demand::Drive(Command::default()); run.channels.len()],
            rows: run.channels.iter().map(|&channel| Row { channel, ..Row::default() }).collect(),
            bench,
            emit,
            exchanges: Exchange::for_each_bus(run),
            rate: run.rig.common.rates.control.0,
            tick: 0,
            skipped: 0,
            ticks_run: 0,
            stopping: false,
            ending: Ending::default(),
        }
    }

    /// Waits for the next tick and returns its time, unless a fault or a signal has ended the run.
    pub fn next(&mut self) -> Option<f64> {
        self.ending.interrupted |= interrupted();
        self.ending.fault.is_none().then(|| self.next_whatever_the_fault()).flatten()
    }

    /// For a script that stays with the rig through its safe stop.
    pub fn next_whatever_the_fault(&mut self) -> Option<f64> {
        self.ending.interrupted |= interrupted();
        (!self.ending.interrupted && !self.ending.lost_records).then(|| self.wait())
    }

    /// Starts the safe stop on every bus. There is no way back.
    pub fn stop(&mut self) {
        self.stopping = true;
        for row in &mut self.rows {
            (row.reference, row.window) = (row.reference.map(|_| Kpa(0.0)), None);
            row.target_length = None;
        }
    }

    /// Ends the run with a fault that the script has found.
    pub fn fail(&mut self, fault: Incident) {
        self.ending.fault.get_or_insert(fault);
    }

    pub fn fault(&self) -> Option<&Incident> {
        self.ending.fault.as_ref()
    }

    /// That of the bus that is furthest from having stopped.
    pub fn state(&self) -> State {
        let any = |state: &State| self.exchanges.iter().any(|exchange| exchange.state == *state);
        let stages = [State::Running, State::Stopping, State::HoldingStuckValve];
        stages.into_iter().find(any).unwrap_or(State::Stopped)
    }

    /// The deadlines missed so far, and the busiest bus's load.
    pub fn strain(&self) -> (u64, f64) {
        (self.ending.missed_deadlines, self.ending.bus_load)
    }

    /// From the next tick on, for the channel with this index in the run.
    pub fn replace_law(&mut self, index: usize, law: Box<dyn Law>) {
        let place = |exchange: &Exchange| exchange.indices.iter().position(|other| *other == index);
        let mut holders =
            self.exchanges.iter_mut().filter_map(|exchange| Some((place(exchange)?, exchange)));
        if let Some((place, exchange)) = holders.next() {
            exchange.new_laws.push((place, law));
        }
    }

    /// Its time counts from now.
    pub fn inject(&mut self, injection: Injection) {
        self.bench.inject(injection);
    }

    fn wait(&mut self) -> f64 {
        let now = self.bench.wait_until(Duration::from_secs_f64(self.tick as f64 / self.rate));
        // Ticks that have wholly passed are dropped, not made up for.
        self.skipped = ((now.as_secs_f64() * self.rate) as u64).saturating_sub(self.tick);
        self.tick += self.skipped;
        self.tick as f64 / self.rate
    }

    /// Carries out the tick that [`Self::next`] waited for.
    pub fn tick(&mut self) {
        let time_s = self.tick as f64 / self.rate;
        self.tick += 1;
        for exchange in &mut self.exchanges {
            exchange.stop = self.stopping;
            exchange.demands.clear();
            exchange.demands.extend(exchange.indices.iter().map(|index| self.demands[*index]));
        }
        self.bench.tick(&mut self.exchanges);
        if !self.stopping {
            self.account(time_s);
        }
        self.collect(time_s);
    }

    fn account(&mut self, time_s: f64) {
        let longest = |time: fn(&Exchange) -> Duration| {
            self.exchanges.iter().map(time).max().unwrap_or_default().as_secs_f64()
        };
        let next_s = self.tick as f64 / self.rate;
        self.ticks_run += 1;
        let ended_s = longest(|exchange| exchange.ended) + self.bench.lag().as_secs_f64();
        self.ending.missed_deadlines += self.skipped + u64::from(ended_s > next_s);
        self.ending.run_s = time_s;
        self.ending.control_rate_hz = self.rate * (self.ticks_run as f64 / self.tick as f64);
        self.ending.bus_load = longest(|exchange| exchange.bus_time) / next_s;
    }

    fn collect(&mut self, time_s: f64) {
        let Self { rows, ending, emit, .. } = self;
        for exchange in &mut self.exchanges {
            if ending.fault.is_none() {
                let breakdown = exchange.breakdown.take().map(|fault| fault.later_by(time_s));
                ending.fault = exchange.fault.map(Incident::from).or(breakdown);
            }
            for (&index, status) in exchange.indices.iter().zip(&exchange.statuses) {
                (rows[index].measured, rows[index].command) = (status.measured, status.command);
                (rows[index].estimates, rows[index].at_rest) = (status.estimates, status.at_rest);
            }
            for (&index, probe) in exchange.indices.iter().zip(&exchange.probes) {
                (rows[index].truth, rows[index].volume) =
                    (Some(Kpa(probe.pressure.0)), Some(Millilitres(probe.volume.0)));
                rows[index].length = probe.length;
                ending.truths.resize(rows.len(), Truth::UNSEEN);
                ending.truths[index].update(probe);
            }
            exchange
                .events
                .drain(..)
                .for_each(|event| ending.lost_records |= !emit(Record::Event(event)));
        }
        for (index, row) in rows.iter_mut().enumerate() {
            row.time_s = time_s;
            ending.lost_records |= !emit(Record::Row(index, *row));
        }
    }

    /// Ends without venting: the valves shut as the controllers are dropped.
    pub(super) fn seal(self) -> Ending {
        self.ending
    }

    /// The safe stop.
    pub(super) fn vent(mut self, operator: Operator) -> Ending {
        self.stop();
        let mut time_s = self.wait_and_tick();
        while !matches!(self.state(), State::Stopped | State::HoldingStuckValve) {
            time_s = self.wait_and_tick();
        }
        let (still_from_s, holds_valve) = (time_s, self.state() != State::Stopped);
        if holds_valve && operator.is_present {
            operator.forget_replies();
            (self.emit)(Record::AskOperator);
        }
        // The Ctrl-C that stopped the run says nothing about the air; only a later one ends the wait.
        signalled_anew();
        let mut is_impatient = false;
        loop {
            is_impatient |= signalled_anew();
            let still_s = self.wait_and_tick() - still_from_s;
            let is_over = match holds_valve.then(|| operator.reply(Duration::ZERO)) {
                None => still_s >= AFTERMATH_S,
                Some(Reply::Yes) => true,
                Some(Reply::NotYet | Reply::Other) if !is_impatient => false,
                Some(_) => still_s >= UNATTENDED_HOLD_S,
            };
            if is_over {
                return self.ending;
            }
        }
    }

    fn wait_and_tick(&mut self) -> f64 {
        let time_s = self.wait();
        self.tick();
        time_s
    }
}
