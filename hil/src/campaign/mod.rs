//! Checks the safety promises on random plants, references and faults.

mod draw;
mod promises;

use std::collections::BTreeMap;

use rayon::prelude::*;
use serde::Serialize;

use crate::error::Result;
use crate::laws::NamedLaw;
use crate::run::interrupted;
use promises::Judgement;

/// What became of the runs with one kind of fault, or with none.
#[derive(Debug, Default, Serialize)]
pub(crate) struct Tally {
    pub runs: usize,
    pub stopped: usize,
    /// Ridden out with an event, or warned of.
    pub logged: usize,
    pub detection_median_s: Option<f64>,
    pub detection_worst_s: Option<f64>,
    pub peak_kpa: f64,
}

#[derive(Debug, Serialize)]
pub(crate) struct Breach {
    pub promise: String,
    pub replay: String,
}

#[derive(Debug, Default, Serialize)]
pub(crate) struct Report {
    pub runs: usize,
    pub faults: BTreeMap<&'static str, Tally>,
    pub broken: Vec<Breach>,
}

pub(crate) struct Campaign {
    pub seed: u64,
    pub laws: Vec<NamedLaw>,
    /// Applied to every rig, after what is drawn.
    pub settings: Vec<String>,
}

impl Campaign {
    /// Each run depends only on the seed and its number, so the threads change nothing.
    pub fn run(&self, runs: u64, on_each: impl Fn() + Sync) -> Result<Report> {
        let rigs = draw::Rigs::load()?;
        let judge = |number| {
            draw::draw(self, &rigs, number)
                .and_then(|run| promises::judge(&run))
                .inspect(|_| on_each())
        };
        let judgements: Vec<Judgement> = (0..runs)
            .into_par_iter()
            .filter(|_| !interrupted())
            .map(judge)
            .collect::<Result<_>>()?;

        let (mut report, mut delays) = (Report::default(), BTreeMap::<_, Vec<f64>>::new());
        for judgement in judgements.into_iter().filter(|judgement| !judgement.interrupted) {
            let tally = report.faults.entry(judgement.fault).or_default();
            tally.runs += 1;
            tally.stopped += usize::from(judgement.stopped);
            tally.logged += usize::from(judgement.logged && !judgement.stopped);
            tally.peak_kpa = tally.peak_kpa.max(judgement.peak_kpa);
            delays.entry(judgement.fault).or_default().extend(judgement.detection_s);
            report.broken.extend(judgement.breach);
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
