//! One channel's state, and the command that each state asks the limiter for.

mod transitions;

use alloc::boxed::Box;
use core::time::Duration;

use super::diagnosis::{Diagnosis, OUTDATED_RESPONSES, ValveTest};
use super::monitors::{Monitors, SensorMonitor};
use super::reference_ramp::ReferenceRamp;
use super::tube_rebound::TubeRebound;
use super::vent::{VENTED, Vent, counteract_stuck_valve};
use super::{ChannelStatus, Context, Demand};
use crate::chips::Sample;
use crate::fault::{EventKind, FaultKind, IncidentLog};
use crate::law::{Command, Estimates, Law, Observation};
use crate::limiter::{Clipping, Limiter, Purpose, Request, ValveState};
use crate::setup::{ChannelSetup, Rates};
use crate::spec::ChannelSpec;
use crate::thermal::ThermalRecovery;
use crate::units::{Kpa, KpaPerSecond};
use crate::zeroing::{Calibration, OffsetRejection};

const ERROR_SMOOTHING_S: f64 = 0.1;

/// The states of the drawing in [`super`].
#[derive(Debug)]
enum Phase {
    TestingValves(ValveTest),
    Following,
    Diagnosing(Diagnosis),
    Venting(Vent),
    HoldingStuckValve,
    Shut,
}

/// How far the valve test of the start has come.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum TestStage {
    /// The valves stay shut until it is this channel's turn.
    Waiting,
    Due,
    Running,
    Done,
}

/// What the channel measures and has learnt. Each part of the supervisor sees it as a [`Context`].
#[derive(Debug)]
struct Knowledge {
    spec: ChannelSpec,
    sensor: SensorMonitor,
    limiter: Limiter,
    thermal: ThermalRecovery,
    tube: TubeRebound,
    reference: Option<Kpa>,
    applied: Command,
    is_stopping: bool,
}

impl Knowledge {
    fn context(&self) -> Context<'_> {
        let Self { spec, sensor, limiter, thermal, tube, reference, applied, is_stopping } = self;
        Context {
            spec,
            limiter,
            thermal,
            tube,
            reading: sensor.latest,
            applied: *applied,
            reference: *reference,
            is_stopping: *is_stopping,
        }
    }
}

pub(crate) struct Channel {
    number: usize,
    period: Duration,
    pwm_period: Duration,
    ramp: ReferenceRamp,
    law: Box<dyn Law>,
    estimates: Option<Estimates>,
    known: Knowledge,
    monitors: Monitors,
    phase: Phase,
    valve_test: TestStage,
    /// When the first demand came.
    started: Option<Duration>,
    /// Whether the load has been vented, and no air has been asked for since.
    is_vented: bool,
    valves: ValveState,
    /// The monitors pause until this time, after the valves may not have followed their commands.
    unknown_until_s: f64,
    /// When the present diagnosis or the safe stop began.
    since_s: f64,
    /// The law's error, with the noise taken off.
    mean_error_kpa: f64,
    diagnoses: u32,
    diagnoses_while_stopping: u32,
    has_reported_mismatch: bool,
}

impl Channel {
    pub fn new(setup: &ChannelSetup, rates: Rates, law: Box<dyn Law>, tests_valves: bool) -> Self {
        let spec = ChannelSpec::new(setup, rates);
        let limiter = Limiter::new(&spec);
        let needs_test = tests_valves && setup.needs_valve_test();
        let (sensor, thermal) = (SensorMonitor::new(setup, rates), ThermalRecovery::default());
        Self {
            number: setup.number,
            period: rates.control_period(),
            pwm_period: rates.pwm_period(),
            ramp: ReferenceRamp::default(),
            estimates: law.estimates(),
            law,
            known: Knowledge {
                spec,
                sensor,
                limiter,
                thermal,
                tube: TubeRebound::default(),
                reference: Some(Kpa(0.0)),
                applied: Command::default(),
                is_stopping: false,
            },
            monitors: Monitors::default(),
            phase: Phase::Following,
            valve_test: if needs_test { TestStage::Waiting } else { TestStage::Done },
            started: None,
            is_vented: false,
            valves: ValveState::AsCommanded,
            unknown_until_s: 0.0,
            since_s: 0.0,
            mean_error_kpa: 0.0,
            diagnoses: 0,
            diagnoses_while_stopping: 0,
            has_reported_mismatch: false,
        }
    }

