//! What a reading says about a channel: when to doubt it, and what follows from a verdict.

use core::time::Duration;

use super::{Channel, Phase};
use crate::fault::{EventKind, FaultKind, IncidentLog};
use crate::setup::Limits;
use crate::supervisor::conduct::Misconduct;
use crate::supervisor::envelope::Anomaly;
use crate::supervisor::examination::{Examination, Patient, Suspicion, Verdict};
use crate::supervisor::{Demand, Reading};
use crate::units::Kpa;

/// A bellows collapses under vacuum, and then overshoots for a moment under any law. So in closed
/// loop the pressure must stay under the lower limit for this long.
const DIP_ALLOWED: Duration = Duration::from_millis(80);

impl Channel {
    pub(super) fn supervise(
        &mut self,
        reading: Reading,
        demand: Option<Demand>,
        incidents: &mut IncidentLog,
    ) {
        match &mut self.phase {
            Phase::Following | Phase::Venting(_) => {
                if let Some(suspicion) = self.suspect(reading, demand, incidents) {
                    self.examine(suspicion, reading, incidents);
                }
            }
            Phase::Examining(examination) => {
                let patient = Patient {
                    model: &self.model,
                    limits: &self.limits,
                    rebound: &self.rebound,
                    reference: self.reference,
                    latency: self.latency,
                    clear: Kpa((8.0 * self.sensor.noise.0).max(4.0)),
                    stopping: self.stopping,
                };
                let verdict = examination.observe(reading, &patient);
                if let Some(times) = examination.leak() {
                    if !self.envelope.knows_of_a_leak() {
                        incidents.record_event(EventKind::Leak(times), Some(self.number));
                    }
                    self.envelope.allow_leak(times);
                }
                if let Some(verdict) = verdict {
                    self.accept(verdict, reading.time, incidents);
                }
            }
            Phase::HoldingStuckValve | Phase::Shut => {}
        }
    }

    fn suspect(
        &mut self,
        reading: Reading,
        demand: Option<Demand>,
        incidents: &mut IncidentLog,
    ) -> Option<Suspicion> {
        let past_limit = self.limit_passed(reading.pressure).filter(|_| !self.stopping);
        let (anomaly, expected) =
            self.envelope.check(reading, self.sensor.noise, &self.model, &self.rebound);
        self.sensor.expect_movement(expected);
        if let Some(Demand::Drive(_)) = demand {
            self.envelope.trusts_model = false;
            self.envelope.forgive();
            self.fail(past_limit?, incidents);
            return None;
        }
        let dips = matches!(past_limit, Some(FaultKind::UnderPressure(_)));
        self.dipped_at = dips.then(|| self.dipped_at.unwrap_or(reading.time));
        let past_limit = past_limit
            .filter(|_| self.dipped_at.is_none_or(|since| reading.time >= since + DIP_ALLOWED));
        if anomaly == Some(Anomaly::RoseUnbidden) {
            return Some(Suspicion::RoseUnbidden);
        } else if let Some(fault) = past_limit {
            return Some(Suspicion::PastLimit(fault));
        } else if self.sensor.may_be_frozen() {
            return (self.sensor.needs_examining() && self.envelope.trusts_model)
                .then_some(Suspicion::Motionless);
        } else if anomaly.is_some() {
            return Some(Suspicion::Unexplained);
        }
        // The last command answered the last reference.
        demand.filter(|demand| *demand != Demand::Rest)?;
        if !self.envelope.knows_of_a_leak() && self.hearsay.tells_of_a_leak(reading, self.estimates)
        {
            return Some(Suspicion::Leaking);
        }
        let opening = self.model.opening(self.applied.mode, self.applied.duty);
        match self.conduct.check(
            reading,
            self.reference,
            self.applied.mode,
            opening,
            &self.model,
        )? {
            Misconduct::Swinging => Some(Suspicion::Swinging),
            Misconduct::Stalled => Some(Suspicion::Unexplained),
            Misconduct::Runaway => {
                self.fail(FaultKind::Runaway, incidents);
                None
            }
        }
    }

    fn limit_passed(&self, pressure: Kpa) -> Option<FaultKind> {
        let Limits { min, max, margin_below, margin_above } = self.limits;
        let over = (pressure > max + margin_above).then_some(FaultKind::OverPressure(pressure));
        over.or((pressure < min - margin_below).then_some(FaultKind::UnderPressure(pressure)))
    }

    fn examine(&mut self, suspicion: Suspicion, reading: Reading, incidents: &mut IncidentLog) {
        if self.examined_while_stopping {
            self.seal(Some(reading.pressure), incidents);
        } else {
            self.examined_while_stopping = self.stopping;
            self.phase = Phase::Examining(Examination::new(suspicion, reading, self.latency));
        }
    }

    fn accept(&mut self, verdict: Verdict, now: Duration, incidents: &mut IncidentLog) {
        self.phase = Phase::Following;
        self.envelope.forget(now);
        self.envelope.trusts_model &= !self.stopping;
        self.conduct.pardon(now);
        match verdict {
            Verdict::Sound => {}
            Verdict::OffModel => {
                if self.envelope.widen() && !self.stopping {
                    incidents.record_event(EventKind::ModelMismatch, Some(self.number));
                }
            }

            Verdict::Faulty(fault) => self.fail(fault, incidents),
        }
    }
}
