//! The virtual rig, in virtual time. Each bus has a plant and a clock of its own.

use std::time::Duration;

use bipneu_controller::{Clock, Controller, Hardware};
use bipneu_virtual_plant::{EmergencyStopPin, Fault, OutputEnablePin, Plant, SharedPlant};

use super::{Bench, Exchange};
use crate::error::{Problem, Result};
use crate::rig::Rig;
use crate::run::{Incident, Injection, LawTimer, Run};

#[cfg(test)]
use crate::suite::planted_bugs::{TamperedBus as Bus, TamperedBus as bus_of};
#[cfg(not(test))]
use {SharedPlant as Bus, std::convert::identity as bus_of};

pub(crate) struct PlantClock(pub SharedPlant);

impl Clock for PlantClock {
    fn now(&mut self) -> Duration {
        self.0.with(|plant| plant.now())
    }

    fn wait_until(&mut self, time: Duration) {
        self.0.with(|plant| plant.advance_to(time));
    }
}

struct Lane {
    controller: Controller<Bus, PlantClock, OutputEnablePin, EmergencyStopPin>,
    plant: SharedPlant,
    bus: usize,
    /// The index in the plant of each of the controller's channels.
    places: Vec<usize>,
    start_up_bus_time: Duration,
}

pub(crate) struct Emulated(Vec<Lane>);

pub(crate) fn build_plant(rig: &Rig, bus: usize, seed: u64) -> Result<Plant> {
    Plant::new(&rig.plant(bus, seed))
        .map_err(|error| Problem::new(format!("{}: {error}", rig.name), "check the [plant] tables"))
}

/// Schedules the faults that reach one bus's plant, from its present time on.
pub(crate) fn inject(
    plant: &mut Plant,
    bus: usize,
    rig: &Rig,
    faults: &[Injection],
    default_channel: usize,
) -> Result<()> {
    for injection in faults {
        let (its_bus, place) = rig.locate(injection.channel.unwrap_or(default_channel));
        let is_everywhere = matches!(injection.fault, Fault::SupplyLoss | Fault::EmergencyStop);
        if is_everywhere || its_bus == bus {
            plant
                .inject(
                    injection.fault,
                    if is_everywhere { 0 } else { place },
                    plant.now() + injection.at,
                )
                .map_err(|error| {
                    Problem::new(format!("{injection}: {error}"), "name a channel of the rig")
                })?;
        }
    }
    Ok(())
}

/// The inner error is a rig that did not start.
pub(crate) fn emulate(
    run: &Run,
    timer: &LawTimer,
) -> Result<std::result::Result<Emulated, Incident>> {
    let (rig, mut lanes) = (&run.rig, Vec::new());
    for exchange in Exchange::for_each_bus(run) {
        let wire = &rig.buses[exchange.bus].bus;
        let plant = SharedPlant::new(build_plant(rig, exchange.bus, run.seed)?);
        plant.with(|plant| plant.set_bus_timeout(wire.timeout));
        let hardware = Hardware::new(
            || bus_of(plant.clone()),
            PlantClock(plant.clone()),
            wire.output_enable_line.map(|_| plant.output_enable_pin()),
            rig.common.emergency_stop_line.map(|_| plant.emergency_stop_pin()),
        );
        let (setup, laws) = exchange.setup(run, timer);
        let controller = match Controller::start(&setup, laws, hardware) {
            Ok(controller) => controller,
            Err(fault) => return Ok(Err(fault.into())),
        };
        plant.with(|plant| inject(plant, exchange.bus, rig, &run.faults, run.channels[0]))?;
        let places = exchange.numbers(run).into_iter().map(|number| rig.locate(number).1).collect();
        lanes.push(Lane {
            controller,
            start_up_bus_time: plant.with(|plant| plant.bus_time()),
            plant,
            places,
            bus: exchange.bus,
        });
    }
    Ok(Ok(Emulated(lanes)))
}

impl Bench for Emulated {
    /// As on a real rig, a tick starts when the slowest bus has finished the last.
    fn wait_until(&mut self, time: Duration) -> Duration {
        let now = self.0.iter_mut().fold(time, |time, lane| lane.controller.wait_until(time));
        if now > time {
            self.0.iter_mut().for_each(|lane| _ = lane.controller.wait_until(now));
        }
        now
    }

    fn tick(&mut self, exchanges: &mut [Exchange]) {
        for (lane, exchange) in self.0.iter_mut().zip(exchanges) {
            exchange.probes.clear();
            lane.plant.with(|plant| {
                exchange.probes.extend(lane.places.iter().filter_map(|place| plant.probe(*place)))
            });
            exchange.tick(&mut lane.controller);
            exchange.bus_time = lane.plant.with(|plant| plant.bus_time()) - lane.start_up_bus_time;
        }
    }
}

impl Emulated {
    /// `injection` has been checked against `run`.
    pub(super) fn strike(&mut self, run: &Run, injection: Injection) {
        for lane in &self.0 {
            let _ = lane
                .plant
                .with(|plant| inject(plant, lane.bus, &run.rig, &[injection], run.channels[0]));
        }
    }
}
