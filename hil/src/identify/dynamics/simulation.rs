//! Simulates a channel under a log's commands, from one sample to the next.
//!
//! The valve's pulses are averaged, because a log does not show when each began. Air is counted in
//! mL·kPa: a rigid load of 10 mL rises by 1 kPa with 10 mL·kPa.

use bipneu_controller::{Command, Duty, FlowModel, Kpa, Millilitres, Mode, PerMode, Tube};

use super::FittedChannel;
use crate::identify::MODES;
use crate::identify::prediction::{ADIABATIC_EXPONENT, DROOP_TIME_S, open_rate_on_line};

/// The period of the PWM for which spool curves are defined.
const PWM_PERIOD_S: f64 = 0.01;
/// The PWM chip has 4096 counts in a period. On a small load, even one of them matters.
const COUNTS_PER_PCT: f64 = 40.96;
/// `(1 + x)^k` is about `1 + k·x·(1 - SECOND_ORDER·x)`, for the adiabatic exponent `k`.
const SECOND_ORDER: f64 = 0.5 * (1.0 - ADIABATIC_EXPONENT);
/// The time for a command to cross the bus, plus the age of a sample.
const BUS_DELAY_S: f64 = 0.0009;
/// The longest step while the valve is open, and while it is shut.
const STEP_S: [f64; 2] = [0.0045, 0.018];
/// Bounds the work on a log with long gaps.
const MAX_STEPS: f64 = 50.0;
/// A valve that has had no pulse for this long sticks again.
const STICKING_S: f64 = 0.007;
/// A valve comes free gradually over this much duty, which gives the fit a gradient.
pub(super) const RELEASE_PCT: f64 = 0.4;

/// What happened between two samples, which decides how exact the second one can be predicted.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Activity {
    pub seconds: f64,
    /// The sum of the squared jumps in the pressure's rate, in (kPa/s)².
    pub rate_jumps: f64,
    /// How far the valve and the leak have each moved the pressure, in kPa.
    pub valve_kpa: f64,
    pub leak_kpa: f64,
    /// How far the valve would have moved it if fully open, while it had any duty.
    pub open_kpa: f64,
    /// The ripple's size at the valves, from peak to peak, in kPa.
    pub ripple_kpa: f64,
}

pub(super) struct Simulation<'a> {
    channel: &'a FittedChannel,
    /// For a load of 1 mL with no tube, so that its rates are flows.
    flows: FlowModel,
    tube: Option<Tube>,
    ambient_kpa: f64,
    near_ml: f64,
    whole_ml: f64,
    /// The commands that are still to come.
    changes: &'a [(f64, Command)],
    /// When the first of them reaches the air.
    next_change_s: f64,
    command: Command,
    start_s: f64,
    now_s: f64,
    /// The pressure that both ends of the tube would settle at, and the valves' end minus the load.
    settled_kpa: f64,
    pub across_kpa: f64,
    pub sensed_kpa: f64,
    temperature_ratio: f64,
    /// Each supply's flow in L/min, smoothed by its line.
    drawn_lpm: PerMode<f64>,
    drift_pct: f64,
    /// How far the duty has been past the dead zone's edge since the valve last shut.
    pub furthest_pct: f64,
    /// From 0, if the valve sticks, to 1.
    release_share: f64,
    last_flow_s: f64,
}

impl<'a> Simulation<'a> {
    pub fn new(
        channel: &'a FittedChannel,
        changes: &'a [(f64, Command)],
        start_s: f64,
        kpa: f64,
    ) -> Self {
        let model = &channel.physics.model;
        let mut unit = model.clone();
        (unit.volume, unit.tube) = (Millilitres(1.0), Tube::default());
        let whole_ml = model.whole_volume().0;
        let mut simulation = Self {
            channel,
            flows: FlowModel::new(&unit),
            tube: channel.has_tube().then_some(model.tube),
            ambient_kpa: model.atmosphere_absolute.0,
            near_ml: if channel.has_tube() { model.tube.valve_end_volume().0 } else { whole_ml },
            whole_ml,
            changes,
            next_change_s: 0.0,
            command: Command::default(),
            start_s,
            now_s: start_s,
            settled_kpa: kpa,
            across_kpa: 0.0,
            sensed_kpa: kpa,
            temperature_ratio: 1.0,
            drawn_lpm: PerMode::default(),
            drift_pct: 0.0,
            release_share: 0.0,
            furthest_pct: 0.0,
            last_flow_s: f64::MIN,
        };
        simulation.schedule_change();
        simulation
    }

    /// How many times as fast as the settled pressure the valves' end moves at first.
    pub fn near_gain(&self) -> f64 {
        self.whole_ml / self.near_ml
    }

