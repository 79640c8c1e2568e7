//! The numbers that the fit of the whole record varies, and the channel that they describe.

use std::collections::BTreeMap;

use bipneu_controller::{Duty, FlowModel, Millilitres, Millimetres, Mode, PerMode};
use bipneu_rig::config::Curve;

use crate::identify::conductances::{Estimate, Parameter};
use crate::identify::prediction::Physics;
use crate::identify::{MODES, rounded};
use crate::least_squares::Solution;

/// A spool curve is linear between these duties, in percent above a dead zone of 25 %. They are
/// close near the edge, where a law spends most of its time.
const KNOTS: [f64; 14] =
    [0.0, 0.3, 0.7, 1.3, 2.2, 3.5, 5.5, 8.5, 13.0, 19.0, 27.0, 38.0, 52.0, 75.0];
const PIECES: usize = KNOTS.len() - 1;
/// The logarithm of a curve's slope usually falls by this much for each percent of duty. From one
/// piece to the next, it departs from that by about the second number.
const FLATTENING: (f64, f64) = (0.035, 0.35);
const MIN_SLOPE: f64 = 1e-3;
const USUAL_DRIFT_TIME_S: f64 = 120.0;
/// A record shows the drift over its own length far better than where that will end.
const DRIFT_SPAN_S: f64 = 110.0;
/// The most that a rig file accepts.
const MAX_DRIFT_PCT: f64 = 10.0;
const USUAL_TUBE_M: f64 = 1.0;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Unknown {
    /// One that the paper's steps fit too. `Cooling` is a rate, in 1/s.
    Basic(Parameter),
    /// The sensor's lag in ms. While it is negative, it shortens the valve's delay.
    Lag,
    /// A dead zone at the start and at 0 kPa, in percent duty.
    Edge(Mode),
    /// A dead zone's growth, in percent duty for each kPa above 0 kPa, or for each kPa of vacuum.
    Slope(Mode),
    Stiction,
    /// How far the dead zones drift within [`DRIFT_SPAN_S`], in percent duty, and the time constant of
    /// that in seconds. An estimate has the whole drift instead.
    Drift,
    DriftTime,
    /// In m, mm and mL.
    TubeLength,
    TubeBore,
    TubeFittings,
    /// The slope of one piece of a spool curve, on any scale.
    Piece(Mode, usize),
}

use Parameter::{Ao, Compressor, CompressorDroop, Cooling, Oa, On, Po, Vacuum, VacuumDroop};
use Unknown::*;

impl Unknown {
    /// Whether it matters while the fit is still far off.
    pub(super) fn is_coarse(self) -> bool {
        !matches!(
            self,
            Piece(..)
                | Stiction
                | Drift
                | DriftTime
                | Basic(CompressorDroop | VacuumDroop | Vacuum)
        )
    }

    /// The fit varies the logarithm of a value that is always positive. It divides any other by this size.
    fn size(self) -> Option<f64> {
        match self {
            Basic(Po | On) | DriftTime | TubeLength | TubeBore | TubeFittings | Piece(..) => None,
            Basic(Oa | Ao) => Some(6e-12),
            Basic(Compressor | Vacuum) => Some(100.0),
            Basic(CompressorDroop | VacuumDroop) | Lag => Some(10.0),
            Edge(_) | Stiction => Some(20.0),
            Basic(Cooling) | Drift => Some(1.0),
            Slope(_) => Some(0.1),
        }
    }

    fn scale(self, value: f64) -> f64 {
        self.size().map_or_else(|| libm::log(value), |size| value / size)
    }

    fn unscale(self, scaled: f64) -> f64 {
        let value = self.size().map_or_else(|| libm::exp(scaled), |size| scaled * size);
        let (lowest, highest) = match self {
            Basic(Po | On) => (1e-14, 1e-7),
            Basic(Oa | Ao) => (-1e-11, 1e-7),
            Basic(Compressor) => (1.0, 1e3),
            Basic(Vacuum) => (-120.0, 0.0),
            Basic(CompressorDroop | VacuumDroop) | Lag => (-10.0, 300.0),
            Basic(Cooling) => (-0.1, 30.0),
            Edge(_) => (0.5, 90.0),
            Slope(_) => (-0.5, 0.5),
            Stiction | Drift => (-10.0, 10.0),
            DriftTime => (20.0, 1e4),
            TubeLength => (0.01, 50.0),
            TubeBore => (0.2, 10.0),
            TubeFittings => (0.1, 100.0),
            Piece(..) => (1e-6, 1e3),
        };
        value.clamp(lowest, highest)
    }

