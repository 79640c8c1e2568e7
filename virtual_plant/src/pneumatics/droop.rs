//! The two lines that all channels share, which sag while air is drawn.

use crate::config::{DroopConfig, Supply};
use crate::error::{ConfigError, require};
use crate::lag::Lag;
use crate::units::{Kpa, Nanos, seconds};

/// How often the channels are brought together to add their flows up.
const INTERVAL: Nanos = 2_000_000;

/// In litres of the room's air, out of the compressor's line and into the vacuum's.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Drawn {
    pub compressor: f64,
    pub vacuum: f64,
}

#[derive(Debug)]
pub(crate) struct Droop {
    pub due: Nanos,
    config: DroopConfig,
    lag: Option<Lag>,
    unloaded: Supply,
    /// In L/min, as the lines' own volume smooths them.
    flows: Drawn,
}

impl Droop {
    /// `None` for lines that never sag.
    pub fn new(config: DroopConfig, unloaded: Supply) -> Result<Option<Self>, ConfigError> {
        let slopes = [config.compressor_kpa_per_lpm, config.vacuum_kpa_per_lpm];
        require(
            slopes.iter().all(|slope| (0.0..=1e3).contains(slope)),
            "a droop from 0 to 1000 kPa for each L/min",
        )?;
        let (lag, flows) = (Lag::new(config.time), Drawn::default());
        Ok(config.sags().then_some(Self { due: INTERVAL, config, lag, unloaded, flows }))
    }

    /// The lines until it is next due, given what was drawn since it last was.
    pub fn sag(&mut self, drawn: Drawn) -> Supply {
        let interval_s = seconds(INTERVAL);
        let smooth = |flow: f64, litres: f64| {
            let now = 60.0 * litres / interval_s;
            self.lag.map_or(now, |lag| lag.follow(flow, now, interval_s)).max(0.0)
        };
        self.flows = Drawn {
            compressor: smooth(self.flows.compressor, drawn.compressor),
            vacuum: smooth(self.flows.vacuum, drawn.vacuum),
        };
        self.due += INTERVAL;
        let (mut lines, config) = (self.unloaded, self.config);
        let sagged = lines.compressor.0 - config.compressor_kpa_per_lpm * self.flows.compressor;
        lines.compressor = Kpa(sagged.max(0.0));
        lines.vacuum =
            Kpa((lines.vacuum.0 + config.vacuum_kpa_per_lpm * self.flows.vacuum).min(0.0));
        lines
    }
}
