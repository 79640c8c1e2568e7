//! Opens the flow valve as far as the limiter allows, until the pressure has clearly moved or clearly cannot.

use super::bursts::Bursts;
use super::planning::must_move;
use super::ramp::{Pace, Ramp};
use crate::law::{Command, Mode};
use crate::limiter::{Clipping, Limiter, MIN_SEARCH_ROOM, Purpose, Request, UNFOLDED};
use crate::spec::{COLLAPSED, ChannelSpec, Reading};
use crate::supervisor::Context;
use crate::units::{Duty, Kpa};

/// The time constant that takes the noise off a slow movement.
const SMOOTHING_S: f64 = 0.1;
/// The smoothed reading has moved when it is this many deviations of one sample from where it was.
const STEP_DEVIATIONS: f64 = 2.0;
/// A test has stalled when the largest load should have made this many such steps.
const STALLED_STEPS: f64 = 2.0;
/// A test that gets no result ends after this many response times without movement.
const MAX_RESPONSES: f64 = 80.0;
/// A stiff load must have moved after this many response times at a duty that has moved air before.
const UNMOVED_RESPONSES: f64 = 20.0;
/// This much more duty also opens a valve that sticks, and then fewer response times are enough.
const WELL_OPEN_PCT: f64 = 1.0;
const WELL_OPEN_RESPONSES: f64 = 4.0;
/// How far past its goal a test may carry the pressure, in clear changes.
const OVERSHOOT: f64 = 3.0;
/// The same while it searches for the end of the dead zone, which it does after this many response times without movement.
const SEARCH_OVERSHOOT: f64 = 7.5;
const SEARCH_RESPONSES: f64 = 10.0;
/// The blind air that a working sensor must show, in clear changes, once the dead zone's end is known.
const PROBE_AIR: f64 = 6.0;
/// The most blind air for that in a stop, as a multiple of the bound. Near the dead zone's end, far less air really flows.
const MAX_PROBE_IN_STOP: f64 = 2.5;

/// A short test allows for a load of this many times `Tolerances::max_volume`.
pub(super) const SHORT_TEST_VOLUMES: f64 = 4.0;
/// How far a ramp may be above the duty that the limiter allows.
const RAMP_LEAD_PCT: f64 = 0.3;
/// A smaller rise of the duty is no progress.
const DUTY_STEP_PCT: f64 = 0.05;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Flow {
    /// The pressure has reached the goal.
    Arrived,
    /// The pressure was forced the other way.
    Reversed,
    /// The reading has jumped the other way, further than the limiter lets any air move it.
    Jumped,
    /// Air that had to move the pressure has not.
    Stalled,
    /// The limiter allows no more air until the reading moves.
    Blocked,
    /// The limiter has allowed too little air to tell.
    Unclear,
}

#[derive(Debug)]
pub(super) struct FlowTest {
    pub way: Mode,
    /// The pressure to reach, along `way`, in kPa.
    goal: f64,
    /// The largest load that must have moved, as a multiple of the declared volume.
    volume_ratio: f64,
    from: Reading,
    last: Reading,
    /// The reading that was furthest along `way`, and the air against `way` that was on its way at the start.
    furthest: Reading,
    against_kpa: f64,
    /// The sensor's own furthest reading along `way`, in kPa.
    furthest_at_valves: f64,
    /// The smoothed reading along `way`, and its marks for progress and for retreat, in kPa.
    smoothed: f64,
    marks: [f64; 2],
    moved_s: f64,
    /// The least air since the pressure last moved, for the declared volume, in kPa.
    missing_kpa: f64,
    /// Since when the test has only waited for the sensor.
    waiting_s: Option<f64>,
    /// The least air since the start, and the limiter's total of blind air at the start.
    least_kpa: f64,
    issued_before: f64,
    is_searching: bool,
    is_probing: bool,
    /// Whether the load had been soft before this test. In the valve test, any load may prove to be.
    was_soft: bool,
    /// How far the pressure has moved along and against `way`, beyond what a sealed load can, in kPa.
    forced: [f64; 2],
    drifts: [f64; 2],
    /// The reading along `way` once earlier air has arrived, plus the drift against `way` until then.
    settled_kpa: f64,
    aim: Kpa,
    ramp: Option<Ramp>,
    bursts: Option<Bursts>,
    /// Whether the goal comes nearer when a leak carries the pressure away from it.
    is_goal_relative: bool,
    /// The highest duty that the limiter has allowed, and when. While it rises, the test makes progress.
    highest: (Duty, f64),
    /// For how long the duty has been as high as one that has moved air before.
    proven_s: f64,
    /// For how long it has been well above that, with the load near or below 0 kPa.
    well_open_s: f64,
}

