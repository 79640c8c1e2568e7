//! A rigid vessel.

use super::{Load, LoadConfig, Shape, check_volume};
use crate::error::ConfigError;
use crate::units::{Kpa, Millilitres};

#[derive(Debug)]
pub(crate) struct Fixed {
    volume: Millilitres,
}

impl Load for Fixed {
    fn new(config: &LoadConfig, _initial_pressure: Kpa) -> Result<Self, ConfigError> {
        check_volume(config.volume)?;
        Ok(Self { volume: config.volume })
    }

    fn shape(&self, _pressure: Kpa, _rising: bool) -> Shape {
        Shape { volume: self.volume, ml_per_kpa: 0.0, length: None }
    }
}
