//! The arrows of the state drawing: what a sample, a demand, a verdict and a stop lead to.

use super::{Channel, Phase, TestStage};
use crate::fault::{EventKind, FaultKind, IncidentLog};
use crate::law::Mode;
use crate::limiter::Limiter;
use crate::spec::Reading;
use crate::supervisor::Demand;
use crate::supervisor::diagnosis::{Diagnosis, ValveTest, Verdict};
use crate::supervisor::monitors::{Alarm, Suspicion};
use crate::supervisor::vent::{Progress, VENTED, Vent};
use crate::units::Kpa;

/// The safe stop must end, so after this many diagnoses the load is sealed as it is.
const MAX_DIAGNOSES_WHILE_STOPPING: u32 = 12;
/// Only a diagnosis whose samples or commands keep failing takes this many response times without a verdict.
const MAX_DIAGNOSIS_RESPONSES: f64 = 3000.0;

impl Channel {
    pub fn stop(&mut self, now: core::time::Duration, incidents: &mut IncidentLog) {
        if !self.known.is_stopping {
            // A sensor that has not responded yet may be on another load, so it cannot guide air into this one.
            let is_unproven = self.valve_test == TestStage::Waiting || self.awaits_first_response();
            self.begin_stop(now.as_secs_f64());
            if is_unproven && self.known.sensor.latest.pressure < VENTED {
                return self.seal(true, incidents);
            }
            if !matches!(&self.phase, Phase::Diagnosing(diagnosis) if !diagnosis.yields_to_stop(&self.known.context()))
                && !self.is_shut()
                && !self.holds_stuck_valve()
            {
                self.phase = Phase::Following;
            }
        }
    }

    fn begin_stop(&mut self, now_s: f64) {
        (self.known.is_stopping, self.since_s, self.valve_test) = (true, now_s, TestStage::Done);
        self.known.reference = Some(Kpa(0.0));
    }

    /// The valves cannot be reached. The load is sealed only if output enable (OE) has switched them off.
    pub fn abandon(&mut self, is_switched_off: bool, incidents: &mut IncidentLog) {
        if is_switched_off && !self.is_shut() {
            self.seal(false, incidents);
        }
        (self.phase, self.known.applied, self.valve_test) =
            (Phase::Shut, Default::default(), TestStage::Done);
    }

    pub(super) fn update_phase(
        &mut self,
        now_s: f64,
        demand: Option<Demand>,
        is_usable: bool,
        incidents: &mut IncidentLog,
    ) {
        if let Some(fault) = self.known.sensor.fault().filter(|_| !self.is_shut()) {
            return self.fail(fault, now_s, incidents);
        }
        let wants_air = matches!(demand, Some(Demand::Track(..) | Demand::Drive(_)));
        self.is_vented &= !wants_air;
        match &self.phase {
            Phase::Venting(_) if wants_air => self.phase = Phase::Following,
            Phase::Following
                if self.known.is_stopping || demand == Some(Demand::Rest) && !self.is_vented =>
            {
                self.begin_venting(now_s)
            }
            Phase::Venting(vent)
                if !is_usable && vent.is_overdue(now_s, self.known.spec.response_s()) =>
            {
                self.seal(false, incidents)
            }
            Phase::Diagnosing(_) | Phase::TestingValves(_)
                if now_s
                    > self.since_s + MAX_DIAGNOSIS_RESPONSES * self.known.spec.response_s() =>
            {
                incidents.record_fault(FaultKind::Overrun, Some(self.number));
                self.seal(is_usable, incidents);
            }
            _ => {}
        }
        if is_usable && self.known.sensor.is_fresh {
            self.take_sample(now_s, demand, incidents);
        }
    }

    fn begin_venting(&mut self, now_s: f64) {
        self.known.reference = Some(Kpa(0.0));
        let reading = Reading { time_s: now_s, ..self.known.sensor.latest };
        self.phase = Phase::Venting(Vent::new(
            reading,
            self.valve_test == TestStage::Done,
            &self.known.spec,
        ));
    }

