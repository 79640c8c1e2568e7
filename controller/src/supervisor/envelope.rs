//! Checks each change of pressure against the most and the least that any healthy load could do.

use alloc::collections::VecDeque;
use core::time::Duration;

use super::Reading;
use super::balance::Balance;
use super::rebound::Rebound;
use crate::law::{Command, Mode};
use crate::model::FlowModel;
use crate::setup::Rates;
use crate::units::{Duty, Kpa};

// How far a healthy channel may be from its model.
const DEAD_ZONE_PERCENT: f64 = 3.0;
const LEAST_FLOW: f64 = 0.7;
const MOST_FLOW: f64 = 1.7;
const MOST_LEAK: f64 = 1.6;
const COMPRESSOR_SAG: Kpa = Kpa(35.0);
const VACUUM_SAG: Kpa = Kpa(8.0);
/// Of the model's volume over the load's. A stretched bellows acts as 66 mL.
const SLOWEST: f64 = 0.25;

/// The most that the model's volume may be of the load's. A bellows collapses under vacuum.
pub(super) fn fastest(pressure: Kpa) -> f64 {
    if pressure.0 < -50.0 { 7.0 } else { 2.7 }
}

/// In kPa/s. It lets the noise of a quiet hour drain from the sums.
const SLACK: f64 = 2.0;
const MOST_WIDENING: f64 = 16.0;

/// How the pressure left the envelope.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Anomaly {
    /// It rose fast, though no air was let in.
    RoseUnbidden,
    Other,
}

/// What the valves may have been doing between two samples.
#[derive(Debug, Clone, Copy)]
struct Effort {
    /// The mode, unless it changed.
    mode: Option<Mode>,
    least: Duty,
    most: Duty,
}

#[derive(Debug)]
pub(super) struct Envelope {
    /// Cleared for an open-loop run: only the direction of a change is then checked.
    pub trusts_model: bool,
    /// How many times the model's leak the load is known to have.
    leak: f64,
    widening: f64,
    latency: Duration,
    commands: VecDeque<(Duration, Command)>,
    last: Option<Reading>,
    /// The valves' state is unknown before this.
    known_from: Duration,
    /// In kPa: by how much the pressure has outrun each bound.
    above: f64,
    below: f64,
    balance: Balance,
}

impl Envelope {
    pub fn new(rates: Rates) -> Self {
        let remembered =
            (rates.latency() + 2 * rates.sample_period()).as_secs_f64() * rates.control.0;
        Self {
            trusts_model: true,
            leak: 1.0,
            widening: 1.0,
            latency: rates.latency(),
            commands: VecDeque::with_capacity(remembered as usize + 3),
            last: None,
            known_from: Duration::ZERO,
            above: 0.0,
            below: 0.0,
            balance: Balance::default(),
        }
    }

    pub fn remember(&mut self, now: Duration, command: Command) {
        if self.commands.len() == self.commands.capacity() {
            self.commands.pop_front();
        }
        self.commands.push_back((now, command));
    }

    /// Starts afresh once commands from `now` on have taken effect.
    pub fn forget(&mut self, now: Duration) {
        (self.known_from, self.last) = (now + self.latency, None);
        self.forgive();
    }

    pub fn forgive(&mut self) {
        (self.above, self.below, self.balance) = (0.0, 0.0, Balance::default());
    }

    pub fn knows_of_a_leak(&self) -> bool {
        self.leak > 1.0
    }

    /// For a load that drifted this many times as fast as its model.
    pub fn allow_leak(&mut self, times: f64) {
        // The drift also reflects the load's volume, which is not known.
        self.leak = self.leak.max(3.0 * times);
    }

    /// For a load that proved healthy outside the envelope. Returns whether this is the first time.
    pub fn widen(&mut self) -> bool {
        self.widening = (2.0 * self.widening).min(MOST_WIDENING);
        self.widening == 2.0
    }

