//! Predicts the pressure in a log's segments from a model.

use bipneu_controller::{Duty, FlowModel, Kpa, Mode, ModelParameters, PerMode};

use super::MODES;
use super::log::{Log, Segment};

/// The temperature of adiabatic air is proportional to this power of its pressure.
pub(super) const ADIABATIC_EXPONENT: f64 = 0.4 / 1.4;
const STEP_S: f64 = 0.005;
/// Bounds the work on a log with long gaps.
const MAX_STEPS: f64 = 100.0;
const PERTURBATION_KPA: f64 = 0.5;
/// The time constant of a supply line's droop. One channel's flow causes too little droop to fit
/// it.
pub(super) const DROOP_TIME_S: f64 = 0.2;

/// The controller's model, plus air cooling and supply droop. Without them, cooling would be fitted
/// as a leak, and droop as a weak supply.
#[derive(Debug, Clone)]
pub(crate) struct Physics {
    pub model: ModelParameters,
    /// The air's cooling rate in 1/s. It is 0 for the paper's adiabatic air.
    pub cooling_rate: f64,
    /// The pressure drop in each mode's supply line, in kPa per L/min.
    pub droop: PerMode<f64>,
}

impl Physics {
    pub fn new(model: &ModelParameters) -> Self {
        Self { model: model.clone(), cooling_rate: 0.0, droop: PerMode::default() }
    }

    /// Each supply line's absolute pressure at each sample, as a fraction of its pressure with no
    /// flow.
    fn supply_fractions(&self, log: &Log) -> Vec<PerMode<f64>> {
        let ModelParameters { compressor, vacuum, atmosphere_absolute: ambient_kpa, .. } =
            self.model;
        let volume = self.model.whole_volume();
        let unloaded = PerMode { inflate: ambient_kpa + compressor, deflate: ambient_kpa + vacuum };
        let litres_per_kpa = 1e-3 * volume.0 * (1.0 - ADIABATIC_EXPONENT) / ambient_kpa.0;
        // The air that was drawn from each line and that the supply has not yet replaced.
        let mut deficit_litres = PerMode::<f64>::default();
        let mut supply_fractions = vec![PerMode { inflate: 1.0, deflate: 1.0 }];
        for pair in log.samples.windows(2).filter(|_| self.droop != PerMode::default()) {
            let decay = libm::exp((pair[0].time_s - pair[1].time_s) / DROOP_TIME_S);
            let [inflate, deflate] = MODES.map(|mode| {
                let is_open = pair[1].command.mode == mode && pair[1].command.duty != Duty::OFF;
                let drawn =
                    if is_open { litres_per_kpa * (pair[1].kpa - pair[0].kpa) } else { 0.0 };
                deficit_litres[mode] = decay * deficit_litres[mode] + drawn;
                let droop_kpa = self.droop[mode] * 60.0 * deficit_litres[mode] / DROOP_TIME_S;
                (1.0 - droop_kpa / unloaded[mode].0.max(1.0)).max(0.01)
            });
            supply_fractions.push(PerMode { inflate, deflate });
        }
        supply_fractions
    }
}

/// The pressure rate through the open valve, with the supply at the fraction `line` of its absolute
/// pressure. A flow scales with the pressures at its two ends.
pub(super) fn open_rate_on_line(flows: &FlowModel, mode: Mode, kpa: f64, line: f64) -> f64 {
    let ambient_kpa = flows.parameters().atmosphere_absolute.0;
    line * flows.open_rate(mode, Kpa((kpa + ambient_kpa) / line - ambient_kpa)).0
}

pub(super) struct Predictor<'a> {
    log: &'a Log,
    flows: FlowModel,
    ambient_kpa: f64,
    cooling_rate: f64,
    /// The ratio of the air's temperature to the wall's, at each sample.
    temperature_ratio: Vec<f64>,
    supply_fractions: Vec<PerMode<f64>>,
}

