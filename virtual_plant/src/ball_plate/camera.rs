//! The camera, with the program that finds the ball in its frames.

use std::collections::VecDeque;
use std::time::Duration;

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::{BallPlateConfig, Spot};
use crate::error::{ConfigError, require};
use crate::units::Millimetres;

/// The oldest frame is dropped when this many are waiting.
const MAX_QUEUED_FRAMES: usize = 4096;

#[derive(Debug)]
pub(super) struct Camera {
    pub is_covered: bool,
    config: BallPlateConfig,
    random: Xoshiro256PlusPlus,
    exposures: u64,
    /// The waiting frames, each with the time at which it is delivered.
    frames: VecDeque<(Duration, Spot)>,
}

impl Camera {
    pub fn new(config: &BallPlateConfig) -> Result<Self, ConfigError> {
        require((1.0..=1e3).contains(&config.frame_rate.0), "a camera of 1 to 1000 Hz")?;
        require(
            config.camera_latency <= Duration::from_secs(2),
            "a camera latency of at most 2 s",
        )?;
        require(
            (0.0..=1e3).contains(&config.camera_noise.0),
            "a camera with 0 to 1000 mm of noise",
        )?;
        let random = Xoshiro256PlusPlus::seed_from_u64(config.seed);
        Ok(Self {
            is_covered: false,
            config: config.clone(),
            random,
            exposures: 0,
            frames: VecDeque::new(),
        })
    }

    pub fn capture(&mut self, now: Duration, ball: Option<Spot>) {
        if now.as_secs_f64() * self.config.frame_rate.0 < self.exposures as f64 {
            return;
        }
        self.exposures += 1;
        let is_dropped = 100.0 * self.random.random::<f64>() < self.config.dropped_frames.0;
        let Some(Spot { x, y }) = ball.filter(|_| !is_dropped && !self.is_covered) else { return };
        let [x, y] = [x, y].map(|exact| {
            Millimetres(
                exact.0 + self.config.camera_noise.0 * self.random.sample::<f64, _>(StandardNormal),
            )
        });
        if self.frames.len() == MAX_QUEUED_FRAMES {
            self.frames.pop_front();
        }
        self.frames.push_back((now + self.config.camera_latency, Spot { x, y }));
    }

    pub fn next_frame(&mut self, now: Duration) -> Option<Spot> {
        self.frames.front().filter(|(due, _)| *due <= now)?;
        self.frames.pop_front().map(|(_, spot)| spot)
    }
}