    /// How far its scaled value may well be from the start. This only decides what the data leave open.
    fn spread(self) -> f64 {
        match self {
            TubeLength => 0.15,
            Basic(Compressor | Vacuum) | TubeFittings => 0.3,
            Basic(Po | On | CompressorDroop | VacuumDroop) | DriftTime => 0.5,
            TubeBore | Slope(_) => 1.0,
            Basic(Oa | Ao) => 100.0,
            _ => 10.0,
        }
    }

    /// For an effect that a rig may lack: the smallest one that matters, and whether it has a sign.
    fn min_effect(self) -> Option<(f64, bool)> {
        match self {
            Basic(Compressor | Vacuum) => Some((0.5, true)),
            Basic(CompressorDroop | VacuumDroop) | Stiction => Some((0.15, false)),
            Basic(Cooling) => Some((0.03, false)),
            Slope(_) => Some((0.001, true)),
            Drift => Some((0.05, true)),
            _ => None,
        }
    }
}

/// A flow valve in one mode.
#[derive(Debug, Clone, Default)]
pub(crate) struct Valve {
    /// Rows of percent duty and opening, from the dead zone's edge to 100 %.
    pub rows: Vec<[f64; 2]>,
    pub slope_pct_per_kpa: f64,
}

impl Valve {
    pub fn opening(&self, duty_pct: f64) -> f64 {
        let (below, above) =
            self.rows.split_at(self.rows.partition_point(|row| row[0] <= duty_pct));
        match (below.last(), above.first()) {
            (Some([from, low]), Some([to, high])) => {
                low + (high - low) * (duty_pct - from) / (to - from)
            }
            (Some([_, end]), None) => *end,
            (None, _) => 0.0,
        }
    }

    pub fn full_opening(&self) -> f64 {
        self.rows.last().map_or(1.0, |row| row[1])
    }

    /// The curve, with its duties multiplied by a factor of at most 1.
    pub fn curve(&self, duty_factor: f64) -> Curve {
        let row =
            |[duty, opening]: &[f64; 2]| [rounded(duty * duty_factor, 5), rounded(*opening, 4)];
        Curve::Table(self.rows.iter().map(row).collect())
    }
}

/// One channel, as its twin needs it.
#[derive(Debug, Clone)]
pub(crate) struct FittedChannel {
    /// Its model has the tube, but not the spool curves or the sensor's lag.
    pub physics: Physics,
    pub valves: PerMode<Valve>,
    pub is_pulsed: bool,
    pub lag_s: f64,
    pub stiction_pct: f64,
    pub drift_pct: f64,
    pub drift_time_s: f64,
}

impl FittedChannel {
    pub fn has_tube(&self) -> bool {
        self.physics.model.tube.length.0 > 0.0
    }
}

#[derive(Debug, Clone, Copy)]
struct Entry {
    /// It is not clamped, so that its prior has a slope everywhere.
    scaled: f64,
    /// The scaled value that holds unless the data say otherwise.
    default: f64,
    spread: f64,
    is_free: bool,
}

#[derive(Debug, Clone)]
pub(super) struct Unknowns {
    entries: BTreeMap<Unknown, Entry>,
    start: Physics,
    /// The data show only the product of a conductance and an opening, so the openings at 100 % duty are given.
    full_openings: PerMode<f64>,
    is_pulsed: bool,
}

impl Unknowns {
    pub fn new(start: &Physics) -> Self {
        let (flows, model) = (FlowModel::new(&start.model), &start.model);
        let opening = |mode: Mode, duty: f64| flows.opening(mode, Duty::from_percent(duty));
        let [inflate, deflate] = MODES.map(|mode| opening(mode, 100.0).max(0.1));
        let mut unknowns = Self {
            entries: BTreeMap::new(),
            start: start.clone(),
            full_openings: PerMode { inflate, deflate },
            is_pulsed: true,
        };
        for parameter in [Po, On, Oa, Ao, Compressor, Vacuum, CompressorDroop, VacuumDroop, Cooling]
        {
            unknowns.add(Basic(parameter), *parameter.field(&mut start.clone()));
        }
        for mode in MODES {
            let edge = flows.duty_for(mode, 0.0).percent();
            unknowns.add(Edge(mode), edge);
            unknowns.add(Slope(mode), 0.0);
            for (index, pair) in duties(edge).windows(2).enumerate() {
                let slope = (opening(mode, pair[1]) - opening(mode, pair[0])) / (pair[1] - pair[0]);
                unknowns.add(Piece(mode, index), slope.max(MIN_SLOPE));
            }
        }
        for (unknown, value) in
            [(Lag, 0.0), (Stiction, 0.0), (Drift, 0.0), (DriftTime, USUAL_DRIFT_TIME_S)]
        {
            unknowns.add(unknown, value);
        }
        if let Some(cooling) = unknowns.entries.get_mut(&Basic(Cooling)) {
            cooling.default = 0.0;
        }
        if model.tube.length.0 > 0.0 {
            unknowns.add_tube([
                1e-3 * model.tube.length.0,
                model.tube.bore.0,
                model.tube.fittings.0,
            ]);
        }
        if !model.has_vacuum() {
            let unseen = [Basic(Vacuum), Basic(VacuumDroop), Basic(Ao), Slope(Mode::Deflate)];
            unseen.into_iter().for_each(|each| unknowns.fix(each));
        }
        unknowns
    }

