//! Ticks a started rig on absolute deadlines, until every valve is off. It never waits for a file.

use std::time::Duration;

use bipneu_controller::{Command, Demand, Event, Kpa, Millilitres, State};

use super::interrupt::signalled_anew;
use super::operator::{Operator, Reply};
use super::outcome::{Ending, Incident, Truth};
use super::{Run, interrupted};
use crate::binding::{Bench, Exchange};
use crate::telemetry::Row;

/// With nobody to cut the air, a valve that is stuck open is fought for this long.
const UNATTENDED_HOLD_S: f64 = 2.0;
/// Recorded after the last valve is off, to show that the pressure stays where it is.
const AFTERMATH_S: f64 = 0.05;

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
        let must_stop =
            self.ending.interrupted || self.ending.fault.is_some() || self.ending.lost_records;
        (!must_stop).then(|| self.wait())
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
        self.ending.missed_deadlines +=
            self.skipped + u64::from(longest(|exchange| exchange.ended) > next_s);
        self.ending.run_s = time_s;
        self.ending.control_rate_hz = self.rate * (self.ticks_run as f64 / self.tick as f64);
        self.ending.bus_load = longest(|exchange| exchange.bus_time) / next_s;
    }

    fn collect(&mut self, time_s: f64) {
        let Self { rows, ending, emit, .. } = self;
        for exchange in &mut self.exchanges {
            if ending.fault.is_none() {
                let breakdown = exchange
                    .breakdown
                    .take()
                    .map(|(kind, message)| Incident::new(kind, time_s, message));
                ending.fault = exchange.fault.map(Incident::from).or(breakdown);
            }
            for (&index, status) in exchange.indices.iter().zip(&exchange.statuses) {
                (rows[index].measured, rows[index].command) = (status.measured, status.command);
                rows[index].estimates = status.estimates;
            }
            for (&index, probe) in exchange.indices.iter().zip(&exchange.probes) {
                (rows[index].truth, rows[index].volume) =
                    (Some(Kpa(probe.pressure.0)), Some(Millilitres(probe.volume.0)));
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
        self.stopping = true;
        for row in &mut self.rows {
            (row.reference, row.window) = (row.reference.map(|_| Kpa(0.0)), None);
        }
        let all = |session: &Self, wanted: &[State]| {
            session.exchanges.iter().all(|exchange| wanted.contains(&exchange.state))
        };
        let mut time_s = self.wait_and_tick();
        while !all(&self, &[State::Stopped, State::HoldingStuckValve]) {
            time_s = self.wait_and_tick();
        }
        let (still_from_s, holds_valve) = (time_s, !all(&self, &[State::Stopped]));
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
