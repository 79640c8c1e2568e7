//! How far a healthy channel may be from its model.

use core::time::Duration;

use crate::units::{Kpa, Millilitres, Percent};

/// How far a healthy channel may be from its model. The limiter plans for the fastest channel within
/// these tolerances, and the supervisor expects no more than the slowest. A ratio is the true value
/// divided by the model's.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Tolerances {
    /// How much less duty than in the model may already open the flow valve.
    pub dead_zone_below: Percent,
    /// How much more duty than in the model may be needed to open it.
    pub dead_zone_above: Percent,
    /// The most that the valve's opening grows for 1 % of duty, as a percentage of fully open.
    pub valve_slope: Percent,
    /// The lowest ratio of the flow through an open valve.
    pub min_flow: f64,
    /// The highest ratio of that flow.
    pub max_flow: f64,
    /// The lowest ratio of the load's volume.
    pub min_volume: f64,
    /// The highest ratio of the load's volume that causes no diagnosis.
    pub max_volume: f64,
    /// The lowest ratio of a soft load's volume, once a vacuum has collapsed it.
    pub collapsed_volume: f64,
    /// The largest rigid volume that a soft load may act as while it unfolds.
    pub unfolding_volume: Millilitres,
    /// The highest ratio of the leak.
    pub max_leak: f64,
    /// How much stronger than in the model a supply may be.
    pub supply_excess: Kpa,
    /// How far a supply's gauge pressure may sag.
    pub supply_sag: Percent,
    /// How much longer than in the model the sensor's lag may be.
    pub sensor_lag: Duration,
    /// The standard deviation of a sample. If more is measured at the start, that is used.
    pub sensor_noise: Kpa,
    /// How much too small a gauge pressure may read.
    pub sensor_gain: Percent,
    /// How long a command may stay in force past its tick, as when the bus gets stuck.
    pub late_tick: Duration,
}

impl Default for Tolerances {
    fn default() -> Self {
        Self {
            dead_zone_below: Percent(4.0),
            dead_zone_above: Percent(6.5),
            valve_slope: Percent(16.0),
            min_flow: 0.7,
            max_flow: 1.6,
            min_volume: 0.8,
            max_volume: 4.0,
            collapsed_volume: 0.05,
            unfolding_volume: Millilitres(2000.0),
            max_leak: 1.8,
            supply_excess: Kpa(15.0),
            supply_sag: Percent(15.0),
            sensor_lag: Duration::from_millis(15),
            sensor_noise: Kpa(0.5),
            sensor_gain: Percent(1.0),
            late_tick: Duration::from_millis(20),
        }
    }
}

impl Tolerances {
    /// Whether the model itself is within the tolerances, and all of them are finite.
    pub(crate) fn are_valid(&self) -> bool {
        let at_most_one = [self.min_flow, self.min_volume, self.collapsed_volume];
        let at_least_one = [self.max_flow, self.max_volume, self.max_leak];
        let percentages =
            [self.dead_zone_below, self.dead_zone_above, self.supply_sag, self.sensor_gain];
        let positive = [self.valve_slope.0, self.unfolding_volume.0, self.sensor_noise.0];
        at_most_one.iter().all(|ratio| (1e-6..=1.0).contains(ratio))
            && at_least_one.iter().all(|ratio| (1.0..=1e6).contains(ratio))
            && percentages.iter().all(|percent| (0.0..100.0).contains(&percent.0))
            && positive.iter().all(|value| (1e-6..=1e9).contains(value))
            && (0.0..=1e4).contains(&self.supply_excess.0)
            && self.sensor_lag.max(self.late_tick).as_secs() < 10
    }
}
