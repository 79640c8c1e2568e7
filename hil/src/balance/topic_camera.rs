//! A real camera, whose program publishes `/ball_position`.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Mutex, PoisonError};

use bipneu_cli::console::Throttle;
use bipneu_link::unstable::{Handler, Message, Peer, Topic};
use bipneu_rig::Reading;
use bipneu_rig::unstable::protocol::Refusal;
use serde_json::Value;
use triple_buffer::{Input, Output, triple_buffer};

use super::Camera;
use super::task::Cm;

/// The control loop's end of `/ball_position`.
pub(crate) struct TopicCamera {
    frames: Output<Cm>,
    stop: Arc<AtomicBool>,
    fresh: Option<Cm>,
}

/// Receives the clients' messages, and passes them to the [`TopicCamera`].
pub(crate) struct CameraHandler {
    frames: Mutex<Input<Cm>>,
    stop: Arc<AtomicBool>,
    half_side_cm: f64,
    refusal_throttle: Mutex<Throttle>,
}

impl TopicCamera {
    pub const TOPICS: [Topic; 2] = [Topic::BallPosition, Topic::EmergencyStop];

    pub fn new(half_side_cm: f64) -> (Self, CameraHandler) {
        let ((input, frames), stop) = (triple_buffer(&Cm::zeros()), Arc::<AtomicBool>::default());
        let handler = CameraHandler {
            frames: Mutex::new(input),
            stop: Arc::clone(&stop),
            half_side_cm,
            refusal_throttle: Mutex::default(),
        };
        (Self { frames, stop, fresh: None }, handler)
    }
}

impl Camera for TopicCamera {
    fn poll(&mut self, _: f64, _: &[Reading]) -> Option<Cm> {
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

impl Handler for CameraHandler {
    fn receive(&self, _: &Peer, _: Topic, message: &Message) -> Result<Value, String> {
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
        if self.refusal_throttle.lock().unwrap_or_else(PoisonError::into_inner).allows() {
            tracing::info!("{}", Refusal::new(0.0, peer, what, reason));
        }
    }
}
