//! An extended Kalman filter over the pressure and the ways in which a channel is unlike its model.

use core::time::Duration;

use super::dynamics::Dynamics;
use super::kalman::Kalman;
use crate::law::{Command, Estimates, Mode, Observation, PerMode};
use crate::model::FlowModel;
use crate::units::{Duty, Kpa, Percent};

/// What the load would hold if valves and sensor had no lag, in kPa.
const PRESSURE: usize = 0;
/// In percent duty.
const DEAD_ZONE: PerMode<usize> = PerMode { inflate: 1, deflate: 2 };
/// The logarithm of a factor on every rate, which a flow or a volume may be behind.
const GAIN: usize = 3;
/// The logarithm of a further factor on the leak.
const LEAK: usize = 4;
/// From a command to the sample that shows it, in seconds.
const LAG: usize = 5;
/// In kPa from the model's.
const LINE: PerMode<usize> = PerMode { inflate: 6, deflate: 7 };
/// The share of a change in pressure that heat or creep takes back.
const REBOUND: usize = 8;
const STATES: usize = 9;

/// What is believed of a state before any sample.
struct Prior {
    /// Its standard deviation, which the filter's never passes.
    spread: f64,
    /// Its random walk, for each root second.
    walk: f64,
    range: (f64, f64),
}

const PRIORS: [Prior; STATES] = [
    Prior { spread: 10.0, walk: 0.3, range: (-150.0, 450.0) },
    Prior { spread: 1.0, walk: 0.03, range: (-8.0, 8.0) },
    Prior { spread: 1.0, walk: 0.03, range: (-8.0, 8.0) },
    Prior { spread: 0.3, walk: 0.07, range: (-3.0, 2.7) },
    Prior { spread: 0.4, walk: 0.05, range: (-3.0, 3.0) },
    Prior { spread: 0.003, walk: 0.0005, range: (0.0, 0.06) },
    Prior { spread: 10.0, walk: 0.5, range: (-100.0, 200.0) },
    Prior { spread: 2.0, walk: 0.1, range: (-30.0, 40.0) },
    Prior { spread: 0.05, walk: 0.005, range: (0.0, 0.4) },
];

/// The time constant that is assumed for heat and creep.
const REBOUND_S: f64 = 0.7;
/// Variance that is added for each kPa travelled: no flow model is exact, and a bellows' volume
/// changes with its pressure.
const PRESSURE_DOUBT_PER_KPA: f64 = 0.002;
const GAIN_DOUBT_PER_KPA: f64 = 0.001;
/// A sample may fall anywhere in a pulse of the valve, which is like this much jitter in its time.
const RIPPLE_S: f64 = 0.0015;
/// When samples keep missing on one side by over a deviation, something has changed, such as a hand
/// on the load. Each further deviation speeds the random walks' variance up by these factors.
const PRESSURE_HASTE: f64 = 100.0;
const HASTE: f64 = 10.0;
const SURPRISE_WEIGHT: f64 = 0.15;

