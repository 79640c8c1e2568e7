//! An extended Kalman filter over the pressure and the ways in which a channel is unlike its model.

use core::time::Duration;

use super::kalman::Kalman;
use super::states::{
    BEND, DEAD_ZONE, GAIN, LAG, LEAK, LINE, NEED_MOVEMENT, PRESSURE, PRIORS, PUSH, Prior, REBOUND,
    STATES,
};
use crate::law::{Command, Estimates, Mode, Observation, PerMode};
use crate::model::{Dynamics, FlowModel};
use crate::units::{Duty, Kpa, KpaPerSecond, Percent};

/// In kPa, within about `REBOUND_S`: how far both the reference and the pressure must have moved.
const LEAST_MOVEMENT: f64 = 4.0;
/// Nearer 0 kPa, the leak is lost in the noise.
const LEAST_LEAKING: f64 = 3.0;
/// The leak returns to the model's with this time constant, as at rest a dead zone looks the same.
const LEAK_MEMORY_S: f64 = 100.0;
/// Whatever the estimates say, no air is pushed further once a sample is this far past the reference.
const VETO: Kpa = Kpa(10.0);
/// The time constant that is assumed for heat and creep.
const REBOUND_S: f64 = 0.7;
/// Variance that is added for each kPa travelled: no flow model is exact, and a bellows' volume
/// changes with its pressure.
const PRESSURE_DOUBT_PER_KPA: f64 = 0.002;
const GAIN_DOUBT_PER_KPA: f64 = 0.001;
/// A sample may fall anywhere in a pulse of the valve, which is like this much jitter in its time.
const RIPPLE_S: f64 = 0.0015;
/// When samples keep missing on one side by over a deviation, something has changed. Each further
/// deviation adds this much variance a second to the pressure and to the push.
const PRESSURE_HASTE: f64 = 9.0;
const PUSH_HASTE: f64 = 2000.0;
/// The push fades with this time constant, so that the other states take over what lasts.
const PUSH_S: f64 = 2.0;
/// Of each sample in the running means.
const SURPRISE_WEIGHT: f64 = 0.15;
const SCATTER_WEIGHT: f64 = 0.02;

/// How the estimator behind the adaptive law and both MPCs weighs its samples.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct EstimatorGains {
    /// The standard deviation of a sample. If the samples scatter more, their scatter counts.
    pub noise: Kpa,
    /// Scales how far and how fast the estimates may leave the model. 0 keeps the model as it is.
    pub learning: f64,
}

impl Default for EstimatorGains {
    fn default() -> Self {
        Self { noise: Kpa(0.5), learning: 1.0 }
    }
}

#[derive(Debug, Clone)]
pub(super) struct Estimator {
    model: FlowModel,
    gains: EstimatorGains,
    filter: Kalman<STATES>,
    /// The model's, as the estimates change them.
    pub dynamics: Dynamics,
    estimates: Estimates,
    last_tick: Option<Duration>,
    /// In kPa/s: the pressure's rate over the last lag.
    recent_rate: f64,
    /// In kPa: the recent changes of pressure, which have yet to rebound.
    unsettled: f64,
    reference: Kpa,
    /// In kPa: the reference's recent changes, either way.
    stirred: f64,
    is_at_rest: bool,
    /// The exponential of each mode's bend.
    steepness: PerMode<f64>,
    /// The recent mean of the samples' misses, in standard deviations.
    surprise: f64,
    last_miss: f64,
    /// In kPa²: the samples' variance, from the differences of their misses.
    scatter: f64,
}

impl Estimator {
    pub fn new(gains: EstimatorGains, model: FlowModel) -> Self {
        let mut estimator = Self {
            dynamics: model.dynamics(),
            model,
            gains,
            filter: Kalman::default(),
            estimates: Estimates::default(),
            last_tick: None,
            recent_rate: 0.0,
            unsettled: 0.0,
            reference: Kpa(0.0),
            stirred: 0.0,
            is_at_rest: true,
            steepness: PerMode { inflate: 1.0, deflate: 1.0 },
            surprise: 0.0,
            last_miss: 0.0,
            scatter: 0.0,
        };
        estimator.doubt(|state| if state == PUSH { 0.0 } else { f64::MAX });
        estimator
    }