impl FlowTest {
    /// With `is_probing`, the test moves enough air for a working sensor to show it, even if that is not safe for the lower bound.
    pub fn new(
        way: Mode,
        goal: f64,
        volume_ratio: f64,
        is_probing: bool,
        context: &Context,
    ) -> Self {
        let Context { spec, reading, limiter, .. } = *context;
        let (along, is_searching) =
            (reading.along(way), limiter.proven_duty(way).is_none() || limiter.trusts_sensor);

        Self {
            way,
            goal,
            volume_ratio,
            from: reading,
            last: reading,
            furthest: reading,
            against_kpa: limiter.unseen_air(way.opposite()) + context.tube.kpa[way.opposite()],
            furthest_at_valves: way.sign() * reading.at_valves().0,
            smoothed: along,
            marks: [along; 2],
            moved_s: reading.time_s,
            missing_kpa: 0.0,
            waiting_s: None,
            least_kpa: 0.0,
            issued_before: limiter.issued_air(way),
            is_searching,
            is_probing: is_probing && may_probe(way, context),
            was_soft: limiter.has_been_soft() || limiter.trusts_sensor,
            forced: [0.0; 2],
            drifts: [0.0; 2],
            settled_kpa: along,
            aim: aim(way, goal, is_searching, spec),
            ramp: None,
            bursts: (!spec.has_vacuum && way == Mode::Inflate && is_probing).then(Bursts::default),
            is_goal_relative: false,
            highest: (Duty::OFF, reading.time_s),
            proven_s: 0.0,
            well_open_s: 0.0,
        }
    }

    pub fn with_ramp(self, pace: Pace, Context { spec, .. }: &Context) -> Self {
        Self { ramp: Some(Ramp::new(self.way, pace, spec)), ..self }
    }

    /// A dead valve makes any load seem soft, so the earlier steps of a diagnosis must not count.
    pub fn with_earlier_softness(self, was_soft: bool) -> Self {
        Self { was_soft, ..self }
    }

    /// The goal becomes one clear change from wherever the pressure turns.
    pub fn with_relative_goal(self) -> Self {
        Self { is_goal_relative: true, ..self }
    }

    /// Carries on to a further goal, at the same pace.
    pub fn extended_to(&mut self, goal: f64, context: &Context) -> Self {
        Self {
            ramp: self.ramp.take(),
            ..Self::new(self.way, goal, self.volume_ratio, self.is_probing, context)
        }
    }

    pub fn request(&self) -> Request {
        if let Some(command) = self.bursts.as_ref().and_then(Bursts::pause) {
            return Request { command, purpose: Purpose::Careful, aim: None };
        }
        let duty = if self.waiting_s.is_some() && self.missing_kpa.is_infinite() {
            Duty::OFF
        } else {
            self.ramp.as_ref().map_or(Duty::FULL, |ramp| ramp.duty)
        };
        let purpose = if self.is_probing || self.bursts.is_some() {
            Purpose::Probing
        } else {
            Purpose::Careful
        };
        Request {
            command: Command::new(self.way, duty),
            purpose,
            aim: Some(self.aim).filter(|_| self.bursts.is_none()),
        }
    }

    /// Whether the pressure has moved either way faster than a sealed load can.
    pub fn has_flowed(&self, context: &Context) -> bool {
        self.forced[0].max(self.forced[1]) > 0.75 * context.spec.clear_kpa()
    }

    /// Whether the sensor has had the time to show the first air.
    pub fn has_settled(&self, Context { spec, reading, .. }: &Context) -> bool {
        reading.time_s > self.from.time_s + 2.0 * spec.settling_s()
    }

