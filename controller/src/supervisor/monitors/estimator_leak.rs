//! A law that learns makes up for a leak before the pressure shows it, but its estimates do show it.
//! They can only add a suspicion. The diagnosis ignores them.

use crate::law::{Estimates, Mode};
use crate::supervisor::Context;

/// In kPa/s, towards 0 kPa.
const MAX_UNEXPLAINED: f64 = 20.0;
/// The estimates must show the leak for this long.
const CONFIRMATION_S: f64 = 0.3;
const HOLD_OFF_S: f64 = 10.0;

#[derive(Debug, Default)]
pub(super) struct EstimatorLeakMonitor {
    since_s: Option<f64>,
    hold_off_until_s: f64,
}

impl EstimatorLeakMonitor {
    pub fn check(&mut self, context: &Context, estimates: Option<Estimates>) -> bool {
        let Context { spec, reading, .. } = *context;
        let shows_leak = estimates.is_some_and(|found| {
            let max_ratio = 1.5 * spec.tolerances.max_leak / spec.tolerances.min_flow;
            found.leak_scale > max_ratio * found.flow_scale
                || Mode::relieving(reading.pressure).sign() * found.unexplained.0 > MAX_UNEXPLAINED
        });
        // Nearer 0 kPa, a diagnosis could not measure the leak.
        let counts = shows_leak
            && reading.pressure.0.abs() > 2.0 * context.large_error_kpa()
            && reading.time_s >= self.hold_off_until_s;
        self.since_s = counts.then(|| self.since_s.unwrap_or(reading.time_s));
        let is_confirmed =
            self.since_s.is_some_and(|since_s| reading.time_s >= since_s + CONFIRMATION_S);
        if is_confirmed {
            self.hold_off_until_s = reading.time_s + HOLD_OFF_S;
        }
        is_confirmed
    }
}