    pub fn calibrate(&mut self, zero: Calibration, incidents: &mut IncidentLog) {
        let Knowledge { spec, sensor, limiter, .. } = &mut self.known;
        sensor.calibrate(zero);
        spec.noise.0 = spec.noise.0.max(zero.noise.0);
        limiter.start(sensor.latest, spec);
        self.is_vented = sensor.latest.pressure.0.abs() <= VENTED.0;
        match zero.rejected {
            Some(OffsetRejection::Trapped(reading)) => {
                incidents.record_event(EventKind::NotZeroed(reading), Some(self.number))
            }
            Some(OffsetRejection::Steady(reading)) => {
                incidents.record_fault(FaultKind::SensorOffset(reading), Some(self.number))
            }
            Some(OffsetRejection::OtherPart(reading, parts)) => {
                incidents.record_fault(FaultKind::OtherSensor(reading, parts), Some(self.number))
            }
            None => {}
        }
    }

    pub fn replace_law(&mut self, law: Box<dyn Law>) {
        self.estimates = law.estimates();
        self.law = law;
    }

    pub fn law_failure(&self) -> Option<&str> {
        self.law.failure()
    }

    pub fn begin_tick(&mut self) {
        self.known.sensor.is_fresh = false;
    }

    pub fn sense(&mut self, now: Duration, sample: Sample) {
        self.known.sensor.record(now, sample);
    }

    /// The valves may not have followed their commands.
    pub fn lose_track_of_valves(&mut self, valves: ValveState) {
        self.valves = self.valves.max(valves);
    }

    pub fn is_testing_valves(&self) -> bool {
        self.valve_test != TestStage::Done
    }

    /// Lets the valve test begin. Returns whether it needs the other channels to keep still, so that
    /// a sensor on another channel's load cannot seem to answer.
    pub fn take_turn_at_valve_test(&mut self) -> bool {
        if self.valve_test == TestStage::Waiting {
            self.valve_test = TestStage::Due;
        }
        self.awaits_first_response()
    }

    fn awaits_first_response(&self) -> bool {
        match (&self.phase, self.valve_test) {
            (Phase::TestingValves(test), _) => test.awaits_first_response(),
            (_, test) => test == TestStage::Due,
        }
    }

    pub fn is_shut(&self) -> bool {
        matches!(self.phase, Phase::Shut)
    }

    pub fn holds_stuck_valve(&self) -> bool {
        matches!(self.phase, Phase::HoldingStuckValve)
    }

    pub fn status(&self) -> ChannelStatus {
        let Knowledge { sensor, applied, .. } = &self.known;
        ChannelStatus {
            measured: sensor.is_fresh.then_some(sensor.latest.at_valves()),
            ramped_reference: self.ramp.reference,
            command: *applied,
            estimates: self.estimates,
            at_rest: self.is_shut()
                || !self.known.is_stopping
                    && self.is_vented
                    && matches!(self.phase, Phase::Following),
            diagnoses: self.diagnoses,
        }
    }

    pub fn command(
        &mut self,
        now: Duration,
        demand: Option<Demand>,
        incidents: &mut IncidentLog,
    ) -> Command {
        let now_s = now.as_secs_f64();
        let Knowledge { spec, sensor, limiter, thermal, tube, .. } = &mut self.known;
        let is_usable = sensor.is_usable(now_s);
        let valves = core::mem::replace(&mut self.valves, ValveState::AsCommanded);
        limiter.advance_to(now_s, valves, spec);
        if valves != ValveState::AsCommanded || !is_usable {
            self.unknown_until_s = now_s + spec.latency_s;
            self.monitors.restart();
        }
        if sensor.is_fresh {
            thermal.record(sensor.latest);
            tube.record(sensor.latest, limiter.seems_larger(spec), spec);
            limiter.add_sample(sensor.latest, spec, thermal);
        }
        if demand.is_some() {
            self.started.get_or_insert(now);
        }
        let demand =
            demand.filter(|_| !self.known.is_stopping && self.valve_test == TestStage::Done);
        if !matches!(demand, Some(Demand::Track(..))) {
            self.ramp.reference = None;
        }
        self.update_phase(now_s, demand, is_usable, incidents);
        let calls_law =
            matches!((&self.phase, demand), (Phase::Following, Some(Demand::Track(..))));
        if let (Phase::Diagnosing(_), Some(Demand::Track(reference, rate))) = (&self.phase, demand)
            && self.known.spec.limits.allow(reference)
        {
            let (reference, _) = self.capped(reference, rate);
            // A diagnosis keeps the reference that it began with, unless the limiter makes it last long.
            if now_s > self.since_s + OUTDATED_RESPONSES * self.known.spec.response_s()
                && self.known.limiter.clipping != Clipping::None
            {
                self.known.reference = Some(reference);
            }
        }
        if is_usable && !calls_law && !self.known.is_stopping {
            let reference = self.known.reference.unwrap_or_default();
            self.law.observe(&self.observation(now, reference, KpaPerSecond(0.0)));
        }
        self.known.limiter.trusts_sensor =
            self.valve_test == TestStage::Running && !self.awaits_first_response();
        let request = if is_usable { self.request(now, demand, incidents) } else { None };
        // Without a reading, the vacuum is the lesser harm behind a valve that is stuck open.
        let shut = if self.is_shut() || self.holds_stuck_valve() {
            Command::default()
        } else {
            Command::shut(self.known.applied.mode)
        };
        let request =
            request.unwrap_or(Request { command: shut, purpose: Purpose::Careful, aim: None });
        self.known.applied = self.known.limiter.limit(request, &self.known.spec);
        self.known.applied
    }

