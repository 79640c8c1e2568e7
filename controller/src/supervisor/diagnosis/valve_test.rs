//! The valve test of the start. It shows that the sensor is this channel's own, and lets the limiter
//! learn where the dead zones end.

use super::Verdict;
use super::flow_test::{Flow, FlowTest};
use super::naming::name_silence;
use super::planning::{deepest_kpa, has_room, largest_volume_ratio, sensor_test};
use super::ramp::Pace;
use crate::fault::FaultKind;
use crate::law::Mode;
use crate::limiter::{Clipping, EMPTY, Request, UNFOLDED};
use crate::spec::{COLLAPSED, Reading};
use crate::supervisor::Context;

/// While the limiter clips the test, that goes up and down again, this often at most.
const MAX_CYCLES: u32 = 5;
/// The pressure that such a cycle goes up to, in clear changes.
const CYCLE_TOP: f64 = 2.5;

/// The legs, in their order.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Leg {
    FirstResponse,
    /// Only a collapsed load shows where the dead zone ends, if the load is soft. So it is emptied
    /// first, if a collapse could take it past the lower bound.
    Emptying,
    DeflatingRamp,
    InflatingRamp,
    /// It fills a slow load, so that the limiter learns how much air that takes.
    Unfolding,
    Down,
    Up,
}

#[derive(Debug)]
pub(in crate::supervisor) struct ValveTest {
    leg: Leg,
    test: FlowTest,
    start: Reading,
    cycles: u32,
    /// Whether the limiter has clipped this cycle.
    was_clipped: bool,
}

impl ValveTest {
    pub fn new(context: &Context) -> Self {
        let mut test = sensor_test(context);
        if test.way == Mode::Deflate {
            let goal = context.reading.along(Mode::Deflate) - 1.4 * EMPTY.0;
            test = test.extended_to(goal.min(deepest_kpa(context)), context);
        }
        let may_collapse = context.spec.may_pass_lower_bound && test.way == Mode::Deflate;
        let test = test.with_ramp(if may_collapse { Pace::Gentle } else { Pace::Quick }, context);
        Self { leg: Leg::FirstResponse, test, start: context.reading, cycles: 0, was_clipped: true }
    }

    /// Until then, the sensor may be on another channel's load.
    pub fn awaits_first_response(&self) -> bool {
        self.leg == Leg::FirstResponse
    }

    pub fn request(&self) -> Request {
        self.test.request()
    }

    pub fn observe(&mut self, context: &Context) -> Option<Verdict> {
        self.was_clipped |= context.limiter.clipping != Clipping::None;
        let flow = self.test.observe(context)?;

        // Every sample is believed after the first response, so rare noise must not pass for one.
        let change_kpa = (context.reading.pressure.0 - self.start.pressure.0).abs();
        let has_moved = context.limiter.believed_s() > self.start.time_s
            && (!self.awaits_first_response() || change_kpa > 0.5 * context.spec.clear_kpa());
        Some(Verdict::Faulty(match (flow, self.test.way) {
            (Flow::Reversed, _) => FaultKind::PolarityStuck,
            (Flow::Jumped, _) => FaultKind::SensorFloating,
            _ if !has_moved && flow != Flow::Arrived => name_silence(context),
            (Flow::Stalled, Mode::Inflate) if !self.awaits_first_response() => {
                FaultKind::CompressorLost
            }
            (Flow::Stalled, Mode::Deflate) if !self.awaits_first_response() => {
                FaultKind::VacuumLost
            }
            _ => return self.begin_next_leg(flow, context).is_none().then_some(Verdict::Healthy),
        }))
    }

    /// Returns `None` after the last leg.
    fn begin_next_leg(&mut self, flow: Flow, context: &Context) -> Option<()> {
        let Context { spec, reading, limiter, .. } = *context;
        let (clear, can_deflate) =
            (spec.clear_kpa(), spec.limit_kpa(Mode::Deflate) > 2.0 * spec.clear_kpa());
        let test = |way, goal| {
            FlowTest::new(way, goal, largest_volume_ratio(context), way == Mode::Deflate, context)
        };
        let bottom = if can_deflate { clear } else { -0.5 * clear };
        (self.leg, self.test) = match self.leg {
            Leg::FirstResponse
                if spec.may_pass_lower_bound && can_deflate && self.test.way == Mode::Deflate =>
            {
                let depth = (-COLLAPSED.0).min(0.6 * spec.limit_kpa(Mode::Deflate));
                (Leg::Emptying, self.test.extended_to(depth, context))
            }
            Leg::Emptying => {
                let ramp =
                    test(Mode::Deflate, reading.along(Mode::Deflate) + clear).with_relative_goal();
                (Leg::DeflatingRamp, ramp.with_ramp(Pace::Slow, context))
            }
            Leg::FirstResponse | Leg::DeflatingRamp if has_room(Mode::Inflate, context) => {
                let ramp = test(Mode::Inflate, reading.pressure.0.max(0.0) + clear);
                (Leg::InflatingRamp, ramp.with_ramp(Pace::Quick, context))
            }
            Leg::InflatingRamp | Leg::Up if flow == Flow::Arrived && limiter.has_been_slow() => {
                (Leg::Unfolding, test(Mode::Inflate, UNFOLDED.0.min(0.5 * spec.limits.max.0)))
            }
            // A soft load takes long for each cycle, and teaches little.
            _ if flow != Flow::Arrived || limiter.has_been_slow() && self.leg != Leg::Down => {
                return None;
            }
            Leg::Down if limiter.has_been_slow() => {
                (Leg::Unfolding, test(Mode::Inflate, UNFOLDED.0.min(0.5 * spec.limits.max.0)))
            }
            Leg::InflatingRamp => {
                (Leg::Down, test(Mode::Deflate, bottom).with_ramp(Pace::Quick, context))
            }
            Leg::Up => (Leg::Down, test(Mode::Deflate, bottom)),
            Leg::Down if self.was_clipped && self.cycles < MAX_CYCLES => {
                (self.cycles, self.was_clipped) = (self.cycles + 1, false);
                (Leg::Up, test(Mode::Inflate, (CYCLE_TOP * clear).min(0.5 * spec.limits.max.0)))
            }
            _ => return None,
        };
        Some(())
    }
}
