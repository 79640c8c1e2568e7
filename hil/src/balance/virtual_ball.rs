//! The virtual ball and its camera. The virtual bellows and the task's pushes move the ball.

use std::time::Duration;

use bipneu_formats::{Problem, Result};
use bipneu_rig::{Reading, Run};
use bipneu_virtual_plant::{BallPlate, Millimetres, Spot};

use super::task::{Cm, Task};
use super::{Camera, READY_S};

pub(super) struct VirtualBall {
    world: BallPlate,
    /// Where the ball will be placed; `None` once it is on the plate.
    start: Option<Cm>,
    task: Task,
}

fn spot(cm: Cm) -> Spot {
    Spot { x: Millimetres(10.0 * cm.x), y: Millimetres(10.0 * cm.y) }
}

fn cm(spot: Spot) -> Cm {
    Cm::new(spot.x.0, spot.y.0) / 10.0
}

impl VirtualBall {
    pub fn new(run: &Run, task: &Task) -> Result<Self> {
        let mut config = run.rig.common.ball_plate.clone();
        config.seed = run.seed;
        let world = BallPlate::new(&config)
            .map_err(|error| Problem::new(error.to_string(), "check the [plant] tables"))?;
        Ok(Self {
            world,
            start: Some(task.start_on(run.rig.common.plate.half_side_cm())),
            task: task.clone(),
        })
    }
}

impl Camera for VirtualBall {
    fn poll(&mut self, time_s: f64, bellows: &[Reading]) -> Option<Cm> {
        let since_s = time_s - READY_S;
        if let Some(start) = self.start.take_if(|_| since_s >= 0.0) {
            self.world.place(spot(start));
        }
        for (speed, _) in self.task.pushes.extract_if(.., |(_, at_s)| since_s >= *at_s) {
            self.world.push(spot(speed.into()));
        }
        self.world.cover_camera(
            self.task.cover_camera.is_some_and(|[from, to]| (from..to).contains(&since_s)),
        );
        let lengths = [0, 1, 2].map(|index| bellows[index].true_length.unwrap_or_default());
        self.world.advance_to(Duration::from_secs_f64(time_s), lengths);
        std::iter::from_fn(|| self.world.next_frame()).last().map(cm)
    }

    fn ball(&self) -> Option<Cm> {
        self.world.ball().map(cm)
    }

    fn has_fallen(&self) -> bool {
        self.start.is_none() && self.world.ball().is_none()
    }
}
