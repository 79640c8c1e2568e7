//! Supply droop: the two shared lines move towards ambient pressure while air is drawn.

use crate::config::{DroopConfig, Supply};
use crate::error::{ConfigError, require};
use crate::lag::Lag;
use crate::units::{Kpa, Nanos, seconds};

/// How often all channels are advanced to the same time, to sum their flows.
const INTERVAL: Nanos = 2_000_000;

/// The air out of the compressor's line and into the vacuum line, in litres at ambient pressure.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct AirDrawn {
    pub compressor: f64,
    pub vacuum: f64,
}

#[derive(Debug)]
pub(crate) struct Droop {
    pub due: Nanos,
    config: DroopConfig,
    lag: Option<Lag>,
    unloaded: Supply,
    /// The flows in L/min, smoothed by the lines' own volume.
    flows: AirDrawn,
}

impl Droop {
    /// `None` for lines without droop.
    pub fn new(config: DroopConfig, unloaded: Supply) -> Result<Option<Self>, ConfigError> {
        let slopes = [config.compressor_kpa_per_lpm, config.vacuum_kpa_per_lpm];
        require(
            slopes.iter().all(|slope| (0.0..=1e3).contains(slope)),
            "a droop from 0 to 1000 kPa for each L/min",
        )?;
        let (lag, flows) = (Lag::new(config.time), AirDrawn::default());
        Ok(config.is_enabled().then_some(Self { due: INTERVAL, config, lag, unloaded, flows }))
    }

    /// The supply pressures for the next interval, given the air drawn in the last one.
    pub fn update(&mut self, drawn: AirDrawn) -> Supply {
        let interval_s = seconds(INTERVAL);
        let smooth = |flow: f64, litres: f64| {
            let now = 60.0 * litres / interval_s;
            self.lag.map_or(now, |lag| lag.follow(flow, now, interval_s)).max(0.0)
        };
        self.flows = AirDrawn {
            compressor: smooth(self.flows.compressor, drawn.compressor),
            vacuum: smooth(self.flows.vacuum, drawn.vacuum),
        };
        self.due += INTERVAL;
        let (mut lines, config) = (self.unloaded, self.config);
        let drooped = lines.compressor.0 - config.compressor_kpa_per_lpm * self.flows.compressor;
        lines.compressor = Kpa(drooped.max(0.0));
        lines.vacuum =
            Kpa((lines.vacuum.0 + config.vacuum_kpa_per_lpm * self.flows.vacuum).min(0.0));
        lines
    }
}
