//! The laws side by side, and beside the paper's figures.

mod html;
mod layout;
mod published;

pub(crate) use html::render;
pub(crate) use layout::Layout;

use std::num::NonZeroUsize;
use std::sync::Arc;

use serde::Serialize;

use crate::batch;
use crate::error::Result;
use crate::laws::NamedLaw;
use crate::metrics::{Metric, Pressure, Spread};
use crate::plot::Trace;
use crate::run::{Outcome, Recorder, Run};
use crate::telemetry::Row;
use layout::Experiment;
use published::Figure;

pub(crate) const FITTED_NOTE: &str = "All our figures are simulated. `lab` is fitted to the paper's published DM-SMC figures \
    on the fixed load, not to a rig; its other columns and the bellows are predictions.";

#[derive(Debug, Serialize)]
pub(crate) struct Cell {
    pub controller: String,
    /// The mean over the seeds; `None` if a run stopped on a fault.
    pub ours: Option<Figure>,
    pub paper: Option<Figure>,
}

#[derive(Debug, Serialize)]
pub(crate) struct Line {
    pub metric: &'static str,
    #[serde(skip)]
    pub name: String,
    pub cells: Vec<Cell>,
}

/// What came of one experiment.
#[derive(Debug, Serialize)]
pub(crate) struct Block {
    pub load: &'static str,
    pub reference: String,
    #[serde(skip)]
    pub label: String,
    pub rows: Vec<Line>,
    /// The first fault or event of each law, with the command that repeats it.
    pub incidents: Vec<String>,
    /// Each law's first seed.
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

struct Played {
    run: Run,
    outcome: Outcome,
    trace: Option<Trace>,
}

impl Comparison {
    /// `None` after a signal.
    pub fn run(&self, threads: Option<NonZeroUsize>) -> Result<Option<Vec<ResultTable>>> {
        let experiments: Vec<_> =
            self.layouts.iter().flat_map(|layout| &layout.experiments).collect();
        let (seeds, each) = (self.seeds.len(), self.seeds.len() * self.laws.len());
        let play = |job: usize| {
            self.play(experiments[job / each], &self.laws[job % each / seeds], job % seeds)
        };
        let Some(played) = batch::run_all(each * experiments.len(), threads, play)? else {
            return Ok(None);
        };
        let mut played = played.chunks(each);
        let table = |layout: &Layout| {
            let blocks = layout.experiments.iter().zip(&mut played);
            ResultTable {
                title: layout.title.clone(),
                setting: layout.setting,
                rig: layout.rig.clone(),
                pressure: layout.pressure,
                experiments: blocks
                    .map(|(experiment, played)| self.block(layout, experiment, played))
                    .collect(),
            }
        };
        Ok(Some(self.layouts.iter().map(table).collect()))
    }

    fn play(&self, experiment: &Experiment, law: &NamedLaw, seed: usize) -> Result<Played> {
        let run = Run {
            rig: Arc::clone(&experiment.rig),
            law: law.clone(),
            channels: experiment.channels.clone(),
            program: experiment.program.clone(),
            seed: self.seeds[seed],
            faults: Vec::new(),
        };
        let mut trace = (seed == 0).then(|| Trace::new(law.name.clone()));
        let mut plot = |index: usize, row: &Row| {
            trace.iter_mut().filter(|_| index == 0).for_each(|trace| trace.add(row))
        };
        let outcome = run.execute(Recorder::default().watched_by(&mut plot))?;
        Ok(Played { run, outcome, trace })
    }

    fn block(&self, layout: &Layout, experiment: &Experiment, played: &[Played]) -> Block {
        let by_law = || played.chunks(self.seeds.len());
        let line = |metric: &'static str, name: String, of: &dyn Fn(&Outcome) -> Option<Figure>| {
            let cell = |(law, runs): (&NamedLaw, &[Played])| Cell {
                controller: law.name.clone(),
                ours: mean_figure(runs, of),
                paper: published::figure([
                    layout.setting,
                    experiment.load,
                    &law.name,
                    &experiment.reference,
                    metric,
                ]),
            };
            Line { metric, name, cells: self.laws.iter().zip(by_law()).map(cell).collect() }
        };
        let of_metric = |metric: &Metric| {
            line(metric.key(), metric.name_with_unit(), &|outcome| {
                let (_, spread) = outcome.worst(layout.pressure, *metric)?;
                Some(Figure { mean: spread.mean, std: Some(spread.deviation()) })
            })
        };
        let time = layout.shows_time.then(|| {
            line("update_us", "one update, µs".to_owned(), &|outcome| {
                Some(Figure { mean: outcome.timing.law_us.mean, std: None })
            })
        });
        let incident = |runs: &[Played]| {
            let fault =
                runs.iter().find_map(|played| Some((played, played.outcome.fault.as_ref()?)));
            let event =
                || runs.iter().find_map(|played| Some((played, played.outcome.events.first()?)));
            fault
                .or_else(event)
                .map(|(played, incident)| format!("{incident}\n  replay: {}", played.run.replay()))
        };
        Block {
            load: experiment.load,
            reference: experiment.reference.clone(),
            label: experiment.label(),
            rows: layout.metrics.iter().map(of_metric).chain(time).collect(),
            incidents: by_law().filter_map(incident).collect(),
            traces: played.iter().filter_map(|played| played.trace.clone()).collect(),
        }
    }
}

fn mean_figure(runs: &[Played], of: &dyn Fn(&Outcome) -> Option<Figure>) -> Option<Figure> {
    let whole = |played: &Played| of(&played.outcome).filter(|_| played.outcome.fault.is_none());
    let figures: Vec<_> = runs.iter().map(whole).collect::<Option<_>>()?;
    Some(Figure {
        mean: Spread::of(figures.iter().map(|figure| figure.mean))?.mean,
        std: Spread::of(figures.iter().filter_map(|figure| figure.std)).map(|spread| spread.mean),
    })
}

impl Figure {
    pub fn shown(self) -> String {
        format!("{:.*}", if self.mean < 1e3 { 2 } else { 0 }, self.mean)
    }
}

impl ResultTable {
    pub fn has_stopped_run(&self) -> bool {
        let rows = self.experiments.iter().flat_map(|block| &block.rows);
        rows.flat_map(|line| &line.cells).any(|cell| cell.ours.is_none())
    }
}
