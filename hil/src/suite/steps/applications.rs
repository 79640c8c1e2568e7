//! The steps for the paper's two applications.

use std::sync::Arc;

use bipneu_controller::Kpa;
use bipneu_virtual_plant::LoadKind;
use cucumber::{then, when};

use super::running::perform;
use crate::balance::{Balance, Shape, Task, report};
use crate::error::Problem;
use crate::files::Hints;
use crate::lengths::{Order, Tour, maps_for};
use crate::program::select_channels;
use crate::run::Run;
use crate::suite::verdict::{Bound, Measurement};
use crate::suite::world::{Attempt, Halt, Scene, World};

const MOST_LENGTHS: usize = 10_000;
/// By then a ball that started at the centre has settled.
const PUSH_AT_S: f64 = 3.0;

fn scripted(scene: &mut Scene, channels: &str) -> Result<Run, Problem> {
    let channels = select_channels(channels, scene.rig.channels.len())?;
    let run = Run::scripted(Arc::clone(&scene.rig), scene.law.clone(), channels, scene.suite.seed);
    Ok(Run { faults: std::mem::take(&mut scene.faults), ..run })
}

#[when(
    regex = r"^channel (\d+) is teleoperated to (\d+) lengths over (-?\d+\.?\d*) to (-?\d+\.?\d*) kPa, in (rising|falling|random) order$"
)]
fn teleoperated(
    world: &mut World,
    channel: String,
    count: String,
    low: f64,
    high: f64,
    order: String,
) {
    world.attempt(|scene| {
        scene.require_virtual("measuring a length")?;
        let run = scripted(scene, &channel)?;
        let settings = run.rig.channel(run.channels[0]);
        let is_possible = settings.plant.load.kind == LoadKind::Bellows
            && [low, high].iter().all(|kpa| settings.control.limits.allow(Kpa(*kpa)));
        let count = count
            .parse()
            .ok()
            .filter(|count| is_possible && (2..=MOST_LENGTHS).contains(count))
            .ok_or_else(|| {
                Problem::new(
                    "these lengths cannot be visited",
                    format!(
                        "fit a bellows, keep within its limits, and ask for 2 to {MOST_LENGTHS}"
                    ),
                )
            })?;
        let order = match order.as_str() {
            "rising" => Order::Rising,
            "falling" => Order::Falling,
            _ => Order::Random,
        };
        let map = maps_for(&run.rig, &run.channels, None, Hints::default())?.remove(0);
        let tour = Tour { map, count, span: [Kpa(low), Kpa(high)], order };
        perform(scene, run, None, &|run, recorder| tour.execute(run, recorder))
    });
}

#[when("the ball is centred from an edge")]
fn centred(world: &mut World) {
    world.attempt(|scene| balance(scene, Task::new(Shape::Centre)));
}

#[when(regex = r"^the ball is pushed from the centre at (\d+\.?\d*) cm/s$")]
fn pushed(world: &mut World, speed: f64) {
    let pushes = vec![([speed, 0.0], PUSH_AT_S)];
    world.attempt(|scene| {
        balance(scene, Task { start: Some([0.0; 2]), pushes, ..Task::new(Shape::Centre) })
    });
}

#[when(
    regex = r"^the ball follows a (circle|triangle) (\d+\.?\d*) cm across, at (\d+\.?\d*) s a lap$"
)]
fn follows(world: &mut World, shape: String, size: f64, lap: f64) {
    let shape = if shape == "circle" { Shape::Circle } else { Shape::Triangle };
    world.attempt(|scene| balance(scene, Task { size, lap, ..Task::new(shape) }));
}

fn balance(scene: &mut Scene, task: Task) -> Attempt {
    scene.require_virtual("a ball in a scenario")?;
    let run = scripted(scene, "1-3")?;
    let replay = run.command_line("balance", task.flags());
    let balance =
        Balance::new(&run, task, maps_for(&run.rig, &run.channels, None, Hints::default())?)?;
    perform(scene, run, Some(replay), &|run, recorder| {
        let (mut outcome, path) = balance.execute(run, None, recorder)?;
        outcome.picture = Some(report::picture(&path, &run.rig.common.plate).into_string());
        Ok(outcome)
    })
}

#[then(regex = r"^the length's RMSE is at most (\d+\.?\d*) mm$")]
fn length_error(world: &mut World, bound: f64) {
    world.attempt(|scene| judge(scene, "length_rmse_mm", "length's RMSE", bound, "mm"));
}

#[then(regex = r"^the ball's (final error|RMSE) is at most (\d+\.?\d*) cm$")]
fn ball_error(world: &mut World, name: String, bound: f64) {
    let key = if name == "RMSE" { "rmse_cm" } else { "final_error_cm" };
    world.attempt(|scene| judge(scene, key, &format!("ball's {name}"), bound, "cm"));
}

/// The mean over the seeds.
fn judge(scene: &Scene, key: &str, name: &str, bound: f64, unit: &'static str) -> Attempt {
    let figures: Option<Vec<_>> =
        scene.completed()?.outcomes().map(|outcome| outcome.figures.get(key).copied()).collect();
    let figures =
        figures.ok_or_else(|| Halt::Fail(format!("the last run does not measure the {name}")))?;
    if figures.iter().any(|figure| figure.is_nan()) {
        return Err(Halt::Fail(format!(
            "the {name} cannot be measured: the ball was lost, or the run cut short"
        )));
    }
    let mean = figures.iter().sum::<f64>() / figures.len() as f64;
    Ok(Some(Measurement::new(name, mean, Bound::AtMost(bound), unit)))
}
