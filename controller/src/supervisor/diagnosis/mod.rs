//! Names a fault by testing the valves, the safest test first. Each step runs only if it is needed.
//!
//! 1. **Drift:** is the flow valve stuck open, and does the load leak?
//! 2. **Sensor:** does the reading move? If it has not, a little air is let out, which bursts nothing.
//! 3. **Flow:** does air flow towards the reference?
//! 4. **Counter-flow:** does it flow the other way? That tells a dead valve from a lost supply.

mod drift_test;
mod flow_test;

use drift_test::{Drift, DriftTest};
use flow_test::{Flow, FlowTest};

use super::Context;
use super::monitors::Suspicion;
use crate::fault::FaultKind;
use crate::law::Mode;
use crate::limiter::{Purpose, Request};
use crate::units::Kpa;

/// The flow test may pause this often for the sensor test.
const MAX_SENSOR_TESTS: u32 = 24;
/// While the limiter clips the valve test, that goes up and down again, this often at most.
const MAX_CYCLES: u32 = 5;
/// The pressure that such a cycle goes up to, in clear changes.
const CYCLE_TOP: f64 = 2.5;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Verdict {
    Healthy,
    /// The valves work, but the load is larger than its tolerance.
    OffModel,
    Faulty(FaultKind),
}

#[derive(Debug)]
enum Step {
    Drift(DriftTest),
    Sensor(FlowTest),
    Flow(FlowTest),
    /// With how the flow test ended.
    CounterFlow(FlowTest, Flow),
}

#[derive(Debug)]
pub(super) struct Diagnosis {
    pub suspicion: Suspicion,
    /// During the safe stop, no test may drive the pressure away from 0 kPa for long.
    is_stopping: bool,
    /// The pressure when the suspicion arose, in kPa.
    onset: f64,
    step: Step,
    /// The sensor works once a sample from this time on is believed.
    doubted_s: f64,
    sensor_tests: u32,
    /// How many times the valve test has gone up and down, and whether the limiter has clipped it this time.
    cycles: u32,
    was_clipped: bool,
    /// The leak that the drift test found: in kPa/s, and as a multiple of the model's.
    pub leak: Option<(f64, f64)>,
}

impl Diagnosis {
    pub fn new(suspicion: Suspicion, context: &Context) -> Self {
        let step = match suspicion {
            Suspicion::Untested | Suspicion::SensorInDoubt => Step::Sensor(sensor_test(context)),
            _ => Step::Drift(DriftTest::new(context)),
        };
        let reading = context.reading;
        Self {
            suspicion,
            is_stopping: context.is_stopping,
            onset: reading.pressure.0,
            step,
            doubted_s: reading.time_s,
            sensor_tests: 0,
            cycles: 0,
            was_clipped: false,
            leak: None,
        }
    }

    /// A test that moves air gives way to the safe stop.
    pub fn yields_to_stop(&self) -> bool {
        !matches!(self.step, Step::Drift(_))
    }

    /// Whether the first test of the start, which shows that the sensor is this channel's own, is still under way.
    pub fn awaits_first_response(&self) -> bool {
        matches!(self.step, Step::Sensor(_)) && self.sensor_tests == 0
    }

    pub fn request(&self) -> Request {
        match &self.step {
            Step::Drift(test) => {
                Request { command: test.command(), purpose: Purpose::Careful, aim: None }
            }
            Step::Sensor(test) | Step::Flow(test) | Step::CounterFlow(test, _) => {
                // Near the vacuum's limit, the caution for the lower bound would allow too little air to name a fault.
                let is_running = !self.is_stopping && self.suspicion != Suspicion::Untested;
                let request = test.request();
                if is_running && test.way == Mode::Inflate {
                    Request { purpose: Purpose::Moving, ..request }
                } else {
                    request
                }
            }
        }
    }

