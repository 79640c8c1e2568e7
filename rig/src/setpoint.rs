//! A pressure for a channel to follow.

use bipneu_controller::{Kpa, KpaPerSecond};
use bipneu_virtual_plant::Millimetres;

/// The pressure that a channel should have now. A plain [`Kpa`] converts into one.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub struct Setpoint {
    /// A pressure outside the channel's limits stops the run.
    pub pressure: Kpa,
    /// How fast the pressure should be changing. With it, a law follows a ramp more closely.
    pub slope: KpaPerSecond,
    /// The length that the pressure stands for. It is only recorded.
    pub length: Option<Millimetres>,
}

impl Setpoint {
    /// A set point that is moving.
    pub fn new(pressure: Kpa, slope: KpaPerSecond) -> Self {
        Self { pressure, slope, length: None }
    }
}

impl From<Kpa> for Setpoint {
    fn from(pressure: Kpa) -> Self {
        Self::new(pressure, KpaPerSecond(0.0))
    }
}
