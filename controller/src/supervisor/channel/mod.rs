//! One channel's phases, and what its valves do in each: following, under examination and stopping.

mod judging;

use alloc::boxed::Box;
use core::time::Duration;

use super::conduct::Conduct;
use super::envelope::Envelope;
use super::examination::Examination;
use super::hearsay::Hearsay;
use super::rebound::Rebound;
use super::rest::Rest;
use super::sensor_watch::SensorWatch;
use super::vent::{VENTED, Vent, fight_stuck_valve};
use super::{ChannelStatus, Demand, Reading};
use crate::chips::Sample;
use crate::fault::{EventKind, FaultKind, IncidentLog};
use crate::law::{Command, Estimates, Law, Observation};
use crate::model::FlowModel;
use crate::setup::{ChannelSetup, Limits, Rates};
use crate::units::{Kpa, KpaPerSecond};
use crate::zeroing::{Calibration, OffsetRejection};

#[derive(Debug)]
enum Phase {
    Following,
    Examining(Examination),
    Venting(Vent),
    HoldingStuckValve,
    Shut,
}

pub(crate) struct Channel {
    number: usize,
    limits: Limits,
    model: FlowModel,
    period: Duration,
    latency: Duration,
    law: Box<dyn Law>,
    estimates: Option<Estimates>,
    sensor: SensorWatch,
    envelope: Envelope,
    rebound: Rebound,
    conduct: Conduct,
    hearsay: Hearsay,
    phase: Phase,
    rest: Rest,
    stopping: bool,
    valves_unknown: bool,
    /// An examination while stopping may find a second fault, but is not repeated.
    examined_while_stopping: bool,
    dipped_at: Option<Duration>,
    reference: Kpa,
    applied: Command,
}

impl Channel {
    pub fn new(setup: &ChannelSetup, rates: Rates, law: Box<dyn Law>) -> Self {
        Self {
            number: setup.number,
            limits: setup.limits,
            model: FlowModel::new(&setup.model),
            period: rates.control_period(),
            latency: rates.latency(),
            estimates: law.estimates(),
            law,
            sensor: SensorWatch::new(setup, rates),
            envelope: Envelope::new(rates),
            rebound: Rebound::default(),
            conduct: Conduct::default(),
            hearsay: Hearsay::default(),
            phase: Phase::Following,
            rest: Rest::Disturbed,
            stopping: false,
            valves_unknown: false,
            examined_while_stopping: false,
            dipped_at: None,
            reference: Kpa(0.0),
            applied: Command::default(),
        }
    }

    pub fn calibrate(&mut self, zero: Calibration, incidents: &mut IncidentLog) {
        self.sensor.calibrate(zero);
        self.rest = Rest::at_start(self.sensor.latest.pressure);
        match zero.rejected {
            Some(OffsetRejection::Trapped(reading)) => {
                incidents.record_event(EventKind::NotZeroed(reading), Some(self.number))
            }
            Some(OffsetRejection::Steady(reading)) => {
                incidents.record_fault(FaultKind::SensorOffset(reading), Some(self.number))
            }
            None => {}
        }
    }

    pub fn replace_law(&mut self, law: Box<dyn Law>) {
        self.estimates = law.estimates();
        self.law = law;
    }

    pub fn begin_tick(&mut self) {
        self.sensor.fresh = false;
    }

    pub fn sense(&mut self, now: Duration, sample: Sample) {
        self.sensor.record(now, sample);
    }

    /// The valves may not have done as they were told.
    pub fn lose_track_of_valves(&mut self) {
        self.valves_unknown = true;
    }

    pub fn stop(&mut self, now: Duration) {
        if !core::mem::replace(&mut self.stopping, true) {
            self.reference = Kpa(0.0);
            if matches!(&self.phase, Phase::Examining(examination) if examination.yields_to_stop())
            {
                self.phase = Phase::Following;
                self.envelope.forget(now);
            }
        }
    }

    /// The valves are out of reach. Only if OE has cut them off is the load sealed.
    pub fn abandon(&mut self, cut_off: bool, incidents: &mut IncidentLog) {
        if cut_off && !self.is_shut() {
            self.seal(None, incidents);
        }
        (self.phase, self.applied) = (Phase::Shut, Command::default());
    }

    pub fn is_shut(&self) -> bool {
        matches!(self.phase, Phase::Shut)
    }

    pub fn holds_stuck_valve(&self) -> bool {
        matches!(self.phase, Phase::HoldingStuckValve)
    }

    pub fn status(&self) -> ChannelStatus {
        let measured = self.sensor.fresh.then_some(self.sensor.latest.pressure);
        let at_rest = self.is_shut() || !self.stopping && matches!(self.rest, Rest::Sealed);
        ChannelStatus { measured, command: self.applied, estimates: self.estimates, at_rest }
    }

