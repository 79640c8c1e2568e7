//! An extended Kalman filter that estimates the pressure, and how a channel differs from its model.

use core::time::Duration;

use super::kalman::Kalman;
use super::states::{
    CURVE_SLOPE, DEAD_ZONE, DISTURBANCE, GAIN, LAG, LEAK, LINE, NEED_MOVEMENT, PRESSURE, PRIORS,
    Prior, RELAXATION, STATES,
};
use crate::law::{Command, Estimates, Mode, Observation, PerMode};
use crate::model::{Dynamics, FlowModel};
use crate::units::{Duty, Kpa, KpaPerSecond, Percent};

/// How far both the reference and the pressure must move within about `RELAXATION_S` for the
/// channel to count as moving, in kPa.
const MIN_MOVEMENT: f64 = 4.0;
/// Closer to 0 kPa than this, the leak is too small to tell from noise.
const MIN_LEAK_PRESSURE: f64 = 3.0;
/// The leak estimate returns to the model's leak with this time constant, because at rest a leak and
/// a shifted dead zone give the same samples.
const LEAK_DECAY_S: f64 = 100.0;
/// The valve shuts once a sample is this far beyond the reference, whatever the estimates are.
const MAX_OVERSHOOT: Kpa = Kpa(10.0);
/// The time constant that is assumed for heat exchange and creep.
const RELAXATION_S: f64 = 0.7;
/// The variance that is added for each kPa of pressure change: no flow model is exact, and a
/// bellows' volume changes with its pressure.
const PRESSURE_VARIANCE_PER_KPA: f64 = 0.002;
const GAIN_VARIANCE_PER_KPA: f64 = 0.001;
/// A sample may fall anywhere in a pulse of the valve, which acts like this much timing jitter.
const RIPPLE_S: f64 = 0.0015;
/// A mean innovation of more than one standard deviation shows that the channel has changed. Each
/// further deviation adds this much variance per second to the pressure and to the disturbance.
const PRESSURE_VARIANCE_PER_BIAS: f64 = 9.0;
const DISTURBANCE_VARIANCE_PER_BIAS: f64 = 2000.0;
/// The disturbance decays with this time constant, so that the other states explain lasting changes.
const DISTURBANCE_DECAY_S: f64 = 2.0;
/// The weight of each new sample in the two running means.
const BIAS_WEIGHT: f64 = 0.15;
const SAMPLE_VARIANCE_WEIGHT: f64 = 0.02;

