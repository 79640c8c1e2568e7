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

/// A position on the plate, from its centre. Bellows 1 is on the x axis, and bellows 2 and 3 follow
/// anticlockwise.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Spot {
    /// Towards bellows 1.
    pub x: Millimetres,
    /// A quarter turn anticlockwise from x, seen from above.
    pub y: Millimetres,
}

/// The settings of a [`BallPlate`].
///
/// The paper gives the plate's diagonal, the ball and the camera's rate. The other defaults are
/// this project's own.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct BallPlateConfig {
    /// Seeds the camera's noise and its dropped frames.
    pub seed: u64,
    /// The diagonal of the square plate, whose edges run along x and y.
    pub diagonal: Millimetres,
    /// The distance from the plate's centre to each bellows.
    pub bellows_radius: Millimetres,
    /// The bellows' height at a length of 0.
    pub collapsed_height: Millimetres,
    /// How far the table slopes down towards the corner at +x and +y.
    pub table_slope: Degrees,
    /// The frequency at which the plate rocks on its bellows.
    pub resonance: Hertz,
    /// The slope that just keeps the ball rolling.
    pub rolling_friction: f64,
    /// The camera's frame rate.
    pub frame_rate: Hertz,
    /// The standard deviation of each coordinate that the camera reports.
    pub camera_noise: Millimetres,
    /// The delay from a frame's exposure to its result.
    pub camera_latency: Duration,
    /// The share of frames that give no result.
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

/// A ball on a plate that three bellows tilt. A [`Plant`](crate::plant::Plant) gives the bellows'
/// lengths. The plate and the ball are assumed to be too light to move the bellows.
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
    /// A plate with no ball on it yet.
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

    /// Adds `velocity_change`, read as millimetres per second, to the ball's velocity.
    pub fn push(&mut self, velocity_change: Spot) {
        self.ball.iter_mut().for_each(|ball| ball.push(velocity_change));
    }

    /// A covered camera sees no ball.
    pub fn cover_camera(&mut self, is_covered: bool) {
        self.camera.is_covered = is_covered;
    }

    /// Advances the simulation, with the bellows at these lengths.
    pub fn advance_to(&mut self, time: Duration, lengths: [Millimetres; 3]) {
        while self.now + STEP <= time {
            self.now += STEP;
            let acceleration = self.plate.follow(lengths, STEP.as_secs_f64());
            self.ball.iter_mut().for_each(|ball| {
                ball.roll(acceleration, self.rolling_friction, STEP.as_secs_f64())
            });
            self.ball.take_if(|ball| !ball.is_within(self.half_side_m));
            self.camera.capture(self.now, self.ball());
        }
    }

    /// The oldest frame that has been delivered and has not been taken.
    pub fn next_frame(&mut self) -> Option<Spot> {
        self.camera.next_frame(self.now)
    }

    /// The ball's true position; `None` before the ball is placed, and once it has fallen off.
    pub fn ball(&self) -> Option<Spot> {
        self.ball.as_ref().map(Ball::spot)
    }
}