    /// Whether a load that was stiff near 0 kPa has not moved there, at a duty that has moved it before.
    pub fn is_unmoved(&self, context: &Context) -> bool {
        let Context { spec, reading, .. } = *context;
        must_move(context)
            && self.proven_s > WELL_OPEN_RESPONSES * spec.response_s()
            && reading.pressure.0.abs() < 2.0 * spec.clear_kpa()
            && !self.has_flowed(context)
    }

    pub fn duration_s(&self) -> f64 {
        self.last.time_s - self.from.time_s
    }

    /// Whether the limiter has allowed a duty that has moved air before, for long enough to show.
    pub fn has_opened(&self, context: &Context) -> bool {
        self.proven_s > context.spec.response_s()
    }

    /// How many times the least air the load has taken for each kPa.
    pub fn slowness(&self, context: &Context) -> f64 {
        self.least_kpa
            / (self.furthest.along(self.way) - self.from.along(self.way))
                .max(context.spec.clear_kpa())
    }

    pub fn observe(&mut self, context: &Context) -> Option<Flow> {
        let (Context { spec, reading, limiter, .. }, way) = (*context, self.way);
        let last = core::mem::replace(&mut self.last, reading);
        let seconds = reading.time_s - last.time_s;
        self.follow_pressure(seconds, context);
        if let Some(bursts) = &mut self.bursts {
            bursts.observe(context);
            if bursts.is_exhausted() {
                return Some(Flow::Stalled);
            } else if bursts.pause().is_some() {
                (self.moved_s, self.missing_kpa) = (reading.time_s, 0.0);
                return None;
            }
        }
        self.count_air(seconds, context);
        if let Some(ramp) = &mut self.ramp {
            // A ramp that ran ahead of the limiter could not slow the flow down again.
            let is_held_back = limiter.clipping == Clipping::Live;
            if !is_held_back
                || context.applied.duty == Duty::OFF
                || ramp.duty.percent() < context.applied.duty.percent() + RAMP_LEAD_PCT
            {
                ramp.advance(way, reading.time_s, seconds, spec);
            }
        }
        // The dead zone may have drifted, so its end must be found again.
        if reading.time_s > self.moved_s + SEARCH_RESPONSES * spec.response_s() {
            self.aim = aim(way, self.goal, true, spec);
        }
        if self.is_goal_relative {
            self.goal = self.goal.min(reading.along(way) + spec.clear_kpa());
        }
        let retreat = reading.along(way.opposite()) - self.furthest.along(way.opposite()).max(0.0);
        // Behind a tube, the settled pressure goes on moving for a while after the reading has frozen.
        let retreat = retreat.min(self.furthest_at_valves - way.sign() * reading.at_valves().0);
        let rebound =
            context.thermal.max_rate(way.opposite()) * (reading.time_s - self.furthest.time_s);
        if retreat > 1.25 * spec.clear_kpa() + rebound + self.against_kpa {
            let has_jumped = last.along(way) - reading.along(way)
                > 2.0 * context.large_error_kpa() + self.against_kpa;
            return Some(if has_jumped { Flow::Jumped } else { Flow::Reversed });
        } else if reading.along(way).min(self.smoothed + spec.clear_kpa()) >= self.goal
            && reading.along(way) + self.smoothed >= 2.0 * self.goal - spec.clear_kpa()
        {
            return Some(Flow::Arrived);
        }
        let is_blocked = limiter.clipping == Clipping::Blind && reading.time_s > self.moved_s;
        let is_overdue =
            reading.time_s > self.moved_s.max(self.highest.1) + MAX_RESPONSES * spec.response_s();
        // A leak can balance what little air the limiter allows. Then it moves the reading once the valve is shut.
        let is_silent = is_overdue
            && limiter.believed_s() <= self.from.time_s
            && self.least_kpa > 2.0 * spec.clear_kpa() * spec.tolerances.max_volume;
        // Air that flows back through the open valve, as far as 0 kPa, shows that there is no supply.
        let has_flowed_back = is_blocked
            && reading.pressure.0.abs() < 0.5 * spec.clear_kpa()
            && self.settled_kpa - self.smoothed - self.drifts[1] > spec.clear_kpa();
        if is_silent
            || has_flowed_back
            || self.missing_kpa
                > STALLED_STEPS * STEP_DEVIATIONS * spec.noise.0 * self.volume_ratio(context)
        {
            self.missing_kpa = f64::INFINITY;
        } else if !is_blocked {
            self.waiting_s = None;
            return is_overdue.then_some(Flow::Unclear);
        }
        let waited_s =
            reading.time_s - *self.waiting_s.get_or_insert(reading.time_s) - spec.settling_s();
        if self.missing_kpa.is_infinite() {
            (waited_s > 2.0 * SMOOTHING_S).then_some(Flow::Stalled)
        } else {
            (waited_s
                > if way == Mode::Deflate
                    || limiter.has_been_slow() && !limiter.needs_emptying(spec)
                {
                    Limiter::belief_delay_s()
                } else {
                    SMOOTHING_S
                })
            .then_some(Flow::Blocked)
        }
    }

