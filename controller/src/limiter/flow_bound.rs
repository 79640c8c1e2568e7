//! An upper bound on the flow at each duty, which observations narrow.
//!
//! Its values are multiples of the model's rate through the open valve. It relies on two facts: the
//! flow never falls as the duty rises, and it rises no faster than `Tolerances::valve_slope`.

use crate::law::Mode;
use crate::spec::ChannelSpec;
use crate::units::Duty;

/// The levels are fine where the dead zone may end, because there 0.1 % of duty matters.
const FINE_STEP_PCT: f64 = 0.125;
const FINE_LEVELS: usize = 128;
const COARSE_STEP_PCT: f64 = 4.0;
pub(super) const LEVELS: usize = FINE_LEVELS + 23;

#[derive(Debug, Clone)]
pub(super) struct FlowBound {
    /// The duty of level 0, below which no healthy valve opens.
    first_pct: f64,
    /// The most that the flow grows for 1 % of duty.
    slope: f64,
    max: f64,
    /// It is `false` while the bound is the prior, and `values` are out of date.
    is_narrowed: bool,
    values: [f64; LEVELS],
}

/// The duty of a level above that of level 0.
fn offset_pct(level: usize) -> f64 {
    level.min(FINE_LEVELS) as f64 * FINE_STEP_PCT
        + level.saturating_sub(FINE_LEVELS) as f64 * COARSE_STEP_PCT
}

impl FlowBound {
    pub fn new(way: Mode, spec: &ChannelSpec) -> Self {
        let edge_pct = spec.model.duty_for(way, 0.0).percent();
        // A calibrated model may itself be steeper than the tolerance.
        let modelled = spec.model.opening(way, Duty::from_percent(edge_pct + 1.0));
        Self {
            first_pct: edge_pct - spec.tolerances.dead_zone_below.0,
            slope: spec.max_gain() * modelled.max(spec.tolerances.valve_slope.0 / 100.0),
            max: spec.max_gain(),
            is_narrowed: false,
            values: [0.0; LEVELS],
        }
    }

    /// The highest duty at which no healthy valve opens.
    pub fn shut_pct(&self) -> f64 {
        self.first_pct.max(0.0)
    }

    /// The highest level that is not above this duty.
    pub fn level(&self, duty: Duty) -> usize {
        let (offset, fine_pct) = (duty.percent() - self.first_pct, offset_pct(FINE_LEVELS));
        let level = if offset < fine_pct {
            (offset / FINE_STEP_PCT) as usize
        } else {
            FINE_LEVELS + ((offset - fine_pct) / COARSE_STEP_PCT) as usize
        };
        level.min(LEVELS - 2)
    }

    /// The bound by the tolerances alone.
    pub fn prior(&self, duty: Duty) -> f64 {
        if duty.percent() <= self.shut_pct() {
            0.0
        } else {
            (self.slope * (duty.percent() - self.first_pct)).min(self.max)
        }
    }

    pub fn at(&self, duty: Duty) -> f64 {
        if !self.is_narrowed || duty.percent() <= self.shut_pct() {
            return self.prior(duty);
        }
        let level = self.level(duty);
        let past_level_pct = duty.percent() - self.first_pct - offset_pct(level);
        (self.values[level] + self.slope * past_level_pct).min(self.values[level + 1])
    }

    /// No duty moves any air.
    pub fn rule_out(&mut self) {
        (self.is_narrowed, self.values) = (true, [0.0; LEVELS]);
    }

    pub fn reset(&mut self) {
        self.is_narrowed = false;
    }

    /// `exposure_s` has the time that the valve surely spent at each level, up to `top`. `max_flow`
    /// gives the most that the flow can be at a level, from the time at or above that level.
    pub fn narrow(
        &mut self,
        exposure_s: &[f64; LEVELS],
        top: usize,
        max_flow: impl Fn(f64) -> f64,
    ) -> bool {
        if !core::mem::replace(&mut self.is_narrowed, true) {
            self.values =
                core::array::from_fn(|level| (self.slope * offset_pct(level)).min(self.max));
        }
        let (mut seconds, mut lowest, mut has_changed) = (0.0, f64::INFINITY, false);
        for level in (1..=top).rev() {
            if exposure_s[level] > 0.0 {
                seconds += exposure_s[level];
                lowest = lowest.min(max_flow(seconds).max(0.0));
            }
            if lowest < self.values[level] {
                (self.values[level], has_changed) = (lowest, true);
            }
        }
        if has_changed {
            for level in 1..LEVELS {
                let step_pct = if level <= FINE_LEVELS { FINE_STEP_PCT } else { COARSE_STEP_PCT };
                self.values[level] =
                    self.values[level].min(self.values[level - 1] + self.slope * step_pct);
            }
        }
        has_changed
    }

    /// Widens the bound by one fine level, for a dead zone that drifts.
    pub fn age(&mut self) {
        for level in 1..=FINE_LEVELS {
            let prior = (self.slope * offset_pct(level)).min(self.max);
            self.values[level] = self.values[level + 1]
                .min(self.values[level] + self.slope * FINE_STEP_PCT)
                .min(prior);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_observation_narrows_lower_duties_fully_and_higher_ones_by_the_slope() {
        let mut bound = FlowBound::new(Mode::Inflate, &ChannelSpec::example(20.0, 30.0));
        let duty = |level: usize, more_pct: f64| {
            Duty::from_percent(21.79 - 4.0 + offset_pct(level) + more_pct)
        };
        assert_eq!((bound.at(duty(0, -0.1)), bound.at(Duty::FULL)), (0.0, 2.0));
        let mut exposure_s = [0.0; LEVELS];
        exposure_s[32] = 0.5;
        assert!(bound.narrow(&exposure_s, 32, |seconds| 0.005 / seconds));
        assert_eq!((bound.at(duty(16, 0.0)), bound.at(Duty::FULL)), (0.01, 2.0));
        assert!((bound.at(duty(32, 1.0)) - 0.33).abs() < 0.01);
        bound.age();
        assert!((bound.at(duty(32, 1.0)) - 0.37).abs() < 0.01);
        bound.reset();
        assert!((bound.at(duty(16, 0.0)) - 0.64).abs() < 0.01);
    }
}
