//! Counts how far the commands can have moved the pressure, and how much of that the sensor shows yet.

use alloc::collections::VecDeque;
use core::ops::Sub;

use crate::law::PerMode;
use crate::spec::ChannelSpec;

/// How far commands move the pressure in one direction, in kPa or kPa/s, under each assumption.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Air {
    /// The most, by the tolerances alone.
    pub prior: f64,
    /// The most, by all samples so far, if the load stays as soft as it has been.
    pub likely: f64,
    /// The most, by all samples so far, even if the load becomes as stiff as it is declared.
    pub live: f64,
    /// The most, by the believed samples.
    pub blind: f64,
    /// The most that commands for the other direction move it, if the polarity valve has not switched.
    pub reversed: f64,
    /// What the model predicts.
    pub nominal: f64,
    /// The least, for the declared volume.
    pub least: f64,
}

impl Air {
    /// Adds `other`, times a weight.
    pub fn add_scaled(&mut self, other: Self, weight: f64) {
        self.prior += weight * other.prior;
        self.likely += weight * other.likely;
        self.live += weight * other.live;
        self.blind += weight * other.blind;
        self.reversed += weight * other.reversed;
        self.nominal += weight * other.nominal;
        self.least += weight * other.least;
    }
}

impl Sub for Air {
    type Output = Self;

    fn sub(mut self, other: Self) -> Self {
        self.add_scaled(other, -1.0);
        self
    }
}

/// Running totals since the start.
#[derive(Debug)]
pub(super) struct AirTotals {
    /// For all commands so far.
    pub issued: PerMode<Air>,
    /// For what has surely passed the valve's latency and the sensor's lag.
    pub sensed: PerMode<Air>,
    /// For what has surely passed the valve's latency.
    arrived: PerMode<Air>,
    /// Earlier values of `issued`, each with the time by which it has arrived.
    in_transit: VecDeque<(f64, PerMode<Air>)>,
}

impl AirTotals {
    pub fn new(spec: &ChannelSpec) -> Self {
        let in_transit = VecDeque::with_capacity((spec.latency_s / spec.period_s) as usize + 3);
        let zero = PerMode::default();
        Self { issued: zero, sensed: zero, arrived: zero, in_transit }
    }

    /// Accounts for the `seconds` up to `now_s`, during which these rates were commanded.
    pub fn advance(&mut self, now_s: f64, seconds: f64, rates: &PerMode<Air>, spec: &ChannelSpec) {
        self.issued.inflate.add_scaled(rates.inflate, seconds);
        self.issued.deflate.add_scaled(rates.deflate, seconds);
        // Ticks that come too often skip an entry, which only delays its arrival.
        if self.in_transit.len() < self.in_transit.capacity() {
            self.in_transit.push_back((now_s + spec.latency_s, self.issued));
        }
        while let Some(&(_, arrived)) = self.in_transit.front().filter(|(at_s, _)| *at_s <= now_s) {
            self.arrived = arrived;
            self.in_transit.pop_front();
        }
        let share = seconds / (spec.lag_s + seconds).max(f64::MIN_POSITIVE);
        self.sensed.inflate.add_scaled(self.arrived.inflate - self.sensed.inflate, share);
        self.sensed.deflate.add_scaled(self.arrived.deflate - self.sensed.deflate, share);
    }
}
