//! The paper's test of teleoperation, on a virtual bellows: lengths in turn, each measured at its end.

use bipneu_controller::Kpa;
use bipneu_virtual_plant::Millimetres;
use rand::SeedableRng;
use rand::seq::SliceRandom;

use super::{DEFAULT_SPEED, Follower, LengthMap};
use crate::error::Result;
use crate::pilot::{Aim, Flow, Pilot, Reading, fly};
use crate::run::{Outcome, Recorder, Run};

const STAGE_S: f64 = 3.0;

#[derive(Debug, Clone, Copy)]
pub(crate) enum Order {
    Rising,
    Falling,
    /// By the run's seed.
    Random,
}

#[derive(Debug, Clone)]
pub(crate) struct Tour {
    pub map: LengthMap,
    /// The lengths are those of two or more pressures, evenly spaced.
    pub count: usize,
    pub span: [Kpa; 2],
    pub order: Order,
}

struct Guide {
    follower: Follower,
    targets: Vec<Millimetres>,
    /// Of the stages that are over.
    errors_mm: Vec<f64>,
}

impl Tour {
    /// Its outcome has the figure `length_rmse_mm`.
    pub fn execute(&self, run: &Run, recorder: Recorder) -> Result<Outcome> {
        let [Kpa(low), Kpa(high)] = self.span;
        let pressure =
            |index: usize| Kpa(low + (high - low) * index as f64 / (self.count - 1) as f64);
        let mut targets: Vec<_> =
            (0..self.count).map(|index| self.map.length_at(pressure(index))).collect();
        match self.order {
            Order::Rising => {}
            Order::Falling => targets.reverse(),
            Order::Random => {
                targets.shuffle(&mut rand_xoshiro::SplitMix64::seed_from_u64(run.seed))
            }
        }
        let follower = Follower::new(self.map.clone(), DEFAULT_SPEED);
        let mut guide = Guide { follower, targets, errors_mm: Vec::new() };
        let mut outcome = run.execute_script(&mut |session| fly(&mut guide, session), recorder)?;
        let squares = guide.errors_mm.iter().map(|error| error * error).sum::<f64>();
        outcome.figures.insert("length_rmse_mm", (squares / guide.errors_mm.len() as f64).sqrt());
        Ok(outcome)
    }
}

impl Pilot for Guide {
    fn steer(&mut self, time_s: f64, readings: &[Reading], aims: &mut [Option<Aim>]) -> Flow {
        let (stage, Reading { pressure, true_length }) = (self.errors_mm.len(), readings[0]);
        if time_s >= STAGE_S * (stage + 1) as f64 {
            self.errors_mm
                .push(true_length.map_or(f64::NAN, |length| length.0 - self.targets[stage].0));
        }
        let target = self.targets.get(self.errors_mm.len()).copied();
        aims[0] = self.follower.follow(time_s, target, pressure);
        if target.is_some() { Flow::Go } else { Flow::Done }
    }
}
