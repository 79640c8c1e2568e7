//! A table-tennis ball that rolls without slipping.

use super::Spot;
use super::plate::GRAVITY;
use crate::units::Millimetres;

/// The share of a force that accelerates a rolling hollow ball. The rest spins the ball up.
const ROLLING_SHARE: f64 = 3.0 / 5.0;
/// The air's drag on a ball of 40 mm and 2.7 g: deceleration over speed squared, in 1/m.
const DRAG: f64 = 0.14;

/// The ball's state, in metres and seconds.
#[derive(Debug)]
pub(super) struct Ball {
    position: [f64; 2],
    velocity: [f64; 2],
}

fn metres(spot: Spot) -> [f64; 2] {
    [spot.x.0 / 1e3, spot.y.0 / 1e3]
}

impl Ball {
    pub fn at(spot: Spot) -> Self {
        Self { position: metres(spot), velocity: [0.0; 2] }
    }

    pub fn spot(&self) -> Spot {
        let [x, y] = self.position.map(|metres| Millimetres(1e3 * metres));
        Spot { x, y }
    }

    pub fn is_within(&self, half_side_m: f64) -> bool {
        self.position.iter().all(|metres| metres.abs() <= half_side_m)
    }

    pub fn push(&mut self, velocity_change: Spot) {
        self.velocity = [0, 1].map(|axis| self.velocity[axis] + metres(velocity_change)[axis]);
    }

    pub fn roll(&mut self, acceleration: [f64; 2], friction: f64, seconds: f64) {
        let free =
            [0, 1].map(|axis| self.velocity[axis] + ROLLING_SHARE * acceleration[axis] * seconds);
        let speed = libm::hypot(free[0], free[1]);
        // Friction can stop the ball and hold it, but never reverse it.
        let lost = ROLLING_SHARE * (friction * GRAVITY + DRAG * speed * speed) * seconds;
        let kept = if speed > lost { 1.0 - lost / speed } else { 0.0 };
        self.velocity = free.map(|part| kept * part);
        self.position = [0, 1].map(|axis| self.position[axis] + self.velocity[axis] * seconds);
    }
}