    fn take_sample(&mut self, now_s: f64, demand: Option<Demand>, incidents: &mut IncidentLog) {
        let context = self.known.context();
        let alarm = match &mut self.phase {
            Phase::Following if self.valve_test == TestStage::Due => {
                (self.valve_test, self.since_s, self.is_vented) =
                    (TestStage::Running, now_s, false);
                self.phase = Phase::TestingValves(ValveTest::new(&context));
                None
            }
            Phase::TestingValves(test) => {
                return test
                    .observe(&context)
                    .into_iter()
                    .for_each(|verdict| self.accept(verdict, now_s, incidents));
            }
            Phase::Diagnosing(diagnosis) => {
                let (mut verdict, suspicion) = (diagnosis.observe(&context), diagnosis.suspicion);
                // Near the upper bound, the limiter allows each test too little air to show this by itself.
                let rises =
                    self.monitors.check_sealed(&context) == Some(Suspicion::Drift(Mode::Inflate));
                if rises
                    && diagnosis.only_deflates()
                    && context.reading.pressure.0 > context.large_error_kpa()
                    && context.limiter.jumped_s().is_none()
                {
                    verdict = verdict.or(Some(Verdict::Faulty(FaultKind::PolarityStuck)));
                }

                if let Some((rate, ratio)) = diagnosis.leak
                    && self.monitors.allow_leak(rate)
                {
                    incidents.record_event(EventKind::Leak(ratio), Some(self.number));
                    self.known.limiter.allow_for_leak();
                }
                let Some(verdict) = verdict else { return };
                self.monitors.hold_off(suspicion, now_s);
                return self.accept(verdict, now_s, incidents);
            }
            Phase::Venting(vent) => {
                match (vent.observe(&context), self.monitors.check_valves(&context)) {
                    (_, Some(suspicion)) if now_s >= self.unknown_until_s => {
                        Some(Alarm::Suspect(suspicion))
                    }
                    (Progress::Venting, _) => None,
                    (progress, _) => return self.end_venting(progress, now_s, incidents),
                }
            }
            Phase::Following
                if now_s < self.unknown_until_s || self.valve_test == TestStage::Waiting =>
            {
                None
            }
            Phase::Following => match demand {
                Some(Demand::Track(..)) => self.monitors.check_tracking(&context, self.estimates),
                Some(Demand::Drive(asked)) => self.monitors.check_open_loop(&context, asked),
                _ => self.monitors.check_sealed(&context).map(Alarm::Suspect),
            },
            Phase::HoldingStuckValve | Phase::Shut => None,
        };
        match alarm {
            Some(Alarm::Suspect(suspicion)) => self.diagnose(suspicion, now_s, incidents),
            Some(Alarm::Fault(fault)) => self.fail(fault, now_s, incidents),
            Some(Alarm::OffModel) => self.report_mismatch(incidents),
            Some(Alarm::Oscillation(amplitude)) => {
                incidents.record_event(EventKind::Oscillation(amplitude), Some(self.number))
            }
            None => {}
        }
    }

    fn diagnose(&mut self, suspicion: Suspicion, now_s: f64, incidents: &mut IncidentLog) {
        if self.known.is_stopping {
            self.diagnoses_while_stopping += 1;
            if self.diagnoses_while_stopping > MAX_DIAGNOSES_WHILE_STOPPING {
                return self.seal(self.known.limiter.believed_s() >= self.since_s, incidents);
            }
        } else {
            self.diagnoses =
                self.diagnoses.saturating_add((self.valve_test == TestStage::Done).into());
            self.since_s = now_s;
        }
        self.is_vented = false;
        self.phase = Phase::Diagnosing(Diagnosis::new(suspicion, &self.known.context()));
    }