    fn add(&mut self, unknown: Unknown, value: f64) {
        let scaled = unknown.scale(unknown.unscale(unknown.scale(value)));
        self.entries.insert(
            unknown,
            Entry { scaled, default: scaled, spread: unknown.spread(), is_free: true },
        );
    }

    fn add_tube(&mut self, values: [f64; 3]) {
        let parts = [TubeLength, TubeBore, TubeFittings].into_iter().zip(values);
        parts.for_each(|(unknown, value)| self.add(unknown, value));
    }

    pub fn fix(&mut self, unknown: Unknown) {
        if let Some(entry) = self.entries.get_mut(&unknown) {
            (entry.scaled, entry.is_free) = (entry.default, false);
        }
    }

    pub fn get(&self, unknown: Unknown) -> f64 {
        self.entries.get(&unknown).map_or(0.0, |entry| unknown.unscale(entry.scaled))
    }

    pub fn with(&self, unknown: Unknown, value: f64) -> Self {
        let mut changed = self.clone();
        changed.entries.entry(unknown).and_modify(|entry| entry.scaled = unknown.scale(value));
        changed
    }

    /// A tube makes the sensor run ahead of the load, which a fit without it takes for a negative lag.
    pub fn with_tube(&self, bore_mm: f64) -> Self {
        let mut changed = self.with(Lag, self.get(Lag).max(5.0));
        changed.add_tube([USUAL_TUBE_M, bore_mm, self.start.model.tube.fittings.0]);
        changed.entries.entry(TubeLength).and_modify(|length| length.spread = TubeBore.spread());
        changed
    }

    /// A fit can settle on an edge that is too low, with a flat start of the curve. It cannot leave that
    /// in small steps, so this moves each edge to the foot of its curve's steepest piece.
    pub fn without_flat_starts(mut self) -> Self {
        for mode in MODES {
            let valve = self.valve(mode);
            let slope = |pair: &[[f64; 2]]| (pair[1][1] - pair[0][1]) / (pair[1][0] - pair[0][0]);
            let pieces = valve.rows.windows(2).take(PIECES / 2);
            let Some(steepest) = pieces.max_by(|a, b| slope(a).total_cmp(&slope(b))) else {
                continue;
            };
            let ([from, low], top) = (steepest[0], slope(steepest));
            let edge = from - low / top;
            let opening =
                |duty: f64| if duty < from { top * (duty - edge) } else { valve.opening(duty) };
            self = self.with(Edge(mode), edge);
            for (index, pair) in duties(edge).windows(2).enumerate() {
                let slope = (opening(pair[1]) - opening(pair[0])) / (pair[1] - pair[0]);
                self = self.with(Piece(mode, index), slope.max(1e-6));
            }
        }
        self
    }

    pub fn make_averaged(&mut self) {
        *self = Self { is_pulsed: false, ..self.with(Lag, 0.0) };
    }

    pub fn free(&self, varies: fn(Unknown) -> bool) -> impl Iterator<Item = (Unknown, f64)> {
        let free =
            self.entries.iter().filter(move |(unknown, entry)| entry.is_free && varies(**unknown));
        free.map(|(unknown, entry)| (*unknown, unknown.unscale(entry.scaled)))
    }

    /// The free values that `varies` accepts, each scaled to about 1.
    pub fn scaled(&self, varies: fn(Unknown) -> bool) -> Vec<f64> {
        self.free(varies).map(|(unknown, value)| unknown.scale(value)).collect()
    }

    pub fn with_scaled(&self, varies: fn(Unknown) -> bool, values: &[f64]) -> Self {
        let mut changed = self.clone();
        for ((unknown, _), scaled) in self.free(varies).zip(values) {
            changed.entries.entry(unknown).and_modify(|entry| entry.scaled = *scaled);
        }
        changed
    }

    /// Residuals that keep each value plausible, and each spool curve smooth.
    pub fn priors(&self) -> impl Iterator<Item = f64> {
        let near_default =
            self.entries.values().map(|entry| (entry.scaled - entry.default) / entry.spread);
        let bend = move |mode: Mode, index: usize| {
            let change = libm::log(self.get(Piece(mode, index)) / self.get(Piece(mode, index - 1)));
            (change + FLATTENING.0 * 0.5 * (KNOTS[index + 1] - KNOTS[index - 1])) / FLATTENING.1
        };
        let bends =
            MODES.into_iter().flat_map(move |mode| (1..PIECES).map(move |index| bend(mode, index)));
        near_default.chain(bends)
    }

