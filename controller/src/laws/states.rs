//! The estimator's states and their priors.

use crate::law::PerMode;

/// The pressure that the sensor would read if valves and sensor had no lag, in kPa.
pub(super) const PRESSURE: usize = 0;
/// The shift of the dead zone, in percent duty.
pub(super) const DEAD_ZONE: PerMode<usize> = PerMode { inflate: 1, deflate: 2 };
/// The logarithm of a factor on the spool curve's slope at the dead zone's edge.
pub(super) const CURVE_SLOPE: PerMode<usize> = PerMode { inflate: 3, deflate: 4 };
/// The supply line's pressure minus the model's, in kPa.
pub(super) const LINE: PerMode<usize> = PerMode { inflate: 5, deflate: 6 };
/// The logarithm of a factor on every rate, which may be due to the flow or the volume.
pub(super) const GAIN: usize = 7;
/// The logarithm of a further factor on the leak.
pub(super) const LEAK: usize = 8;
/// The delay from a command to the sample that shows its effect, in seconds.
pub(super) const LAG: usize = 9;
/// The share of a change in pressure that heat exchange or creep reverses later.
pub(super) const RELAXATION: usize = 10;
/// The rate that no other state explains, in kPa/s: for example a puncture, or a hand on the load.
pub(super) const DISTURBANCE: usize = 11;
pub(super) const STATES: usize = 12;

/// The states that are observable only in motion. At rest the filter would fit them to the noise.
pub(super) const NEED_MOVEMENT: [usize; 5] =
    [GAIN, CURVE_SLOPE.inflate, CURVE_SLOPE.deflate, LAG, RELAXATION];

#[derive(Clone, Copy)]
pub(super) struct Prior {
    /// The initial standard deviation, which the filter's own never exceeds.
    pub deviation: f64,
    /// The standard deviation of the state's random walk after one second.
    pub walk: f64,
    pub range: (f64, f64),
}

pub(super) const PRIORS: [Prior; STATES] = {
    let mut priors = [Prior { deviation: 0.0, walk: 0.0, range: (0.0, 0.0) }; STATES];
    priors[PRESSURE] = Prior { deviation: 10.0, walk: 0.3, range: (-150.0, 450.0) };
    priors[DEAD_ZONE.inflate] = Prior { deviation: 1.0, walk: 0.03, range: (-8.0, 8.0) };
    priors[DEAD_ZONE.deflate] = priors[DEAD_ZONE.inflate];
    priors[CURVE_SLOPE.inflate] = Prior { deviation: 0.3, walk: 0.02, range: (-1.5, 2.0) };
    priors[CURVE_SLOPE.deflate] = priors[CURVE_SLOPE.inflate];
    priors[LINE.inflate] = Prior { deviation: 10.0, walk: 0.5, range: (-100.0, 200.0) };
    priors[LINE.deflate] = Prior { deviation: 2.0, walk: 0.1, range: (-30.0, 40.0) };
    priors[GAIN] = Prior { deviation: 0.3, walk: 0.07, range: (-3.0, 2.7) };
    priors[LEAK] = Prior { deviation: 0.4, walk: 0.05, range: (-3.0, 3.0) };
    priors[LAG] = Prior { deviation: 0.003, walk: 0.0005, range: (0.0, 0.06) };
    priors[RELAXATION] = Prior { deviation: 0.05, walk: 0.005, range: (0.0, 0.5) };
    priors[DISTURBANCE] = Prior { deviation: 100.0, walk: 0.0, range: (-1e3, 1e3) };
    priors
};