    /// Call it on each tick.
    pub fn update(&mut self, seen: &Observation) {
        let since = self.last_tick.replace(seen.time).map(|last| seen.time.saturating_sub(last));
        match since.filter(|since| *since < seen.period.saturating_mul(3)) {
            Some(since) => {
                let (before, seconds) = (self.pressure(), since.as_secs_f64());
                self.predict(seen.applied, seconds);
                if seen.fresh {
                    self.correct(seen.pressure);
                }
                self.unsettled += self.pressure() - before - self.unsettled * seconds / REBOUND_S;
                self.watch_for_rest(seen.reference, seconds);
            }
            // The supervisor has had the valves, and what it did with them is not known.
            None => {
                self.filter.restart(PRESSURE, seen.pressure.0, PRIORS[PRESSURE].spread);
                (self.recent_rate, self.unsettled, self.surprise) = (0.0, 0.0, 0.0);
            }
        }
    }

    fn watch_for_rest(&mut self, reference: Kpa, seconds: f64) {
        let moved = (reference - core::mem::replace(&mut self.reference, reference)).0.abs();
        self.stirred += moved - self.stirred * seconds / REBOUND_S;
        let is_at_rest = self.stirred.min(self.unsettled.abs()) < LEAST_MOVEMENT;
        if !core::mem::replace(&mut self.is_at_rest, is_at_rest) && is_at_rest {
            NEED_MOVEMENT.into_iter().for_each(|state| self.filter.isolate(state));
        }
    }

    pub fn pressure(&self) -> f64 {
        self.filter.mean[PRESSURE]
    }

    /// What [`Self::pressure`] must be for the sensor to read the reference.
    pub fn target(&self, seen: &Observation) -> f64 {
        seen.reference.0 + self.filter.mean[LAG] * seen.reference_rate.0
    }

    /// In kPa/s: what moves the pressure besides the valves and the leak.
    pub fn drift(&self) -> f64 {
        self.filter.mean[PUSH] - self.filter.mean[REBOUND] * self.unsettled / REBOUND_S
    }

    pub fn widest_opening(&self, mode: Mode) -> f64 {
        bent(self.model.opening(mode, Duty::FULL), self.steepness[mode])
    }

    /// With no opening the coil rests, as the dead zone's edge is only estimated.
    pub fn command(&self, seen: &Observation, mode: Mode, opening: f64) -> Command {
        let duty = match self
            .model
            .duty_for(mode, bent(opening.clamp(0.0, 1.0), 1.0 / self.steepness[mode]))
        {
            _ if opening <= 0.0 || mode.sign() * seen.error().0 > VETO.0 => Duty::OFF,
            Duty::FULL => Duty::FULL,
            duty => Duty::from_percent(duty.percent() + self.filter.mean[DEAD_ZONE[mode]]),
        };
        Command::new(mode, duty)
    }

    pub fn estimates(&self) -> Estimates {
        self.estimates
    }

    fn predict(&mut self, Command { mode, duty }: Command, seconds: f64) {
        let state = self.filter.mean;
        let (modelled, by_duty) = match duty {
            Duty::OFF => (0.0, 0.0),
            Duty::FULL => (self.model.opening(mode, duty), 0.0),
            _ => self.model.opening_and_slope(mode, duty.percent() - state[DEAD_ZONE[mode]]),
        };
        let steepness = self.steepness[mode];
        let (opening, stretch) = (bent(modelled, steepness), 1.0 + (steepness - 1.0) * modelled);
        let (open, leak) =
            (self.dynamics.open(mode, state[PRESSURE]), self.dynamics.leak(state[PRESSURE]));
        let blend = |open: f64, leak: f64| opening * open + (1.0 - opening) * leak;
        let flow = blend(open.value, leak.value);

        let mut slopes = [0.0; STATES];
        slopes[PRESSURE] = blend(open.by_load, leak.by_load).min(0.0);
        slopes[DEAD_ZONE[mode]] =
            -by_duty * steepness / (stretch * stretch) * (open.value - leak.value);
        slopes[BEND[mode]] = opening * (1.0 - opening) * (open.value - leak.value);
        slopes[GAIN] = flow;
        slopes[LEAK] =
            if state[PRESSURE].abs() < LEAST_LEAKING { 0.0 } else { blend(0.0, leak.value) };
        slopes[LINE[mode]] = blend(open.by_line, 0.0);
        slopes[REBOUND] = -self.unsettled / REBOUND_S;
        slopes[PUSH] = 1.0;
        self.ignore_at_rest(&mut slopes);
        // A half-implicit step, as a small load near a supply's pressure is stiff.
        let step = seconds / (1.0 - 0.5 * seconds * slopes[PRESSURE]);
        let change = step * (flow + self.drift());
        self.filter.advance(PRESSURE, change, &slopes.map(|slope| step * slope));

        self.recent_rate +=
            (change - self.recent_rate * seconds) / (state[LAG] + seconds).max(1e-6);
        self.filter.fade(PUSH, 1.0 - seconds / PUSH_S);
        self.filter.fade(LEAK, 1.0 - seconds / LEAK_MEMORY_S);

        let (alarm, travel) = ((self.surprise.abs() - 1.0).max(0.0), change.abs());
        let mut variances = PRIORS.map(|prior| prior.walk * prior.walk * seconds);
        variances[PRESSURE] += PRESSURE_HASTE * alarm * seconds + PRESSURE_DOUBT_PER_KPA * travel;
        variances[GAIN] += GAIN_DOUBT_PER_KPA * travel;
        variances[PUSH] +=
            (PUSH_HASTE * alarm + state[PUSH] * state[PUSH] / (PUSH_S * PUSH_S)) * seconds;
        self.ignore_at_rest(&mut variances);
        self.doubt(|state| variances[state]);
    }

