//! Checks the safety promises on random plants, references and faults.

mod draw;
mod promises;

use std::collections::BTreeMap;

use bipneu_formats::Result;
use bipneu_rig::{NamedLaw, interrupted};
use rayon::prelude::*;
use serde::Serialize;

use promises::RunVerdict;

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
}

#[derive(Debug, Serialize)]
pub(crate) struct Violation {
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
}

impl Campaign {
    /// Each run depends only on the seed and its number, so the result does not depend on the
    /// threads.
    pub fn run(&self, runs: u64, on_each: impl Fn() + Sync) -> Result<Report> {
        let rigs = draw::Rigs::load()?;
        let judge = |number| {
            draw::draw(self, &rigs, number)
                .and_then(|run| promises::judge(&run))
                .inspect(|_| on_each())
        };
        let verdicts: Vec<RunVerdict> = (0..runs)
            .into_par_iter()
            .filter(|_| !interrupted())
            .map(judge)
            .collect::<Result<_>>()?;

        let (mut report, mut delays) = (Report::default(), BTreeMap::<_, Vec<f64>>::new());
        for verdict in verdicts.into_iter().filter(|verdict| !verdict.interrupted) {
            let tally = report.faults.entry(verdict.fault).or_default();
            tally.runs += 1;
            tally.stopped += usize::from(verdict.stopped);
            tally.logged += usize::from(verdict.logged && !verdict.stopped);
            tally.peak_kpa = tally.peak_kpa.max(verdict.peak_kpa);
            delays.entry(verdict.fault).or_default().extend(verdict.detection_s);
            report.broken.extend(verdict.violation);
            report.runs += 1;
        }
        for (tally, mut delays) in report.faults.values_mut().zip(delays.into_values()) {
            delays.sort_by(f64::total_cmp);
            (tally.detection_median_s, tally.detection_worst_s) =
                (delays.get(delays.len() / 2).copied(), delays.last().copied());
        }
        Ok(report)
    }
}
