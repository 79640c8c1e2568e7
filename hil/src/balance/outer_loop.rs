//! Computes the bellows' lengths from the camera's frames, which are its only information about the
//! ball.

use std::f64::consts::TAU;

use bipneu_rig::config::PlateSettings;
use bipneu_virtual_plant::Millimetres;
use nalgebra::Vector2;

use super::task::Cm;

/// The ball's acceleration in cm/s² per radian of tilt: three fifths of gravity, because the ball
/// is hollow.
const ACCELERATION_PER_RADIAN: f64 = 588.6;
/// With no frame for this long, the ball is lost.
const LOST_AFTER_S: f64 = 0.25;
/// The time constants of the filter on the ball's track, and of that on the tilt.
const TRACK_FILTER_S: f64 = 0.05;
const TILT_FILTER_S: f64 = 0.04;
/// The target's velocity and acceleration are central differences with this step, which rounds a
/// path's corners.
const DIFFERENCE_STEP_S: f64 = 0.3;
/// The integral term corrects for a table that is not level. It is frozen while the error is larger
/// than this.
const MAX_INTEGRATED_ERROR_CM: f64 = 6.0;

/// The bellows bend as concentric arcs, so each is shorter than the middle one by the tilt times
/// its distance in the tilt's direction.
pub(super) fn bellows_lengths(
    plate: &PlateSettings,
    tilt: Tilt,
    level: Millimetres,
) -> [Millimetres; 3] {
    [0.0, 1.0, 2.0].map(|place| {
        let (sine, cosine) = libm::sincos(TAU * place / 3.0);
        Millimetres(level.0 - plate.bellows_radius.0 * tilt.dot(&Vector2::new(cosine, sine)))
    })
}

/// The plate's tilt in radians. The vector points downhill.
pub(super) type Tilt = Vector2<f64>;

/// The estimate of the ball's state at the last frame.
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

    /// Updates the estimate with a critically damped alpha-beta filter, which allows any gap
    /// between frames.
    pub fn observe(&mut self, time_s: f64, seen: Cm) {
        let track =
            self.track.get_or_insert(Track { time_s, position: seen, velocity: Cm::zeros() });
        let gap_s = time_s - track.time_s;
        if gap_s > 0.0 {
            let (memory, expected) =
                (libm::exp(-gap_s / TRACK_FILTER_S), track.position + track.velocity * gap_s);
            let residual = seen - expected;
            track.velocity += residual * ((1.0 - memory).powi(2) / gap_s);
            (track.time_s, track.position) =
                (time_s, expected + residual * (1.0 - memory * memory));
        }
    }

    /// The tilt to command. `target` gives the target position at a time in seconds from now.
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
        self.tilt += (wanted - self.tilt) * (seconds / (TILT_FILTER_S + seconds));
        self.tilt
    }

    fn pid(&mut self, track: Track, time_s: f64, seconds: f64, target: impl Fn(f64) -> Cm) -> Tilt {
        let PlateSettings { kp, ki, kd, delay, max_tilt, .. } = self.settings;
        // Half of the delay is assumed to be the frame's age, and the other half the plate's
        // response time.
        let (delay_s, rolling) =
            (delay.as_secs_f64(), self.tilt * ACCELERATION_PER_RADIAN - self.integral * ki);
        let position = track.position + track.velocity * (time_s - track.time_s + delay_s);
        let velocity = track.velocity + rolling * delay_s;
        let [before, soon, after] = [-DIFFERENCE_STEP_S, 0.0, DIFFERENCE_STEP_S]
            .map(|offset| target(delay_s / 2.0 + offset));
        let (error, rate) =
            (soon - position, (after - before) / (2.0 * DIFFERENCE_STEP_S) - velocity);
        let along_path = (after - soon * 2.0 + before) / (DIFFERENCE_STEP_S * DIFFERENCE_STEP_S);
        let tilt =
            (along_path + error * kp + self.integral * ki + rate * kd) / ACCELERATION_PER_RADIAN;
        let (steepness, max_tilt_rad) = (tilt.norm(), max_tilt.0.to_radians());
        if steepness > max_tilt_rad {
            return tilt * (max_tilt_rad / steepness);
        } else if error.norm() < MAX_INTEGRATED_ERROR_CM {
            self.integral += error * seconds;
        }
        tilt
    }
}