    fn accept(&mut self, verdict: Verdict, now_s: f64, incidents: &mut IncidentLog) {
        self.phase = Phase::Following;
        match verdict {
            Verdict::Faulty(FaultKind::SensorBlocked | FaultKind::NoResponse)
                if self.known.sensor.is_frozen()
                    && self.known.sensor.latest.pressure.0.abs() > VENTED.0 =>
            {
                self.fail(FaultKind::SensorStuck, now_s, incidents);
            }
            Verdict::Faulty(fault) => self.fail(fault, now_s, incidents),
            Verdict::Unproven => self.seal(false, incidents),
            _ if self.valve_test == TestStage::Running => self.begin_venting(now_s),
            Verdict::OffModel if !self.known.is_stopping => self.report_mismatch(incidents),
            Verdict::Healthy | Verdict::OffModel => {}
        }
    }

    fn report_mismatch(&mut self, incidents: &mut IncidentLog) {
        if !core::mem::replace(&mut self.has_reported_mismatch, true) {
            incidents.record_event(EventKind::ModelMismatch, Some(self.number));
        }
    }

    fn end_venting(&mut self, progress: Progress, now_s: f64, incidents: &mut IncidentLog) {
        let (limiter, clear) = (&self.known.limiter, self.known.spec.clear_kpa());
        let is_believed = limiter.believed_s() >= self.since_s;
        let has_unseen_air = self.known.spec.has_vacuum
            && Mode::BOTH.into_iter().any(|way| limiter.blind_air(way) > 0.5 * clear);
        match progress {
            // A sensor that failed at 0 kPa would look like a vented load.
            Progress::Vented if self.known.is_stopping && has_unseen_air && !is_believed => {
                self.diagnose(Suspicion::SensorInDoubt, now_s, incidents)
            }
            Progress::Vented if self.known.is_stopping => self.phase = Phase::Shut,
            _ if self.known.is_stopping && is_believed => self.seal(true, incidents),
            _ if self.known.is_stopping => {
                self.diagnose(Suspicion::SensorInDoubt, now_s, incidents)
            }
            Progress::GivenUp if self.valve_test == TestStage::Done => {
                self.fail(FaultKind::NotVented, now_s, incidents)
            }
            _ => {
                (self.phase, self.is_vented, self.valve_test) =
                    (Phase::Following, progress == Progress::Vented, TestStage::Done)
            }
        }
    }

    pub(super) fn fail(&mut self, fault: FaultKind, now_s: f64, incidents: &mut IncidentLog) {
        incidents.record_fault(fault, Some(self.number));
        let has_moved =
            self.known.limiter.believed_s() + self.known.spec.settling_s() >= self.since_s;
        if !self.known.is_stopping {
            self.begin_stop(now_s);
        }
        match fault {
            FaultKind::SensorLost
            | FaultKind::SensorOpen
            | FaultKind::SensorStuck
            | FaultKind::SensorBlocked
            | FaultKind::SensorFloating
            | FaultKind::TubeOff
            | FaultKind::NoResponse => self.seal(false, incidents),
            // A stuck polarity valve shows by pushing away from 0 kPa, so it cannot push back.
            // A sensor that has frozen just after a fast fall can look the same.
            FaultKind::PolarityStuck => self.seal(has_moved, incidents),
            // A sensor that failed during the diagnosis would look the same.
            FaultKind::ValveStuckShut => self.seal(
                self.known.limiter.believed_s() + 2.0 * Limiter::belief_delay_s() > now_s,
                incidents,
            ),
            FaultKind::ValveStuckOpen => {
                incidents.record_event(EventKind::CutTheAir, Some(self.number));
                self.phase = Phase::HoldingStuckValve;
            }
            _ => self.phase = Phase::Following,
        }
    }

    /// Shuts the valves for good, and reports what the load may still hold.
    fn seal(&mut self, is_reading_believed: bool, incidents: &mut IncidentLog) {
        self.phase = Phase::Shut;
        let (pressure, channel) = (self.known.sensor.latest.pressure, Some(self.number));
        if !is_reading_believed || self.known.limiter.jumped_s().is_some() {
            let [low, high] = self.known.limiter.blind_range(&self.known.spec);
            incidents.record_event(EventKind::PressureUnknown, channel);
            incidents.record_event(EventKind::PressureBetween(low, high), channel);
        } else if pressure.0.abs() > VENTED.0 {
            incidents.record_event(EventKind::PressureRemains(pressure), channel);
        }
    }
}
