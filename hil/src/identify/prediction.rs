//! What a model says of a log's segments.

use bipneu_controller::{Duty, FlowModel, Kpa, Mode, ModelParameters, PerMode};

use super::MODES;
use super::log::{Log, Segment};

/// Adiabatic air's temperature goes with this power of its pressure.
const HEATING: f64 = 0.4 / 1.4;
const STEP_S: f64 = 0.005;
/// Bounds the work on a log with long gaps.
const MOST_STEPS: f64 = 100.0;
const NUDGE_KPA: f64 = 0.5;
/// The time constant of a line's sag. One channel's flow shows it too faintly to be fitted.
pub(super) const DROOP_TIME_S: f64 = 0.2;

/// The controller's model, and what it lacks. Left out, cooling would pass for a leak, and droop for a weak supply.
#[derive(Debug, Clone)]
pub(super) struct Air {
    pub model: ModelParameters,
    /// In 1/s; 0 for the paper's adiabatic air.
    pub cooling_rate: f64,
    /// How far each mode's line sags, in kPa for each L/min.
    pub droop: PerMode<f64>,
}

impl Air {
    pub fn new(model: &ModelParameters) -> Self {
        Self { model: model.clone(), cooling_rate: 0.0, droop: PerMode::default() }
    }

    /// At each sample, each line's absolute pressure as a share of what it is with no flow.
    fn lines(&self, log: &Log) -> Vec<PerMode<f64>> {
        let ModelParameters { compressor, vacuum, atmosphere_absolute: room, volume, .. } =
            self.model;
        let unloaded = PerMode { inflate: room + compressor, deflate: room + vacuum };
        let litres_a_kpa = 1e-3 * volume.0 * (1.0 - HEATING) / room.0;
        // The air that the line has not yet made up for.
        let mut owed_litres = PerMode::<f64>::default();
        let mut lines = vec![PerMode { inflate: 1.0, deflate: 1.0 }];
        for pair in log.samples.windows(2).filter(|_| self.droop != PerMode::default()) {
            let kept = libm::exp((pair[0].time_s - pair[1].time_s) / DROOP_TIME_S);
            let [inflate, deflate] = MODES.map(|mode| {
                let is_open = pair[1].command.mode == mode && pair[1].command.duty != Duty::OFF;
                let drawn = if is_open { litres_a_kpa * (pair[1].kpa - pair[0].kpa) } else { 0.0 };
                owed_litres[mode] = kept * owed_litres[mode] + drawn;
                let sag_kpa = self.droop[mode] * 60.0 * owed_litres[mode] / DROOP_TIME_S;
                (1.0 - sag_kpa / unloaded[mode].0.max(1.0)).max(0.01)
            });
            lines.push(PerMode { inflate, deflate });
        }
        lines
    }
}

pub(super) struct Predictor<'a> {
    log: &'a Log,
    flows: FlowModel,
    room: f64,
    cooling_rate: f64,
    /// The air's temperature over the wall's, at each sample.
    warmth: Vec<f64>,
    lines: Vec<PerMode<f64>>,
}

impl<'a> Predictor<'a> {
    pub fn new(air: &Air, log: &'a Log) -> Self {
        let (room, cooling_rate) = (air.model.atmosphere_absolute.0, air.cooling_rate);
        let mut warmth = vec![1.0];
        for pair in log.samples.windows(2).filter(|_| cooling_rate != 0.0) {
            let before: f64 = warmth[warmth.len() - 1];
            let cooled = (1.0
                + (before - 1.0) * libm::exp(-cooling_rate * (pair[1].time_s - pair[0].time_s)))
                / before;
            let compressed = (room + pair[1].kpa).max(1.0) / (room + pair[0].kpa).max(1.0) / cooled;
            warmth.push(before * cooled * libm::pow(compressed, HEATING));
        }
        Self {
            log,
            flows: FlowModel::new(&air.model),
            room,
            cooling_rate,
            warmth,
            lines: air.lines(log),
        }
    }

    pub fn opening(&self, segment: &Segment) -> f64 {
        self.flows.opening(segment.command.mode, segment.command.duty)
    }

    /// The segment's whole change in kPa; and what the model's leak alone, and its open valve
    /// alone, would have made of the same pressures. They give a fit a start that is near.
    pub fn changes(&self, segment: &Segment) -> [f64; 3] {
        self.log.of(segment).windows(2).fold([0.0; 3], |[seen, leaked, open], pair| {
            let (at, seconds) =
                (Kpa(0.5 * (pair[0].kpa + pair[1].kpa)), pair[1].time_s - pair[0].time_s);
            [
                seen + pair[1].kpa - pair[0].kpa,
                leaked + self.flows.leak_rate(at).0 * seconds,
                open + self.flows.open_rate(segment.command.mode, at).0 * seconds,
            ]
        })
    }

    /// Prediction minus sample. The pressure that the segment starts at is fitted, not taken from
    /// one noisy sample, so the valves' delay does not matter either.
    pub fn residuals(&self, segment: &Segment, opening: f64) -> Vec<f64> {
        let samples = self.log.of(segment);
        let warmth = self.warmth.get(segment.samples.start).copied().unwrap_or(1.0);
        let [plain, nudged] = [0.0, NUDGE_KPA]
            .map(|nudge| self.course(segment, [samples[0].kpa + nudge, warmth], opening));
        let slopes =
            || nudged.iter().zip(&plain).map(|(nudged, plain)| (nudged - plain) / NUDGE_KPA);
        let misses = || plain.iter().zip(samples).map(|(predicted, sample)| predicted - sample.kpa);
        let along: f64 = slopes().zip(misses()).map(|(slope, miss)| slope * miss).sum();
        let shift = along / slopes().map(|slope| slope * slope).sum::<f64>();
        misses().zip(slopes()).map(|(miss, slope)| miss - shift * slope).collect()
    }

    /// With the line at this share of its absolute pressure. A flow scales with the pressures at its two ends.
    fn open_rate(&self, mode: Mode, kpa: f64, line: f64) -> f64 {
        line * self.flows.open_rate(mode, Kpa(kpa / line + self.room * (1.0 / line - 1.0))).0
    }

    /// By the midpoint rule, from a pressure and a warmth.
    fn course(&self, segment: &Segment, mut state: [f64; 2], opening: f64) -> Vec<f64> {
        let mode = segment.command.mode;
        let moved = |[kpa, warmth]: [f64; 2], from: [f64; 2], seconds: f64, line: f64| {
            let valve =
                if opening == 0.0 { 0.0 } else { opening * self.open_rate(mode, kpa, line) };
            let flow = valve + (1.0 - opening) * self.flows.leak_rate(Kpa(kpa)).0;
            let (absolute, cooling) =
                ((self.room + kpa).max(1.0), self.cooling_rate * (1.0 - warmth));
            [
                from[0] + seconds * (flow + absolute * cooling / warmth),
                (from[1] + seconds * (HEATING * warmth * flow / absolute + cooling))
                    .clamp(0.1, 10.0),
            ]
        };
        let mut course = vec![state[0]];
        for (index, pair) in segment.samples.clone().zip(self.log.of(segment).windows(2)) {
            let line = self.lines.get(index).map_or(1.0, |lines| lines[mode]);
            let seconds = pair[1].time_s - pair[0].time_s;
            let steps = (seconds / STEP_S).round().clamp(1.0, MOST_STEPS);
            for _ in 0..steps as usize {
                let halfway = moved(state, state, 0.5 * seconds / steps, line);
                state = moved(halfway, state, seconds / steps, line);
            }
            course.push(state[0]);
        }
        course
    }
}
