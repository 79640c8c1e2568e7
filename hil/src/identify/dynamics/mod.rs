//! Fits the whole record at once, transients included.
//!
//! The paper's steps look at one constant command at a time, and skip its start. So they cannot see
//! the sensor's lag or a tube, and they take a dead zone that moves for a poor fit. A closed loop
//! depends on all of these. This fit starts from the result of those steps, and refines it.

mod filter;
mod simulation;
mod unknowns;

pub(super) use unknowns::{FittedChannel, Unknown};

use bipneu_controller::{Duty, Mode};

use super::MODES;
use super::conductances::{Estimate, Parameter, vacuum_guess};
use super::log::Log;
use super::prediction::Physics;
use crate::least_squares::{Solution, minimise, root_mean_square, sum_of_squares};
use filter::{Filter, Trust};
use unknowns::Unknowns;

/// The search uses only this much of a record, to save time. The short sweep is complete by then.
const SEARCH_SPAN_S: f64 = 130.0;
/// The last fit uses this much. The paper's sweep is complete by then.
const MAX_SPAN_S: f64 = 3600.0;
/// A log with less than this does not show the transients, or the whole spool curves.
const MIN_SAMPLES: usize = 1000;
const MAX_SAMPLE_GAP_S: f64 = 0.035;
const MIN_PULSES: usize = 12;
/// The search must see this share of a log's highest duty. Within narrow limits, the highest one is chance.
const MIN_DUTY_SHARE: f64 = 0.8;
/// A fit that needs more steps than this for each parameter is of a record that the model does not explain.
const PATIENCE: usize = 1;
/// A fit whose errors are larger than this, in expected standard deviations, is rejected.
const MAX_MISFIT: f64 = 1.25;
/// With errors above this, further fits would only cost time.
const MAX_EARLY_MISFIT: f64 = 1.6;
/// An effect that the rig file does not declare is kept only if it is this many standard deviations.
const SIGNIFICANCE: f64 = 3.5;
/// The same for a tube, as the share by which it must lower the squared errors.
const MIN_TUBE_IMPROVEMENT: f64 = 0.04;
/// A supply's pressure is fitted only if the load has reached this share of it.
const MIN_SUPPLY_SHARE: f64 = 0.65;
/// The bores, in mm, from which the search for an undeclared tube starts.
const BORES_MM: [f64; 5] = [0.7, 0.9, 1.15, 1.5, 2.0];
const FAST_COOLING_PER_S: f64 = 2.0;
/// Air that arrives this much sooner than pulses could deliver it comes through an averaged valve.
const AVERAGED_LEAD_S: f64 = 0.002;

/// What the whole record shows of a channel.
pub(super) struct Dynamics {
    pub channel: FittedChannel,
    /// Each fitted value, in the unit of its [`Unknown`].
    pub estimates: Vec<(Unknown, Estimate)>,
    /// Each sample minus its prediction, in kPa.
    pub errors_kpa: Vec<f64>,
}

/// Why a record has no such fit.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum NoFit {
    TooFewSamples,
    TooFewDuties,
    Unexplained,
}

impl NoFit {
    pub fn reason(self) -> String {
        match self {
            Self::TooFewSamples => format!(
                "that needs at least {MIN_SAMPLES} samples, at most {MAX_SAMPLE_GAP_S} s apart"
            ),
            Self::TooFewDuties => format!(
                "that needs {MIN_PULSES} or more duties in each mode, up to the highest, within the first {SEARCH_SPAN_S} s"
            ),
            Self::Unexplained => "no model of a rigid load explains the whole record".to_owned(),
        }
    }
}

struct Search<'a> {
    log: &'a Log,
    noise_kpa: f64,
}

