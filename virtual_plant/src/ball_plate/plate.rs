//! The three bellows bend as one arc, and the plate on its end tilts and moves sideways.

use std::f64::consts::TAU;

use super::BallPlateConfig;
use crate::units::Millimetres;

pub(super) const GRAVITY: f64 = 9.81;
const DAMPING: f64 = 0.3;

#[derive(Debug)]
pub(super) struct Plate {
    radius_mm: f64,
    collapsed_mm: f64,
    /// The table's slope along each axis, in radians.
    table_slope: f64,
    /// The resonance, in rad/s.
    resonance: f64,
    /// The downhill tilt along x and y, in radians.
    tilt: [f64; 2],
    tilt_rate: [f64; 2],
}

impl Plate {
    pub fn new(config: &BallPlateConfig) -> Self {
        Self {
            radius_mm: config.bellows_radius.0,
            collapsed_mm: config.collapsed_height.0,
            table_slope: config.table_slope.0.to_radians() / 2_f64.sqrt(),
            resonance: TAU * config.resonance.0,
            tilt: [0.0; 2],
            tilt_rate: [0.0; 2],
        }
    }

    /// Returns the acceleration of a free body along the plate, in m/s².
    pub fn follow(&mut self, lengths: [Millimetres; 3], seconds: f64) -> [f64; 2] {
        let [first, second, third] = lengths.map(|length| length.0);
        let bend = [(second + third - 2.0 * first) / 3.0, (third - second) / 3_f64.sqrt()];
        let arc_m = (self.collapsed_mm + (first + second + third) / 3.0) / 1e3;
        [0, 1].map(|axis| {
            let tilt_error = bend[axis] / self.radius_mm - self.tilt[axis];
            let tilt_acceleration = self.resonance
                * (self.resonance * tilt_error - 2.0 * DAMPING * self.tilt_rate[axis]);
            self.tilt_rate[axis] += tilt_acceleration * seconds;
            self.tilt[axis] += self.tilt_rate[axis] * seconds;
            // The arc's end moves downhill by half its length for each radian, relative to the ball.
            GRAVITY * libm::sin(self.tilt[axis] + self.table_slope)
                - 0.5 * arc_m * tilt_acceleration
        })
    }
}
