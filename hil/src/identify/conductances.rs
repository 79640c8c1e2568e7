//! The paper's first two steps: the leaks from decays, then the valves from full-open segments.

use bipneu_controller::{Duty, Mode, ModelParameters};
use serde::Serialize;

use super::least_squares::{solve, sum_of_squares};
use super::log::{Log, Segment};
use super::prediction::{Air, Predictor};

/// A parameter is pinned down if its standard deviation is under this share of it.
const PINNED: f64 = 0.1;
/// A leak that is certainly under this is pinned down too.
const TIGHT: f64 = 1e-12;
const SHORTEST_DECAY_S: f64 = 0.5;
const LEAST_DECAYING_KPA: f64 = 5.0;
const BELOW_THE_LOWEST_KPA: f64 = 10.0;
/// An optional parameter is kept if it takes away this share of the squared error, and this many variances.
const WORTH: (f64, f64) = (0.05, 25.0);

/// In variances. An explanation that is worse than the best by less than this may be the true one.
const CLOSE: f64 = 9.0;

/// The conductances go by the paper's subscripts.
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

    /// The controller's model has no place for it.
    pub fn is_only_the_twins(self) -> bool {
        matches!(self, Self::CompressorDroop | Self::VacuumDroop | Self::Cooling)
    }

    /// Its key under `model`, or else under `plant.droop` or `plant.load`.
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

    /// The segments that show it.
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

    /// Its place, and its usual size.
    fn slot(self, air: &mut Air) -> (&mut f64, f64) {
        match self {
            Self::Po => (&mut air.model.c_po.0, 3e-10),
            Self::On => (&mut air.model.c_on.0, 3e-10),
            Self::Oa => (&mut air.model.c_oa.0, 6e-12),
            Self::Ao => (&mut air.model.c_ao.0, 6e-12),
            Self::Compressor => (&mut air.model.compressor.0, 100.0),
            Self::Vacuum => (&mut air.model.vacuum.0, 100.0),
            Self::CompressorDroop => (&mut air.droop.inflate, 1.0),
            Self::VacuumDroop => (&mut air.droop.deflate, 1.0),
            Self::Cooling => (&mut air.cooling_rate, 1.0),
        }
    }

    fn is_pinned(self, Estimate { value, uncertainty }: Estimate, model: &ModelParameters) -> bool {
        let (size, range) = match self {
            Self::Po | Self::On => (value, 1e-14..=1e-7),
            Self::Oa | Self::Ao => (value.max(TIGHT), -3.0 * uncertainty - 0.01 * TIGHT..=1e-7),
            Self::Compressor => (value, 1.0..=1e3),
            Self::Vacuum => (-value, -model.atmosphere_absolute.0..=-1.0),
            // A rough droop is better than the false supply that would stand in for it.
            Self::CompressorDroop | Self::VacuumDroop => (2.0 * value, 0.0..=100.0),
            Self::Cooling => (value, 0.03..=30.0),
        };
        uncertainty < PINNED * size && range.contains(&value)
    }

    pub(super) fn segments<'a>(self, log: &Log, all: &'a [Segment]) -> Vec<&'a Segment> {
        let shows = |segment: &&Segment| {
            let (command, samples) = (segment.command, log.of(segment));
            let decays = |sign: f64| {
                command.duty == Duty::OFF
                    && sign * samples[0].kpa > LEAST_DECAYING_KPA
                    && samples[samples.len() - 1].time_s - samples[0].time_s >= SHORTEST_DECAY_S
            };
            match self {
                Self::Po | Self::Compressor | Self::CompressorDroop => {
                    (command.mode, command.duty) == (Mode::Inflate, Duty::FULL)
                }
                Self::On | Self::Vacuum | Self::VacuumDroop => {
                    (command.mode, command.duty) == (Mode::Deflate, Duty::FULL)
                }
                Self::Oa => decays(1.0),
                Self::Ao => decays(-1.0),
                Self::Cooling => decays(1.0) || decays(-1.0),
            }
        };
        all.iter().filter(shows).collect()
    }
}

pub(super) struct Conductances<'a> {
    pub log: &'a Log,
    pub segments: &'a [Segment],
    pub noise_kpa: f64,
    /// It takes on each estimate.
    pub air: Air,
    /// Those that are pinned down. The cooling's is a rate.
    pub found: Vec<(Parameter, Estimate)>,
    /// A supply or a droop that would do about as well as the other, which was taken.
    pub rivals: Vec<(Parameter, Estimate)>,
}

struct Attempt {
    estimates: Vec<(Parameter, Estimate)>,
    squares: f64,
    variance: f64,
}

