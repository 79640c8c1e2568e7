//! From the camera's frames to the bellows' lengths. It knows nothing else of the ball.

use std::f64::consts::TAU;
use std::time::Duration;

use bipneu_controller::Kpa;
use bipneu_virtual_plant::{Degrees, Millimetres};
use nalgebra::Vector2;

use super::task::Cm;

/// In cm/s² for each radian: three fifths of gravity, as the ball is hollow.
const ROLLING: f64 = 588.6;
/// With no frame for this long, the ball is lost.
const LOST_AFTER_S: f64 = 0.25;
/// The time constants of the filter on the ball's track, and of that on the tilt.
const TRACKING_S: f64 = 0.05;
const TILTING_S: f64 = 0.04;
/// The target's speed and acceleration are taken over twice this, which rounds a corner.
const ROUNDING_S: f64 = 0.3;
/// The integral is for a table that slopes. It rests while the ball is further off than this.
const TRIMS_WITHIN_CM: f64 = 6.0;

/// What the controller believes of its plate, and its gains.
#[derive(Debug, Clone)]
pub(crate) struct PlateSettings {
    pub diagonal: Millimetres,
    pub bellows_radius: Millimetres,
    pub level_pressure: Kpa,
    pub most_tilt: Degrees,
    /// The ball's acceleration in cm/s², for each cm, cm·s and cm/s of error.
    pub kp: f64,
    pub ki: f64,
    pub kd: f64,
    /// From the ball's being somewhere to the plate's answer.
    pub delay: Duration,
}

impl Default for PlateSettings {
    fn default() -> Self {
        Self {
            diagonal: Millimetres(430.0),
            bellows_radius: Millimetres(80.0),
            level_pressure: Kpa(60.0),
            most_tilt: Degrees(8.0),
            kp: 6.0,
            ki: 3.0,
            kd: 4.0,
            delay: Duration::from_millis(120),
        }
    }
}

impl PlateSettings {
    pub fn half_side_cm(&self) -> f64 {
        self.diagonal.0 / 8_f64.sqrt() / 10.0
    }

    /// How far a bellows may be from the level length.
    pub fn travel(&self) -> Millimetres {
        Millimetres(self.bellows_radius.0 * self.most_tilt.0.to_radians())
    }

    /// The bellows bend as concentric arcs, so each is shorter than the middle one by the tilt times
    /// its distance in the tilt's direction.
    pub fn lengths(&self, tilt: Tilt, level: Millimetres) -> [Millimetres; 3] {
        [0.0, 1.0, 2.0].map(|place| {
            let (sine, cosine) = libm::sincos(TAU * place / 3.0);
            Millimetres(level.0 - self.bellows_radius.0 * tilt.dot(&Vector2::new(cosine, sine)))
        })
    }
}

/// Downhill, in radians.
pub(super) type Tilt = Vector2<f64>;

/// The ball as of its last frame.
#[derive(Debug, Clone, Copy)]
struct Track {
    time_s: f64,
    position: Cm,
    velocity: Cm,
}

#[derive(Debug)]
pub(super) struct OuterLoop {
    settings: PlateSettings,
    track: Option<Track>,
    integral: Cm,
    tilt: Tilt,
    last_s: f64,
}

impl OuterLoop {
    pub fn new(settings: PlateSettings) -> Self {
        Self { settings, track: None, integral: Cm::zeros(), tilt: Tilt::zeros(), last_s: 0.0 }
    }

    pub fn sees_the_ball(&self) -> bool {
        self.track.is_some()
    }

    /// A critically damped alpha-beta filter, for any gap between frames.
    pub fn see(&mut self, time_s: f64, seen: Cm) {
        let track =
            self.track.get_or_insert(Track { time_s, position: seen, velocity: Cm::zeros() });
        let gap_s = time_s - track.time_s;
        if gap_s > 0.0 {
            let (memory, expected) =
                (libm::exp(-gap_s / TRACKING_S), track.position + track.velocity * gap_s);
            let surprise = seen - expected;
            track.velocity += surprise * ((1.0 - memory).powi(2) / gap_s);
            (track.time_s, track.position) =
                (time_s, expected + surprise * (1.0 - memory * memory));
        }
    }

    /// `target` is by the seconds from now.
    pub fn tilt(&mut self, time_s: f64, target: impl Fn(f64) -> Cm) -> Tilt {
        let seconds = time_s - std::mem::replace(&mut self.last_s, time_s);
        self.track.take_if(|track| time_s - track.time_s > LOST_AFTER_S);
        let wanted = match self.track {
            Some(track) => self.pid(track, time_s, seconds, target),
            None => {
                self.integral = Cm::zeros();
                Tilt::zeros()
            }
        };
        self.tilt += (wanted - self.tilt) * (seconds / (TILTING_S + seconds));
        self.tilt
    }

    fn pid(&mut self, track: Track, time_s: f64, seconds: f64, target: impl Fn(f64) -> Cm) -> Tilt {
        let PlateSettings { kp, ki, kd, delay, most_tilt, .. } = self.settings;
        // The frame is taken to be half the delay old, and the plate to answer half the delay from now.
        let (delay_s, rolling) = (delay.as_secs_f64(), self.tilt * ROLLING - self.integral * ki);
        let position = track.position + track.velocity * (time_s - track.time_s + delay_s);
        let velocity = track.velocity + rolling * delay_s;
        let [before, soon, after] =
            [-ROUNDING_S, 0.0, ROUNDING_S].map(|offset| target(delay_s / 2.0 + offset));
        let (error, rate) = (soon - position, (after - before) / (2.0 * ROUNDING_S) - velocity);
        let along_path = (after - soon * 2.0 + before) / (ROUNDING_S * ROUNDING_S);
        let tilt = (along_path + error * kp + self.integral * ki + rate * kd) / ROLLING;
        let (steepness, most) = (tilt.norm(), most_tilt.0.to_radians());
        if steepness > most {
            return tilt * (most / steepness);
        } else if error.norm() < TRIMS_WITHIN_CM {
            self.integral += error * seconds;
        }
        tilt
    }
}
