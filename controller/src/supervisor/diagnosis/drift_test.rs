//! Watches the load with its flow valve shut: first with the polarity that relieves it, and then,
//! if it moves, with the other. A leak ignores the polarity. A valve that is stuck open follows it.

use crate::law::{Command, Mode};
use crate::spec::Reading;
use crate::supervisor::Context;

/// The drift is measured for at least this long after the sensor has settled.
const MIN_WATCH_S: f64 = 0.1;
/// A large load is watched for longer, up to this time.
const MAX_WATCH_S: f64 = 1.5;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Drift {
    Normal,
    /// In kPa/s, and as a multiple of the model's leak.
    Leak {
        rate: f64,
        ratio: f64,
    },
    StuckOpen,
}

#[derive(Debug)]
pub(super) struct DriftTest {
    /// The polarity that relieves the load, which is also the direction of a leak.
    relieving: Mode,
    is_reversed: bool,
    /// When the present polarity was chosen.
    since_s: f64,
    /// The reading that was least far in the present polarity's direction.
    turning_point: Reading,
    /// Readings to measure a leak from, each with the air that was still on its way then.
    origins: [Option<(Reading, f64)>; 2],
    found: Drift,
}

impl DriftTest {
    pub fn new(context: &Context) -> Self {
        let (reading, relieving) = (context.reading, Mode::relieving(context.reading.pressure));
        Self {
            relieving,
            is_reversed: false,
            since_s: reading.time_s,
            turning_point: reading,
            origins: [Some((reading, context.limiter.unseen_air(relieving))), None],
            found: Drift::Normal,
        }
    }

    pub fn command(&self) -> Command {
        Command::shut(if self.is_reversed { self.relieving.opposite() } else { self.relieving })
    }

    pub fn observe(&mut self, context: &Context) -> Option<Drift> {
        let (Context { spec, reading, .. }, way) = (*context, self.command().mode);
        let (seconds, clear) = (reading.time_s - self.since_s, spec.clear_kpa());
        if reading.along(way) < self.turning_point.along(way) {
            self.turning_point = reading;
        }
        let travel = reading.along(way) - self.turning_point.along(way);
        let slowest_rate = spec.tolerances.min_flow * spec.sagged_open_rate(way, reading.pressure)
            / spec.tolerances.max_volume;
        let is_over = seconds
            > spec.settling_s() + (2.0 * clear / slowest_rate).clamp(MIN_WATCH_S, MAX_WATCH_S);
        self.measure_leak(context);
        if self.is_reversed {
            let drift = context.max_drift(way) * (reading.time_s - self.turning_point.time_s);
            let has_turned = travel > 1.25 * clear + drift + context.limiter.unseen_air(way);
            // A loose wire also jumps, but only once. Waiting for a second sample is harmless only while the load deflates.
            let is_flow = way == Mode::Inflate
                || context.limiter.believed().along(way)
                    > self.turning_point.along(way) + 0.75 * clear;
            return if has_turned && is_flow {
                Some(Drift::StuckOpen)
            } else {
                is_over.then_some(self.found)
            };
        }
        // A valve that is stuck open would refill a small load at once, so that load first empties.
        let is_low = way == Mode::Inflate || reading.pressure.0 < clear;
        if travel > 2.0 * clear && is_low || is_over && travel > clear {
            (self.is_reversed, self.since_s, self.turning_point) = (true, reading.time_s, reading);
            return None;
        }
        is_over.then_some(self.found)
    }

    fn measure_leak(&mut self, context: &Context) {
        let (Context { spec, reading, limiter, .. }, way) = (*context, self.relieving);
        for (origin, on_its_way) in self.origins.into_iter().flatten() {
            let (seconds, healthy) = (
                reading.time_s - origin.time_s,
                Context { reading: origin, ..*context }.max_drift(way),
            );
            let travel = reading.along(way).min(0.0)
                - origin.along(way)
                - on_its_way * limiter.max_stiffness(origin.pressure, spec);
            // A declared volume may be well above the real one without harm, and then the leak looks faster.
            if travel - spec.clear_kpa() > 2.0 * healthy * seconds && self.found == Drift::Normal {
                let rate = travel / seconds;
                self.found = Drift::Leak {
                    rate,
                    ratio: rate / spec.model.leak_rate(origin.pressure).0.abs().max(1e-3),
                };
            }
        }
        let on_its_way = limiter.unseen_air(way);
        if self.origins[1].is_none()
            && on_its_way + limiter.unseen_air(way.opposite()) < spec.clear_kpa()
        {
            self.origins[1] = Some((reading, on_its_way));
        }
    }
}