    /// Also returns how far the model says that the pressure moved since the last reading.
    pub fn check(
        &mut self,
        reading: Reading,
        noise: Kpa,
        model: &FlowModel,
        rebound: &Rebound,
    ) -> (Option<Anomaly>, Kpa) {
        let last = self.last.replace(reading);
        let Some((last, effort)) =
            last.and_then(|last| Some((last, self.effort_since(last.time)?)))
        else {
            return (None, Kpa(0.0));
        };
        let (change, seconds) = reading.since(last);
        let expected = effort.mode.map_or(0.0, |mode| {
            let opening = model.opening(mode, effort.least);
            opening * model.open_rate(mode, reading.pressure).0
                + (1.0 - opening) * model.leak_rate(reading.pressure).0
        });
        let expected = Kpa(expected * seconds / self.widening);
        if last.time < self.known_from {
            return (None, expected);
        }

        let low = Kpa(last.pressure.0.min(reading.pressure.0) - 2.0);
        let high = Kpa(last.pressure.0.max(reading.pressure.0) + 2.0);
        let [rise, fall] =
            [Mode::Inflate, Mode::Deflate].map(|way| self.most_rate(way, effort, low, high, model));
        let slack = |way| SLACK + rebound.most_rate(way);
        self.above = (self.above + change - (rise + slack(Mode::Inflate)) * seconds).max(0.0);
        self.below = (self.below - change - (fall + slack(Mode::Deflate)) * seconds).max(0.0);
        let tolerance = (10.0 * noise.0).max(4.5);
        let unbidden = rise <= 0.0 && change > 0.4 * tolerance;
        let push = self.least_push(reading.pressure, low, high, model, rebound) * seconds;
        let loses_air = self.balance.loses_air(reading.pressure, push) && self.trusts_model;
        let anomaly = (loses_air || self.above.max(self.below) > tolerance)
            .then_some(if unbidden { Anomaly::RoseUnbidden } else { Anomaly::Other });
        (anomaly, expected)
    }

    fn effort_since(&self, time: Duration) -> Option<Effort> {
        let mut effort: Option<Effort> = None;
        for &(given, Command { mode, duty }) in self.commands.iter().rev() {
            let so_far = effort.get_or_insert(Effort { mode: Some(mode), least: duty, most: duty });
            so_far.mode = so_far.mode.filter(|earlier| *earlier == mode);
            so_far.least = if duty < so_far.least { duty } else { so_far.least };
            so_far.most = if duty > so_far.most { duty } else { so_far.most };
            if given + self.latency <= time {
                break;
            }
        }
        effort
    }

    /// In kPa/s: the least that the last command moves the slowest load away from 0 kPa. Unlike
    /// [`Self::most_rate`] it is linear in the flow, so that a duty that jitters averages out.
    fn least_push(
        &self,
        pressure: Kpa,
        low: Kpa,
        high: Kpa,
        model: &FlowModel,
        rebound: &Rebound,
    ) -> f64 {
        let inwards = Mode::relieving(pressure);
        let pushing = self.commands.back().filter(|(_, command)| command.mode != inwards);
        let flow = pushing.map_or(0.0, |(_, command)| self.least_flow(*command, low, high, model));
        let lost = self.most_leak(inwards, low, high, model) + 2.0 * rebound.most_rate(inwards);
        (flow - lost) * SLOWEST / self.widening
    }

    /// In kPa/s, for the model's volume.
    fn least_flow(
        &self,
        Command { mode, duty }: Command,
        low: Kpa,
        high: Kpa,
        model: &FlowModel,
    ) -> f64 {
        let opposed_at =
            if mode == Mode::Inflate { high + COMPRESSOR_SAG } else { low - VACUUM_SAG };
        let duty = Duty::from_percent(duty.percent() - DEAD_ZONE_PERCENT * self.widening);
        LEAST_FLOW * model.opening(mode, duty) * model.open_rate(mode, opposed_at).0.abs()
    }

    /// The same, in `way`'s direction.
    fn most_leak(&self, way: Mode, low: Kpa, high: Kpa, model: &FlowModel) -> f64 {
        let from = if way == Mode::Inflate { low } else { high };
        (way.sign() * model.leak_rate(from).0).max(0.0) * MOST_LEAK * self.leak
    }

    /// The fastest, in kPa/s, that pressure can move in `way`'s direction. Negative if it must move back.
    fn most_rate(&self, way: Mode, effort: Effort, low: Kpa, high: Kpa, model: &FlowModel) -> f64 {
        let shift = DEAD_ZONE_PERCENT * self.widening;
        let leak = self.most_leak(way, low, high, model);
        let flow = if effort.mode == Some(way.opposite()) {
            -self.least_flow(Command::new(way.opposite(), effort.least), low, high, model)
        } else if effort.most == Duty::OFF {
            0.0
        } else {
            // The flow at its best: the supply may be stronger than the model's.
            let best = if way == Mode::Inflate { Kpa(-100.0) } else { high + VACUUM_SAG };
            let opening = model.opening(way, Duty::from_percent(effort.most.percent() + shift));
            MOST_FLOW * opening * model.open_rate(way, best).0.abs()
        };
        match (flow + leak, self.trusts_model) {
            (net, true) if net > 0.0 => net * fastest(low) * self.widening,
            (net, true) => net * SLOWEST / self.widening,
            (_, false) if flow > 0.0 || leak > 0.0 => f64::INFINITY,
            (_, false) => 0.0,
        }
    }
}