impl<'a> Predictor<'a> {
    pub fn new(physics: &Physics, log: &'a Log) -> Self {
        let (ambient_kpa, cooling_rate) =
            (physics.model.atmosphere_absolute.0, physics.cooling_rate);
        let mut temperature_ratio = vec![1.0];
        for pair in log.samples.windows(2).filter(|_| cooling_rate != 0.0) {
            let before: f64 = temperature_ratio[temperature_ratio.len() - 1];
            let cooled = (1.0
                + (before - 1.0) * libm::exp(-cooling_rate * (pair[1].time_s - pair[0].time_s)))
                / before;
            let compressed = (ambient_kpa + pair[1].kpa).max(1.0)
                / (ambient_kpa + pair[0].kpa).max(1.0)
                / cooled;
            temperature_ratio.push(before * cooled * libm::pow(compressed, ADIABATIC_EXPONENT));
        }
        Self {
            log,
            flows: FlowModel::new(&physics.model),
            ambient_kpa,
            cooling_rate,
            temperature_ratio,
            supply_fractions: physics.supply_fractions(log),
        }
    }

    pub fn opening(&self, segment: &Segment) -> f64 {
        self.flows.opening(segment.command.mode, segment.command.duty)
    }

    /// Three pressure changes over the segment, in kPa: the observed change, the change from the
    /// model's leak alone, and the change from its open valve alone. They give a fit its initial
    /// guess.
    pub fn changes(&self, segment: &Segment) -> [f64; 3] {
        self.log.of(segment).windows(2).fold([0.0; 3], |[observed, leaked, open], pair| {
            let (at, seconds) =
                (Kpa(0.5 * (pair[0].kpa + pair[1].kpa)), pair[1].time_s - pair[0].time_s);
            [
                observed + pair[1].kpa - pair[0].kpa,
                leaked + self.flows.leak_rate(at).0 * seconds,
                open + self.flows.open_rate(segment.command.mode, at).0 * seconds,
            ]
        })
    }

    /// Prediction minus measurement, for each sample. The segment's initial pressure is fitted, not
    /// taken from one noisy sample, so the valves' delay has no effect either.
    pub fn residuals(&self, segment: &Segment, opening: f64) -> Vec<f64> {
        let samples = self.log.of(segment);
        let temperature_ratio =
            self.temperature_ratio.get(segment.samples.start).copied().unwrap_or(1.0);
        let [nominal, perturbed] = [0.0, PERTURBATION_KPA].map(|perturbation| {
            self.trajectory(segment, [samples[0].kpa + perturbation, temperature_ratio], opening)
        });
        let slopes = || {
            perturbed
                .iter()
                .zip(&nominal)
                .map(|(perturbed, nominal)| (perturbed - nominal) / PERTURBATION_KPA)
        };
        let errors =
            || nominal.iter().zip(samples).map(|(predicted, sample)| predicted - sample.kpa);
        let projection: f64 = slopes().zip(errors()).map(|(slope, error)| slope * error).sum();
        let shift = projection / slopes().map(|slope| slope * slope).sum::<f64>();
        errors().zip(slopes()).map(|(error, slope)| error - shift * slope).collect()
    }

    /// Integrates the pressure over the segment by the midpoint rule. `state` holds the initial
    /// pressure and temperature ratio.
    fn trajectory(&self, segment: &Segment, mut state: [f64; 2], opening: f64) -> Vec<f64> {
        let mode = segment.command.mode;
        let euler_step = |[kpa, temperature_ratio]: [f64; 2],
                          from: [f64; 2],
                          seconds: f64,
                          line: f64| {
            let valve = if opening == 0.0 {
                0.0
            } else {
                opening * open_rate_on_line(&self.flows, mode, kpa, line)
            };
            let flow = valve + (1.0 - opening) * self.flows.leak_rate(Kpa(kpa)).0;
            let (absolute, cooling) =
                ((self.ambient_kpa + kpa).max(1.0), self.cooling_rate * (1.0 - temperature_ratio));
            [
                from[0] + seconds * (flow + absolute * cooling / temperature_ratio),
                (from[1]
                    + seconds
                        * (ADIABATIC_EXPONENT * temperature_ratio * flow / absolute + cooling))
                    .clamp(0.1, 10.0),
            ]
        };
        let mut trajectory = vec![state[0]];
        for (index, pair) in segment.samples.clone().zip(self.log.of(segment).windows(2)) {
            let line = self
                .supply_fractions
                .get(index)
                .map_or(1.0, |supply_fractions| supply_fractions[mode]);
            let seconds = pair[1].time_s - pair[0].time_s;
            let steps = (seconds / STEP_S).round().clamp(1.0, MAX_STEPS);
            for _ in 0..steps as usize {
                let halfway = euler_step(state, state, 0.5 * seconds / steps, line);
                state = euler_step(halfway, state, seconds / steps, line);
            }
            trajectory.push(state[0]);
        }
        trajectory
    }
}
