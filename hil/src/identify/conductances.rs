//! The paper's first two steps: the leaks from decays, then the valves from full-open segments.

use bipneu_controller::{Duty, Mode, ModelParameters, PerMode};
use serde::Serialize;

use super::log::{Log, Segment};
use super::prediction::{Physics, Predictor};
use crate::least_squares::{solve, sum_of_squares};

/// A parameter is identified if its standard deviation is below this fraction of its value.
const MAX_RELATIVE_UNCERTAINTY: f64 = 0.1;
/// A leak conductance that is certainly below this value also counts as identified.
const NEGLIGIBLE_LEAK: f64 = 1e-12;
/// The open valve's conductance needs this many steps from sample to sample, at this duty or more.
const MIN_OPEN_STEPS: usize = 8;
const MIN_OPEN_PCT: f64 = 28.0;
const MIN_DECAY_S: f64 = 0.5;
const MIN_DECAYING_KPA: f64 = 5.0;
const VACUUM_GUESS_MARGIN_KPA: f64 = 10.0;
/// An optional parameter is kept if it reduces the squared error by this fraction, and also by this
/// many variances.
const MIN_IMPROVEMENT: (f64, f64) = (0.05, 25.0);

/// A fit whose squared error exceeds the best fit's by fewer variances than this may be the correct
/// one.
const AMBIGUITY_VARIANCES: f64 = 9.0;

/// A parameter that can be fitted. The conductances are named by the paper's subscripts: `Po` is
/// the inflow from the compressor, `On` the outflow to the vacuum, `Oa` the leak to ambient and
/// `Ao` the leak from ambient.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Parameter {
    Po,
    On,
    Oa,
    Ao,
    Compressor,
    Vacuum,
    CompressorDroop,
    VacuumDroop,
    Cooling,
}

#[derive(Debug, Clone, Copy, Serialize)]
pub(crate) struct Estimate {
    pub value: f64,
    /// One standard deviation.
    pub uncertainty: f64,
}

impl Parameter {
    pub const CONDUCTANCES: [Self; 4] = [Self::Po, Self::On, Self::Oa, Self::Ao];

    /// Whether the parameter belongs only to the twin, and not to the controller's model.
    pub fn is_twin_only(self) -> bool {
        matches!(self, Self::CompressorDroop | Self::VacuumDroop | Self::Cooling)
    }

    /// The parameter's key under `model`, `plant.droop` or `plant.load`.
    pub fn key(self) -> &'static str {
        match self {
            Self::Po => "c_po",
            Self::On => "c_on",
            Self::Oa => "c_oa",
            Self::Ao => "c_ao",
            Self::Compressor => "compressor_kpa",
            Self::Vacuum => "vacuum_kpa",
            Self::CompressorDroop => "compressor_kpa_per_lpm",
            Self::VacuumDroop => "vacuum_kpa_per_lpm",
            Self::Cooling => "cooling_time_s",
        }
    }

    /// Describes the segments that are needed to identify the parameter.
    pub fn needs(self) -> &'static str {
        match self {
            Self::Po | Self::Compressor | Self::CompressorDroop => {
                "a rise of several samples at 100 % duty"
            }
            Self::On | Self::Vacuum | Self::VacuumDroop => {
                "a fall of several samples at 100 % duty"
            }
            Self::Oa | Self::Cooling => "a decay from well above 0 kPa with the valve shut",
            Self::Ao => "a decay from well below 0 kPa with the valve shut",
        }
    }

    pub fn of_valve(mode: Mode) -> Self {
        if mode == Mode::Inflate { Self::Po } else { Self::On }
    }

    pub(super) fn field(self, physics: &mut Physics) -> &mut f64 {
        self.field_and_scale(physics).0
    }

    /// The parameter's field in `physics`, and its typical magnitude.
    fn field_and_scale(self, physics: &mut Physics) -> (&mut f64, f64) {
        match self {
            Self::Po => (&mut physics.model.c_po.0, 3e-10),
            Self::On => (&mut physics.model.c_on.0, 3e-10),
            Self::Oa => (&mut physics.model.c_oa.0, 6e-12),
            Self::Ao => (&mut physics.model.c_ao.0, 6e-12),
            Self::Compressor => (&mut physics.model.compressor.0, 100.0),
            Self::Vacuum => (&mut physics.model.vacuum.0, 100.0),
            Self::CompressorDroop => (&mut physics.droop.inflate, 1.0),
            Self::VacuumDroop => (&mut physics.droop.deflate, 1.0),
            Self::Cooling => (&mut physics.cooling_rate, 1.0),
        }
    }

    pub(super) fn is_identified(
        self,
        Estimate { value, uncertainty }: Estimate,
        model: &ModelParameters,
    ) -> bool {
        let (size, range) = match self {
            Self::Po | Self::On => (value, 1e-14..=1e-7),
            Self::Oa | Self::Ao => {
                (value.max(NEGLIGIBLE_LEAK), -3.0 * uncertainty - 0.01 * NEGLIGIBLE_LEAK..=1e-7)
            }
            Self::Compressor => (value, 1.0..=1e3),
            Self::Vacuum => (-value, -model.atmosphere_absolute.0..=-1.0),
            // An imprecise droop is accepted, because without it the supply pressure would be
            // fitted wrongly.
            Self::CompressorDroop | Self::VacuumDroop => (2.0 * value, 0.0..=100.0),
            Self::Cooling => (value, 0.03..=30.0),
        };
        uncertainty < MAX_RELATIVE_UNCERTAINTY * size && range.contains(&value)
    }

    pub(super) fn segments<'a>(self, log: &Log, all: &'a [Segment]) -> Vec<&'a Segment> {
        let min_duty = PerMode {
            inflate: min_open_duty(Mode::Inflate, log, all),
            deflate: min_open_duty(Mode::Deflate, log, all),
        };
        let is_informative = |segment: &&Segment| {
            let (command, samples) = (segment.command, log.of(segment));
            let decays = |sign: f64| {
                command.duty == Duty::OFF
                    && sign * samples[0].kpa > MIN_DECAYING_KPA
                    && samples[samples.len() - 1].time_s - samples[0].time_s >= MIN_DECAY_S
            };
            match self {
                Self::Po | Self::Compressor | Self::CompressorDroop => {
                    command.mode == Mode::Inflate && command.duty >= min_duty.inflate
                }
                Self::On | Self::Vacuum | Self::VacuumDroop => {
                    command.mode == Mode::Deflate && command.duty >= min_duty.deflate
                }
                Self::Oa => decays(1.0),
                Self::Ao => decays(-1.0),
                Self::Cooling => decays(1.0) || decays(-1.0),
            }
        };
        all.iter().filter(is_informative).collect()
    }
}

