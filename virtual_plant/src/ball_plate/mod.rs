//! A ball on a plate that three bellows carry, and the camera above it.

mod ball;
mod camera;
mod plate;

use std::time::Duration;

use crate::error::{ConfigError, require};
use crate::units::{Degrees, Hertz, Millimetres, Percent};
use ball::Ball;
use camera::Camera;
use plate::Plate;

const STEP: Duration = Duration::from_millis(1);

/// A place on the plate, from its centre. Bellows 1 stands on the x axis, and 2 and 3 follow anticlockwise.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Spot {
    /// Towards bellows 1.
    pub x: Millimetres,
    /// A quarter turn anticlockwise from that, seen from above.
    pub y: Millimetres,
}

/// The paper gives the plate's diagonal, the ball and the camera's rate. The other defaults are ours.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct BallPlateConfig {
    /// For the camera's noise and its dropped frames.
    pub seed: u64,
    /// Of the square plate, whose edges run along x and y.
    pub diagonal: Millimetres,
    /// From the plate's centre to each bellows.
    pub bellows_radius: Millimetres,
    /// The bellows' height at a length of 0.
    pub collapsed_height: Millimetres,
    /// How far the table slopes down towards the corner at +x and +y.
    pub table_slope: Degrees,
    /// At which the plate rocks on its bellows.
    pub resonance: Hertz,
    /// The slope that just keeps the ball rolling.
    pub rolling_friction: f64,
    /// The camera's frames.
    pub frame_rate: Hertz,
    /// The standard deviation of each coordinate that it reports.
    pub camera_noise: Millimetres,
    /// From a frame's exposure to its result.
    pub camera_latency: Duration,
    /// The frames that give no result.
    pub dropped_frames: Percent,
}

impl Default for BallPlateConfig {
    fn default() -> Self {
        Self {
            seed: 1,
            diagonal: Millimetres(430.0),
            bellows_radius: Millimetres(80.0),
            collapsed_height: Millimetres(40.0),
            table_slope: Degrees(0.3),
            resonance: Hertz(8.0),
            rolling_friction: 0.002,
            frame_rate: Hertz(60.0),
            camera_noise: Millimetres(1.0),
            camera_latency: Duration::from_millis(50),
            dropped_frames: Percent(3.0),
        }
    }
}

/// It is moved by the lengths of three bellows, which a [`Plant`](crate::plant::Plant) gives. The plate and
/// the ball are taken as too light to move those in turn.
#[derive(Debug)]
pub struct BallPlate {
    now: Duration,
    half_side_m: f64,
    rolling_friction: f64,
    plate: Plate,
    ball: Option<Ball>,
    camera: Camera,
}

impl BallPlate {
    /// With no ball on it yet.
    pub fn new(config: &BallPlateConfig) -> Result<Self, ConfigError> {
        let sizes = [config.diagonal, config.bellows_radius, config.collapsed_height];
        require(
            sizes.iter().all(|size| (1.0..=1e4).contains(&size.0)),
            "a plate and bellows from 1 mm to 10 m",
        )?;
        require(config.table_slope.0.abs() <= 45.0, "a table that slopes by at most 45°")?;
        require((0.1..=50.0).contains(&config.resonance.0), "a plate that rocks at 0.1 to 50 Hz")?;
        require((0.0..=1.0).contains(&config.rolling_friction), "a rolling friction from 0 to 1")?;
        Ok(Self {
            now: Duration::ZERO,
            half_side_m: config.diagonal.0 / 8_f64.sqrt() / 1e3,
            rolling_friction: config.rolling_friction,
            plate: Plate::new(config),
            ball: None,
            camera: Camera::new(config)?,
        })
    }

    /// Sets the ball down, at rest.
    pub fn place(&mut self, spot: Spot) {
        self.ball = Some(Ball::at(spot));
    }

    /// Adds the speed at which the ball would go `way` in a second.
    pub fn push(&mut self, way: Spot) {
        self.ball.iter_mut().for_each(|ball| ball.push(way));
    }

    /// A covered camera sees no ball.
    pub fn cover_camera(&mut self, is_covered: bool) {
        self.camera.is_covered = is_covered;
    }

    /// Lets time pass, with the bellows at these lengths.
    pub fn advance_to(&mut self, time: Duration, lengths: [Millimetres; 3]) {
        while self.now + STEP <= time {
            self.now += STEP;
            let pull = self.plate.follow(lengths, STEP.as_secs_f64());
            self.ball
                .iter_mut()
                .for_each(|ball| ball.roll(pull, self.rolling_friction, STEP.as_secs_f64()));
            self.ball.take_if(|ball| !ball.is_within(self.half_side_m));
            self.camera.watch(self.now, self.ball());
        }
    }

    /// The oldest frame that has come through and has not been taken.
    pub fn next_frame(&mut self) -> Option<Spot> {
        self.camera.next_frame(self.now)
    }

    /// The truth; `None` before the ball is placed, and once it has fallen off.
    pub fn ball(&self) -> Option<Spot> {
        self.ball.as_ref().map(Ball::spot)
    }
}