    /// The time constant with which the two ends of the tube settle.
    pub fn tube_lag_s(&self) -> f64 {
        self.tube.map_or(0.0, |_| 1.0 / self.settling_rate(self.settled_kpa, 0.0))
    }

    /// Adds air, as a sample has shown that some is missing.
    pub fn correct(&mut self, kpa: f64) {
        (self.settled_kpa, self.sensed_kpa) = (self.settled_kpa + kpa, self.sensed_kpa + kpa);
    }

    pub fn advance_to(&mut self, time_s: f64) -> Activity {
        let mut activity = Activity { seconds: time_s - self.now_s, ..Activity::default() };
        let warmed = (self.now_s - self.start_s) / self.channel.drift_time_s;
        self.drift_pct = self.channel.drift_pct * warmed * mean_decay(warmed);
        while self.next_change_s < time_s {
            self.hold_until(self.next_change_s, &mut activity);
            let before = self.free_flow();
            (self.command, self.changes) = (self.changes[0].1, &self.changes[1..]);
            activity.rate_jumps += ((self.free_flow() - before) / self.whole_ml).powi(2);
            self.schedule_change();
        }
        self.hold_until(time_s, &mut activity);
        activity
    }

    /// A pulse begins a dead zone's time after its rising edge, and its air comes half its length later.
    fn schedule_change(&mut self) {
        let Some(&(time_s, next)) = self.changes.first() else {
            return self.next_change_s = f64::INFINITY;
        };
        let share = |command: Command| {
            let valve = &self.channel.valves[command.mode];
            valve.opening(command.duty.percent()) / valve.full_opening()
        };
        let mode = if next.duty == Duty::OFF { self.command.mode } else { next.mode };
        let periods =
            0.01 * self.channel.valves[mode].rows[0][0] + 0.5 * (share(self.command) + share(next));
        let pulse_s = if self.channel.is_pulsed { periods * PWM_PERIOD_S } else { 0.0 };
        self.next_change_s = time_s + BUS_DELAY_S + pulse_s + self.channel.lag_s.min(0.0);
    }

    fn hold_until(&mut self, time_s: f64, activity: &mut Activity) {
        let seconds = time_s - self.now_s;
        if seconds > 0.0 {
            let is_still = self.command.duty == Duty::OFF && self.across_kpa.abs() < 0.5;
            let steps = (seconds / STEP_S[usize::from(is_still)]).ceil().min(MAX_STEPS);
            (0..steps as u32).for_each(|_| self.step(seconds / steps, activity));
            self.now_s = time_s;
        }
    }

    fn near_kpa(&self, settled_kpa: f64, across_kpa: f64) -> f64 {
        settled_kpa + across_kpa * (1.0 - self.near_ml / self.whole_ml)
    }

    /// The duty, less what the dead zone has moved.
    fn effective_duty(&self, kpa: f64) -> f64 {
        let mode = self.command.mode;
        let moved = self.channel.valves[mode].slope_pct_per_kpa * (mode.sign() * kpa).max(0.0);
        (self.command.duty.percent() * COUNTS_PER_PCT).round() / COUNTS_PER_PCT
            - self.drift_pct
            - moved
    }

    fn open_flow(&self, kpa: f64) -> f64 {
        let (mode, model) = (self.command.mode, &self.channel.physics.model);
        let unloaded = self.ambient_kpa
            + if mode == Mode::Inflate { model.compressor } else { model.vacuum }.0;
        let droop_kpa = mode.sign() * self.channel.physics.droop[mode] * self.drawn_lpm[mode];
        let line = (1.0 - droop_kpa / unloaded.max(1.0)).max(0.01);
        open_rate_on_line(&self.flows, mode, kpa, line)
    }

    /// The flow through the valve if it does not stick.
    fn free_flow(&self) -> f64 {
        if self.command.duty == Duty::OFF {
            return 0.0;
        }
        let kpa = self.near_kpa(self.settled_kpa, self.across_kpa);
        self.channel.valves[self.command.mode].opening(self.effective_duty(kpa))
            * self.open_flow(kpa)
    }

    fn update_release(&mut self, kpa: f64) {
        if self.now_s > self.last_flow_s + STICKING_S {
            (self.furthest_pct, self.release_share) = (0.0, 0.0);
        }
        let past_edge =
            self.effective_duty(kpa) - self.channel.valves[self.command.mode].rows[0][0];
        let stiction_pct = self.channel.stiction_pct;
        if self.command.duty != Duty::OFF && past_edge > 0.0 {
            let width = RELEASE_PCT.min(2.0 * stiction_pct).max(1e-6);
            (self.furthest_pct, self.last_flow_s) = (self.furthest_pct.max(past_edge), self.now_s);
            self.release_share = ((self.furthest_pct - stiction_pct) / width + 0.5).clamp(0.0, 1.0);
        }
    }

