//! Fits the whole record at once, transients included.
//!
//! The paper's steps look at one constant command at a time, and skip its start. So they cannot see
//! the sensor's lag or a tube, and they take a dead zone that moves for a poor fit. A closed loop
//! depends on all of these. This fit starts from the result of those steps, and refines it.

mod filter;
mod simulation;
mod unknowns;

pub(super) use unknowns::{Channel, Unknown};

use bipneu_controller::{Duty, Mode};

use super::MODES;
use super::conductances::{Estimate, Parameter, vacuum_guess};
use super::log::Log;
use super::prediction::Physics;
use crate::least_squares::{Solution, root_mean_square, solve_within, sum_of_squares};
use filter::{Filter, Trust};
use unknowns::Unknowns;

/// The fit uses at most this much of a record. The short sweep is complete by then.
const MAX_SPAN_S: f64 = 130.0;
/// A log with less than this does not show the transients, or the whole spool curves.
const MIN_SAMPLES: usize = 1000;
const MAX_SAMPLE_GAP_S: f64 = 0.035;
const MIN_PULSES: usize = 12;
/// A fit whose errors are larger than this, in expected standard deviations, is rejected.
const MAX_MISFIT: f64 = 1.25;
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
    pub channel: Channel,
    /// Each fitted value, in the unit of its key in a rig file.
    pub estimates: Vec<(Unknown, Estimate)>,
    /// Each sample minus its prediction, in kPa.
    pub errors_kpa: Vec<f64>,
}

struct Search<'a> {
    log: &'a Log,
    noise_kpa: f64,
}

impl Dynamics {
    /// `start` has the declared values, and any better ones. Returns `None` if the log shows too
    /// little, or if no rigid load explains it.
    pub fn fit(log: &Log, start: &Physics, noise_kpa: f64) -> Option<Self> {
        let log = &log.first(MAX_SPAN_S);
        let search = shows_enough(log).then_some(Search { log, noise_kpa })?;
        let mut unknowns = search.find_edges(Unknowns::new(start));
        if start.model.has_vacuum() {
            unknowns =
                unknowns.with(Unknown::Basic(Parameter::Vacuum), vacuum_guess(log, &start.model));
        }
        let coarse = search.refine(unknowns.clone(), Trust::Low, Unknown::is_coarse)?.0;
        unknowns = search.try_tube(coarse, &unknowns)?;
        unknowns = search.refine(unknowns, Trust::Low, |each| each != Unknown::Stiction)?.0;
        unknowns = search.find_stiction(&unknowns.without_flat_starts());
        if unknowns.get(Unknown::Lag) < -1e3 * AVERAGED_LEAD_S {
            unknowns.make_averaged();
        }
        unknowns = search.refine(unknowns, Trust::High, |_| true)?.0.without_flat_starts();
        for (mode, supply) in
            MODES.into_iter().zip([Parameter::Compressor, Parameter::Vacuum].map(Unknown::Basic))
        {
            let furthest =
                log.samples.iter().map(|sample| mode.sign() * sample.kpa).fold(0.0, f64::max);
            if furthest < MIN_SUPPLY_SHARE * unknowns.get(supply).abs() {
                unknowns.fix(supply);
            }
        }
        let estimates = loop {
            let (refined, solution) = search.refine(unknowns, Trust::High, |_| true)?;
            let estimates = refined.estimates(&solution);
            unknowns = refined;
            if !unknowns.drop_doubtful(&estimates, SIGNIFICANCE) {
                break estimates;
            }
        };
        let channel = unknowns.channel();
        let filter = Filter::tuned(&channel, log, noise_kpa, Trust::High);
        let errors_kpa = filter.errors_kpa(&channel, log);
        (root_mean_square(&filter.scaled(errors_kpa.clone())) < MAX_MISFIT).then_some(Self {
            channel,
            estimates,
            errors_kpa,
        })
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

fn shows_enough(log: &Log) -> bool {
    let pulses = |mode: Mode| {
        let changes = log.changes().iter();
        changes.filter(|(_, command)| command.mode == mode && command.duty != Duty::OFF).count()
    };
    log.samples.len() >= MIN_SAMPLES
        && log.sample_gap_s() <= MAX_SAMPLE_GAP_S
        && MODES.into_iter().all(|mode| pulses(mode) >= MIN_PULSES)
}

impl Search<'_> {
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
        let solution = solve_within(tolerance, &start.scaled(varies), |values| {
            self.residuals(&start.with_scaled(varies, values), &filter)
        })?;
        let fitted = start.with_scaled(varies, &solution.values);
        let values: Vec<_> = fitted.free(|each| !matches!(each, Unknown::Piece(..))).collect();
        tracing::debug!(
            misfit = root_mean_square(&solution.residuals),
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
