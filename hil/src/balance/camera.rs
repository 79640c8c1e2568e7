//! Where frames come from: a virtual ball and its camera, or `/ball_position`.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use bipneu_link::unstable::{Handler, Message, Peer, Topic};
use bipneu_virtual_plant::{BallPlate, Millimetres, Spot};
use serde_json::Value;
use triple_buffer::{Input, Output, triple_buffer};

use super::task::{Cm, Task};
use crate::error::{Problem, Result};
use crate::pilot::Reading;
use crate::run::Run;

/// By then the plate has risen and is level.
pub(super) const READY_S: f64 = 2.0;
const COMPLAINS_EVERY: Duration = Duration::from_secs(2);

pub(crate) trait Camera: Send {
    /// The newest frame since the last call, if it shows the ball.
    fn look(&mut self, time_s: f64, bellows: &[Reading]) -> Option<Cm>;

    /// Where the ball is, as far as that is known. It is for the record alone.
    fn ball(&self) -> Option<Cm>;

    fn has_fallen(&self) -> bool {
        false
    }

    fn asks_for_stop(&self) -> bool {
        false
    }
}

pub(super) struct VirtualBall {
    world: BallPlate,
    /// What is still to happen to it.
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
    fn look(&mut self, time_s: f64, bellows: &[Reading]) -> Option<Cm> {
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

/// The control loop's end of `/ball_position`.
pub(crate) struct TopicCamera {
    frames: Output<Cm>,
    stop: Arc<AtomicBool>,
    fresh: Option<Cm>,
}

/// The clients' end.
pub(crate) struct CameraDesk {
    frames: Mutex<Input<Cm>>,
    stop: Arc<AtomicBool>,
    half_side_cm: f64,
    complained: Mutex<Option<Instant>>,
}

impl TopicCamera {
    pub const TOPICS: [Topic; 2] = [Topic::BallPosition, Topic::EmergencyStop];

    pub fn new(half_side_cm: f64) -> (Self, CameraDesk) {
        let ((input, frames), stop) = (triple_buffer(&Cm::zeros()), Arc::<AtomicBool>::default());
        let desk = CameraDesk {
            frames: Mutex::new(input),
            stop: Arc::clone(&stop),
            half_side_cm,
            complained: Mutex::default(),
        };
        (Self { frames, stop, fresh: None }, desk)
    }
}

impl Camera for TopicCamera {
    fn look(&mut self, _: f64, _: &[Reading]) -> Option<Cm> {
        self.fresh = self.frames.update().then(|| *self.frames.read());
        self.fresh
    }

    fn ball(&self) -> Option<Cm> {
        self.fresh
    }

    fn asks_for_stop(&self) -> bool {
        self.stop.load(SeqCst)
    }
}

impl Handler for CameraDesk {
    fn receive(&self, _: &Peer, _: Topic, message: &Message) -> std::result::Result<Value, String> {
        match message {
            Message::Flag { data } => _ = self.stop.fetch_or(*data, SeqCst),
            Message::Floats(array) => match array.values()?[..] {
                [Some(x), Some(y)] if x.abs().max(y.abs()) <= 1.2 * self.half_side_cm => {
                    self.frames.lock().unwrap_or_else(PoisonError::into_inner).write(Cm::new(x, y));
                }
                [Some(x), Some(y)] => {
                    return Err(format!("{x}, {y} is off the plate. Give cm from its centre"));
                }
                // The camera does not see the ball.
                [] | [_, _] => {}
                _ => return Err("it needs two values, x and y".to_owned()),
            },
            _ => {}
        }
        Ok(Value::Null)
    }

    fn refused(&self, peer: &Peer, what: &str, reason: &str) {
        let mut last = self.complained.lock().unwrap_or_else(PoisonError::into_inner);
        if last.is_none_or(|then| then.elapsed() >= COMPLAINS_EVERY) {
            *last = Some(Instant::now());
            warn!(
                "{}",
                crate::console::harmless(&format!(
                    "refused {what:.100} from {peer}: {reason:.400}"
                ))
            );
        }
    }
}