/// The settings of the estimator in the adaptive law and in both model predictive laws.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct EstimatorGains {
    /// The standard deviation of a sample. If the measured deviation is larger, that one is used.
    pub noise: Kpa,
    /// Scales how far and how fast the estimates may move from the model. 0 turns learning off.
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
    /// The model's dynamics, corrected by the estimates.
    pub dynamics: Dynamics,
    estimates: Estimates,
    last_tick: Option<Duration>,
    /// The pressure's rate over the last lag, in kPa/s.
    recent_rate: f64,
    /// The recent changes of pressure that have not relaxed yet, in kPa.
    unrelaxed: f64,
    reference: Kpa,
    /// The sum of the reference's recent changes in either direction, in kPa.
    reference_travel: f64,
    is_at_rest: bool,
    /// The exponential of each mode's `CURVE_SLOPE` state.
    steepness: PerMode<f64>,
    /// The recent mean of the innovations (sample minus prediction), in standard deviations.
    bias: f64,
    last_innovation: f64,
    /// The samples' variance in kPa², from the differences between successive innovations.
    sample_variance: f64,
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
            unrelaxed: 0.0,
            reference: Kpa(0.0),
            reference_travel: 0.0,
            is_at_rest: true,
            steepness: PerMode { inflate: 1.0, deflate: 1.0 },
            bias: 0.0,
            last_innovation: 0.0,
            sample_variance: 0.0,
        };
        estimator.add_process_noise(|state| if state == DISTURBANCE { 0.0 } else { f64::MAX });
        estimator
    }

    /// Must be called on each tick.
    pub fn update(&mut self, seen: &Observation) {
        let since = self.last_tick.replace(seen.time).map(|last| seen.time.saturating_sub(last));
        match since.filter(|since| *since < seen.period.saturating_mul(3)) {
            Some(since) => {
                let (before, seconds) = (self.pressure(), since.as_secs_f64());
                self.predict(seen.applied, seconds);
                if seen.fresh {
                    self.correct(seen.pressure);
                }
                self.unrelaxed +=
                    self.pressure() - before - self.unrelaxed * seconds / RELAXATION_S;
                self.detect_rest(seen.reference, seconds);
            }
            // The supervisor has controlled the valves since the last call, with unknown commands.
            None => {
                self.filter.reset(PRESSURE, seen.pressure.0, PRIORS[PRESSURE].deviation);
                (self.recent_rate, self.unrelaxed, self.bias) = (0.0, 0.0, 0.0);
            }
        }
    }

    fn detect_rest(&mut self, reference: Kpa, seconds: f64) {
        let moved = (reference - core::mem::replace(&mut self.reference, reference)).0.abs();
        self.reference_travel += moved - self.reference_travel * seconds / RELAXATION_S;
        let is_at_rest = self.reference_travel.min(self.unrelaxed.abs()) < MIN_MOVEMENT;
        if !core::mem::replace(&mut self.is_at_rest, is_at_rest) && is_at_rest {
            NEED_MOVEMENT.into_iter().for_each(|state| self.filter.decorrelate(state));
        }
    }

    pub fn pressure(&self) -> f64 {
        self.filter.mean[PRESSURE]
    }

    /// The value that [`Self::pressure`] must have for the sensor to read the reference.
    pub fn target(&self, seen: &Observation) -> f64 {
        seen.reference.0 + self.filter.mean[LAG] * seen.reference_rate.0
    }

    /// The pressure rate that is not due to the valves or the leak, in kPa/s.
    pub fn drift(&self) -> f64 {
        self.filter.mean[DISTURBANCE] - self.filter.mean[RELAXATION] * self.unrelaxed / RELAXATION_S
    }

    pub fn max_opening(&self, mode: Mode) -> f64 {
        warp_opening(self.model.opening(mode, Duty::FULL), self.steepness[mode])
    }

    /// An opening of 0 switches the coil off, because the dead zone's edge is only an estimate.
    pub fn command(&self, seen: &Observation, mode: Mode, opening: f64) -> Command {
        let duty = match self
            .model
            .duty_for(mode, warp_opening(opening.clamp(0.0, 1.0), 1.0 / self.steepness[mode]))
        {
            _ if opening <= 0.0 || mode.sign() * seen.error().0 > MAX_OVERSHOOT.0 => Duty::OFF,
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
        let (opening, stretch) =
            (warp_opening(modelled, steepness), 1.0 + (steepness - 1.0) * modelled);
        let (open, leak) =
            (self.dynamics.open(mode, state[PRESSURE]), self.dynamics.leak(state[PRESSURE]));
        let blend = |open: f64, leak: f64| opening * open + (1.0 - opening) * leak;
        let flow = blend(open.value, leak.value);

        let mut slopes = [0.0; STATES];
        slopes[PRESSURE] = blend(open.by_load, leak.by_load).min(0.0);
        slopes[DEAD_ZONE[mode]] =
            -by_duty * steepness / (stretch * stretch) * (open.value - leak.value);
        slopes[CURVE_SLOPE[mode]] = opening * (1.0 - opening) * (open.value - leak.value);
        slopes[GAIN] = flow;
        slopes[LEAK] =
            if state[PRESSURE].abs() < MIN_LEAK_PRESSURE { 0.0 } else { blend(0.0, leak.value) };
        slopes[LINE[mode]] = blend(open.by_line, 0.0);
        slopes[RELAXATION] = -self.unrelaxed / RELAXATION_S;
        slopes[DISTURBANCE] = 1.0;
        self.ignore_at_rest(&mut slopes);
        // A semi-implicit step, because the equation is stiff for a small load near a supply pressure.
        let step = seconds / (1.0 - 0.5 * seconds * slopes[PRESSURE]);
        let change = step * (flow + self.drift());
        self.filter.advance(PRESSURE, change, &slopes.map(|slope| step * slope));

        self.recent_rate +=
            (change - self.recent_rate * seconds) / (state[LAG] + seconds).max(1e-6);
        self.filter.scale(DISTURBANCE, 1.0 - seconds / DISTURBANCE_DECAY_S);
        self.filter.scale(LEAK, 1.0 - seconds / LEAK_DECAY_S);

        let (excess_bias, travel) = ((self.bias.abs() - 1.0).max(0.0), change.abs());
        let mut variances = PRIORS.map(|prior| prior.walk * prior.walk * seconds);
        variances[PRESSURE] +=
            PRESSURE_VARIANCE_PER_BIAS * excess_bias * seconds + PRESSURE_VARIANCE_PER_KPA * travel;
        variances[GAIN] += GAIN_VARIANCE_PER_KPA * travel;
        variances[DISTURBANCE] += (DISTURBANCE_VARIANCE_PER_BIAS * excess_bias
            + state[DISTURBANCE] * state[DISTURBANCE]
                / (DISTURBANCE_DECAY_S * DISTURBANCE_DECAY_S))
            * seconds;
        self.ignore_at_rest(&mut variances);
        self.add_process_noise(|state| variances[state]);
    }

    fn ignore_at_rest(&self, by_state: &mut [f64; STATES]) {
        if self.is_at_rest {
            NEED_MOVEMENT.into_iter().for_each(|state| by_state[state] = 0.0);
        }
    }

    /// Adds to each state's variance, up to the variance of its prior.
    fn add_process_noise(&mut self, variance: impl Fn(usize) -> f64) {
        for (index, prior) in PRIORS.iter().enumerate() {
            let scale =
                if index == PRESSURE { 1.0 } else { self.gains.learning * self.gains.learning };
            self.filter.add_variance(
                index,
                scale * variance(index),
                scale * prior.deviation * prior.deviation,
            );
        }
    }

    fn correct(&mut self, Kpa(sample): Kpa) {
        let mut slopes = [0.0; STATES];
        (slopes[PRESSURE], slopes[LAG]) = (1.0, -self.recent_rate);
        self.ignore_at_rest(&mut slopes);
        let innovation = sample - (self.pressure() - self.filter.mean[LAG] * self.recent_rate);
        let ripple = RIPPLE_S * self.recent_rate;
        let noise = self.sample_variance.max(self.gains.noise.0 * self.gains.noise.0);
        let deviations = self.filter.correct(&slopes, innovation, noise + ripple * ripple);
        let jump = innovation - core::mem::replace(&mut self.last_innovation, innovation);
        if self.is_at_rest {
            self.sample_variance += SAMPLE_VARIANCE_WEIGHT
                * ((0.5 * jump * jump).min(9.0 * noise) - self.sample_variance);
        }
        self.bias += BIAS_WEIGHT * (deviations.clamp(-5.0, 5.0) - self.bias);
        for (state, Prior { range: (min, max), .. }) in self.filter.mean.iter_mut().zip(PRIORS) {
            *state = state.clamp(min, max);
        }
        self.apply_estimates();
    }

    fn apply_estimates(&mut self) {
        let (state, model) = (&mut self.filter.mean, self.model.dynamics());
        let (flow_scale, leak_scale) =
            (libm::exp(state[GAIN]), libm::exp(state[GAIN] + state[LEAK]));
        for mode in [Mode::Inflate, Mode::Deflate] {
            // A supply line's pressure is at least as far from 0 kPa as any pressure that it has produced.
            let beyond = state[PRESSURE] - model.line[mode];
            if self.gains.learning > 0.0 && mode.sign() * (beyond - state[LINE[mode]]) > 0.0 {
                state[LINE[mode]] = beyond;
            }
            self.dynamics.valve[mode] = flow_scale * model.valve[mode];
            self.dynamics.line[mode] = (model.line[mode] + state[LINE[mode]]).max(-model.room);
            self.steepness[mode] = libm::exp(state[CURVE_SLOPE[mode]]);
            self.estimates.dead_zone_shift[mode] = Percent(state[DEAD_ZONE[mode]]);
        }
        self.dynamics.leak_out = leak_scale * model.leak_out;
        self.dynamics.leak_in = leak_scale * model.leak_in;
        let lag = Duration::try_from_secs_f64(state[LAG]).unwrap_or_default();
        let unexplained = KpaPerSecond(state[DISTURBANCE]);
        self.estimates = Estimates { flow_scale, leak_scale, lag, unexplained, ..self.estimates };
    }
}

/// Maps 0 to 0 and 1 to 1, and multiplies small openings by `steepness`. The reciprocal of
/// `steepness` gives the inverse map.
fn warp_opening(opening: f64, steepness: f64) -> f64 {
    steepness * opening / (1.0 + (steepness - 1.0) * opening)
}