    fn ignore_at_rest(&self, by_state: &mut [f64; STATES]) {
        if self.is_at_rest {
            NEED_MOVEMENT.into_iter().for_each(|state| by_state[state] = 0.0);
        }
    }

    /// Adds to each state's variance, up to its prior's.
    fn doubt(&mut self, variance: impl Fn(usize) -> f64) {
        for (index, prior) in PRIORS.iter().enumerate() {
            let scale =
                if index == PRESSURE { 1.0 } else { self.gains.learning * self.gains.learning };
            self.filter.widen(index, scale * variance(index), scale * prior.spread * prior.spread);
        }
    }

    fn correct(&mut self, Kpa(sample): Kpa) {
        let mut slopes = [0.0; STATES];
        (slopes[PRESSURE], slopes[LAG]) = (1.0, -self.recent_rate);
        self.ignore_at_rest(&mut slopes);
        let miss = sample - (self.pressure() - self.filter.mean[LAG] * self.recent_rate);
        let ripple = RIPPLE_S * self.recent_rate;
        let noise = self.scatter.max(self.gains.noise.0 * self.gains.noise.0);
        let deviations = self.filter.correct(&slopes, miss, noise + ripple * ripple);
        let jump = miss - core::mem::replace(&mut self.last_miss, miss);
        if self.is_at_rest {
            self.scatter += SCATTER_WEIGHT * ((0.5 * jump * jump).min(9.0 * noise) - self.scatter);
        }
        self.surprise += SURPRISE_WEIGHT * (deviations.clamp(-5.0, 5.0) - self.surprise);
        for (state, Prior { range: (least, most), .. }) in self.filter.mean.iter_mut().zip(PRIORS) {
            *state = state.clamp(least, most);
        }
        self.adopt_estimates();
    }

    fn adopt_estimates(&mut self) {
        let (state, model) = (&mut self.filter.mean, self.model.dynamics());
        let (flow_scale, leak_scale) =
            (libm::exp(state[GAIN]), libm::exp(state[GAIN] + state[LEAK]));
        for mode in [Mode::Inflate, Mode::Deflate] {
            // A line is at least as strong as the pressure that it has brought about.
            let beyond = state[PRESSURE] - model.line[mode];
            if self.gains.learning > 0.0 && mode.sign() * (beyond - state[LINE[mode]]) > 0.0 {
                state[LINE[mode]] = beyond;
            }
            self.dynamics.valve[mode] = flow_scale * model.valve[mode];
            self.dynamics.line[mode] = (model.line[mode] + state[LINE[mode]]).max(-model.room);
            self.steepness[mode] = libm::exp(state[BEND[mode]]);
            self.estimates.dead_zone_shift[mode] = Percent(state[DEAD_ZONE[mode]]);
        }
        self.dynamics.leak_out = leak_scale * model.leak_out;
        self.dynamics.leak_in = leak_scale * model.leak_in;
        let lag = Duration::try_from_secs_f64(state[LAG]).unwrap_or_default();
        let unexplained = KpaPerSecond(state[PUSH]);
        self.estimates = Estimates { flow_scale, leak_scale, lag, unexplained, ..self.estimates };
    }
}

/// Keeps openings of 0 and 1, and multiplies the smallest by `steepness`. Its inverse is itself,
/// with the reciprocal.
fn bent(opening: f64, steepness: f64) -> f64 {
    steepness * opening / (1.0 + (steepness - 1.0) * opening)
}
