//! Raises a duty slowly through the dead zone, so that the limiter learns where that ends.

use crate::law::Mode;
use crate::spec::ChannelSpec;
use crate::units::Duty;

/// A gentle ramp goes down again while the pressure takes less than the first of these times for
/// one step, and rises only while it takes more than the second.
const STEP_S: [f64; 2] = [0.12, 0.3];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Pace {
    Quick,
    Slow,
    /// It keeps the pressure moving by a few kPa each second, for a load that may collapse at any moment.
    Gentle,
}

#[derive(Debug)]
pub(super) struct Ramp {
    pub duty: Duty,
    pace: Pace,
    /// When the pressure last made a step, and how long that step took.
    step: Option<(f64, f64)>,
}

impl Ramp {
    pub fn new(way: Mode, pace: Pace, spec: &ChannelSpec) -> Self {
        let duty = Duty::from_percent(spec.edge_pct[way] - spec.tolerances.dead_zone_below.0);
        Self { duty, pace, step: None }
    }

    /// The pressure has clearly moved on.
    pub fn record_step(&mut self, now_s: f64) {
        self.step = Some((now_s, self.step.map_or(f64::INFINITY, |(last_s, _)| now_s - last_s)));
    }

    pub fn advance(&mut self, way: Mode, now_s: f64, seconds: f64, spec: &ChannelSpec) {
        let pct_per_response = match (self.pace, self.step) {
            (Pace::Quick, _) => 0.5,
            (Pace::Slow, _) => 0.2,
            (Pace::Gentle, Some((at_s, took_s))) if took_s.max(now_s - at_s) < STEP_S[0] => -0.1,
            (Pace::Gentle, Some((at_s, _))) if now_s - at_s < STEP_S[1] => 0.0,
            (Pace::Gentle, _) => 0.12,
        };
        let longest_dead_zone_pct = spec.edge_pct[way] + spec.tolerances.dead_zone_above.0;
        let is_past = self.duty.percent() > longest_dead_zone_pct;
        self.duty = match self.pace {
            Pace::Quick | Pace::Slow if is_past => Duty::FULL,
            _ => {
                let speed = if is_past { 10.0 } else { 1.0 };
                Duty::from_percent(
                    self.duty.percent() + speed * pct_per_response * seconds / spec.response_s(),
                )
            }
        };
    }
}