    /// `None` keeps the flow valve shut.
    fn request(
        &mut self,
        now: Duration,
        demand: Option<Demand>,
        incidents: &mut IncidentLog,
    ) -> Option<Request> {
        let (command, purpose) = match (&self.phase, demand) {
            (Phase::Diagnosing(diagnosis), _) => return Some(diagnosis.request()),
            (Phase::TestingValves(test), _) => return Some(test.request()),
            (Phase::Venting(vent), _) => return Some(vent.request()),
            (Phase::HoldingStuckValve, _) => {
                (counteract_stuck_valve(&self.known.context()), Purpose::Careful)
            }
            (Phase::Following, Some(Demand::Drive(command))) => {
                self.known.reference = None;
                (command, Purpose::Driving)
            }
            (Phase::Following, Some(Demand::Track(reference, _)))
                if !self.known.spec.limits.allow(reference) =>
            {
                self.fail(FaultKind::ReferenceRefused(reference), now.as_secs_f64(), incidents);
                return None;
            }
            (Phase::Following, Some(Demand::Track(reference, rate))) => {
                let command = self.update_law(now, reference, rate);
                if self.law_failure().is_some() {
                    self.fail(FaultKind::LawFailed, now.as_secs_f64(), incidents);
                    return None;
                }
                let (error, spec) = (self.known.context().error_kpa(), &self.known.spec);
                self.mean_error_kpa += (error - self.mean_error_kpa) * spec.period_s
                    / (ERROR_SMOOTHING_S + spec.period_s);
                let is_holding = error.abs() < spec.clear_kpa()
                    && self.mean_error_kpa.abs() < 0.4 * spec.clear_kpa();
                (command, if is_holding { Purpose::Holding } else { Purpose::Moving })
            }
            _ => return None,
        };
        Some(Request { command, purpose, aim: None })
    }

    /// The demanded reference and its rate, after any cap on that rate. Call it once on each tick.
    fn capped(&mut self, reference: Kpa, rate: KpaPerSecond) -> (Kpa, KpaPerSecond) {
        let Knowledge { spec, sensor, .. } = &self.known;
        let demanded = (reference, if rate.0.is_finite() { rate } else { KpaPerSecond(0.0) });
        spec.limits.max_rate.map_or(demanded, |max| {
            let start = Kpa(sensor.latest.pressure.0.clamp(spec.limits.min.0, spec.limits.max.0));
            self.ramp.follow(demanded, max, start, spec.period_s)
        })
    }

    fn update_law(&mut self, now: Duration, reference: Kpa, rate: KpaPerSecond) -> Command {
        let (reference, rate) = self.capped(reference, rate);
        self.known.reference = Some(reference);
        let command = self.law.update(&self.observation(now, reference, rate));
        self.estimates = self.law.estimates();
        command
    }

    fn observation(&self, now: Duration, reference: Kpa, rate: KpaPerSecond) -> Observation {
        Observation {
            time: now.saturating_sub(self.started.unwrap_or_default()),
            period: self.period,
            pwm_period: self.pwm_period,
            pressure: self.known.sensor.latest.at_valves(),
            fresh: self.known.sensor.is_fresh,
            reference,
            reference_rate: rate,
            applied: self.known.applied,
        }
    }
}
