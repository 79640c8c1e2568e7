//! Air warms as it is compressed, and the wall then takes that heat, and some pressure, back.

use std::time::Duration;

use super::air::HEAT_CAPACITY_RATIO;
use crate::lag::Lag;

#[derive(Debug)]
pub(super) struct Heat {
    exchange: Lag,
    /// The air's absolute temperature over the wall's.
    warmth: f64,
}

impl Heat {
    /// A time of zero keeps the paper's adiabatic air.
    pub fn new(time: Duration) -> Option<Self> {
        Lag::new(time).map(|exchange| Self { exchange, warmth: 1.0 })
    }

    /// After a step that multiplied the absolute pressure by `compression`: the share by which the
    /// wall changes the air's temperature.
    pub fn exchange(&mut self, compression: f64, seconds: f64) -> f64 {
        let compressed = self.warmth * libm::pow(compression, 1.0 - 1.0 / HEAT_CAPACITY_RATIO);
        self.warmth = self.exchange.follow(compressed, 1.0, seconds);
        self.warmth / compressed - 1.0
    }
}