    pub fn observe(&mut self, context: &Context) -> Option<Verdict> {
        //DBG
        let before = std::format!("{:.9}", "");
        let _ = before;
        let d0 = core::mem::discriminant(&self.step);
        let s0 = self.sensor_tests; //DBG
        let v = self.observe2(context); //DBG
        if std::env::var_os("DBG").is_some()
            && (v.is_some()
                || d0 != core::mem::discriminant(&self.step)
                || s0 != self.sensor_tests
                || std::env::var("DBG").unwrap() == "2")
        {
            std::eprintln!(
                "DBG {:.3} p={:.1} {:?} {} {:?} {:?} bel={:.2} {:?} {:.1} {:?} blind {:.0}/{:.0}",
                context.reading.time_s,
                context.reading.pressure.0,
                self.suspicion,
                &std::format!("{:?}", self.step)[..7],
                self.request().command.mode,
                v,
                context.limiter.believed_s(),
                context.applied.mode,
                context.applied.duty.percent(),
                context.limiter.clipping,
                context.limiter.blind_air(Mode::Inflate),
                context.limiter.blind_air(Mode::Deflate)
            );
        } //DBG
        v
    } //DBG
    fn observe2(&mut self, context: &Context) -> Option<Verdict> {
        let has_moved = context.limiter.believed_s() > self.doubted_s;
        self.was_clipped |= context.limiter.clipping != crate::limiter::Clipping::None;
        let must_arrive = self.suspicion == Suspicion::Untested && self.sensor_tests == 0;
        match &mut self.step {
            Step::Drift(test) => {
                test.observe(context).and_then(|drift| self.after_drift(drift, context))
            }
            Step::Sensor(test) => match (test.observe(context), test.way) {
                (Some(Flow::Reversed), _) => Some(Verdict::Faulty(FaultKind::PolarityStuck)),
                (Some(Flow::Jumped), _) => Some(Verdict::Faulty(FaultKind::SensorFloating)),
                (Some(Flow::Arrived), _) if must_arrive => self.after_sensor(context),
                (None, _) if must_arrive || !has_moved => None,
                // The load is slow, or has no room in this direction.
                _ if has_moved => self.after_sensor(context),
                (Some(Flow::Arrived), way) => {
                    self.begin(Step::Sensor(small_test(way, true, context)))
                }
                (Some(Flow::Unclear), _) if self.suspicion != Suspicion::Untested => {
                    Some(Verdict::Healthy)
                }
                _ => Some(Verdict::Faulty(self.name_silence(context))),
            },
            Step::Flow(test) => {
                let flow = test.observe(context)?;

                let (way, has_flowed, slowness) =
                    (test.way, test.has_flowed(context), test.slowness(context));
                self.after_flow(flow, way, has_flowed, slowness, context)
            }
            Step::CounterFlow(test, first) => {
                let (flow, has_flowed) = (test.observe(context), test.has_flowed(context));

                let (way, first) = (test.way, *first);
                self.after_counter_flow(flow, first, way, has_flowed, context)
            }
        }
    }

    fn after_drift(&mut self, drift: Drift, context: &Context) -> Option<Verdict> {
        match drift {
            Drift::StuckOpen => return Some(Verdict::Faulty(FaultKind::ValveStuckOpen)),
            Drift::Leak { rate, ratio } => self.leak = Some((rate, ratio)),
            Drift::Normal => {}
        }
        match self.suspicion {
            Suspicion::Swinging | Suspicion::Leaking => Some(Verdict::Healthy),
            Suspicion::PastBound(fault @ FaultKind::OverPressure(_)) => {
                Some(Verdict::Faulty(fault))
            }
            // The vent has made things worse, so its valve stays shut.
            Suspicion::Drift(way)
                if self.is_stopping
                    && way.sign() * self.onset > context.spec.clear_kpa()
                    && context.limiter.believed_s() + context.spec.settling_s()
                        >= self.doubted_s =>
            {
                Some(Verdict::Faulty(FaultKind::PolarityStuck))
            }
            _ if context.limiter.believed_s() > self.doubted_s => self.after_sensor(context),
            _ => self.begin(Step::Sensor(sensor_test(context))),
        }
    }

