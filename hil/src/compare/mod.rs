//! Compares the laws with each other and with the paper's figures.

mod html;
mod layout;
mod line;
mod published;

pub(crate) use html::render;
pub(crate) use layout::Layout;
pub(crate) use line::{BEST_NOTE, Cell, NO_VALUE_NOTE};

use std::num::NonZeroUsize;
use std::sync::Arc;

use bipneu_formats::Result;
use bipneu_rig::metrics::{Aggregate, Metric, Pressure};
use bipneu_rig::{NamedLaw, Outcome, Run, Session, SessionOptions};
use serde::Serialize;

use crate::batch;
use crate::plot::Trace;
use crate::replay::replay;
use layout::Experiment;
use line::Line;
use published::Figure;

pub(crate) const LAB_NOTE: &str = "All our figures are simulated. `lab` is a hard, plausible plant, \
    and not a model of the paper's hardware.";

/// The results of one experiment.
#[derive(Debug, Serialize)]
pub(crate) struct Block {
    pub load: &'static str,
    pub reference: String,
    #[serde(skip)]
    pub label: String,
    pub rows: Vec<Line>,
    #[serde(skip)]
    has_stopped_run: bool,
    /// The first fault or event of each law, with the command that repeats it.
    pub incidents: Vec<String>,
    /// The trace of each law's run with the first seed.
    #[serde(skip)]
    traces: Vec<Trace>,
}

#[derive(Debug, Serialize)]
pub(crate) struct ResultTable {
    pub title: String,
    pub setting: &'static str,
    pub rig: String,
    pub pressure: Pressure,
    pub experiments: Vec<Block>,
}

pub(crate) struct Comparison {
    pub layouts: Vec<Layout>,
    pub laws: Vec<NamedLaw>,
    pub seeds: Vec<u64>,
}

struct FinishedRun {
    run: Run,
    outcome: Outcome,
    trace: Option<Trace>,
}

impl FinishedRun {
    fn has_stopped(&self) -> bool {
        self.outcome.fault.is_some()
    }
}

impl Comparison {
    /// Returns `None` if a signal interrupted the comparison.
    pub fn run(&self, threads: Option<NonZeroUsize>) -> Result<Option<Vec<ResultTable>>> {
        let experiments: Vec<_> =
            self.layouts.iter().flat_map(|layout| &layout.experiments).collect();
        let (seeds, runs_per_experiment) = (self.seeds.len(), self.seeds.len() * self.laws.len());
        let play = |job: usize| {
            self.play(
                experiments[job / runs_per_experiment],
                &self.laws[job % runs_per_experiment / seeds],
                job % seeds,
            )
        };
        let Some(finished) =
            batch::run_all(runs_per_experiment * experiments.len(), threads, play)?
        else {
            return Ok(None);
        };
        let mut finished = finished.chunks(runs_per_experiment);
        let table = |layout: &Layout| {
            let blocks = layout.experiments.iter().zip(&mut finished);
            ResultTable {
                title: layout.title.clone(),
                setting: layout.setting,
                rig: layout.rig.clone(),
                pressure: layout.pressure,
                experiments: blocks
                    .map(|(experiment, finished)| self.block(layout, experiment, finished))
                    .collect(),
            }
        };
        Ok(Some(self.layouts.iter().map(table).collect()))
    }

    fn play(&self, experiment: &Experiment, law: &NamedLaw, seed: usize) -> Result<FinishedRun> {
        let run = Run::new(Arc::clone(&experiment.rig))
            .with_law(law.clone())
            .with_channels(experiment.channels.clone())
            .with_program(experiment.program.clone())
            .with_seed(self.seeds[seed]);
        let trace = (seed == 0).then(|| Trace::new(law.name.clone()));
        let (options, trace) =
            SessionOptions::new().log_events(false).collect(trace, |trace, index, row| {
                trace.iter_mut().filter(|_| index == 0).for_each(|trace| trace.add(row))
            });
        Ok(FinishedRun { outcome: Session::play(&run, options)?, run, trace: trace.take() })
    }

    fn block(&self, layout: &Layout, experiment: &Experiment, finished: &[FinishedRun]) -> Block {
        let by_law = || finished.chunks(self.seeds.len());
        let line = |metric: &'static str, name: String, of: &dyn Fn(&Outcome) -> Option<Figure>| {
            let cell = |(law, runs): (&NamedLaw, &[FinishedRun])| {
                let paper = published::figure([
                    layout.setting,
                    experiment.load,
                    &law.name,
                    &experiment.reference,
                    metric,
                ]);
                let figures: Vec<_> = runs.iter().map(|finished| of(&finished.outcome)).collect();
                Cell::new(&law.name, &figures, runs.iter().any(FinishedRun::has_stopped), paper)
            };
            Line::new(metric, name, self.laws.iter().zip(by_law()).map(cell).collect())
        };
        let of_metric = |metric: &Metric| {
            line(metric.key(), metric.name_with_unit(), &|outcome| {
                let (_, spread) = outcome.worst(layout.pressure, *metric)?;
                let is_mean = metric.aggregate() == Aggregate::Mean;
                Some(Figure { mean: spread.value, std: is_mean.then(|| spread.deviation()) })
            })
        };
        let time = layout.shows_time.then(|| {
            line("update_us", "one update, µs".to_owned(), &|outcome| {
                Some(Figure { mean: outcome.timing.law_us.mean, std: None })
            })
        });
        let incident = |runs: &[FinishedRun]| {
            let fault =
                runs.iter().find_map(|finished| Some((finished, finished.outcome.fault.as_ref()?)));
            let event = || {
                runs.iter().find_map(|finished| Some((finished, finished.outcome.events.first()?)))
            };
            fault.or_else(event).map(|(finished, incident)| {
                format!("{incident}\n  replay: {}", replay(&finished.run))
            })
        };
        Block {
            load: experiment.load,
            reference: experiment.reference.clone(),
            label: experiment.label(),
            rows: layout.metrics.iter().map(of_metric).chain(time).flatten().collect(),
            has_stopped_run: finished.iter().any(FinishedRun::has_stopped),
            incidents: by_law().filter_map(incident).collect(),
            traces: finished.iter().filter_map(|finished| finished.trace.clone()).collect(),
        }
    }
}

impl ResultTable {
    pub fn has_stopped_run(&self) -> bool {
        self.experiments.iter().any(|block| block.has_stopped_run)
    }

    /// Whether a law that completed its runs has no value in some row.
    pub fn lacks_a_value(&self) -> bool {
        let rows = self.experiments.iter().flat_map(|block| &block.rows);
        rows.flat_map(|line| &line.cells).any(|cell| cell.ours.is_none() && !cell.stopped)
    }
}