impl Dynamics {
    /// `start` has the declared values, and any better ones.
    pub fn fit(log: &Log, start: &Physics, noise_kpa: f64) -> Result<Self, NoFit> {
        let (first_part, whole) = (log.first(SEARCH_SPAN_S), log.first(MAX_SPAN_S));
        require_enough(&first_part, &whole)?;
        let search = Search { log: &first_part, noise_kpa };
        let mut found = search.run(start).and_then(|found| search.keep_clear_effects(found));
        // The rest only refines the values. On so many samples, the model's own errors would pass for effects.
        if whole.samples.len() > first_part.samples.len() {
            let search = Search { log: &whole, noise_kpa };
            found = found.and_then(|found| search.refine(found.0, Trust::High, |_| true));
        }
        let (unknowns, solution) = found.ok_or(NoFit::Unexplained)?;
        let (channel, estimates) = (unknowns.channel(), unknowns.estimates(&solution));
        let filter = Filter::tuned(&channel, &whole, noise_kpa, Trust::High);
        let errors_kpa = filter.errors_kpa(&channel, &whole);
        let misfit = root_mean_square(&filter.scaled(errors_kpa.clone()));
        let dynamics = Self { channel, estimates, errors_kpa };
        let is_explained = misfit < MAX_MISFIT && dynamics.determines_the_valves();
        is_explained.then_some(dynamics).ok_or(NoFit::Unexplained)
    }

    /// A tube hides part of a valve's conductance. An error there does no harm, as the tube limits the flow.
    fn determines_the_valves(&self) -> bool {
        let is_identified = |valve: Parameter| {
            let found = self.get(Unknown::Basic(valve));
            found.is_some_and(|found| valve.is_identified(found, &self.channel.physics.model))
        };
        self.channel.has_tube() || MODES.map(Parameter::of_valve).into_iter().all(is_identified)
    }

    pub fn get(&self, unknown: Unknown) -> Option<Estimate> {
        self.estimates.iter().find(|each| each.0 == unknown).map(|each| each.1)
    }

    /// Whether the paper's steps can describe this channel too.
    pub fn is_plain(&self) -> bool {
        !self.channel.has_tube()
            && MODES.iter().all(|mode| self.get(Unknown::Slope(*mode)).is_none())
    }
}

/// A search that has seen only the low duties would take the rest of each curve from its start.
fn require_enough(first_part: &Log, whole: &Log) -> Result<(), NoFit> {
    let duties = |log: &Log, mode: Mode| -> Vec<f64> {
        let commands = log.changes().iter().map(|change| change.1);
        let open = commands.filter(|command| command.mode == mode && command.duty != Duty::OFF);
        open.map(|command| command.duty.percent()).collect()
    };
    let highest = |log: &Log, mode: Mode| duties(log, mode).into_iter().fold(0.0, f64::max);
    let is_covered = |mode: Mode| {
        duties(first_part, mode).len() >= MIN_PULSES
            && highest(first_part, mode) >= MIN_DUTY_SHARE * highest(whole, mode)
    };
    if first_part.samples.len() < MIN_SAMPLES || first_part.sample_gap_s() > MAX_SAMPLE_GAP_S {
        return Err(NoFit::TooFewSamples);
    }
    MODES.into_iter().all(is_covered).then_some(()).ok_or(NoFit::TooFewDuties)
}

