//! The MPXHZ6400A.

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::lag::Lag;
use crate::config::SensorConfig;
use crate::units::{Kpa, Volts};

const SHARE_OF_SUPPLY_PER_KPA: f64 = 0.002421;
const SHARE_OF_SUPPLY_AT_VACUUM: f64 = -0.00842;

#[derive(Debug)]
pub(super) struct Sensor {
    config: SensorConfig,
    noise: Xoshiro256PlusPlus,
    /// With the pressure that has reached the sensor.
    tube: Option<(Lag, Kpa)>,
    /// Set by a fault.
    pub frozen: Option<Volts>,
}

impl Sensor {
    pub fn new(config: &SensorConfig, rest: Kpa, seed: u64) -> Self {
        Self {
            tube: Lag::new(config.lag).map(|lag| (lag, rest)),
            config: config.clone(),
            noise: Xoshiro256PlusPlus::seed_from_u64(seed),
            frozen: None,
        }
    }

    pub fn lags(&self) -> bool {
        self.tube.is_some()
    }

    pub fn follow(&mut self, before: Kpa, after: Kpa, seconds: f64) {
        if let Some((lag, arrived)) = &mut self.tube {
            arrived.0 = lag.follow_ramp(arrived.0, [before.0, after.0], seconds);
        }
    }

    pub fn output(&mut self, load: Kpa, room: Kpa) -> Volts {
        self.frozen.unwrap_or_else(|| {
            let noise = self.config.noise.0 * self.noise.sample::<f64, _>(StandardNormal);
            let gauge = self.tube.map_or(load, |(_, arrived)| arrived).0;
            let sensed = gauge * (1.0 + self.config.gain_error.0 / 100.0)
                + room.0
                + self.config.offset.0
                + noise;
            let share = SHARE_OF_SUPPLY_PER_KPA * sensed + SHARE_OF_SUPPLY_AT_VACUUM;
            Volts(self.config.supply.0 * share.clamp(0.0, 1.0))
        })
    }
}