/// How the estimator behind the adaptive law and both MPCs weighs its samples.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct EstimatorGains {
    /// The standard deviation of a sample.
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
    /// The recent mean of the samples' misses, in standard deviations.
    surprise: f64,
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
            surprise: 0.0,
        };
        estimator.doubt(|_| f64::MAX);
        estimator
    }

    /// Call it on each tick.
    pub fn update(&mut self, seen: &Observation) {
        let since = self.last_tick.replace(seen.time).map(|last| seen.time.saturating_sub(last));
        match since.filter(|since| *since < seen.period.saturating_mul(3)) {
            Some(since) => {
                self.predict(seen.applied, since.as_secs_f64());
                if seen.fresh {
                    self.correct(seen.pressure);
                }
            }
            // The supervisor has had the valves, and what it did with them is not known.
            None => {
                self.filter.restart(PRESSURE, seen.pressure.0, PRIORS[PRESSURE].spread);
                (self.recent_rate, self.unsettled, self.surprise) = (0.0, 0.0, 0.0);
            }
        }
    }

    pub fn pressure(&self) -> f64 {
        self.filter.mean[PRESSURE]
    }

    /// What [`Self::pressure`] must be for the sensor to read the reference.
    pub fn target(&self, seen: &Observation) -> f64 {
        seen.reference.0 + self.filter.mean[LAG] * seen.reference_rate.0
    }

    /// In kPa/s: what heat and creep are doing.
    pub fn rebound_rate(&self) -> f64 {
        -self.filter.mean[REBOUND] * self.unsettled / REBOUND_S
    }

    pub fn widest_opening(&self, mode: Mode) -> f64 {
        self.model.opening(mode, Duty::FULL)
    }

    /// With no opening the coil rests, as the dead zone's edge is only estimated.
    pub fn command(&self, mode: Mode, opening: f64) -> Command {
        let duty = match self.model.duty_for(mode, opening) {
            _ if opening <= 0.0 => Duty::OFF,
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
        let (opening, by_duty) = match duty {
            Duty::OFF => (0.0, 0.0),
            Duty::FULL => (self.widest_opening(mode), 0.0),
            _ => self.model.opening_and_slope(mode, duty.percent() - state[DEAD_ZONE[mode]]),
        };
        let (open, leak) =
            (self.dynamics.open(mode, state[PRESSURE]), self.dynamics.leak(state[PRESSURE]));
        let blend = |open: f64, leak: f64| opening * open + (1.0 - opening) * leak;
        let flow = blend(open.value, leak.value);

        let mut slopes = [0.0; STATES];
        slopes[PRESSURE] = blend(open.by_load, leak.by_load).min(0.0);
        slopes[DEAD_ZONE[mode]] = -by_duty * (open.value - leak.value);
        slopes[GAIN] = flow;
        slopes[LEAK] = blend(0.0, leak.value);
        slopes[LINE[mode]] = blend(open.by_line, 0.0);
        slopes[REBOUND] = -self.unsettled / REBOUND_S;
        // A half-implicit step, as a small load near a supply's pressure is stiff.
        let step = seconds / (1.0 - 0.5 * seconds * slopes[PRESSURE]);
        let change = step * (flow + self.rebound_rate());
        self.filter.advance(PRESSURE, change, &slopes.map(|slope| step * slope));

        self.recent_rate +=
            (change - self.recent_rate * seconds) / (state[LAG] + seconds).max(1e-6);
        self.unsettled += change - self.unsettled * seconds / REBOUND_S;
        let alarm = (self.surprise.abs() - 1.0).max(0.0);
        self.doubt(|index| {
            let (haste, per_kpa) = match index {
                PRESSURE => (PRESSURE_HASTE, PRESSURE_DOUBT_PER_KPA),
                GAIN => (HASTE, GAIN_DOUBT_PER_KPA),
                _ => (HASTE, 0.0),
            };
            let walk = PRIORS[index].walk;
            walk * walk * seconds * (1.0 + haste * alarm) + per_kpa * change.abs()
        });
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
        let miss = sample - (self.pressure() - self.filter.mean[LAG] * self.recent_rate);
        let ripple = RIPPLE_S * self.recent_rate;
        let noise = self.gains.noise.0 * self.gains.noise.0 + ripple * ripple;
        let deviations = self.filter.correct(&slopes, miss, noise);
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
            self.estimates.dead_zone_shift[mode] = Percent(state[DEAD_ZONE[mode]]);
        }
        self.dynamics.leak_out = leak_scale * model.leak_out;
        self.dynamics.leak_in = leak_scale * model.leak_in;
        let lag = Duration::try_from_secs_f64(state[LAG]).unwrap_or_default();
        self.estimates = Estimates { flow_scale, leak_scale, lag, ..self.estimates };
    }
}
