//! Heat exchange: air warms as it is compressed, then cools to the wall's temperature and so loses
//! some pressure.

use std::time::Duration;

use super::air::HEAT_CAPACITY_RATIO;
use crate::lag::Lag;

#[derive(Debug)]
pub(super) struct Heat {
    exchange: Lag,
    /// The air's absolute temperature divided by the wall's.
    temperature_ratio: f64,
}

impl Heat {
    /// A time of zero keeps the paper's adiabatic air.
    pub fn new(time: Duration) -> Option<Self> {
        Lag::new(time).map(|exchange| Self { exchange, temperature_ratio: 1.0 })
    }

    /// After a step that multiplied the absolute pressure by `compression`: the share by which the
    /// wall changes the air's temperature.
    pub fn exchange(&mut self, compression: f64, seconds: f64) -> f64 {
        let compressed =
            self.temperature_ratio * libm::pow(compression, 1.0 - 1.0 / HEAT_CAPACITY_RATIO);
        self.temperature_ratio = self.exchange.follow(compressed, 1.0, seconds);
        self.temperature_ratio / compressed - 1.0
    }
}
