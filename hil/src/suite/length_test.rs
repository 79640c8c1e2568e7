//! The paper's test of teleoperation, on a virtual bellows: lengths in turn, each measured at its end.

use bipneu_controller::Kpa;
use bipneu_formats::Result;
use bipneu_rig::lengths::{DEFAULT_SPEED, Follower, LengthMap};
use bipneu_rig::{Flow, Outcome, Reading, Run, Session, SessionOptions, Setpoint, SetpointSource};
use bipneu_virtual_plant::Millimetres;
use rand::SeedableRng;
use rand::seq::SliceRandom;

const STAGE_S: f64 = 3.0;

#[derive(Debug, Clone, Copy)]
pub(crate) enum Order {
    Rising,
    Falling,
    /// By the run's seed.
    Random,
}

#[derive(Debug, Clone)]
pub(crate) struct LengthTest {
    pub map: LengthMap,
    /// The lengths are those of two or more pressures, evenly spaced.
    pub count: usize,
    pub span: [Kpa; 2],
    pub order: Order,
}

struct TargetSequence {
    follower: Follower,
    targets: Vec<Millimetres>,
    /// Of the stages that are over.
    errors_mm: Vec<f64>,
}

impl LengthTest {
    /// Its outcome has the figure `length_rmse_mm`.
    pub fn execute(&self, run: &Run, options: SessionOptions) -> Result<Outcome> {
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
        let mut sequence = TargetSequence { follower, targets, errors_mm: Vec::new() };
        let mut outcome = Session::run(run, options, |session| session.follow(&mut sequence))?;
        let squares = sequence.errors_mm.iter().map(|error| error * error).sum::<f64>();
        outcome
            .figures
            .insert("length_rmse_mm", (squares / sequence.errors_mm.len() as f64).sqrt());
        Ok(outcome)
    }
}

impl SetpointSource for TargetSequence {
    fn update(
        &mut self,
        time_s: f64,
        readings: &[Reading],
        setpoints: &mut [Option<Setpoint>],
    ) -> Flow {
        let (stage, Reading { pressure, true_length, .. }) = (self.errors_mm.len(), readings[0]);
        if time_s >= STAGE_S * (stage + 1) as f64 {
            self.errors_mm
                .push(true_length.map_or(f64::NAN, |length| length.0 - self.targets[stage].0));
        }
        let target = self.targets.get(self.errors_mm.len()).copied();
        setpoints[0] = self.follower.follow(time_s, target, pressure);
        if target.is_some() { Flow::Continue } else { Flow::Done }
    }
}
