//! Checks a rig's wiring and health. Each finding says what to do.

mod chips;
mod finding;
mod host;
mod output_enable;
mod stop_button;
mod survey;
mod valve_bench;
mod valves;

pub(crate) use finding::{Finding, Findings, Severity};

use std::sync::Arc;

use bipneu_controller::{Clock, Kpa};
use bipneu_formats::Result;
use bipneu_rig::unstable::{GpioChip, LinuxBus, MonotonicClock, PlantClock, inject, lock_rig};
use bipneu_rig::{
    Incident, IncidentKind, Injection, Rig, Run, Session, SessionOptions, WorstCase, interrupted,
};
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
    /// Whether the operator is asked to press the emergency stop.
    pub tests_stop_button: bool,
    pub seed: u64,
    pub faults: Vec<Injection>,
    /// One for each of `channels`.
    pub worst_cases: Vec<WorstCase>,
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
        let (mut working, mut last_plant) = (Vec::new(), None);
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
            last_plant = Some(plant);
        }
        // Every bus's plant has the same emergency stop.
        if let Some(plant) = last_plant.filter(|_| self.rig.common.emergency_stop_line.is_some())
            && !self.check_stop_button(plant.emergency_stop_pin(), PlantClock(plant), findings)
        {
            working.clear();
        }
        Ok(working)
    }

    fn survey_physical(
        &self,
        findings: &mut Findings,
    ) -> std::result::Result<Vec<usize>, Incident> {
        let _locks = lock_rig(&self.rig)?;
        let chip = GpioChip::of(&self.rig)?;
        let output_enables = chip.output_enable_lines(&self.rig)?;
        let button = chip.emergency_stop_line(&self.rig)?;
        let mut working = Vec::new();
        for (index, bus) in self.rig.buses.iter().enumerate() {
            let device = LinuxBus::open(&bus.bus.device, Some(bus.bus.timeout))?;
            working.extend(survey::of_bus(self, index, device, &mut MonotonicClock, findings));
        }
        host::check_memory_lock(findings);
        if output_enables.iter().any(Option::is_some) {
            host::check_gpio_persistence(host::MODULES.as_ref(), &chip.label, findings);
        }
        if button.is_some_and(|line| !self.check_stop_button(line, MonotonicClock, findings)) {
            working.clear();
        }
        Ok(working)
    }

    /// Returns whether the emergency stop's circuit was closed before any press.
    fn check_stop_button(
        &self,
        mut line: impl InputPin,
        mut clock: impl Clock,
        findings: &mut Findings,
    ) -> bool {
        let is_closed = stop_button::check_closed(&mut line, findings);
        if is_closed && self.tests_stop_button {
            stop_button::check_press(&mut line, &mut clock, findings);
        }
        is_closed
    }

    fn test_valves(
        &self,
        watched: Vec<usize>,
        pressure: Kpa,
        findings: &mut Findings,
    ) -> Result<()> {
        let selected: Vec<_> =
            watched.iter().copied().filter(|number| self.channels.contains(number)).collect();
        // The run's own valve test would stop at the first wrong wire, and not say where that leads.
        let mut found = self.move_valves(watched, pressure, false)?;
        // But before that test, the limiter may allow a small load too little air to respond.
        if !interrupted() && self.may_have_been_limited(&found) {
            found = self.move_valves(selected, pressure, true)?;
        }
        findings.0.extend(found.0);
        Ok(())
    }

    /// Whether the only problem is that no air came in, on channels that need the run's valve test.
    fn may_have_been_limited(&self, findings: &Findings) -> bool {
        let mut problems =
            findings.0.iter().filter(|finding| finding.severity == Severity::Problem).peekable();
        problems.peek().is_some()
            && problems.all(|problem| {
                matches!(
                    problem.kind,
                    FindingKind::Incident(IncidentKind::SupplyLoss | IncidentKind::ValveStuckShut)
                ) && problem
                    .channel
                    .is_some_and(|number| self.rig.channel(number).control.needs_valve_test())
            })
    }

    fn move_valves(
        &self,
        watched: Vec<usize>,
        pressure: Kpa,
        starts_with_valve_test: bool,
    ) -> Result<Findings> {
        let mut findings = Findings::default();
        let mut run = Run::new(Arc::clone(&self.rig))
            .with_channels(watched)
            .with_seed(self.seed)
            .with_faults(self.faults.clone());
        run.skips_valve_test = !starts_with_valve_test;
        let outcome = Session::run(&run, SessionOptions::new(), |session| {
            valves::test_all(session, &run, &self.channels, pressure, &mut findings);
            if findings.count(Severity::Problem) == 0 {
                output_enable::test_all(session, &run, &self.channels, &mut findings);
            }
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
        Ok(findings)
    }

    fn advise(&self, findings: &mut Findings) {
        for case in &self.worst_cases {
            let (kind, channel) = (FindingKind::WorstCase, Some(case.channel));
            if case.exceeds_bound() {
                findings.add(Severity::Warning, kind, channel, case.risk(), &case.remedy());
            } else {
                findings.ok(
                    kind,
                    channel,
                    format!(
                        "no single failed part takes the load past {} kPa",
                        case.worst_case_kpa
                    ),
                );
            }
        }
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
                "Wire the PWM chips' OE (output enable) pins to a GPIO line with a pull-up, and set bus.output_enable_line. For a board with no OE pin, see docs/raspberry-pi.md",
            );
        }
        if self.rig.common.emergency_stop_line.is_none() {
            advise(
                FindingKind::EmergencyStop,
                "no emergency stop is wired",
                "Wire a normally closed button, and set gpio.emergency_stop_line",
            );
        } else if !self.tests_stop_button {
            advise(
                FindingKind::EmergencyStop,
                "the emergency stop was not pressed, so a short circuit could hide a press",
                "Run again with --press-stop",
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
