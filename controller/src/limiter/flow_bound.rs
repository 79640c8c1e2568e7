//! An upper bound on the flow at each duty, which observations narrow.
//!
//! Its values are multiples of the model's rate through the open valve. It relies on three facts:
//! the flow never falls as the duty rises; it rises no faster than `Tolerances::valve_slope`; and
//! past the longest dead zone, the valve has a known share of its full flow.

use alloc::vec;
use alloc::vec::Vec;

use crate::law::Mode;
use crate::spec::ChannelSpec;
use crate::units::{Duty, Kpa};

/// The levels are fine over the duties where the dead zone may end, and this far above them.
const FINE_MARGIN_PCT: f64 = 4.0;
/// The smallest step is one count of the PWM chip.
const FINE_STEP_PCT: [f64; 2] = [100.0 / 4096.0, 0.25];
/// Between those limits, one fine step moves the pressure by at most this much in a response time.
const FINE_STEP: Kpa = Kpa(2.0);
const COARSE_STEP_PCT: f64 = 1.0;
/// Past its dead zone, a valve opens at least this share as far as in the model.
const MIN_OPENING_SHARE: f64 = 0.6;

/// The duties at which a bound has values.
#[derive(Debug, Clone, Copy)]
struct Levels {
    /// The duty of level 0, below which no healthy valve opens.
    first_pct: f64,
    fine_step_pct: f64,
    fine: usize,
    count: usize,
}

impl Levels {
    /// The duty of a level above that of level 0.
    fn offset_pct(self, level: usize) -> f64 {
        level.min(self.fine) as f64 * self.fine_step_pct
            + level.saturating_sub(self.fine) as f64 * COARSE_STEP_PCT
    }

    /// The highest level that is not above this duty.
    fn below(self, duty: Duty) -> usize {
        let (offset, fine_pct) = (duty.percent() - self.first_pct, self.offset_pct(self.fine));
        let level = if offset < fine_pct {
            (offset / self.fine_step_pct) as usize
        } else {
            self.fine + ((offset - fine_pct) / COARSE_STEP_PCT) as usize
        };
        level.min(self.count - 2)
    }
}

/// The time that the valve has surely spent at each level, the highest level first.
#[derive(Debug)]
pub(super) struct Exposure(Vec<(usize, f64)>);

impl Exposure {
    /// It has room for this many commands.
    pub fn new(commands: usize) -> Self {
        Self(Vec::with_capacity(commands))
    }

    pub fn clear(&mut self) {
        self.0.clear();
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn add(&mut self, bound: &FlowBound, duty: Duty, seconds: f64) {
        let level = bound.levels.below(duty);
        match self.0.binary_search_by(|(other, _)| level.cmp(other)) {
            Ok(index) => self.0[index].1 += seconds,
            Err(index) if level > 0 && self.0.len() < self.0.capacity() => {
                self.0.insert(index, (level, seconds))
            }
            Err(_) => {}
        }
    }
}

#[derive(Debug, Clone)]
pub(super) struct FlowBound {
    way: Mode,
    levels: Levels,
    /// The most that the flow grows for 1 % of duty.
    slope: f64,
    max: f64,
    /// It is `false` while the bound is the prior, and `values` are out of date.
    is_narrowed: bool,
    values: Vec<f64>,
}

impl FlowBound {
    pub fn new(way: Mode, spec: &ChannelSpec) -> Self {
        let (edge_pct, tolerances) = (spec.edge_pct[way], &spec.tolerances);
        // A calibrated model may itself be steeper than the tolerance.
        let modelled = spec.model.opening(way, Duty::from_percent(edge_pct + 1.0));
        let slope = spec.max_gain() * modelled.max(tolerances.valve_slope.0 / 100.0);
        let kpa_per_pct = slope * spec.open_rate(way, Kpa(0.0), Kpa(0.0)) * spec.response_s();
        let fine_step_pct = (FINE_STEP.0 / kpa_per_pct).clamp(FINE_STEP_PCT[0], FINE_STEP_PCT[1]);
        let fine_pct =
            tolerances.dead_zone_below.0 + tolerances.dead_zone_above.0 + FINE_MARGIN_PCT;
        let (first_pct, fine) =
            (edge_pct - tolerances.dead_zone_below.0, (fine_pct / fine_step_pct) as usize);
        let count = fine + ((100.0 - first_pct - fine_pct) / COARSE_STEP_PCT) as usize + 3;
        Self {
            way,
            levels: Levels { first_pct, fine_step_pct, fine, count },
            slope,
            max: spec.max_gain(),
            is_narrowed: false,
            values: vec![0.0; count],
        }
    }

