//! Checks a rig's wiring and health. Each finding says what to do.

mod survey;
mod valve_bench;
mod valves;

use std::borrow::Cow;
use std::sync::Arc;

use bipneu_controller::Kpa;
use bipneu_virtual_plant::SharedPlant;
use embedded_hal::digital::InputPin;
use serde::Serialize;

use crate::binding::{
    LinuxBus, MonotonicClock, PlantClock, build_plant, gpio_pin, inject, lock_rig,
};
use crate::error::Result;
use crate::laws::NamedLaw;
use crate::program::Program;
use crate::rig::Rig;
use crate::run::{Incident, Injection, Recorder, Run};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Severity {
    Ok,
    Advice,
    Warning,
    Problem,
}

#[derive(Debug, Clone, Serialize)]
pub(crate) struct Finding {
    pub severity: Severity,
    pub kind: Cow<'static, str>,
    pub channel: Option<usize>,
    pub message: String,
    pub remedy: Option<String>,
}

#[derive(Debug, Default)]
pub(crate) struct Findings(pub Vec<Finding>);

impl Findings {
    fn ok(&mut self, kind: &'static str, channel: Option<usize>, message: String) {
        self.0.push(Finding {
            severity: Severity::Ok,
            kind: kind.into(),
            channel,
            message,
            remedy: None,
        });
    }

    fn add(
        &mut self,
        severity: Severity,
        kind: impl Into<Cow<'static, str>>,
        channel: Option<usize>,
        message: impl Into<String>,
        remedy: &str,
    ) {
        self.0.push(Finding {
            severity,
            kind: kind.into(),
            channel,
            message: message.into(),
            remedy: Some(remedy.to_owned()),
        });
    }

    /// An incident's last sentence is its remedy.
    fn incident(&mut self, severity: Severity, incident: &Incident) {
        let (message, remedy) = incident
            .message
            .rsplit_once(". ")
            .unwrap_or((&incident.message, "Put that right, and try again"));
        self.add(severity, incident.kind.clone(), incident.channel, message, remedy);
    }

    pub fn count(&self, severity: Severity) -> usize {
        self.0.iter().filter(|finding| finding.severity == severity).count()
    }
}

pub(crate) struct Checkup {
    pub rig: Arc<Rig>,
    /// Those whose valves may move. All sensors are watched, as a wire may lead anywhere.
    pub channels: Vec<usize>,
    /// `None` leaves the valves alone.
    pub test_pressure: Option<Kpa>,
    pub seed: u64,
    pub faults: Vec<Injection>,
    /// A run needs one, though these never call it.
    pub law: NamedLaw,
}

impl Checkup {
    pub fn carry_out(&self) -> Result<Findings> {
        let mut findings = Findings::default();
        let sound = if self.rig.is_virtual() {
            self.survey_virtual(&mut findings)?
        } else {
            self.survey_physical(&mut findings).unwrap_or_else(|incident| {
                findings.incident(Severity::Problem, &incident);
                Vec::new()
            })
        };
        if let Some(pressure) =
            self.test_pressure.filter(|_| self.channels.iter().any(|number| sound.contains(number)))
        {
            self.try_valves(sound, pressure, &mut findings)?;
        }
        self.advise(&mut findings);
        Ok(findings)
    }

    /// Both surveys return the channels whose chips and sensors work.
    fn survey_virtual(&self, findings: &mut Findings) -> Result<Vec<usize>> {
        let (mut sound, mut pressed) = (Vec::new(), false);
        for bus in 0..self.rig.buses.len() {
            let mut plant = build_plant(&self.rig, bus, self.seed)?;
            plant.set_bus_timeout(self.rig.buses[bus].bus.timeout);
            inject(&mut plant, bus, &self.rig, &self.faults, 1)?;
            let plant = SharedPlant::new(plant);
            sound.extend(survey::of_bus(
                self,
                bus,
                plant.clone(),
                &mut PlantClock(plant.clone()),
                findings,
            ));
            pressed |= plant.with(|plant| plant.emergency_stop_pressed());
        }
        Ok(unless_stopped(pressed, sound, findings))
    }

    fn survey_physical(
        &self,
        findings: &mut Findings,
    ) -> std::result::Result<Vec<usize>, Incident> {
        let _locks = lock_rig(&self.rig)?;
        let mut sound = Vec::new();
        for (index, bus) in self.rig.buses.iter().enumerate() {
            gpio_pin(&self.rig, bus.bus.output_enable_line, true)?;
            let device = LinuxBus::open(&bus.bus.device, Some(bus.bus.timeout))?;
            sound.extend(survey::of_bus(self, index, device, &mut MonotonicClock, findings));
        }
        let button = gpio_pin(&self.rig, self.rig.common.emergency_stop_line, false)?;
        Ok(unless_stopped(
            button.is_some_and(|mut pin| pin.is_high().unwrap_or(true)),
            sound,
            findings,
        ))
    }

    fn try_valves(
        &self,
        watched: Vec<usize>,
        pressure: Kpa,
        findings: &mut Findings,
    ) -> Result<()> {
        let run = Run {
            rig: Arc::clone(&self.rig),
            law: self.law.clone(),
            channels: watched,
            program: Program::Scripted,
            seed: self.seed,
            faults: self.faults.clone(),
        };
        let outcome = run.execute_script(
            &mut |session| valves::try_all(session, &run, &self.channels, pressure, findings),
            Recorder::default().announcing(true),
        )?;
        outcome.fault.iter().for_each(|fault| findings.incident(Severity::Problem, fault));
        outcome.events.iter().for_each(|event| findings.incident(Severity::Warning, event));
        if outcome.timing.real_time_priority == Some(false) {
            findings.add(
                Severity::Advice,
                "priority",
                None,
                "the control loop may not have real-time priority",
                "Allow it as docs/raspberry-pi.md describes",
            );
        }
        Ok(())
    }

    fn advise(&self, findings: &mut Findings) {
        let mut advise = |kind, message: &str, remedy| {
            findings.add(Severity::Advice, kind, None, message, remedy)
        };
        advise(
            "relief-valve",
            "software is not the last defence",
            "Fit each load with a relief valve, set under the pressure at which it bursts",
        );
        if self.rig.buses.iter().any(|bus| bus.bus.output_enable_line.is_none()) {
            advise(
                "output-enable",
                "OE is not wired, so a stuck bus leaves the valves running",
                "Wire the PWM chips' OE pins to a GPIO line with a pull-up, and set bus.output_enable_line",
            );
        }
        if self.rig.common.emergency_stop_line.is_none() {
            advise(
                "emergency-stop",
                "no emergency stop is wired",
                "Wire a normally closed button, and set gpio.emergency_stop_line",
            );
        }
        if self.test_pressure.is_none() {
            advise(
                "valves-untested",
                "no valve was moved",
                "With nobody wearing a load, run again with --move-valves",
            );
        }
    }
}

fn unless_stopped(pressed: bool, sound: Vec<usize>, findings: &mut Findings) -> Vec<usize> {
    if pressed {
        findings.add(
            Severity::Problem,
            "e-stop",
            None,
            "the emergency stop is pressed, or its wire is broken",
            "Release it, or mend the wire",
        );
    }
    if pressed { Vec::new() } else { sound }
}
