//! Checks a rig's wiring and health. Each finding says what to do.

mod finding;
mod survey;
mod valve_bench;
mod valves;

pub(crate) use finding::{Finding, Findings, Severity};

use std::sync::Arc;

use bipneu_controller::Kpa;
use bipneu_formats::Result;
use bipneu_rig::unstable::{LinuxBus, MonotonicClock, PlantClock, gpio_pin, inject, lock_rig};
use bipneu_rig::{Incident, IncidentKind, Injection, Rig, Run, Session, SessionOptions};
use bipneu_virtual_plant::SharedPlant;
use embedded_hal::digital::InputPin;

use finding::FindingKind;

pub(crate) struct Checkup {
    pub rig: Arc<Rig>,
    /// The channels whose valves may move. All sensors are watched, because a wire may lead to the
    /// wrong channel.
    pub channels: Vec<usize>,
    /// The pressure for the valve test. With `None`, no valve moves.
    pub test_pressure: Option<Kpa>,
    pub seed: u64,
    pub faults: Vec<Injection>,
}

impl Checkup {
    pub fn run(&self) -> Result<Findings> {
        let mut findings = Findings::default();
        let working = if self.rig.is_virtual() {
            self.survey_virtual(&mut findings)?
        } else {
            self.survey_physical(&mut findings).unwrap_or_else(|incident| {
                findings.incident(Severity::Problem, &incident);
                Vec::new()
            })
        };
        if let Some(pressure) = self
            .test_pressure
            .filter(|_| self.channels.iter().any(|number| working.contains(number)))
        {
            self.test_valves(working, pressure, &mut findings)?;
        }
        self.advise(&mut findings);
        Ok(findings)
    }

    /// Both surveys return the channels whose chips and sensors work.
    fn survey_virtual(&self, findings: &mut Findings) -> Result<Vec<usize>> {
        let (mut working, mut pressed) = (Vec::new(), false);
        for bus in 0..self.rig.buses.len() {
            let mut plant = self.rig.build_plant(bus, self.seed)?;
            plant.set_bus_timeout(self.rig.buses[bus].bus.timeout);
            inject(&mut plant, bus, &self.rig, &self.faults, 1)?;
            let plant = SharedPlant::new(plant);
            working.extend(survey::of_bus(
                self,
                bus,
                plant.clone(),
                &mut PlantClock(plant.clone()),
                findings,
            ));
            pressed |= plant.with(|plant| plant.emergency_stop_pressed());
        }
        Ok(unless_stopped(pressed, working, findings))
    }

    fn survey_physical(
        &self,
        findings: &mut Findings,
    ) -> std::result::Result<Vec<usize>, Incident> {
        let _locks = lock_rig(&self.rig)?;
        let mut working = Vec::new();
        for (index, bus) in self.rig.buses.iter().enumerate() {
            gpio_pin(&self.rig, bus.bus.output_enable_line, true)?;
            let device = LinuxBus::open(&bus.bus.device, Some(bus.bus.timeout))?;
            working.extend(survey::of_bus(self, index, device, &mut MonotonicClock, findings));
        }
        let button = gpio_pin(&self.rig, self.rig.common.emergency_stop_line, false)?;
        Ok(unless_stopped(
            button.is_some_and(|mut pin| pin.is_high().unwrap_or(true)),
            working,
            findings,
        ))
    }

    fn test_valves(
        &self,
        watched: Vec<usize>,
        pressure: Kpa,
        findings: &mut Findings,
    ) -> Result<()> {
        let run = Run::new(Arc::clone(&self.rig))
            .with_channels(watched)
            .with_seed(self.seed)
            .with_faults(self.faults.clone());
        let outcome = Session::run(&run, SessionOptions::new(), |session| {
            valves::test_all(session, &run, &self.channels, pressure, findings);
            Ok(())
        })?;
        outcome.fault.iter().for_each(|fault| findings.incident(Severity::Problem, fault));
        outcome.events.iter().for_each(|event| findings.incident(Severity::Warning, event));
        if outcome.timing.real_time_priority == Some(false) {
            findings.add(
                Severity::Advice,
                FindingKind::Priority,
                None,
                "the control loop is not allowed real-time priority",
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
            FindingKind::ReliefValve,
            "software must not be the only protection",
            "Connect a relief valve to each load, set below the pressure at which it bursts",
        );
        if self.rig.buses.iter().any(|bus| bus.bus.output_enable_line.is_none()) {
            advise(
                FindingKind::OutputEnable,
                "OE is not wired, so a stuck bus leaves the valves running",
                "Wire the PWM chips' OE (output enable) pins to a GPIO line with a pull-up, and set bus.output_enable_line",
            );
        }
        if self.rig.common.emergency_stop_line.is_none() {
            advise(
                FindingKind::EmergencyStop,
                "no emergency stop is wired",
                "Wire a normally closed button, and set gpio.emergency_stop_line",
            );
        }
        if self.test_pressure.is_none() {
            advise(
                FindingKind::ValvesUntested,
                "no valve was moved",
                "With nobody wearing a load, run again with --move-valves",
            );
        }
    }
}

fn unless_stopped(pressed: bool, working: Vec<usize>, findings: &mut Findings) -> Vec<usize> {
    if pressed {
        findings.add(
            Severity::Problem,
            IncidentKind::EmergencyStop,
            None,
            "the emergency stop is pressed, or its wire is broken",
            "Release it, or repair the wire",
        );
    }
    if pressed { Vec::new() } else { working }
}
