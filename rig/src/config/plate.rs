//! The `[plate]` and `[gains.ball]` tables, which `hil balance` uses.

use std::time::Duration;

use bipneu_controller::Kpa;
use bipneu_virtual_plant::{Degrees, Millimetres};

/// The plate's geometry as the ball controller assumes it, and that controller's gains.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct PlateSettings {
    /// The diagonal of the square plate.
    pub diagonal: Millimetres,
    /// The distance from the plate's centre to each bellows.
    pub bellows_radius: Millimetres,
    /// The bellows' pressure while the plate is level.
    pub level_pressure: Kpa,
    /// The largest tilt that the controller asks for.
    pub max_tilt: Degrees,
    /// The proportional gain: the ball's acceleration in cm/s², per cm of error.
    pub kp: f64,
    /// The integral gain, in cm/s² per cm·s.
    pub ki: f64,
    /// The derivative gain, in cm/s² per cm/s.
    pub kd: f64,
    /// The camera's delay plus the plate's. The ball's position is predicted this far ahead.
    pub delay: Duration,
}

impl Default for PlateSettings {
    fn default() -> Self {
        Self {
            diagonal: Millimetres(430.0),
            bellows_radius: Millimetres(80.0),
            level_pressure: Kpa(60.0),
            max_tilt: Degrees(8.0),
            kp: 6.0,
            ki: 3.0,
            kd: 4.0,
            delay: Duration::from_millis(120),
        }
    }
}

impl PlateSettings {
    /// The distance from the plate's centre to an edge, in cm.
    pub fn half_side_cm(&self) -> f64 {
        self.diagonal.0 / 8_f64.sqrt() / 10.0
    }

    /// How far a bellows' length may differ from its length when the plate is level.
    pub fn travel(&self) -> Millimetres {
        Millimetres(self.bellows_radius.0 * self.max_tilt.0.to_radians())
    }
}
