//! The virtual ball, seen through a camera program outside this process.

use std::sync::Arc;
use std::sync::mpsc::{SyncSender, sync_channel};

use bipneu_formats::{Problem, Result};
use bipneu_link::unstable::{Hub, Message, Topic};
use bipneu_rig::{Reading, Run};

use super::task::Cm;
use super::virtual_ball::VirtualBall;
use super::{Camera, Task, TopicCamera};

/// Publishes the ball's true position on `/virtual_ball`, and believes only `/ball_position`.
pub(crate) struct OutsideCamera {
    ball: VirtualBall,
    topic: TopicCamera,
    /// A thread publishes these, so that the control loop never waits for a client.
    positions: SyncSender<Option<Cm>>,
    frame_rate_hz: f64,
    frames: f64,
}

impl OutsideCamera {
    pub fn new(run: &Run, task: &Task, topic: TopicCamera, hub: Arc<Hub>) -> Result<Self> {
        let (positions, inbox) = sync_channel::<Option<Cm>>(1);
        let publish = move || {
            for ball in inbox {
                hub.publish(
                    Topic::VirtualBall,
                    Message::floats([0, 1].map(|axis| Some(ball?[axis]))),
                );
            }
        };
        std::thread::Builder::new().spawn(publish).map_err(|error| {
            Problem::new(format!("a thread did not start: {error}"), "check the limit on processes")
        })?;
        let frame_rate_hz = run.rig.common.ball_plate.frame_rate.0;
        Ok(Self {
            ball: VirtualBall::new(run, task)?,
            topic,
            positions,
            frame_rate_hz,
            frames: 0.0,
        })
    }
}

impl Camera for OutsideCamera {
    fn poll(&mut self, time_s: f64, bellows: &[Reading]) -> Option<Cm> {
        self.ball.poll(time_s, bellows);
        if time_s * self.frame_rate_hz >= self.frames {
            self.frames = (time_s * self.frame_rate_hz).floor() + 1.0;
            let _ = self.positions.try_send(self.ball.ball());
        }
        self.topic.poll(time_s, bellows)
    }

    fn ball(&self) -> Option<Cm> {
        self.ball.ball()
    }

    fn has_fallen(&self) -> bool {
        self.ball.has_fallen()
    }

    fn asks_for_stop(&self) -> bool {
        self.topic.asks_for_stop()
    }
}