    /// Takes the values of another bound for the same direction, and allocates nothing.
    pub fn copy_from(&mut self, other: &Self) {
        self.is_narrowed = other.is_narrowed;
        self.values.copy_from_slice(&other.values);
    }

    /// The highest duty at which no healthy valve opens.
    pub fn shut_pct(&self) -> f64 {
        self.levels.first_pct.max(0.0)
    }

    /// The bound by the tolerances alone.
    pub fn prior(&self, duty: Duty) -> f64 {
        if duty.percent() <= self.shut_pct() {
            0.0
        } else {
            (self.slope * (duty.percent() - self.levels.first_pct)).min(self.max)
        }
    }

    pub fn at(&self, duty: Duty) -> f64 {
        if !self.is_narrowed || duty.percent() <= self.shut_pct() {
            return self.prior(duty);
        }
        let level = self.levels.below(duty);
        let past_level_pct = duty.percent() - self.levels.first_pct - self.levels.offset_pct(level);
        (self.values[level] + self.slope * past_level_pct).min(self.values[level + 1])
    }

    /// No duty moves any air.
    pub fn rule_out(&mut self) {
        self.is_narrowed = true;
        self.values.fill(0.0);
    }

    pub fn reset(&mut self) {
        self.is_narrowed = false;
    }

    /// `max_flow` gives the most that the flow can be at a level, from the time at or above that
    /// level. With `shape`, the model's curve also bounds the higher duties. Returns whether the bound has changed.
    pub fn narrow(
        &mut self,
        exposure: &Exposure,
        shape: Option<&ChannelSpec>,
        max_flow: impl Fn(f64) -> f64,
    ) -> bool {
        let Self { way, levels, slope, max, is_narrowed, values } = self;
        if !core::mem::replace(is_narrowed, true) {
            for (level, value) in values.iter_mut().enumerate() {
                *value = (*slope * levels.offset_pct(level)).min(*max);
            }
        }
        let (mut seconds, mut has_changed) = (0.0, false);
        for &(level, exposure_s) in &exposure.0 {
            seconds += exposure_s;
            let flow = max_flow(seconds).max(0.0);
            if flow >= values[level] {
                continue;
            }
            has_changed = true;
            let opening = shape.map_or(0.0, |spec| {
                let duty_pct =
                    levels.first_pct + levels.offset_pct(level) - spec.tolerances.dead_zone_above.0;
                MIN_OPENING_SHARE * spec.model.opening(*way, Duty::from_percent(duty_pct))
            });
            let fully_open = if opening > 0.0 { flow / opening } else { *max };
            let (lower, higher) = values.split_at_mut(level + 1);
            lower
                .iter_mut()
                .rev()
                .take_while(|value| **value > flow)
                .for_each(|value| *value = flow);
            for (value, above) in higher.iter_mut().zip(level + 1..) {
                let sloped = flow + *slope * (levels.offset_pct(above) - levels.offset_pct(level));
                if sloped >= *value && fully_open >= *max {
                    break;
                }
                *value = value.min(sloped).min(fully_open);
            }
        }
        has_changed
    }

    /// Widens the bound for a dead zone that may have become this much shorter.
    pub fn shift(&mut self, shift_pct: f64) {
        for level in 1..=self.levels.fine {
            let duty_pct = self.levels.first_pct + self.levels.offset_pct(level);
            let shifted = self.at(Duty::from_percent(duty_pct + shift_pct));
            self.values[level] = shifted.min(self.prior(Duty::from_percent(duty_pct)));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_observation_narrows_lower_duties_fully_and_higher_ones_by_the_slope() {
        let spec = ChannelSpec::example(200.0, 30.0);
        let mut bound = FlowBound::new(Mode::Inflate, &spec);
        let duty = |offset_pct: f64| Duty::from_percent(21.79 - 4.0 + offset_pct);
        assert_eq!((bound.at(duty(-0.1)), bound.at(Duty::FULL)), (0.0, 2.0));
        let mut exposure = Exposure::new(1);
        exposure.add(&bound, duty(4.01), 0.5);
        assert!(bound.narrow(&exposure, Some(&spec), |seconds| 0.005 / seconds));
        assert_eq!((bound.at(duty(2.0)), bound.at(Duty::FULL)), (0.01, 2.0));
        assert!((bound.at(duty(5.0)) - 0.33).abs() < 0.01);
        bound.shift(0.125);
        assert!((bound.at(duty(5.0)) - 0.37).abs() < 0.01);
        bound.reset();
        assert!((bound.at(duty(2.0)) - 0.64).abs() < 0.01);
    }
}
