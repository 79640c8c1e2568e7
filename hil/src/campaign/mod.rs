//! Checks the safety promises on random plants, references and faults.

mod draw;
#[cfg(test)]
mod planted_bugs;
mod price;
mod promises;
mod recorded;

use std::collections::BTreeMap;

use bipneu_formats::Result;
use bipneu_rig::{NamedLaw, Rig, WorstCase, interrupted};
use rayon::prelude::*;
use serde::Serialize;

use crate::replay::replay;

/// The results of the runs with one kind of fault, or with no fault.
#[derive(Debug, Default, Serialize)]
pub(crate) struct Tally {
    pub runs: usize,
    pub stopped: usize,
    /// The runs that logged the fault as an event or a warning, and did not stop.
    pub logged: usize,
    pub detection_median_s: Option<f64>,
    pub detection_worst_s: Option<f64>,
    pub peak_kpa: f64,
    /// The peak minus its channel's upper bound. It is negative if every load stayed under that.
    pub past_bound_kpa: Option<f64>,
    /// The runs in which a load exceeded its upper bound.
    pub past_bound: usize,
    /// The runs in which a load fell below its lower bound.
    pub past_lower_bound: usize,
    /// The runs that stopped under another fault's name.
    pub misnamed: usize,
}

#[derive(Debug, Serialize)]
pub(crate) struct Violation {
    /// The promise's number in docs/safety.md.
    pub number: u8,
    pub promise: String,
    pub replay: String,
}

#[derive(Debug, Default, Serialize)]
pub(crate) struct Report {
    pub runs: usize,
    pub faults: BTreeMap<&'static str, Tally>,
    pub broken: Vec<Violation>,
}

pub(crate) struct Campaign {
    pub seed: u64,
    pub laws: Vec<NamedLaw>,
    /// Settings that are applied to every rig, after the random ones.
    pub settings: Vec<String>,
    /// A user's own virtual rig, which replaces the random ones.
    pub rig: Option<Rig>,
}

/// What the report needs of one run.
struct RunSummary {
    trouble: &'static str,
    is_stopped: bool,
    is_noticed: bool,
    detection_s: Option<f64>,
    peak_kpa: f64,
    past_bound_kpa: f64,
    is_past_lower_bound: bool,
    is_misnamed: bool,
    violation: Option<Violation>,
}

impl Campaign {
    /// Each run depends only on the seed and its number, so the result does not depend on the
    /// threads.
    pub fn run(&self, runs: u64, on_each: impl Fn() + Sync) -> Result<Report> {
        let presets = draw::Presets::load()?;
        let all_channels =
            |rig: &Rig| WorstCase::of(rig, &Vec::from_iter(1..=rig.channels.len()), &self.laws);
        let worst_cases = self.rig.as_ref().map(all_channels).transpose()?;
        let summarise = |number| {
            let (run, trouble) = draw::draw(self, &presets, number)?;

            let found = promises::judge(&run, trouble, worst_cases.as_deref())?;
            let peaks = || {
                found.recorded.channels().map(|channel| {
                    (channel.truth.peak_kpa, channel.settings.control.limits.upper_bound().0)
                })
            };
            on_each();
            let summary = RunSummary {
                trouble: trouble.name(),
                is_stopped: found.recorded.outcome.fault.is_some(),
                is_noticed: found.is_noticed,
                detection_s: found.detection_s,
                peak_kpa: peaks().map(|(peak, _)| peak).fold(0.0, f64::max),
                past_bound_kpa: peaks().map(|(peak, bound)| peak - bound).fold(f64::MIN, f64::max),
                is_past_lower_bound: found.recorded.channels().any(|channel| {
                    channel.truth.lowest_kpa < channel.settings.control.limits.lower_bound().0
                }),
                is_misnamed: found.is_misnamed,
                violation: found.broken.map(|(number, what)| Violation {
                    number,
                    promise: format!("{}: {what}", trouble.name()),
                    replay: replay(&run),
                }),
            };
            // A signal may have ended the run early.
            Ok((!interrupted()).then_some(summary))
        };
        let numbers = (0..runs).into_par_iter().filter(|_| !interrupted());
        let summaries: Vec<Option<RunSummary>> = numbers.map(summarise).collect::<Result<_>>()?;

        let (mut report, mut delays) = (Report::default(), BTreeMap::<_, Vec<f64>>::new());
        for run in summaries.into_iter().flatten() {
            let tally = report.faults.entry(run.trouble).or_default();
            tally.runs += 1;
            tally.stopped += usize::from(run.is_stopped);
            tally.logged += usize::from(run.is_noticed && !run.is_stopped);
            tally.peak_kpa = tally.peak_kpa.max(run.peak_kpa);
            tally.past_bound_kpa = Some(
                tally.past_bound_kpa.map_or(run.past_bound_kpa, |kpa| kpa.max(run.past_bound_kpa)),
            );
            tally.past_bound += usize::from(run.past_bound_kpa > 0.0);
            tally.past_lower_bound += usize::from(run.is_past_lower_bound);
            tally.misnamed += usize::from(run.is_misnamed);
            delays.entry(run.trouble).or_default().extend(run.detection_s);
            report.broken.extend(run.violation);
            report.runs += 1;
        }

        if self.rig.is_none() {
            report.broken.extend(price::check(&self.settings)?);
        }
        for (tally, mut delays) in report.faults.values_mut().zip(delays.into_values()) {
            delays.sort_by(f64::total_cmp);
            (tally.detection_median_s, tally.detection_worst_s) =
                (delays.get(delays.len() / 2).copied(), delays.last().copied());
        }
        Ok(report)
    }
}
