//! The Then steps on tracking. They judge the worst channel, and the mean over the seeds.

use cucumber::then;

use crate::error::Problem;
use crate::metrics::{Metric, Pressure, Spread};
use crate::suite::verdict::{Bound, Measurement, Played};
use crate::suite::world::{Halt, Scene, World};

/// A metric of one of the two pressures.
#[derive(Clone, Copy)]
struct Quantity(Pressure, Metric);

impl Quantity {
    fn named(scene: &Scene, pressure: &str, name: &str) -> Result<Self, Halt> {
        let metric =
            Metric::ALL.into_iter().find(|metric| metric.name() == name).ok_or(Halt::Unjudged)?;
        if pressure != "true " {
            return Ok(Self(Pressure::Measured, metric));
        }
        scene.require_virtual("a bound on the true pressure").map(|()| Self(Pressure::True, metric))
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

    fn measure(self, played: &Played, bound: f64) -> Result<Measurement, Halt> {
        let Self(pressure, metric) = self;
        let no_samples = || Halt::Fail("the run has no samples to measure".to_owned());
        let each =
            played.outcomes().map(|outcome| Some((outcome.seed, outcome.worst(pressure, metric)?)));
        let each: Vec<_> = each.collect::<Option<_>>().ok_or_else(no_samples)?;
        let over_seeds =
            Spread::of(each.iter().map(|(_, (_, spread))| spread.mean)).ok_or_else(no_samples)?;
        let with_unit = |value: f64| format!("{value:.2} {}", metric.unit()).trim_end().to_owned();
        let detail = match each[..] {
            [(_, (channel, spread))] => {
                let several = played.run.channels.len() > 1;
                let place = if several { format!(" of channel {channel}") } else { String::new() };
                format!("worst: {} in {}{place}", with_unit(spread.worst), spread.worst_stage)
            }
            _ => {
                let worst = each.iter().find(|(_, (_, spread))| spread.mean == over_seeds.worst);
                let seed = worst.map_or(played.run.seed, |(seed, _)| *seed);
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

#[then(
    regex = r"^the (true |measured |)(average error|steady-state error|peak error|ITAE|PWM energy) is at most (\d+\.?\d*) (\S+)$"
)]
fn at_most(world: &mut World, pressure: String, name: String, bound: f64, unit: String) {
    world.attempt(|scene| {
        let quantity = Quantity::named(scene, &pressure, &name)?.in_unit(&unit)?;
        quantity.measure(scene.completed()?, bound).map(Some)
    });
}

#[then(regex = r"^the mode switches at most (\d+\.?\d*) times? a (?:stage|period)$")]
fn switches(world: &mut World, bound: f64) {
    world.attempt(|scene| {
        Quantity(Pressure::Measured, Metric::Switches).measure(scene.completed()?, bound).map(Some)
    });
}

#[then(
    regex = r"^the (true |measured |)(average error|steady-state error|peak error|ITAE|PWM energy) is within (\d+\.?\d*) % of (\d+\.?\d*) (\S+)$"
)]
fn near(
    world: &mut World,
    pressure: String,
    name: String,
    percent: f64,
    target: f64,
    unit: String,
) {
    world.attempt(|scene| {
        let quantity = Quantity::named(scene, &pressure, &name)?.in_unit(&unit)?;
        let found = quantity.measure(scene.completed()?, target)?;
        let name = format!("gap of the {} to {target} {}", found.name, found.unit);
        let gap = 100.0 * (found.value - target).abs() / target.max(1e-9);
        Ok(Some(Measurement {
            detail: Some(format!("it is {}", found.shown_value())),
            ..Measurement::new(name, gap, Bound::AtMost(percent), "%")
        }))
    });
}

#[then(
    regex = r"^the (true |measured |)(average error|steady-state error|peak error|ITAE|PWM energy) is at most (\d+\.?\d*) times that of the run before$"
)]
fn better(world: &mut World, pressure: String, name: String, factor: f64) {
    world.attempt(|scene| {
        let quantity = Quantity::named(scene, &pressure, &name)?;
        if scene.planned_runs < 2 {
            return Err(Problem::new(
                "there is no run before the last",
                "put two When steps before this one",
            )
            .into());
        }
        let now = quantity.measure(scene.completed()?, factor)?;
        let before = scene.runs.iter().rev().nth(1).filter(|played| played.outcome.fault.is_none());
        let before =
            before.ok_or_else(|| Halt::Fail("the run before did not finish".to_owned()))?;
        let before = quantity.measure(before, factor)?;
        let name = format!("{} over that of the run before", now.name);
        Ok(Some(Measurement {
            detail: Some(format!("{} against {}", now.shown_value(), before.shown_value())),
            ..Measurement::new(name, now.value / before.value.max(1e-9), Bound::AtMost(factor), "")
        }))
    });
}