    fn after_sensor(&mut self, context: &Context) -> Option<Verdict> {
        let Context { spec, reading, .. } = *context;
        self.sensor_tests += 1;
        let (clear, reference) =
            (spec.clear_kpa(), context.reference.map_or(0.0, |reference| reference.0));
        let way = match self.suspicion {
            Suspicion::SensorInDoubt => return Some(Verdict::Healthy),
            _ if self.sensor_tests > MAX_SENSOR_TESTS => return Some(Verdict::Healthy),
            _ if self.is_stopping && reading.pressure.0.abs() < 2.0 * clear => {
                return Some(Verdict::Healthy);
            }
            Suspicion::Untested if reading.pressure.0 > spec.limits.max.0 - 2.0 * clear => {
                return Some(Verdict::Healthy);
            }
            Suspicion::Untested => Mode::Inflate,
            Suspicion::PastBound(_) => Mode::Inflate,
            // Repeating the command that went wrong shows whether the valve or a squeeze was the cause.
            Suspicion::Drift(way) if way.sign() * self.onset > 0.0 => way.opposite(),
            Suspicion::Drift(Mode::Deflate) if !self.is_stopping => Mode::Inflate,
            _ if reference > self.onset => Mode::Inflate,
            _ => Mode::Deflate,
        };
        let is_far = way.sign() * (reference - self.onset) > 0.8 * context.large_error_kpa();
        let way = if is_far || has_room(way, context) { way } else { way.opposite() };
        // A lost supply still carries a load as far as 0 kPa, so the goal is past that if the reference is.
        let [from, onset, reference] =
            [reading.pressure.0, self.onset, reference].map(|kpa| way.sign() * kpa);
        let reference = if self.suspicion == Suspicion::Untested { f64::MAX } else { reference };
        let goal = (from + clear).max(
            (onset.max(0.0) + clear)
                .min(reference)
                .min(way.sign() * spec.supply[way].0 - 2.0 * clear),
        );
        let goal =
            if self.is_stopping || is_far && onset < -2.0 * clear { from + clear } else { goal };
        let test = FlowTest::new(way, goal, largest_volume_ratio(context), false, context);
        let is_untested = self.suspicion == Suspicion::Untested;
        self.begin(Step::Flow(if is_untested { test.with_ramp(context) } else { test }))
    }

    fn after_flow(
        &mut self,
        flow: Flow,
        way: Mode,
        has_flowed: bool,
        slowness: f64,
        context: &Context,
    ) -> Option<Verdict> {
        let fault = match (flow, self.suspicion) {
            (Flow::Reversed, _) | (Flow::Stalled, Suspicion::PastBound(_)) => {
                FaultKind::PolarityStuck
            }
            (Flow::Jumped, _) => FaultKind::SensorFloating,
            (Flow::Blocked, _) => {
                self.doubted_s = context.reading.time_s - context.spec.settling_s();
                return self.begin(Step::Sensor(sensor_test(context)));
            }
            (_, Suspicion::PastBound(fault)) => fault,
            // The limiter refuses to repeat a command that raised the pressure to near its bound.
            (Flow::Unclear, Suspicion::Drift(Mode::Inflate))
                if way == Mode::Deflate && self.onset > 0.0 && !has_flowed =>
            {
                FaultKind::PolarityStuck
            }
            (Flow::Unclear, _) => return Some(Verdict::Healthy),
            (Flow::Arrived, Suspicion::Untested) => {
                let goal = context.spec.clear_kpa();
                let test = FlowTest::new(
                    Mode::Deflate,
                    goal,
                    largest_volume_ratio(context),
                    true,
                    context,
                );
                return self.begin(Step::CounterFlow(
                    if self.cycles == 0 { test.with_ramp(context) } else { test },
                    flow,
                ));
            }
            (Flow::Arrived, _)
                if has_flowed || self.is_stopping || !has_room(way.opposite(), context) =>
            {
                let is_slow =
                    slowness > 2.0 * context.spec.tolerances.max_volume && self.leak.is_none();
                return Some(if is_slow { Verdict::OffModel } else { Verdict::Healthy });
            }
            (Flow::Stalled, _)
                if has_flowed && context.reading.along(way) > -context.spec.clear_kpa() =>
            {
                self.name_weak_flow(way)
            }
            (Flow::Stalled, _)
                if way == Mode::Inflate
                    && !has_room(Mode::Deflate, context)
                    && context.spec.sagged_open_rate(Mode::Deflate, context.reading.pressure)
                        == 0.0
                    && has_flowed =>
            {
                FaultKind::PolarityStuck
            }
            (Flow::Stalled, _) if self.is_stopping || !has_room(way.opposite(), context) => {
                FaultKind::ValveStuckShut
            }
            // A leak alone may have carried the pressure to the goal.
            (Flow::Arrived, _) => {
                let goal = context.reading.along(way.opposite()) + context.spec.clear_kpa();
                return self.begin(Step::CounterFlow(
                    FlowTest::new(
                        way.opposite(),
                        goal,
                        largest_volume_ratio(context),
                        false,
                        context,
                    ),
                    flow,
                ));
            }
            (Flow::Stalled, _) => {
                return self
                    .begin(Step::CounterFlow(small_test(way.opposite(), true, context), flow));
            }
        };
        Some(Verdict::Faulty(fault))
    }

