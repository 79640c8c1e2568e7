//! Decides whether a channel's reading can be controlled on.

use core::time::Duration;

use super::{Outage, Reading};
use crate::chips::{Code, Sample};
use crate::fault::FaultKind;
use crate::setup::{ChannelSetup, Limits, Rates};
use crate::units::Kpa;
use crate::zeroing::Calibration;

/// A sensor with a code of noise repeats itself with a chance under 0.4, so this many repeats
/// happen less than once in 10¹² samples.
const REPEATS_WHEN_STUCK: u32 = 31;
const REPEATS_IN_DOUBT: u32 = 10;
/// The movement that the valves may cause unseen before the reading is in doubt.
const UNSEEN_IN_DOUBT: Kpa = Kpa(12.0);

#[derive(Debug)]
pub(super) struct SensorWatch {
    pub latest: Reading,
    pub fresh: bool,
    pub noise: Kpa,
    /// The absolute reading that means 0 kPa.
    zero: Kpa,
    resolution: Kpa,
    stale_after: Duration,
    outage: Outage,
    last_failure: FaultKind,
    repeats: u32,
    /// Of those, the ones since the valve was shut on the doubt.
    repeats_in_doubt: u32,
    unseen: Kpa,
}

impl SensorWatch {
    pub fn new(setup: &ChannelSetup, rates: Rates) -> Self {
        Self {
            latest: Reading::default(),
            fresh: false,
            noise: Kpa(0.0),
            zero: setup.model.atmosphere_absolute,
            resolution: Code::resolution(&setup.sensor),
            stale_after: 2 * rates.sample_period() + rates.control_period(),
            outage: Outage::default(),
            last_failure: FaultKind::SensorLost,
            repeats: 0,
            repeats_in_doubt: 0,
            unseen: Kpa(0.0),
        }
    }

    pub fn calibrate(&mut self, zero: Calibration) {
        self.zero = self.zero + zero.offset;
        self.latest.pressure = self.latest.pressure - zero.offset;
        self.noise = zero.noise;
        self.repeats = 0;
    }

    pub fn record(&mut self, now: Duration, sample: Sample) {
        self.outage.record(now, !matches!(sample, Sample::Good(_)));
        match sample {
            Sample::Good(absolute) => {
                let pressure = absolute - self.zero;
                if (pressure - self.latest.pressure).0.abs() < 0.5 * self.resolution.0 {
                    self.repeats_in_doubt =
                        self.repeats_in_doubt.saturating_add(self.may_be_frozen().into());
                    self.repeats = self.repeats.saturating_add(1);
                } else {
                    (self.repeats, self.repeats_in_doubt, self.unseen) = (0, 0, Kpa(0.0));
                }
                (self.latest, self.fresh) = (Reading { time: now, pressure }, true);
            }
            Sample::OutOfRange => self.last_failure = FaultKind::SensorOpen,
            Sample::NoResponse => self.last_failure = FaultKind::SensorLost,
        }
    }

    /// Tells it how far the model says that the last interval moved the pressure.
    pub fn expect_movement(&mut self, movement: Kpa) {
        if self.repeats > 0 {
            self.unseen = self.unseen + movement;
        }
    }

    pub fn fault(&self) -> Option<FaultKind> {
        if self.outage.is_long_lasting() {
            Some(self.last_failure)
        } else {
            (self.is_lively() && self.repeats >= REPEATS_WHEN_STUCK)
                .then_some(FaultKind::SensorStuck)
        }
    }

    /// Whether the last turn gave a good sample, and not long ago.
    pub fn is_current(&self, now: Duration) -> bool {
        !self.outage.is_on() && now.saturating_sub(self.latest.time) <= self.stale_after
    }

    /// Whether the reading has stood still for so long that no more air should be risked on it.
    pub fn may_be_frozen(&self) -> bool {
        self.repeats_in_doubt > 0
            || self.repeats >= 2 && self.unseen.0.abs() > UNSEEN_IN_DOUBT.0
            || self.is_lively() && self.repeats >= REPEATS_IN_DOUBT
    }

    /// The same for an open loop, where the model is heeded only if it says that a limit may be near.
    pub fn may_hide_a_limit(&self, limits: &Limits) -> bool {
        let feared = self.latest.pressure + self.unseen + self.unseen;
        self.may_be_frozen()
            && (!limits.allow(feared) || self.is_lively() && self.repeats >= REPEATS_IN_DOUBT)
    }

    /// A sensor with no noise cannot be proved frozen by waiting, though a leak may prove it alive.
    pub fn needs_examining(&self) -> bool {
        self.may_be_frozen() && !self.is_lively() && self.repeats_in_doubt >= REPEATS_WHEN_STUCK
    }

    fn is_lively(&self) -> bool {
        self.noise >= self.resolution
    }
}
