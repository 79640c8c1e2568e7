//! Ranks the tunings of a sweep, each over all its plants, references and seeds.

use std::collections::BTreeMap;

use bipneu_formats::Result;
use bipneu_rig::IncidentKind;
use bipneu_rig::metrics::{Metric, Pressure, Spread};
use serde::Serialize;

use super::{Point, Scored, Sweep};
use crate::replay::replay;

/// Statistics of the chosen metric over a set of runs. A run that stopped on a fault has no value,
/// and ranks as the worst.
#[derive(Debug, Serialize)]
pub(crate) struct RunStats {
    pub runs: usize,
    pub stopped: usize,
    /// The runs that continued after an event.
    pub warned: usize,
    pub mean: Option<f64>,
    pub std: Option<f64>,
    pub best: Option<f64>,
    pub worst: Option<f64>,
    /// The mean of every metric.
    pub means: BTreeMap<&'static str, Option<f64>>,
    /// The fault of the worst run, and the command that repeats that run.
    pub fault: Option<IncidentKind>,
    pub replay: String,
}

#[derive(Debug, Serialize)]
pub(crate) struct Group {
    pub controller: String,
    /// The group's settings as `KEY=VALUE`, for `--set`.
    pub settings: Vec<String>,
    /// The value of each axis that distinguishes the groups.
    #[serde(skip)]
    pub values: Vec<String>,
    #[serde(flatten)]
    pub tally: RunStats,
}

#[derive(Debug, Serialize)]
pub(crate) struct Summary {
    pub rig: String,
    pub metric: &'static str,
    pub pressure: Pressure,
    /// One group for each law and each combination of values of the non-plant keys, the best first.
    pub tunings: Vec<Group>,
    /// One group for each law and each value of each plant key.
    pub plants: Vec<Group>,
    pub overall: RunStats,
}

struct Aggregator<'a> {
    sweep: &'a Sweep,
    scores: &'a [Scored],
    metric: Metric,
}

impl Summary {
    pub fn new(sweep: &Sweep, scores: &[Scored], metric: Metric) -> Result<Self> {
        let aggregator = Aggregator { sweep, scores, metric };
        let (plant_axes, tuned): (Vec<_>, Vec<_>) =
            (0..sweep.axes.len()).partition(|axis| sweep.axes[*axis].is_plant());
        let mut tunings = aggregator.groups(&tuned)?;
        let rank = |group: &Group| (group.tally.stopped, group.tally.mean.unwrap_or(f64::MAX));
        tunings.sort_by(|a, b| rank(a).partial_cmp(&rank(b)).unwrap_or(std::cmp::Ordering::Equal));
        let mut plants = Vec::new();
        for axis in plant_axes {
            plants.extend(aggregator.groups(&[axis])?);
        }
        Ok(Self {
            rig: sweep.rig.name.clone(),
            metric: metric.key(),
            pressure: sweep.pressure,
            tunings,
            plants,
            overall: aggregator.tally(&(0..scores.len()).collect::<Vec<_>>())?,
        })
    }
}

impl Aggregator<'_> {
    /// Makes one group for each law and each combination of these axes' values.
    fn groups(&self, axes: &[usize]) -> Result<Vec<Group>> {
        let mut members = BTreeMap::<_, Vec<usize>>::new();
        for index in 0..self.scores.len() {
            let Point { law, values, .. } = self.sweep.point(index);
            let values: Vec<_> = axes.iter().map(|axis| values[*axis]).collect();
            members.entry((law, values)).or_default().push(index);
        }
        let group = |((law, values), runs): ((usize, Vec<usize>), Vec<usize>)| {
            let axes = || axes.iter().map(|axis| &self.sweep.axes[*axis]);
            let rig = &self.sweep.rig;
            let tuned =
                axes().zip(&values).try_fold(rig.clone(), |rig, (axis, at)| axis.apply(rig, *at));
            // The settings of a channel that did not run do not affect the result.
            let mut ran = Vec::new();
            for run in runs.iter().step_by(self.sweep.seeds.len()).take(self.sweep.references.len())
            {
                ran.extend(self.sweep.run_at(*run)?.channels);
            }
            let was_used = |setting: &&str| {
                let number = setting.strip_prefix("channel.").and_then(|rest| rest.split_once('.'));
                number.is_none_or(|(number, _)| {
                    number.parse().is_ok_and(|number| ran.contains(&number))
                })
            };
            // Some values may be valid only together with the values of the other axes.
            let settings = match tuned {
                Ok(tuned) => tuned
                    .flags()
                    .skip(rig.flags().count())
                    .filter(was_used)
                    .map(str::to_owned)
                    .collect(),
                Err(_) => axes()
                    .zip(&values)
                    .map(|(axis, at)| format!("{}={}", axis.key, axis.values[*at]))
                    .collect(),
            };
            let values = axes().zip(values).map(|(axis, at)| axis.values[at].clone()).collect();
            Ok(Group {
                controller: self.sweep.laws[law].name.clone(),
                settings,
                tally: self.tally(&runs)?,
                values,
            })
        };
        members.into_iter().map(group).collect()
    }

    fn tally(&self, runs: &[usize]) -> Result<RunStats> {
        let value = |run: usize, metric: Metric| {
            let scored = &self.scores[run];
            scored.metrics[metric as usize].filter(|_| scored.fault.is_none())
        };
        let values = |metric: Metric| runs.iter().filter_map(move |run| value(*run, metric));
        let badness = |run: &usize| value(*run, self.metric).unwrap_or(f64::MAX);
        let worst = runs
            .iter()
            .copied()
            .rev()
            .max_by(|a, b| badness(a).total_cmp(&badness(b)))
            .unwrap_or(0);
        let count = |holds: fn(&Scored) -> bool| {
            runs.iter().filter(|run| holds(&self.scores[**run])).count()
        };
        let spread = Spread::of(values(self.metric));
        Ok(RunStats {
            runs: runs.len(),
            stopped: count(|scored| scored.fault.is_some()),
            warned: count(|scored| scored.fault.is_none() && scored.events > 0),
            mean: spread.map(|spread| spread.mean),
            std: spread.map(|spread| spread.deviation()),
            best: values(self.metric).reduce(f64::min),
            worst: spread.map(|spread| spread.worst),
            means: Metric::ALL
                .iter()
                .map(|&metric| (metric.key(), Spread::of(values(metric)).map(|spread| spread.mean)))
                .collect(),
            fault: self.scores[worst].fault.clone(),
            replay: replay(&self.sweep.run_at(worst)?),
        })
    }
}