    fn after_counter_flow(
        &mut self,
        flow: Option<Flow>,
        first: Flow,
        way: Mode,
        has_flowed: bool,
        context: &Context,
    ) -> Option<Verdict> {
        Some(Verdict::Faulty(match (first, flow?) {
            (_, Flow::Reversed) => FaultKind::PolarityStuck,
            (_, Flow::Jumped) => FaultKind::SensorFloating,
            (Flow::Arrived, Flow::Arrived)
                if self.suspicion == Suspicion::Untested
                    && (self.cycles == 0 || self.was_clipped)
                    && self.cycles < MAX_CYCLES =>
            {
                (self.cycles, self.was_clipped) = (self.cycles + 1, false);
                let goal =
                    (CYCLE_TOP * context.spec.clear_kpa()).min(0.5 * context.spec.limits.max.0);
                return self.begin(Step::Flow(FlowTest::new(
                    Mode::Inflate,
                    goal,
                    largest_volume_ratio(context),
                    false,
                    context,
                )));
            }
            (Flow::Arrived, Flow::Stalled) if has_flowed => self.name_weak_flow(way),
            (Flow::Arrived, Flow::Stalled) => FaultKind::ValveStuckShut,
            (Flow::Arrived, _) => return Some(Verdict::Healthy),
            _ if has_flowed => self.name_weak_flow(way.opposite()),
            _ if self.leak.is_some()
                && context.reading.pressure.0.abs() < context.spec.clear_kpa() =>
            {
                FaultKind::TubeOff
            }
            _ => FaultKind::ValveStuckShut,
        }))
    }

    /// Air flows, but too little of it in `way`'s direction.
    fn name_weak_flow(&self, way: Mode) -> FaultKind {
        match (self.leak, way) {
            (Some(_), _) => FaultKind::Leak,
            (None, Mode::Inflate) => FaultKind::CompressorLost,
            (None, Mode::Deflate) => FaultKind::VacuumLost,
        }
    }

    /// The reading does not move, whatever the valves do.
    fn name_silence(&self, context: &Context) -> FaultKind {
        let is_ambient = context.reading.pressure.0.abs() < context.spec.clear_kpa();
        match (self.suspicion, is_ambient) {
            (Suspicion::Drift(_), true) => FaultKind::TubeOff,
            (Suspicion::Drift(_), false) => FaultKind::SensorFloating,
            (_, true) if self.leak.is_some() => FaultKind::TubeOff,
            (_, true) => FaultKind::NoResponse,
            (_, false) => FaultKind::SensorBlocked,
        }
    }

    fn begin(&mut self, step: Step) -> Option<Verdict> {
        self.step = step;
        None
    }
}

/// Whether the pressure can clearly move this way, within its bound and a supply that sags.
fn has_room(way: Mode, Context { spec, reading, .. }: &Context) -> bool {
    let further = Kpa(reading.pressure.0 + way.sign() * spec.clear_kpa());
    reading.along(way) + 3.0 * spec.clear_kpa() < spec.bound_kpa(way)
        && spec.sagged_open_rate(way, further) > 0.0
}

fn largest_volume_ratio(Context { spec, .. }: &Context) -> f64 {
    (spec.tolerances.unfolding_volume.0 / spec.volume.0).max(spec.tolerances.max_volume)
}

/// It deflates if there is room.
fn sensor_test(context: &Context) -> FlowTest {
    let way = if has_room(Mode::Deflate, context) { Mode::Deflate } else { Mode::Inflate };
    let goal = context.reading.along(way) + context.spec.clear_kpa();
    FlowTest::new(way, goal, largest_volume_ratio(context), true, context)
}

/// A test that gives a load of the declared size twice the air that it needs.
fn small_test(way: Mode, is_probing: bool, context: &Context) -> FlowTest {
    let goal = context.reading.along(way) + 1.5 * context.spec.clear_kpa();
    FlowTest::new(way, goal, 4.0 * context.spec.tolerances.max_volume, is_probing, context)
}