    /// The opening, the flow through the open valve, and the flow through the leak.
    fn flows_at(&self, kpa: f64) -> [f64; 3] {
        let leak = self.flows.leak_rate(Kpa(kpa)).0;
        if self.command.duty == Duty::OFF {
            return [0.0, 0.0, leak];
        }
        let opening = self.release_share
            * self.channel.valves[self.command.mode].opening(self.effective_duty(kpa));
        [opening, self.open_flow(kpa), (1.0 - opening) * leak]
    }

    fn settling_rate(&self, settled_kpa: f64, across_kpa: f64) -> f64 {
        let near = self.ambient_kpa + self.near_kpa(settled_kpa, across_kpa);
        let conductance = self.tube.map_or(0.0, |tube| tube.conductance(near, near - across_kpa));
        conductance * (1.0 / self.near_ml + 1.0 / (self.whole_ml - self.near_ml))
    }

    /// The midpoint rule. A short tube makes the difference across it stiff, so that decays exactly.
    fn step(&mut self, seconds: f64, activity: &mut Activity) {
        let before_kpa = self.near_kpa(self.settled_kpa, self.across_kpa);
        self.update_release(before_kpa);
        let load_ml =
            if self.tube.is_some() { self.whole_ml - self.near_ml } else { self.whole_ml };
        let load_kpa = before_kpa - self.across_kpa;
        let absolute = (self.ambient_kpa + load_kpa).max(1.0);
        let cooling = self.channel.physics.cooling_rate * (1.0 - self.temperature_ratio);
        let cooling_rate = absolute * cooling / self.temperature_ratio;
        let advance = |(settled, across): (f64, f64), seconds: f64| {
            let [opening, open, leak] = self.flows_at(self.near_kpa(settled, across));
            let flow = opening * open + leak;
            let settled_next =
                self.settled_kpa + seconds * (flow + cooling_rate * load_ml) / self.whole_ml;
            let across_next = self.tube.map_or(0.0, |_| {
                let rate = self.settling_rate(settled, across);
                let drive = flow / self.near_ml - cooling_rate - rate * self.across_kpa;
                self.across_kpa + drive * seconds * mean_decay(rate * seconds)
            });
            ((settled_next, across_next), [opening, open, leak])
        };
        let halfway = advance((self.settled_kpa, self.across_kpa), 0.5 * seconds).0;
        let (next, [opening, open, leak]) = advance(halfway, seconds);
        (self.settled_kpa, self.across_kpa) = next;
        let after_kpa = self.near_kpa(self.settled_kpa, self.across_kpa);

        let compression =
            (after_kpa - self.across_kpa - load_kpa - seconds * cooling_rate) / absolute;
        let change = ADIABATIC_EXPONENT
            * self.temperature_ratio
            * compression
            * (1.0 - SECOND_ORDER * compression);
        self.temperature_ratio =
            (self.temperature_ratio + change + seconds * cooling).clamp(0.1, 10.0);
        let lpm = 0.06 * (opening * open).abs() * (1.0 - ADIABATIC_EXPONENT) / self.ambient_kpa;
        for mode in MODES {
            let now = if mode == self.command.mode { lpm } else { 0.0 };
            self.drawn_lpm[mode] +=
                (now - self.drawn_lpm[mode]) * (seconds / DROOP_TIME_S).min(1.0);
        }
        let lags = seconds / self.channel.lag_s.max(1e-6);
        let mean = mean_decay(lags);
        self.sensed_kpa = after_kpa - (after_kpa - before_kpa) * mean
            + (self.sensed_kpa - before_kpa) * (1.0 - lags * mean);
        self.now_s += seconds;
        if opening > 0.0 {
            self.last_flow_s = self.now_s;
        }

        activity.valve_kpa += seconds * open.abs() * (opening + 0.05) / self.whole_ml;
        activity.open_kpa += seconds * open.abs() / self.whole_ml;
        activity.leak_kpa += seconds * leak.abs() / self.whole_ml;
        let pulse_share = opening / self.channel.valves[self.command.mode].full_opening();
        let ripple = (opening * open).abs() * (1.0 - pulse_share) * PWM_PERIOD_S / self.near_ml;
        activity.ripple_kpa =
            if self.channel.is_pulsed { activity.ripple_kpa.max(ripple) } else { 0.0 };
    }
}

/// The mean of a decay from 1 over this many time constants, `(1 - exp(-x)) / x`, to within 2 %.
fn mean_decay(x: f64) -> f64 {
    let tail = 1.0 + x * (0.5 + x * (1.0 / 6.0 + x / 24.0));
    tail / (1.0 + x * tail)
}
