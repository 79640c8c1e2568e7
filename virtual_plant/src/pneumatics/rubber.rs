//! A bellows' memory: its shape is the table's at a pressure that hysteresis and creep have moved.

use super::lag::Lag;
use crate::config::{ConfigError, LoadConfig, require};
use crate::units::Kpa;

/// The share of the compliance that sticks after each reversal, until the play is taken up.
const STICKING: f64 = 0.5;

#[derive(Debug)]
pub(super) struct Rubber {
    /// In kPa: how far the pressure may be from `stuck_at`.
    play: f64,
    stuck_at: f64,
    creep: f64,
    creep_lag: Option<Lag>,
    /// The pressure that it has crept to.
    crept: f64,
}

impl Rubber {
    /// `None` for a bellows that follows its table. `span` is the table's range of pressure.
    pub fn new(config: &LoadConfig, span: Kpa, rest: Kpa) -> Result<Option<Self>, ConfigError> {
        let [hysteresis, creep] = [config.hysteresis.0 / 100.0, config.creep.0 / 100.0];
        require(
            [hysteresis, creep].iter().all(|share| (0.0..=0.5).contains(share)),
            "hysteresis and creep from 0 to 50 %",
        )?;
        Ok((hysteresis + creep > 0.0).then(|| Self {
            play: hysteresis * span.0 / (2.0 * STICKING),
            stuck_at: rest.0,
            creep,
            creep_lag: Lag::new(config.creep_time),
            crept: rest.0,
        }))
    }

    /// The pressure to look up in the table, and how fast that follows the true one.
    pub fn felt(&self, pressure: Kpa, rising: bool) -> (Kpa, f64) {
        let strain = pressure.0 - self.stuck_at;
        // Rounding must not stick what has been sliding.
        let slides = if rising { strain } else { -strain } >= self.play - 1e-9 || self.play == 0.0;
        let held_back = STICKING * strain.clamp(-self.play, self.play);
        (
            Kpa(pressure.0 - held_back + self.creep * self.crept),
            if slides { 1.0 } else { 1.0 - STICKING },
        )
    }

    pub fn remember(&mut self, Kpa(pressure): Kpa, seconds: f64) {
        self.stuck_at = self.stuck_at.clamp(pressure - self.play, pressure + self.play);
        self.crept =
            self.creep_lag.map_or(pressure, |lag| lag.follow(self.crept, pressure, seconds));
    }
}
