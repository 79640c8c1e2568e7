//! A channel's pressure sensor, with its lag, gain error, offset and noise.

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::config::SensorConfig;
use crate::lag::Lag;
use crate::units::{Kpa, Volts};

#[derive(Debug)]
pub(super) struct Sensor {
    config: SensorConfig,
    noise: Xoshiro256PlusPlus,
    /// The tube's lag, and the pressure that has reached the sensor.
    tube: Option<(Lag, Kpa)>,
    /// The constant output that a fault has set.
    pub frozen: Option<Volts>,
}

impl Sensor {
    pub fn new(config: &SensorConfig, initial_pressure: Kpa, seed: u64) -> Self {
        Self {
            tube: Lag::new(config.lag).map(|lag| (lag, initial_pressure)),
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

    pub fn output(&mut self, load: Kpa, ambient: Kpa) -> Volts {
        self.frozen.unwrap_or_else(|| {
            let noise = self.config.noise.0 * self.noise.sample::<f64, _>(StandardNormal);
            let gauge = self.tube.map_or(load, |(_, arrived)| arrived).0;
            let sensed = gauge * (1.0 + self.config.gain_error.0 / 100.0)
                + ambient.0
                + self.config.offset.0
                + noise;
            self.config.part.output(Kpa(sensed), self.config.supply)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sensor_part::SensorPart;

    #[test]
    fn the_output_follows_the_transfer_function_of_the_part() {
        let millivolts = |part, gauge| {
            let config = SensorConfig { part, noise: Kpa(0.0), ..SensorConfig::default() };
            (1e3 * Sensor::new(&config, Kpa(0.0), 1).output(Kpa(gauge), Kpa(100.0)).0).round()
        };
        assert_eq!(millivolts(SensorPart::default(), 50.0), 1774.0);
        assert_eq!(millivolts(SensorPart::TEST_PART, 50.0), 3500.0);
        assert_eq!(millivolts(SensorPart::TEST_PART, 150.0), 5000.0, "clipped at the supply");
    }
}