/// The lowest duty whose segments give the open valve's conductance. It is 100 %, unless the log has
/// too few samples there, as when the limiter has kept a small load from its limit.
pub(super) fn min_open_duty(mode: Mode, log: &Log, all: &[Segment]) -> Duty {
    let mut duties: Vec<_> = all
        .iter()
        .filter(|each| each.command.mode == mode)
        .map(|each| (each.command.duty.percent(), log.of(each).len().saturating_sub(1)))
        .collect();
    duties.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut steps = 0;
    let enough = duties.into_iter().find(|(_, count)| {
        steps += count;
        steps >= MIN_OPEN_STEPS
    });
    enough
        .map(|(percent, _)| percent)
        .filter(|percent| *percent >= MIN_OPEN_PCT)
        .map_or(Duty::FULL, Duty::from_percent)
}

/// A first guess of the vacuum, in kPa. With a deep one every flow is choked, so a fit would have no
/// gradient to follow.
pub(super) fn vacuum_guess(log: &Log, model: &ModelParameters) -> f64 {
    let lowest = log.samples.iter().map(|sample| sample.kpa).fold(0.0, f64::min);
    model.vacuum.0.max(lowest - VACUUM_GUESS_MARGIN_KPA)
}

pub(super) struct Conductances<'a> {
    pub log: &'a Log,
    pub segments: &'a [Segment],
    pub noise_kpa: f64,
    /// The model, which is updated with each estimate.
    pub physics: Physics,
    /// The identified parameters. The estimate for `Cooling` is a rate, in 1/s.
    pub found: Vec<(Parameter, Estimate)>,
    /// Each supply pressure or droop that was rejected, but fits about as well as the parameter
    /// that was chosen.
    pub alternatives: Vec<(Parameter, Estimate)>,
    /// Each parameter that has its segments but was not identified, with the fit's root mean square
    /// error in kPa.
    pub rejected: Vec<(Parameter, f64)>,
}

struct Attempt {
    estimates: Vec<(Parameter, Estimate)>,
    squares: f64,
    variance: f64,
}

