//! Tells whether the load may be soft. A soft load is slow while it unfolds, and fast once a vacuum has collapsed it.

use super::learning::Evidence;
use super::samples::LONGEST_BLOCK_S;
use crate::law::Mode;

/// The window of samples that shows whether a load is stiff now, in response times.
const WINDOW_RESPONSES: f64 = 6.0;
/// A load whose pressure rises by this share of the model's prediction is stiff.
const STIFF_SHARE: f64 = 0.55;
/// A load whose pressure rises by less than this share of the least prediction is soft.
const SOFT_SHARE: f64 = 0.4;
/// A load that has been this many times faster than its tolerances under vacuum may be collapsing.
const COLLAPSING_SCALE: f64 = 1.3;
/// A load is slow if the least air should have moved it this many times as far.
const SLOW_RATIO: f64 = 1.5;

#[derive(Debug)]
pub(super) struct Softness {
    /// Whether the load may still collapse under vacuum.
    pub may_collapse: bool,
    /// Whether believed samples have shown the load to be much slower than it is declared.
    pub has_been_slow: bool,
}

impl Default for Softness {
    fn default() -> Self {
        Self { may_collapse: true, has_been_slow: false }
    }
}

impl Softness {
    /// `vacuum_scale` is how many times faster than its tolerances the load has deflated.
    pub fn observe(&mut self, vacuum_scale: f64, evidence: &Evidence) {
        let Evidence { spec, samples, air, .. } = evidence;
        let (latest, clear) = (samples.before(0).reading, spec.clear_kpa());
        let first = evidence.sample_before(WINDOW_RESPONSES * spec.response_s());
        for way in Mode::BOTH {
            let [along, against] =
                [way, way.opposite()].map(|way| air.issued[way] - first.sensed[way]);
            let rise = latest.along(way) - first.reading.along(way);
            if along.nominal > clear && rise > clear.max(STIFF_SHARE * along.nominal) {
                self.may_collapse = false;
            } else if along.least > 2.0 * clear
                && rise < SOFT_SHARE * along.least
                && against.prior < spec.noise.0
            {
                self.may_collapse = true;
            }
            self.has_been_slow = self.has_been_slow || was_slow(way, evidence);
        }
        // A movement that looks stiff can also be the start of a collapse.
        let is_in_doubt = latest.pressure.0 > -clear || vacuum_scale > COLLAPSING_SCALE;
        self.may_collapse |= is_in_doubt && spec.has_valve_test;
    }
}

/// It looks at believed samples only, as a sensor that has failed would make any load look slow.
fn was_slow(way: Mode, evidence: &Evidence) -> bool {
    let Evidence { spec, samples, .. } = evidence;
    let (last, now_s) = (&samples.believed, samples.before(0).reading.time_s);
    let first = evidence.sample_before(now_s - last.reading.time_s + LONGEST_BLOCK_S);
    let air = |way| last.sensed[way] - first.sensed[way];
    let least = air(way).least - air(way.opposite()).prior;
    let most_rise = (last.reading.pressure - first.reading.pressure).0.abs() + spec.clear_kpa();
    first.reading.time_s < last.reading.time_s
        && least > SLOW_RATIO * most_rise
        && least > SLOW_RATIO * most_rise + spec.max_leak(way.opposite(), last.reading.pressure)
}