    /// A load that was stiff in its valve test does not unfold near 0 kPa. So it need not get the air
    /// for the largest load, which the limiter would take long to allow.
    pub fn check_stiff_load(&self, context: &Context) -> Option<Flow> {
        let Context { spec, reading, is_stopping, .. } = *context;
        if self.is_probing
            || self.is_searching
            || is_stopping
            || !must_move(context)
            || self.has_flowed(context)
        {
            return None;
        }
        match self.way {
            Mode::Inflate => {
                // After a fall into the vacuum the test goes on, because it may yet show a stuck polarity valve.
                let has_fallen = self.smoothed
                    < self.furthest.pressure.0.min(0.0) - STEP_DEVIATIONS * spec.noise.0;
                (self.well_open_s > WELL_OPEN_RESPONSES * spec.response_s() && !has_fallen)
                    .then_some(Flow::Stalled)
            }
            // The caution for the lower bound keeps the duty too low for a verdict.
            Mode::Deflate => (self.proven_s > UNMOVED_RESPONSES * spec.response_s()
                && reading.pressure.0.abs() < spec.clear_kpa())
            .then_some(Flow::Blocked),
        }
    }

    /// A load that has been stiff up to this pressure cannot be far larger than declared just above it.
    fn volume_ratio(&self, Context { spec, reading, limiter, .. }: &Context) -> f64 {
        let is_tested = limiter.was_stiff_in_test(spec)
            && !self.is_searching
            && reading.pressure.0.abs() < spec.clear_kpa();
        // A soft load unfolds only near 0 kPa. A load that the air pushes back is tested until it has passed 0 kPa.
        let is_taut = if self.was_soft {
            self.from.pressure < COLLAPSED && reading.pressure.0 < -spec.clear_kpa()
        } else {
            self.from.pressure > UNFOLDED || self.from.pressure < COLLAPSED
        };
        let is_measured =
            is_tested || self.way == Mode::Inflate && is_taut && self.forced[1] < spec.clear_kpa();
        if is_measured {
            self.volume_ratio.min(SHORT_TEST_VOLUMES * spec.tolerances.max_volume)
        } else {
            self.volume_ratio
        }
    }

    fn follow_pressure(&mut self, seconds: f64, context: &Context) {
        let (Context { spec, reading, .. }, way) = (*context, self.way);
        // Early in a ramp the valve is still shut, so only earlier air moves the pressure.
        let is_settling =
            self.ramp.is_some() && reading.time_s < self.from.time_s + spec.settling_s();
        if is_settling || reading.along(way) > self.furthest.along(way) {
            self.furthest = reading;
        }
        self.against_kpa = self.against_kpa.max(context.tube.kpa[way.opposite()]);
        self.furthest_at_valves = self.furthest_at_valves.max(way.sign() * reading.at_valves().0);
        self.smoothed += (reading.along(way) - self.smoothed) * seconds / (SMOOTHING_S + seconds);
        for (index, direction) in [way, way.opposite()].into_iter().enumerate() {
            self.drifts[index] += context.max_drift(direction) * seconds;
            let travel = reading.along(direction) - self.from.along(direction);
            self.forced[index] = self.forced[index].max(travel - self.drifts[index]);
        }
        if reading.time_s < self.from.time_s + spec.settling_s() {
            self.settled_kpa = reading.along(way) + self.drifts[1];
        }
        // A pressure that falls faster than a leak has not come to rest yet.
        let (step, retreated) = (STEP_DEVIATIONS * spec.noise.0, self.smoothed + self.drifts[1]);
        let has_moved = [self.smoothed > self.marks[0] + step, retreated < self.marks[1] - step];
        if has_moved[0] {
            self.marks[0] = self.smoothed;
            self.ramp.iter_mut().for_each(|ramp| ramp.record_step(reading.time_s));
        }
        self.marks[1] = if has_moved[1] { retreated } else { self.marks[1].max(retreated - step) };
        // Once the test has shut its valve, a leak takes the pressure back.
        if has_moved[0] || has_moved[1] && self.missing_kpa.is_finite() {
            (self.moved_s, self.missing_kpa, self.waiting_s) = (reading.time_s, 0.0, None);
        }
    }