impl Conductances<'_> {
    pub fn fit(&mut self, frees_supplies: bool) {
        use Parameter::*;
        self.stage(&[Oa, Ao], &[Cooling], true);
        self.stage(&[Po], &[Compressor, CompressorDroop], frees_supplies);
        self.stage(&[On], &[Vacuum, VacuumDroop], frees_supplies);
    }

    /// The paper has no `optional` ones, so each is taken only where the data clearly call for it, the most telling first.
    fn stage(&mut self, wanted: &[Parameter], optional: &[Parameter], tries_them: bool) {
        let mut free: Vec<_> = wanted
            .iter()
            .copied()
            .filter(|each| !each.segments(self.log, self.segments).is_empty())
            .collect();
        let segments = optional[0].segments(self.log, self.segments);
        let Some(mut best) = self.attempt(&free, &segments) else { return };
        let is_pinned = |(parameter, estimate): &(Parameter, Estimate)| {
            parameter.is_pinned(*estimate, &self.air.model)
        };
        let is_worth = |richer: &Attempt, plain: &Attempt| {
            let mut extras = richer.estimates.iter().filter(|each| optional.contains(&each.0));
            plain.squares - richer.squares
                > (WORTH.0 * plain.squares).max(WORTH.1 * richer.variance)
                && extras.all(is_pinned)
        };
        let mut close_calls = Vec::new();
        loop {
            let untried = optional.iter().filter(|each| tries_them && !free.contains(each));
            let mut richer: Vec<_> = untried
                .filter_map(|each| self.attempt(&[&free[..], &[*each]].concat(), &segments))
                .filter(|richer| is_worth(richer, &best))
                .collect();
            richer.sort_by(|a, b| b.squares.total_cmp(&a.squares));
            let Some(winner) = richer.pop() else { break };
            let close = richer
                .iter()
                .filter(|rival| rival.squares - winner.squares < CLOSE * winner.variance);
            close_calls.extend(close.filter_map(|rival| rival.estimates.last().copied()));
            free = winner.estimates.iter().map(|each| each.0).collect();
            best = winner;
        }
        self.rivals.extend(close_calls.into_iter().filter(|rival| !free.contains(&rival.0)));
        let pinned: Vec<_> = best.estimates.into_iter().filter(is_pinned).collect();
        for (parameter, mut estimate) in pinned {
            if matches!(parameter, Parameter::Oa | Parameter::Ao) {
                estimate.value = estimate.value.max(0.0);
            }
            *parameter.slot(&mut self.air).0 = estimate.value;
            self.found.push((parameter, estimate));
        }
    }

    /// The rig file's value may be a hundred times off, and from there the fit would not arrive.
    fn start_near(&self, parameter: Parameter, air: &mut Air) {
        if parameter == Parameter::Vacuum {
            // From a deep vacuum every flow is choked, which shows the fit no way to go.
            let lowest = self.log.samples.iter().map(|sample| sample.kpa).fold(0.0, f64::min);
            air.model.vacuum.0 = air.model.vacuum.0.max(lowest - BELOW_THE_LOWEST_KPA);
        }
        if matches!(parameter, Parameter::Compressor | Parameter::Vacuum) {
            return;
        }
        let (value, size) = parameter.slot(air);
        *value = size;
        if !parameter.is_only_the_twins() {
            let predictor = Predictor::new(air, self.log);
            let column = if matches!(parameter, Parameter::Oa | Parameter::Ao) { 1 } else { 2 };
            let changes = parameter
                .segments(self.log, self.segments)
                .into_iter()
                .map(|segment| predictor.changes(segment));
            let (seen, modelled) = changes
                .fold((0.0, 0.0), |sums, change| (sums.0 + change[0], sums.1 + change[column]));
            *parameter.slot(air).0 *=
                if modelled == 0.0 { 1.0 } else { (seen / modelled).clamp(1e-3, 1e3) };
        }
    }

    fn attempt(&self, free: &[Parameter], segments: &[&Segment]) -> Option<Attempt> {
        let mut air = self.air.clone();
        free.iter().for_each(|parameter| self.start_near(*parameter, &mut air));
        let scaled = |parameter: &Parameter| {
            let (value, size) = parameter.slot(&mut air);
            (*value / size, size)
        };
        let (start, sizes): (Vec<_>, Vec<_>) = free.iter().map(scaled).unzip();
        let solution = solve(&start, |values| {
            let mut air = air.clone();
            for ((parameter, value), size) in free.iter().zip(values).zip(&sizes) {
                *parameter.slot(&mut air).0 = value * size;
            }
            air.cooling_rate = air.cooling_rate.clamp(-0.1, 100.0);
            let predictor = Predictor::new(&air, self.log);
            segments
                .iter()
                .flat_map(|segment| predictor.residuals(segment, predictor.opening(segment)))
                .collect()
        })?;
        let scatter = solution.scatter(segments.len(), self.noise_kpa);
        let estimate = |index: usize| Estimate {
            value: solution.values[index] * sizes[index],
            uncertainty: solution.sensitivities[index] * scatter * sizes[index],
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
