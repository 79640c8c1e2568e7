//! Ticks a rig's controllers on absolute deadlines until every valve is off. It never waits for a file.

use std::time::Duration;

use bipneu_controller::{Demand, Event, Kpa, Millilitres, State};
use bipneu_virtual_plant::Probe;

use super::operator::{Operator, Reply};
use super::outcome::{Incident, Truth};
use super::{Run, interrupted};
use crate::binding::{Bench, Exchange};
use crate::program::Program;
use crate::telemetry::Row;

/// With nobody to cut the air, a valve that is stuck open is fought for this long.
const UNATTENDED_HOLD_S: f64 = 2.0;
/// Recorded after the last valve is off, to show that the pressure stays where it is.
const AFTERMATH_S: f64 = 0.05;

/// What the loop hands out. None of it owns memory.
#[derive(Debug, Clone, Copy)]
pub(super) enum Record {
    /// With its channel's index in the run.
    Row(usize, Row),
    Event(Event),
    AskOperator,
}

#[derive(Debug, Default)]
pub(super) struct Ending {
    pub fault: Option<Incident>,
    pub interrupted: bool,
    pub run_s: f64,
    pub control_rate_hz: f64,
    pub bus_load: f64,
    pub missed_deadlines: u64,
    pub truths: Vec<Truth>,
}

impl Ending {
    pub fn at_start(fault: Incident) -> Self {
        Self { fault: Some(fault), ..Self::default() }
    }
}

/// `emit` returns `false` when it can take no more, which stops the run.
pub(super) fn run(
    run: &Run,
    bench: &mut impl Bench,
    operator: &Operator,
    emit: &mut impl FnMut(Record) -> bool,
) -> Ending {
    let (rate, duration_s) = (run.rig.common.rates.control.0, run.program.duration_s());
    let mut exchanges = Exchange::for_each_bus(run);
    let mut rows: Vec<_> =
        run.channels.iter().map(|&channel| Row { channel, ..Row::default() }).collect();
    let mut ending = Ending::default();
    let mut wind_down = WindDown::default();
    let (mut tick, mut ticks_run, mut stopping) = (0_u64, 0_u64, false);
    loop {
        let now = bench.wait_until(Duration::from_secs_f64(tick as f64 / rate));
        // Ticks that have wholly passed are dropped, not made up for.
        let skipped = ((now.as_secs_f64() * rate) as u64).saturating_sub(tick);
        tick += skipped;
        let time_s = tick as f64 / rate;
        ending.interrupted |= !stopping && interrupted();
        stopping |= time_s > duration_s || ending.interrupted || ending.fault.is_some();

        for exchange in &mut exchanges {
            exchange.stop = stopping;
            for (demand, &index) in exchange.demands.iter_mut().zip(&exchange.indices) {
                *demand = plan(&run.program, index, time_s, stopping, &mut rows[index]);
            }
        }
        bench.tick(&mut exchanges);
        let ended = exchanges.iter().map(|exchange| exchange.ended).max().unwrap_or_default();
        if !stopping {
            ticks_run += 1;
            ending.missed_deadlines +=
                skipped + u64::from(ended.as_secs_f64() * rate > (tick + 1) as f64);
            ending.run_s = time_s;
            let span_s = (tick + 1) as f64 / rate;
            ending.control_rate_hz = rate * (ticks_run as f64 / (tick + 1) as f64);
            ending.bus_load = exchanges
                .iter()
                .map(|exchange| exchange.bus_time)
                .max()
                .unwrap_or_default()
                .as_secs_f64()
                / span_s;
        }

        let mut heard = true;
        for exchange in &mut exchanges {
            ending.collect(exchange, &mut rows, time_s);
            exchange.events.drain(..).for_each(|event| heard &= emit(Record::Event(event)));
        }
        rows.iter().enumerate().for_each(|(index, row)| heard &= emit(Record::Row(index, *row)));
        stopping |= !heard;
        if wind_down.is_over(&exchanges, time_s, operator, emit) {
            return ending;
        }
        tick += 1;
    }
}

/// A channel's demand on this tick, which its row also records.
fn plan(program: &Program, index: usize, time_s: f64, stopping: bool, row: &mut Row) -> Demand {
    row.time_s = time_s;
    match program {
        Program::Track { signals, .. } => {
            let (reference, rate) = signals[index].at(time_s);
            row.reference = Some(if stopping { Kpa(0.0) } else { reference });
            row.window = signals[index].window_at(time_s).filter(|_| !stopping);
            Demand::Track(reference, rate)
        }
        Program::Drive(drive) => Demand::Drive(drive.at(time_s)),
    }
}

impl Ending {
    fn collect(&mut self, exchange: &mut Exchange, rows: &mut [Row], time_s: f64) {
        if self.fault.is_none() {
            self.fault = exchange.fault.map(Incident::from).or_else(|| {
                exchange
                    .breakdown
                    .take()
                    .map(|(kind, message)| Incident::new(kind, time_s, message))
            });
        }
        for (&index, status) in exchange.indices.iter().zip(&exchange.statuses) {
            (rows[index].measured, rows[index].command) = (status.measured, status.command);
        }
        for (&index, probe) in exchange.indices.iter().zip(&exchange.probes) {
            (rows[index].truth, rows[index].volume) =
                (Some(Kpa(probe.pressure.0)), Some(Millilitres(probe.volume.0)));
            self.truths.resize(rows.len(), Truth::UNSEEN);
            self.truths[index].update(probe);
        }
    }
}

impl Truth {
    const UNSEEN: Self = Self {
        peak_kpa: 0.0,
        final_kpa: 0.0,
        final_duty_pct: 0.0,
        least_ml: f64::MAX,
        most_ml: 0.0,
    };

    fn update(&mut self, probe: &Probe) {
        *self = Self {
            peak_kpa: probe.peak_pressure.0,
            final_kpa: probe.pressure.0,
            final_duty_pct: probe.duty.0,
            least_ml: self.least_ml.min(probe.volume.0),
            most_ml: self.most_ml.max(probe.volume.0),
        };
    }
}

/// Decides when a stopping run is over.
#[derive(Debug, Default)]
struct WindDown {
    still_since_s: Option<f64>,
    asked: bool,
}

impl WindDown {
    fn is_over(
        &mut self,
        exchanges: &[Exchange],
        time_s: f64,
        operator: &Operator,
        emit: &mut impl FnMut(Record) -> bool,
    ) -> bool {
        let all =
            |wanted: fn(State) -> bool| exchanges.iter().all(|exchange| wanted(exchange.state));
        if !all(|state| matches!(state, State::Stopped | State::HoldingStuckValve)) {
            return false;
        }
        let still_for_s = time_s - *self.still_since_s.get_or_insert(time_s);
        if all(|state| state == State::Stopped) {
            return still_for_s >= AFTERMATH_S;
        }
        if operator.is_present && !std::mem::replace(&mut self.asked, true) {
            operator.forget_replies();
            emit(Record::AskOperator);
        }
        match operator.reply(Duration::ZERO) {
            Reply::Yes => true,
            Reply::NotYet | Reply::Other if !interrupted() => false,
            _ => still_for_s >= UNATTENDED_HOLD_S,
        }
    }
}