    /// `solution` must be that of a fit of all free values.
    pub fn estimates(&self, solution: &Solution) -> Vec<(Unknown, Estimate)> {
        let deviation = solution.residual_deviation(0, 1.0);
        let estimate = |((unknown, value), sensitivity): ((Unknown, f64), &f64)| {
            let uncertainty = sensitivity * deviation * unknown.size().unwrap_or(value);
            let ratio = if unknown == Drift { self.whole_drift_ratio() } else { 1.0 };
            (unknown, Estimate { value: ratio * value, uncertainty: ratio * uncertainty })
        };
        self.free(|_| true).zip(&solution.sensitivities).map(estimate).collect()
    }

    /// Gives each effect its default if the data do not clearly show it, or if no rig can have its value.
    /// Returns whether there was one.
    pub fn drop_doubtful(&mut self, estimates: &[(Unknown, Estimate)], significance: f64) -> bool {
        let sigmas = |wanted: Unknown| {
            let (unknown, Estimate { value, uncertainty }) =
                estimates.iter().find(|each| each.0 == wanted)?;
            let (min_effect, has_sign) = unknown.min_effect()?;
            let effect = value - unknown.unscale(self.entries.get(unknown)?.default);
            let effect = if has_sign { effect.abs() } else { effect };
            let is_possible = match unknown {
                Basic(Vacuum) => *value >= -self.start.model.atmosphere_absolute.0,
                Drift => value.abs() <= MAX_DRIFT_PCT,
                _ => true,
            };
            Some(if is_possible && effect > min_effect { effect / uncertainty } else { 0.0 })
        };
        // A supply's pressure and its droop hide each other, so only the less clear one goes at first.
        let pairs = [(Compressor, CompressorDroop), (Vacuum, VacuumDroop)]
            .map(|(a, b)| (Basic(a), Basic(b)));
        let kept = pairs.map(|(a, b)| Some(if sigmas(a)? > sigmas(b)? { a } else { b }));
        let mut doubtful: Vec<_> = estimates
            .iter()
            .map(|each| each.0)
            .filter(|each| sigmas(*each).is_some_and(|sigmas| sigmas < significance))
            .filter(|each| !kept.contains(&Some(*each)))
            .collect();
        if doubtful.contains(&Drift) {
            doubtful.push(DriftTime);
        }
        doubtful.iter().for_each(|each| self.fix(*each));
        !doubtful.is_empty()
    }

    pub fn channel(&self) -> FittedChannel {
        let mut physics = self.start.clone();
        for (unknown, entry) in &self.entries {
            if let Basic(parameter) = unknown {
                *parameter.field(&mut physics) = unknown.unscale(entry.scaled);
            }
        }
        if self.entries.contains_key(&TubeLength) {
            let tube = &mut physics.model.tube;
            (tube.length, tube.bore) =
                (Millimetres(1e3 * self.get(TubeLength)), Millimetres(self.get(TubeBore)));
            tube.fittings = Millilitres(self.get(TubeFittings));
        }
        let [inflate, deflate] = MODES.map(|mode| self.valve(mode));
        FittedChannel {
            physics,
            valves: PerMode { inflate, deflate },
            is_pulsed: self.is_pulsed,
            lag_s: 1e-3 * self.get(Lag),
            stiction_pct: self.get(Stiction),
            drift_pct: self.get(Drift) * self.whole_drift_ratio(),
            drift_time_s: self.get(DriftTime),
        }
    }

    fn whole_drift_ratio(&self) -> f64 {
        -1.0 / libm::expm1(-DRIFT_SPAN_S / self.get(DriftTime))
    }

    fn valve(&self, mode: Mode) -> Valve {
        let duties = duties(self.get(Edge(mode)));
        let mut rows = vec![[duties[0], 0.0]];
        for (index, pair) in duties.windows(2).enumerate() {
            rows.push([
                pair[1],
                rows[index][1] + self.get(Piece(mode, index)) * (pair[1] - pair[0]),
            ]);
        }
        let scale = self.full_openings[mode] / rows[PIECES][1];
        rows.iter_mut().for_each(|row| row[1] *= scale);
        Valve { rows, slope_pct_per_kpa: self.get(Slope(mode)) }
    }
}

fn duties(edge: f64) -> [f64; PIECES + 1] {
    KNOTS.map(|knot| edge + (100.0 - edge) * knot / KNOTS[PIECES])
}
