//! What the estimator estimates, and what it believes of each before any sample.

use crate::law::PerMode;

/// What the load would hold if valves and sensor had no lag, in kPa.
pub(super) const PRESSURE: usize = 0;
/// In percent duty.
pub(super) const DEAD_ZONE: PerMode<usize> = PerMode { inflate: 1, deflate: 2 };
/// The logarithm of a factor on the spool curve's slope at the dead zone's edge.
pub(super) const BEND: PerMode<usize> = PerMode { inflate: 3, deflate: 4 };
/// In kPa from the model's.
pub(super) const LINE: PerMode<usize> = PerMode { inflate: 5, deflate: 6 };
/// The logarithm of a factor on every rate, which a flow or a volume may be behind.
pub(super) const GAIN: usize = 7;
/// The logarithm of a further factor on the leak.
pub(super) const LEAK: usize = 8;
/// From a command to the sample that shows it, in seconds.
pub(super) const LAG: usize = 9;
/// The share of a change in pressure that heat or creep takes back.
pub(super) const REBOUND: usize = 10;
/// In kPa/s: what nothing else explains, such as a puncture or a hand on the load.
pub(super) const PUSH: usize = 11;
pub(super) const STATES: usize = 12;

/// Only movement shows these. At rest the filter would fit them to the noise.
pub(super) const NEED_MOVEMENT: [usize; 5] = [GAIN, BEND.inflate, BEND.deflate, LAG, REBOUND];

#[derive(Clone, Copy)]
pub(super) struct Prior {
    /// Its standard deviation, which the filter's never passes.
    pub spread: f64,
    /// Its random walk, for each root second.
    pub walk: f64,
    pub range: (f64, f64),
}

pub(super) const PRIORS: [Prior; STATES] = {
    let mut priors = [Prior { spread: 0.0, walk: 0.0, range: (0.0, 0.0) }; STATES];
    priors[PRESSURE] = Prior { spread: 10.0, walk: 0.3, range: (-150.0, 450.0) };
    priors[DEAD_ZONE.inflate] = Prior { spread: 1.0, walk: 0.03, range: (-8.0, 8.0) };
    priors[DEAD_ZONE.deflate] = priors[DEAD_ZONE.inflate];
    priors[BEND.inflate] = Prior { spread: 0.3, walk: 0.02, range: (-1.5, 2.0) };
    priors[BEND.deflate] = priors[BEND.inflate];
    priors[LINE.inflate] = Prior { spread: 10.0, walk: 0.5, range: (-100.0, 200.0) };
    priors[LINE.deflate] = Prior { spread: 2.0, walk: 0.1, range: (-30.0, 40.0) };
    priors[GAIN] = Prior { spread: 0.3, walk: 0.07, range: (-3.0, 2.7) };
    priors[LEAK] = Prior { spread: 0.4, walk: 0.05, range: (-3.0, 3.0) };
    priors[LAG] = Prior { spread: 0.003, walk: 0.0005, range: (0.0, 0.06) };
    priors[REBOUND] = Prior { spread: 0.05, walk: 0.005, range: (0.0, 0.5) };
    priors[PUSH] = Prior { spread: 100.0, walk: 0.0, range: (-1e3, 1e3) };
    priors
};
