//! Tells whether the load may be soft. A soft load is slow while it unfolds, and fast once a vacuum has collapsed it.

use super::learning::Evidence;
use super::samples::LONGEST_BLOCK_S;
use crate::law::Mode;
use crate::spec::COLLAPSED;
use crate::units::Kpa;

/// The window of samples that shows whether a load is stiff now, in response times.
const WINDOW_RESPONSES: f64 = 6.0;
/// A load whose pressure rises by this share of the model's prediction is stiff.
const STIFF_SHARE: f64 = 0.55;
/// A load whose pressure rises by less than this share of the least prediction is soft.
const SOFT_SHARE: f64 = 0.4;
/// A load that has been this many times faster than its tolerances under vacuum may be collapsing.
const COLLAPSING_SCALE: f64 = 1.3;
/// A load is slow, or is unfolding, if the least air should have moved it this many times as far.
const SLOW_RATIO: f64 = 1.5;
const UNFOLDING_RATIO: f64 = 4.0;
const SMALL_WHILE_UNFOLDING: Kpa = Kpa(8.0);
const MAX_GROWTH: f64 = 2.5;
/// A slow load that has unfolded is taken to have at least this ratio of the model's rate, and
/// this many times the fastest that it has shown.
const MIN_UNFOLDED_GAIN: f64 = 0.5;
const GAIN_MARGIN: f64 = 1.5;

#[derive(Debug, Default)]
pub(super) struct Softness {
    /// Whether the load has lately been as stiff as it is declared.
    is_stiff: bool,
    /// Whether believed samples have shown the load to be much slower than it is declared.
    pub has_been_slow: bool,
    /// Whether the valve test has shown that. Later, a puncture or a stuck valve could be the cause.
    pub was_slow_in_test: bool,
    /// Whether a duty has moved the load much less than it did before.
    pub has_varied: bool,
    /// Whether the load leaks, so that slow movement no longer shows softness.
    pub leaks: bool,
    /// The fastest rise above 0 kPa, as a multiple of the most that the model's load can make.
    fastest: f64,
    /// The highest pressure at which the load has been very slow.
    unfolds_at: Kpa,
}

impl Softness {
    /// Whether the load may become much faster as its pressure falls from here.
    pub fn may_collapse(&self, pressure: Kpa) -> bool {
        self.is_soft() || !self.is_stiff && pressure > COLLAPSED
    }

    pub fn allow_for_leak(&mut self) {
        (self.leaks, self.has_been_slow, self.has_varied) = (true, self.was_slow_in_test, false);
    }

    pub fn is_soft(&self) -> bool {
        self.has_been_slow || self.has_varied
    }

    /// The highest ratio of the rate through the open valve, above 0 kPa, if the valve test has found the load slow.
    pub fn max_gain(&self, pressure: Kpa) -> Option<f64> {
        self.was_slow_in_test
            .then(|| (MIN_UNFOLDED_GAIN / self.growth(pressure)).max(GAIN_MARGIN * self.fastest))
    }

    /// A load that is still unfolding at a high pressure has grown large. This is by how many times at least.
    pub fn growth(&self, pressure: Kpa) -> f64 {
        (self.unfolds_at.0.min(pressure.0) / SMALL_WHILE_UNFOLDING.0).clamp(1.0, MAX_GROWTH)
    }

    /// `vacuum_scale` is how many times faster than its tolerances the load has deflated.
    pub fn observe(&mut self, vacuum_scale: f64, is_valve_test: bool, evidence: &Evidence) {
        let Evidence { spec, samples, air, .. } = evidence;
        let (latest, clear) = (samples.before(0).reading, spec.clear_kpa());
        let first = evidence.sample_before(WINDOW_RESPONSES * spec.response_s());
        for way in Mode::BOTH {
            let [along, against] =
                [way, way.opposite()].map(|way| air.issued[way] - first.sensed[way]);
            let rise = latest.along(way) - first.reading.along(way);
            if along.nominal > clear && rise > clear.max(STIFF_SHARE * along.nominal) {
                self.is_stiff = true;
            } else if !self.leaks
                && along.least > 2.0 * clear
                && rise < SOFT_SHARE * along.least
                && against.prior < spec.noise.0
            {
                self.is_stiff = false;
            }
            let slowness = slowness(way, LONGEST_BLOCK_S, evidence).max(slowness(
                way,
                LONGEST_BLOCK_S / 3.0,
                evidence,
            ));
            self.has_been_slow |= slowness > SLOW_RATIO && !self.leaks;
            self.was_slow_in_test |= self.has_been_slow && is_valve_test;
            if slowness > UNFOLDING_RATIO {
                self.unfolds_at.0 = self.unfolds_at.0.max(samples.believed.reading.pressure.0);
            }
        }
        let recent = evidence.recent_sample();
        let rise = latest.pressure.0 - recent.reading.pressure.0.max(0.0) - clear;
        let most = (air.issued.inflate - recent.sensed.inflate).prior / spec.max_gain();
        if rise > self.fastest * most && most > 0.0 {
            self.fastest = rise / most;
        }
        // A movement that looks stiff can also be the start of a collapse.
        let is_in_doubt = latest.pressure.0 > -clear || vacuum_scale > COLLAPSING_SCALE;
        self.is_stiff &= !(is_in_doubt && spec.has_valve_test);
    }
}

/// How many times as far the least air should have moved the load. It looks at believed samples
/// only, as a sensor that has failed would make any load look slow.
fn slowness(way: Mode, seconds: f64, evidence: &Evidence) -> f64 {
    let Evidence { spec, samples, .. } = evidence;
    let (last, now_s) = (&samples.believed, samples.before(0).reading.time_s);
    let first = evidence.sample_before(now_s - last.reading.time_s + seconds);
    let air = |way| last.sensed[way] - first.sensed[way];
    let least = air(way).least - air(way.opposite()).prior;
    let most_rise = (last.reading.pressure - first.reading.pressure).0.abs() + spec.clear_kpa();
    if first.reading.time_s >= last.reading.time_s || least <= SLOW_RATIO * most_rise {
        return 0.0;
    }
    (least - spec.max_leak(way.opposite(), last.reading.pressure)) / most_rise
}
