//! Hysteresis and creep of a bellows. Both shift the pressure at which its table is looked up.

use super::LoadConfig;
use crate::error::{ConfigError, require};
use crate::lag::Lag;
use crate::units::Kpa;

/// The share of the compliance that is lost after each reversal, until the backlash is taken up.
const STICKING_SHARE: f64 = 0.5;

#[derive(Debug)]
pub(super) struct Viscoelasticity {
    /// How far the pressure may differ from `stuck_at` before the material slides, in kPa.
    backlash: f64,
    stuck_at: f64,
    creep: f64,
    creep_lag: Option<Lag>,
    /// The pressure after the creep's lag, in kPa.
    lagged_pressure: f64,
}

impl Viscoelasticity {
    /// `None` for a bellows with no hysteresis and no creep. `span` is the table's range of pressure.
    pub fn new(
        config: &LoadConfig,
        span: Kpa,
        initial_pressure: Kpa,
    ) -> Result<Option<Self>, ConfigError> {
        let [hysteresis, creep] = [config.hysteresis.0 / 100.0, config.creep.0 / 100.0];
        require(
            [hysteresis, creep].iter().all(|share| (0.0..=0.5).contains(share)),
            "hysteresis and creep from 0 to 50 %",
        )?;
        Ok((hysteresis + creep > 0.0).then(|| Self {
            backlash: hysteresis * span.0 / (2.0 * STICKING_SHARE),
            stuck_at: initial_pressure.0,
            creep,
            creep_lag: Lag::new(config.creep_time),
            lagged_pressure: initial_pressure.0,
        }))
    }

    /// The pressure to look up in the table, and its slope against the true pressure.
    pub fn effective_pressure(&self, pressure: Kpa, rising: bool) -> (Kpa, f64) {
        let offset = pressure.0 - self.stuck_at;
        // The tolerance keeps a rounding error from making a sliding material stick.
        let slides =
            if rising { offset } else { -offset } >= self.backlash - 1e-9 || self.backlash == 0.0;
        let friction = STICKING_SHARE * offset.clamp(-self.backlash, self.backlash);
        (
            Kpa(pressure.0 - friction + self.creep * self.lagged_pressure),
            if slides { 1.0 } else { 1.0 - STICKING_SHARE },
        )
    }

    /// Records a step of `seconds` that ended at `pressure`.
    pub fn update(&mut self, Kpa(pressure): Kpa, seconds: f64) {
        self.stuck_at = self.stuck_at.clamp(pressure - self.backlash, pressure + self.backlash);
        self.lagged_pressure = self
            .creep_lag
            .map_or(pressure, |lag| lag.follow(self.lagged_pressure, pressure, seconds));
    }
}