    fn count_air(&mut self, seconds: f64, context: &Context) {
        let Context { spec, reading, limiter, applied, .. } = *context;
        let opening =
            if applied.mode == self.way { limiter.min_opening(applied, spec) } else { 0.0 };
        let air = opening * spec.open_rate(self.way, reading.pressure, Kpa(0.0)) * seconds;
        self.least_kpa += air;

        if applied.mode == self.way
            && applied.duty.percent() > self.highest.0.percent() + DUTY_STEP_PCT
        {
            self.highest = (applied.duty, reading.time_s);
        }
        self.missing_kpa = (self.missing_kpa + air
            - spec.max_leak(self.way.opposite(), reading.pressure) * seconds)
            .max(0.0);
        let blind_kpa = limiter.issued_air(self.way) - self.issued_before;
        let proven = limiter.proven_duty(self.way).unwrap_or(Duty::FULL);
        self.proven_s +=
            if applied.mode == self.way && applied.duty >= proven { seconds } else { 0.0 };
        let is_well_open =
            applied.mode == self.way && applied.duty.percent() >= proven.percent() + WELL_OPEN_PCT;
        self.well_open_s +=
            if is_well_open && reading.pressure.0 < 2.0 * spec.clear_kpa() { seconds } else { 0.0 };
        let is_too_little = self.is_searching
            || blind_kpa < PROBE_AIR * spec.clear_kpa()
            || self.proven_s < 2.0 * spec.response_s();
        let is_near_ambient = reading.pressure.0.abs() < context.large_error_kpa();
        let may_be_unfolding = limiter.has_been_soft() || is_near_ambient && !context.is_stopping;
        self.is_probing &= may_probe(self.way, context);
        self.is_probing &= may_be_unfolding || self.least_kpa < spec.clear_kpa() && is_too_little;
    }
}

/// In a stop, more air than the lower bound allows goes only to a load that has been soft, that reads
/// about 0 kPa, or whose sensor has had nothing to show.
///
/// The last is an airtight load after duties in the dead zone. They use up the blind room and move no
/// air, so without a probe the load would be sealed under pressure.
fn may_probe(way: Mode, context: &Context) -> bool {
    let Context { spec, reading, limiter, is_stopping, .. } = *context;
    let is_near_ambient = reading.pressure.0.abs() < spec.clear_kpa();
    let has_blind_room = limiter.blind_air(way) < MAX_PROBE_IN_STOP * spec.bound_kpa(way);
    let is_untested = way == Mode::Deflate
        && reading.pressure.0 > spec.clear_kpa()
        && limiter.is_past_careful_room(spec)
        && limiter.least_blind_air(way) < 2.0 * spec.clear_kpa();
    !is_stopping || is_untested || limiter.has_been_soft() || is_near_ambient && has_blind_room
}

/// The pressure that a test should not overshoot.
fn aim(way: Mode, goal: f64, is_searching: bool, spec: &ChannelSpec) -> Kpa {
    let overshoot = spec.clear_kpa() * if is_searching { SEARCH_OVERSHOOT } else { OVERSHOOT };
    let limit = if is_searching && way == Mode::Deflate {
        spec.limit_kpa(way).max(MIN_SEARCH_ROOM.0)
    } else {
        spec.limit_kpa(way)
    };
    Kpa(way.sign() * (goal + overshoot).min(limit.max(goal + spec.clear_kpa())))
}