impl Search<'_> {
    /// Finds the dead zones, the tube and the stiction, to which small steps from `start` may not lead.
    fn run(&self, start: &Physics) -> Option<Unknowns> {
        let mut unknowns = self.find_edges(Unknowns::new(start));
        if start.model.has_vacuum() {
            let guess = vacuum_guess(self.log, &start.model);
            unknowns = unknowns.with(Unknown::Basic(Parameter::Vacuum), guess);
        }
        let coarse = self.refine(unknowns.clone(), Trust::Low, Unknown::is_coarse)?.0;
        unknowns = self.try_tube(coarse, &unknowns)?;
        unknowns = self.refine(unknowns, Trust::Low, |each| each != Unknown::Stiction)?.0;
        unknowns = self.find_stiction(&unknowns.without_flat_starts());
        if unknowns.get(Unknown::Lag) < -1e3 * AVERAGED_LEAD_S {
            unknowns.make_averaged();
        }
        Some(self.refine(unknowns, Trust::High, |_| true)?.0.without_flat_starts())
    }

    /// Fits again until only the effects are left that the data clearly show.
    fn keep_clear_effects(&self, mut unknowns: Unknowns) -> Option<(Unknowns, Solution)> {
        let supplies = [Parameter::Compressor, Parameter::Vacuum].map(Unknown::Basic);
        for (mode, supply) in MODES.into_iter().zip(supplies) {
            let outwards = self.log.samples.iter().map(|sample| mode.sign() * sample.kpa);
            if outwards.fold(0.0, f64::max) < MIN_SUPPLY_SHARE * unknowns.get(supply).abs() {
                unknowns.fix(supply);
            }
        }
        loop {
            let solution;
            (unknowns, solution) = self.refine(unknowns, Trust::High, |_| true)?;
            if root_mean_square(&solution.residuals) > MAX_EARLY_MISFIT {
                return None;
            } else if !unknowns.drop_doubtful(&unknowns.estimates(&solution), SIGNIFICANCE) {
                return Some((unknowns, solution));
            }
        }
    }

    fn filter(&self, unknowns: &Unknowns, trust: Trust) -> Filter {
        Filter::tuned(&unknowns.channel(), self.log, self.noise_kpa, trust)
    }

    fn residuals(&self, unknowns: &Unknowns, filter: &Filter) -> Vec<f64> {
        let mut residuals = filter.scaled(filter.errors_kpa(&unknowns.channel(), self.log));
        residuals.extend(unknowns.priors());
        residuals
    }

    /// Fits the unknowns that are still free, and that `varies` accepts.
    fn refine(
        &self,
        start: Unknowns,
        trust: Trust,
        varies: fn(Unknown) -> bool,
    ) -> Option<(Unknowns, Solution)> {
        let filter = self.filter(&start, trust);
        let tolerance = if trust == Trust::Low { 3e-3 } else { 3e-4 };
        let solution = minimise(PATIENCE, tolerance, &start.scaled(varies), &|values| {
            self.residuals(&start.with_scaled(varies, values), &filter)
        })?;
        let fitted = start.with_scaled(varies, &solution.values);
        let values: Vec<_> = fitted.free(|each| !matches!(each, Unknown::Piece(..))).collect();
        tracing::debug!(
            misfit = root_mean_square(&solution.residuals),
            solution.steps,
            ?trust,
            "fitted the record: {values:.3?}"
        );
        Some((fitted, solution))
    }

    /// For an unknown whose effect is too local for a gradient to lead to it.
    fn best(
        &self,
        start: &Unknowns,
        trust: Trust,
        candidates: impl Iterator<Item = Unknowns>,
    ) -> Unknowns {
        let filter = self.filter(start, trust);
        let scored = candidates.map(|each| (sum_of_squares(&self.residuals(&each, &filter)), each));
        scored.min_by(|a, b| a.0.total_cmp(&b.0)).map_or_else(|| start.clone(), |best| best.1)
    }

    fn find_edges(&self, start: Unknowns) -> Unknowns {
        MODES.into_iter().map(Unknown::Edge).fold(start, |near, edge| {
            let around =
                (-7..=7).map(|step| near.with(edge, near.get(edge) + 1.5 * f64::from(step)));
            self.best(&near, Trust::Low, around)
        })
    }

    fn find_stiction(&self, start: &Unknowns) -> Unknowns {
        let candidates = (0..15).map(|step| start.with(Unknown::Stiction, 0.2 * f64::from(step)));
        self.best(start, Trust::High, candidates)
    }

    /// A declared tube is already being fitted. Another is added only if it clearly explains more.
    fn try_tube(&self, without: Unknowns, start: &Unknowns) -> Option<Unknowns> {
        if without.channel().has_tube() {
            return Some(without);
        }
        let add_tube = |from: &Unknowns| {
            let guess =
                self.best(from, Trust::Low, BORES_MM.into_iter().map(|bore| from.with_tube(bore)));
            Some(self.refine(guess, Trust::Low, Unknown::is_coarse)?.0)
        };
        let mut with = add_tube(&without)?;
        // A fit without the tube takes it for air that cools at once, and a search from there can stay there.
        let cooling = Unknown::Basic(Parameter::Cooling);
        if with.get(cooling) > FAST_COOLING_PER_S {
            let edges = MODES.map(Unknown::Edge).into_iter();
            let fresh = edges
                .fold(start.with(cooling, 0.5), |fresh, edge| fresh.with(edge, with.get(edge)));
            with = self.best(&with, Trust::Low, [with.clone()].into_iter().chain(add_tube(&fresh)));
        }
        let filter = self.filter(&with, Trust::Low);
        let [before, after] =
            [&without, &with].map(|each| sum_of_squares(&self.residuals(each, &filter)));
        Some(if after < (1.0 - MIN_TUBE_IMPROVEMENT) * before { with } else { without })
    }
}
