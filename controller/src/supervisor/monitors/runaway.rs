//! Finds a law that drives the pressure away from its reference, and an open loop that drives it into a bound.

use super::Alarm;
use crate::fault::FaultKind;
use crate::law::Mode;
use crate::limiter::Clipping;
use crate::supervisor::Context;

/// A law with a lagging sensor may push the wrong way for this many settling times.
const MAX_WRONG_SETTLINGS: f64 = 4.0;
/// A smaller opening only holds the pressure against the leak.
const MIN_OPENING: f64 = 0.05;

#[derive(Debug, Default)]
pub(super) struct RunawayMonitor {
    /// Since when the valves have been asked to push the wrong way, and which way that is.
    pushing: Option<(f64, Mode)>,
}

impl RunawayMonitor {
    pub fn check(&mut self, context: &Context) -> Option<Alarm> {
        let Context { spec, applied, limiter, .. } = *context;
        let is_past = applied.mode.sign() * context.error_kpa() > 1.5 * context.large_error_kpa();
        let pushes = is_past
            && (limiter.clipping != Clipping::None
                || spec.model.opening(applied.mode, applied.duty) > MIN_OPENING);
        self.has_lasted(pushes, context).then_some(Alarm::Fault(FaultKind::Runaway))
    }

    /// The limiter holds the load, but the run no longer does what its user asked for.
    pub fn check_open_loop(&mut self, context: &Context) -> Option<Alarm> {
        let Context { spec, reading, applied, limiter, .. } = *context;
        let (limit, fault): (_, fn(_) -> _) = match applied.mode {
            Mode::Inflate => (spec.limits.max, FaultKind::OverPressure),
            Mode::Deflate => (spec.limits.min, FaultKind::UnderPressure),
        };
        let is_past =
            reading.along(applied.mode) > applied.mode.sign() * limit.0 - 2.0 * spec.noise.0;
        self.has_lasted(is_past && limiter.has_just_clipped(applied.mode, spec), context)
            .then(|| Alarm::Fault(fault(reading.pressure)))
    }

    fn has_lasted(
        &mut self,
        pushes: bool,
        Context { spec, reading, applied, .. }: &Context,
    ) -> bool {
        let earlier = self.pushing.filter(|(_, mode)| *mode == applied.mode);
        self.pushing = pushes.then(|| earlier.unwrap_or((reading.time_s, applied.mode)));
        self.pushing.is_some_and(|(since_s, _)| {
            reading.time_s > since_s + MAX_WRONG_SETTLINGS * spec.settling_s()
        })
    }
}