    pub fn command(
        &mut self,
        now: Duration,
        demand: Option<Demand>,
        incidents: &mut IncidentLog,
    ) -> Command {
        if let Some(fault) = self.sensor.fault().filter(|_| !self.is_shut()) {
            self.fail(fault, incidents);
        }
        let current = self.sensor.is_current(now);
        if core::mem::take(&mut self.valves_unknown) || !current {
            self.envelope.forget(now);
            if let Phase::Examining(examination) = &mut self.phase {
                examination.repeat_trial(now + self.latency);
            }
        }
        let demand = demand.filter(|_| !self.stopping);
        if current && self.sensor.fresh {
            self.rebound.record(self.sensor.latest);
            self.supervise(self.sensor.latest, demand, incidents);
        }
        if demand.is_some_and(|demand| demand != Demand::Rest)
            || !matches!(self.phase, Phase::Following)
        {
            self.rest = Rest::Disturbed;
        }
        self.applied = self.act(now, demand, current, incidents);
        self.envelope.remember(now, self.applied);
        self.applied
    }

    fn fail(&mut self, fault: FaultKind, incidents: &mut IncidentLog) {
        incidents.record_fault(fault, Some(self.number));
        (self.stopping, self.reference) = (true, Kpa(0.0));
        self.envelope.trusts_model = false;
        match fault {
            FaultKind::SensorLost | FaultKind::SensorOpen | FaultKind::SensorStuck => {
                self.seal(None, incidents)
            }
            // A stuck polarity valve shows by pushing away from 0 kPa, so it cannot push back.
            FaultKind::ValveStuckShut | FaultKind::PolarityStuck => {
                self.seal(Some(self.sensor.latest.pressure), incidents)
            }
            FaultKind::ValveStuckOpen => {
                incidents.record_event(EventKind::CutTheAir, Some(self.number));
                self.phase = Phase::HoldingStuckValve;
            }
            _ => self.phase = Phase::Following,
        }
    }

    /// Shuts the valves for good, on a pressure that may be unknown.
    fn seal(&mut self, pressure: Option<Kpa>, incidents: &mut IncidentLog) {
        self.phase = Phase::Shut;
        match pressure {
            Some(pressure) if pressure.0.abs() <= VENTED.0 => {}
            Some(pressure) => {
                incidents.record_event(EventKind::PressureRemains(pressure), Some(self.number))
            }
            None => incidents.record_event(EventKind::PressureUnknown, Some(self.number)),
        }
    }

    fn act(
        &mut self,
        now: Duration,
        demand: Option<Demand>,
        current: bool,
        incidents: &mut IncidentLog,
    ) -> Command {
        let reading = self.sensor.latest;
        if self.stopping && matches!(self.phase, Phase::Following) {
            self.phase = Phase::Venting(Vent::new(Reading { time: now, ..reading }));
        }
        let hold = Command::shut(self.applied.mode);
        let trusted = current && !self.sensor.may_be_frozen();
        match &mut self.phase {
            Phase::Shut => Command::default(),
            // Blind, the vacuum is the lesser harm.
            Phase::HoldingStuckValve if !trusted => Command::default(),
            Phase::HoldingStuckValve => {
                fight_stuck_valve(reading.pressure, self.applied.mode, &self.model, self.latency)
            }
            Phase::Examining(examination) if now > examination.deadline => {
                incidents.record_fault(FaultKind::Overrun, Some(self.number));
                self.seal(trusted.then_some(reading.pressure), incidents);
                Command::default()
            }
            Phase::Examining(examination) if current => examination.command(now, &self.model),
            Phase::Venting(vent) if vent.has_given_up(now) => {
                self.seal(trusted.then_some(reading.pressure), incidents);
                Command::default()
            }
            Phase::Venting(vent) if trusted => vent
                .command(now, reading, &self.model, self.latency, &self.rebound)
                .unwrap_or_else(|| {
                    self.phase = Phase::Shut;
                    Command::default()
                }),
            Phase::Following => match demand {
                Some(Demand::Drive(command))
                    if current && !self.sensor.may_hide_a_limit(&self.limits) =>
                {
                    command
                }
                Some(Demand::Track(reference, rate)) if trusted => {
                    self.track(now, reference, rate, incidents).unwrap_or(hold)
                }
                Some(Demand::Rest) => self.come_to_rest(now, trusted, incidents).unwrap_or(hold),
                _ => hold,
            },
            Phase::Examining(_) | Phase::Venting(_) => hold,
        }
    }

    fn come_to_rest(
        &mut self,
        now: Duration,
        trusted: bool,
        incidents: &mut IncidentLog,
    ) -> Option<Command> {
        let reading = self.sensor.latest;
        self.reference = Kpa(0.0);
        if !matches!(self.rest, Rest::Sealed) {
            self.conduct = Conduct::default();
        }
        let step =
            |vent: &mut Vent| vent.command(now, reading, &self.model, self.latency, &self.rebound);
        let command = self.rest.command(now, reading, trusted.then_some(step));
        command.map_err(|fault| self.fail(fault, incidents)).ok().flatten()
    }

    fn track(
        &mut self,
        now: Duration,
        reference: Kpa,
        rate: KpaPerSecond,
        incidents: &mut IncidentLog,
    ) -> Option<Command> {
        if !self.limits.allow(reference) {
            self.fail(FaultKind::ReferenceRefused(reference), incidents);
            return None;
        }
        self.reference = reference;
        self.envelope.trusts_model = true;
        let command = self.law.update(&Observation {
            time: now,
            period: self.period,
            pressure: self.sensor.latest.pressure,
            fresh: self.sensor.fresh,
            reference,
            reference_rate: if rate.0.is_finite() { rate } else { KpaPerSecond(0.0) },
            applied: self.applied,
        });
        self.estimates = self.law.estimates();
        Some(command)
    }
}
