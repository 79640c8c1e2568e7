//! The MPXHZ6400A.

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::config::SensorConfig;
use crate::units::{Kpa, Volts};

const SHARE_OF_SUPPLY_PER_KPA: f64 = 0.002421;
const SHARE_OF_SUPPLY_AT_VACUUM: f64 = -0.00842;

#[derive(Debug)]
pub(super) struct Sensor {
    config: SensorConfig,
    noise: Xoshiro256PlusPlus,
    /// Set by a fault.
    pub frozen: Option<Volts>,
}

impl Sensor {
    pub fn new(config: &SensorConfig, seed: u64) -> Self {
        Self {
            config: config.clone(),
            noise: Xoshiro256PlusPlus::seed_from_u64(seed),
            frozen: None,
        }
    }

    pub fn output(&mut self, absolute: Kpa) -> Volts {
        self.frozen.unwrap_or_else(|| {
            let noise = self.config.noise.0 * self.noise.sample::<f64, _>(StandardNormal);
            let sensed = absolute.0 + self.config.offset.0 + noise;
            let share = SHARE_OF_SUPPLY_PER_KPA * sensed + SHARE_OF_SUPPLY_AT_VACUUM;
            Volts(self.config.supply.0 * share.clamp(0.0, 1.0))
        })
    }
}
