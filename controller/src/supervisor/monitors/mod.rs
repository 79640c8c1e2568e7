//! The monitors. Each looks for one sign of trouble.

mod drift;
mod estimator_leak;
mod oscillation;
mod response;
mod runaway;
mod sensor;
#[cfg(test)]
mod tests;

pub(super) use sensor::SensorMonitor;

use drift::DriftMonitor;
use estimator_leak::EstimatorLeakMonitor;
use oscillation::OscillationMonitor;
use response::ResponseMonitor;
use runaway::RunawayMonitor;

use super::Context;
use crate::fault::FaultKind;
use crate::law::{Command, Estimates, Mode};
use crate::units::{Duty, Kpa};

/// Why a channel is diagnosed.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Suspicion {
    /// The pressure moved this way, though no command explains it.
    Drift(Mode),
    /// Air that was commanded has not shown.
    NoResponse,
    /// The limiter waits for the reading to move, and it does not.
    SensorInDoubt,
    /// The pressure swings through its reference, as when a law fights a valve that is stuck open.
    Swinging,
    /// The law's estimates show a leak.
    Leaking,
    /// The run stops with this fault, unless a stuck valve is the cause.
    PastBound(FaultKind),
}

/// What the monitors make of one sample.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Alarm {
    Suspect(Suspicion),
    /// The law or the open loop is at fault, so there is nothing to test.
    Fault(FaultKind),
    /// The valves work, but the load is larger than its tolerance.
    OffModel,
    /// The loop keeps swinging this far on each side of its reference.
    Oscillation(Kpa),
}

#[derive(Debug, Default)]
pub(super) struct Monitors {
    drift: DriftMonitor,
    response: ResponseMonitor,
    oscillation: OscillationMonitor,
    swings_at_valves: OscillationMonitor,
    runaway: RunawayMonitor,
    estimator_leak: EstimatorLeakMonitor,
    /// Since when the reading has been past a bound.
    past_bound_s: Option<f64>,
    /// In kPa/s: a leak that a diagnosis has found, which explains that much from then on.
    known_leak: f64,
    /// An open loop pauses most monitors, so what they gathered before it is out of date.
    was_open_loop: bool,
}

impl Monitors {
    /// For a channel whose law runs.
    pub fn check_tracking(
        &mut self,
        context: &Context,
        estimates: Option<Estimates>,
    ) -> Option<Alarm> {
        let suspicion = self.check_bounds(context).or_else(|| self.check_valves(context));
        let leaks = self.known_leak == 0.0 && self.estimator_leak.check(context, estimates);
        let alarm = suspicion.or(leaks.then_some(Suspicion::Leaking)).map(Alarm::Suspect);
        let alarm = alarm
            .or_else(|| self.runaway.check(context))
            .or_else(|| self.oscillation.check(context))
            .or_else(|| self.swings_at_valves.check_at_valves(context));
        alarm.or_else(|| self.response.is_off_model().then_some(Alarm::OffModel))
    }

    /// For an open loop, where the model raises no alarm.
    ///
    /// A load that was asked to be sealed stays sealed. A push from outside makes the reading jump as
    /// a failed sensor does, but the test for that waits until air is wanted again, or the run stops.
    pub fn check_open_loop(&mut self, context: &Context, asked: Command) -> Option<Alarm> {
        self.was_open_loop = true;
        let wants_air = asked.duty != Duty::OFF;
        match self.check_bounds(context) {
            Some(Suspicion::PastBound(fault)) => Some(Alarm::Fault(fault)),
            _ => self.runaway.check_open_loop(context).or_else(|| {
                self.response.check_sensor(context).filter(|_| wants_air).map(Alarm::Suspect)
            }),
        }
    }

    /// For a channel whose valves are shut.
    pub fn check_sealed(&mut self, context: &Context) -> Option<Suspicion> {
        if core::mem::take(&mut self.was_open_loop) {
            self.restart();
        }
        self.drift.check(context, self.known_leak).map(Suspicion::Drift)
    }

    /// For a channel that is not in open loop.
    pub fn check_valves(&mut self, context: &Context) -> Option<Suspicion> {
        self.check_sealed(context).or_else(|| self.response.check(context, self.known_leak))
    }

    /// The limiter keeps a healthy load inside, so this finds a stuck valve or a load outside its tolerances.
    fn check_bounds(&mut self, Context { spec, reading, .. }: &Context) -> Option<Suspicion> {
        let is_under = reading.pressure < spec.limits.lower_bound();
        self.past_bound_s = is_under.then(|| self.past_bound_s.unwrap_or(reading.time_s));
        if reading.pressure > spec.limits.upper_bound() {
            return Some(Suspicion::PastBound(FaultKind::OverPressure(reading.pressure)));
        }
        // A soft load overshoots for a moment when it first collapses.
        let has_stayed = self
            .past_bound_s
            .is_some_and(|since_s| reading.time_s > since_s + 2.0 * spec.settling_s());
        has_stayed.then_some(Suspicion::PastBound(FaultKind::UnderPressure(reading.pressure)))
    }

    /// Forgets what has been gathered, for when the valves may not have followed their commands.
    pub fn restart(&mut self) {
        self.drift.restart();
        self.response.restart();
        self.runaway = RunawayMonitor::default();
        self.oscillation.restart();
        self.swings_at_valves.restart();
        self.past_bound_s = None;
    }

    /// After a diagnosis has cleared the channel, the same sign counts for less.
    pub fn hold_off(&mut self, suspicion: Suspicion, now_s: f64) {
        match suspicion {
            Suspicion::NoResponse => self.response.hold_off(),
            Suspicion::Drift(_) => self.drift.hold_off(),
            _ => {}
        }
        self.oscillation.hold_off(now_s);
        self.swings_at_valves.hold_off(now_s);
        self.restart();
    }

    /// Returns whether this is the first leak.
    pub fn allow_leak(&mut self, kpa_per_s: f64) -> bool {
        let is_first = self.known_leak == 0.0;
        self.known_leak = self.known_leak.max(kpa_per_s);
        is_first
    }
}