impl Conductances<'_> {
    pub fn fit(&mut self, fits_supplies: bool) {
        use Parameter::*;
        self.fit_stage(&[Oa, Ao], &[Cooling], true);
        self.fit_stage(&[Po], &[Compressor, CompressorDroop], fits_supplies);
        self.fit_stage(&[On], &[Vacuum, VacuumDroop], fits_supplies);
    }

    /// Fits the `wanted` parameters. The paper's model has no `optional` parameters, so each is
    /// added only if it clearly improves the fit, the largest improvement first.
    fn fit_stage(&mut self, wanted: &[Parameter], optional: &[Parameter], tries_optional: bool) {
        let mut free: Vec<_> = wanted
            .iter()
            .copied()
            .filter(|each| !each.segments(self.log, self.segments).is_empty())
            .collect();
        let segments = optional[0].segments(self.log, self.segments);
        let Some(mut best) = self.attempt(&free, &segments) else { return };
        let is_identified = |(parameter, estimate): &(Parameter, Estimate)| {
            parameter.is_identified(*estimate, &self.physics.model)
        };
        let is_improvement = |extended: &Attempt, base: &Attempt| {
            let mut extras = extended.estimates.iter().filter(|each| optional.contains(&each.0));
            base.squares - extended.squares
                > (MIN_IMPROVEMENT.0 * base.squares).max(MIN_IMPROVEMENT.1 * extended.variance)
                && extras.all(is_identified)
        };
        let mut near_ties = Vec::new();
        loop {
            let untried = optional.iter().filter(|each| tries_optional && !free.contains(each));
            let mut extended: Vec<_> = untried
                .filter_map(|each| self.attempt(&[&free[..], &[*each]].concat(), &segments))
                .filter(|extended| is_improvement(extended, &best))
                .collect();
            extended.sort_by(|a, b| b.squares.total_cmp(&a.squares));
            let Some(best_extended) = extended.pop() else { break };
            let close = extended.iter().filter(|alternative| {
                alternative.squares - best_extended.squares
                    < AMBIGUITY_VARIANCES * best_extended.variance
            });
            near_ties.extend(close.filter_map(|alternative| alternative.estimates.last().copied()));
            free = best_extended.estimates.iter().map(|each| each.0).collect();
            best = best_extended;
        }
        self.alternatives
            .extend(near_ties.into_iter().filter(|alternative| !free.contains(&alternative.0)));
        let (identified, rejected): (Vec<_>, Vec<_>) =
            best.estimates.into_iter().partition(is_identified);
        self.rejected.extend(rejected.into_iter().map(|each| (each.0, best.variance.sqrt())));
        for (parameter, mut estimate) in identified {
            if matches!(parameter, Parameter::Oa | Parameter::Ao) {
                estimate.value = estimate.value.max(0.0);
            }
            *parameter.field_and_scale(&mut self.physics).0 = estimate.value;
            self.found.push((parameter, estimate));
        }
    }

    /// Sets an initial guess from the data. The rig file's value may be wrong by a factor of 100,
    /// and the fit would not converge from there.
    fn set_initial_guess(&self, parameter: Parameter, physics: &mut Physics) {
        if parameter == Parameter::Vacuum {
            physics.model.vacuum.0 = vacuum_guess(self.log, &physics.model);
        }
        if matches!(parameter, Parameter::Compressor | Parameter::Vacuum) {
            return;
        }
        let (value, size) = parameter.field_and_scale(physics);
        *value = size;
        if !parameter.is_twin_only() {
            let predictor = Predictor::new(physics, self.log);
            let column = if matches!(parameter, Parameter::Oa | Parameter::Ao) { 1 } else { 2 };
            let changes = parameter
                .segments(self.log, self.segments)
                .into_iter()
                .map(|segment| predictor.changes(segment));
            let (observed, modelled) = changes
                .fold((0.0, 0.0), |sums, change| (sums.0 + change[0], sums.1 + change[column]));
            *parameter.field_and_scale(physics).0 *=
                if modelled == 0.0 { 1.0 } else { (observed / modelled).clamp(1e-3, 1e3) };
        }
    }

    fn attempt(&self, free: &[Parameter], segments: &[&Segment]) -> Option<Attempt> {
        let mut physics = self.physics.clone();
        free.iter().for_each(|parameter| self.set_initial_guess(*parameter, &mut physics));
        let scaled = |parameter: &Parameter| {
            let (value, size) = parameter.field_and_scale(&mut physics);
            (*value / size, size)
        };
        let (start, sizes): (Vec<_>, Vec<_>) = free.iter().map(scaled).unzip();
        let solution = solve(&start, |values| {
            let mut physics = physics.clone();
            for ((parameter, value), size) in free.iter().zip(values).zip(&sizes) {
                *parameter.field_and_scale(&mut physics).0 = value * size;
            }
            physics.cooling_rate = physics.cooling_rate.clamp(-0.1, 100.0);
            let predictor = Predictor::new(&physics, self.log);
            segments
                .iter()
                .flat_map(|segment| predictor.residuals(segment, predictor.opening(segment)))
                .collect()
        })?;
        let residual_deviation = solution.residual_deviation(segments.len(), self.noise_kpa);
        let estimate = |index: usize| Estimate {
            value: solution.values[index] * sizes[index],
            uncertainty: solution.sensitivities[index] * residual_deviation * sizes[index],
        };
        let squares = sum_of_squares(&solution.residuals);
        Some(Attempt {
            estimates: (0..free.len()).map(|index| (free[index], estimate(index))).collect(),
            squares,
            variance: (squares / solution.residuals.len() as f64)
                .max(self.noise_kpa * self.noise_kpa),
        })
    }
}
