//! The Then steps on tracking. They judge the worst channel, and the mean over the seeds.

use bipneu_formats::Problem;
use bipneu_rig::metrics::{Metric, Pressure, Spread};

use super::definition::{Arguments, StepDefinition, then};
use crate::suite::scene::{Scene, StepOutcome, Stop};
use crate::suite::verdict::{Bound, Measurement, RecordedRun};

pub(super) const STEPS: &[StepDefinition] = &[
    then(
        "the average error is at most 2.53 kPa",
        "the (true |measured |){metric} is at most {number} {word}",
        at_most,
    ),
    then(
        "the mode switches at most 1 time per stage",
        "the mode switches at most {number} times? (?:per|a) (?:stage|period)",
        switches,
    ),
    then(
        "the average error is within 30 % of 2.53 kPa",
        "the (true |measured |){metric} is within {number} % of {number} {word}",
        near,
    ),
    then(
        "the true average error is at most 0.5 times that of the previous run",
        "the (true |measured |){metric} is at most {number} times that of the (?:previous run|run before)",
        better,
    ),
];

fn at_most(scene: &mut Scene, step: &mut Arguments) -> StepOutcome {
    let (quantity, bound) = (Quantity::read(scene, step)?, step.number()?);
    let quantity = quantity.in_unit(step.text())?;
    quantity.measure(scene.completed()?, bound).map(Some)
}

fn switches(scene: &mut Scene, step: &mut Arguments) -> StepOutcome {
    let bound = step.number()?;
    Quantity(Pressure::Measured, Metric::Switches).measure(scene.completed()?, bound).map(Some)
}

fn near(scene: &mut Scene, step: &mut Arguments) -> StepOutcome {
    let (quantity, percent, target) =
        (Quantity::read(scene, step)?, step.number()?, step.number()?);
    let quantity = quantity.in_unit(step.text())?;
    let found = quantity.measure(scene.completed()?, target)?;
    let name = format!("gap of the {} to {target} {}", found.name, found.unit);
    let gap = 100.0 * (found.value - target).abs() / target.max(1e-9);
    Ok(Some(Measurement {
        detail: Some(format!("it is {}", found.shown_value())),
        ..Measurement::new(name, gap, Bound::AtMost(percent), "%")
    }))
}

fn better(scene: &mut Scene, step: &mut Arguments) -> StepOutcome {
    let (quantity, factor) = (Quantity::read(scene, step)?, step.number()?);

    if scene.planned_runs < 2 {
        return Err(Problem::new(
            "there is no run before the last",
            "put two When steps before this one",
        )
        .into());
    }
    let now = quantity.measure(scene.completed()?, factor)?;
    let before = scene.runs.iter().rev().nth(1).filter(|recorded| recorded.outcome.fault.is_none());
    let before = before.ok_or_else(|| Stop::Fail("the run before did not finish".to_owned()))?;
    let before = quantity.measure(before, factor)?;
    let name = format!("{} over that of the run before", now.name);
    Ok(Some(Measurement {
        detail: Some(format!("{} against {}", now.shown_value(), before.shown_value())),
        ..Measurement::new(name, now.value / before.value.max(1e-9), Bound::AtMost(factor), "")
    }))
}

/// A metric of one of the two pressures.
#[derive(Clone, Copy)]
struct Quantity(Pressure, Metric);

impl Quantity {
    /// Takes two arguments: the word for the pressure, and the metric.
    fn read(scene: &Scene, step: &mut Arguments) -> Result<Self, Stop> {
        let pressure = if step.text() == "true " { Pressure::True } else { Pressure::Measured };
        if pressure == Pressure::True {
            scene.require_virtual("a bound on the true pressure")?;
        }
        Ok(Self(pressure, step.metric()?))
    }

    fn in_unit(self, unit: &str) -> Result<Self, Problem> {
        let plain = |unit: &str| unit.replace(['·', '*', '.', '^'], "").replace('²', "2");
        let metric = self.1;
        if plain(unit) == plain(metric.unit()) {
            return Ok(self);
        }
        Err(Problem::new(
            format!("the {} is not measured in `{unit}`", metric.name()),
            format!("give it in {}", metric.unit()),
        ))
    }

    fn measure(self, recorded: &RecordedRun, bound: f64) -> Result<Measurement, Stop> {
        let Self(pressure, metric) = self;
        let no_samples = || Stop::Fail("the run has no samples to measure".to_owned());
        let each = recorded
            .outcomes()
            .map(|outcome| Some((outcome.seed, outcome.worst(pressure, metric)?)));
        let each: Vec<_> = each.collect::<Option<_>>().ok_or_else(no_samples)?;
        let over_seeds =
            Spread::of(each.iter().map(|(_, (_, spread))| spread.mean)).ok_or_else(no_samples)?;
        let with_unit = |value: f64| format!("{value:.2} {}", metric.unit()).trim_end().to_owned();
        let detail = match each[..] {
            [(_, (channel, spread))] => {
                let several = recorded.run.channels.len() > 1;
                let place = if several { format!(" of channel {channel}") } else { String::new() };
                format!("worst: {} in {}{place}", with_unit(spread.worst), spread.worst_stage)
            }
            _ => {
                let worst = each.iter().find(|(_, (_, spread))| spread.mean == over_seeds.worst);
                let seed = worst.map_or(recorded.run.seed, |(seed, _)| *seed);
                format!(
                    "mean of {} seeds; worst: {} with seed {seed}",
                    each.len(),
                    with_unit(over_seeds.worst)
                )
            }
        };
        let name =
            format!("{}{}", if pressure == Pressure::True { "true " } else { "" }, metric.name());
        Ok(Measurement {
            detail: Some(detail),
            ..Measurement::new(name, over_seeds.mean, Bound::AtMost(bound), metric.unit())
        })
    }
}
