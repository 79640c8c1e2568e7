//! The virtual rig, in virtual time. Each bus has a plant and a clock of its own.

use std::cell::Cell;
use std::sync::Arc;
use std::time::Duration;

use bipneu_controller::{Clock, Controller, Event, Hardware};
use bipneu_formats::{Problem, Result};
use bipneu_virtual_plant::{
    BusError, EmergencyStopPin, Fault, OutputEnablePin, Plant, SharedPlant,
};
use embedded_hal::i2c::{ErrorType, I2c, Operation};

use super::output_enable::OutputEnable;
use super::{Buses, Exchange, idle_channels};
use crate::config::Rig;
use crate::error::Error;
use crate::injection::{Injection, InjectionKind};
use crate::law_timer::LawTimer;
use crate::laws::Timebase;
use crate::run::Run;

/// A virtual plant's own clock.
pub struct PlantClock(pub SharedPlant);

impl Clock for PlantClock {
    fn now(&mut self) -> Duration {
        self.0.with(|plant| plant.now())
    }

    fn wait_until(&mut self, time: Duration) {
        self.0.with(|plant| plant.advance_to(time));
    }
}

/// Changes the bytes that are written to an I²C address.
type Tamper = fn(u8, &mut [u8]);

thread_local! {
    static TAMPER: Cell<Option<Tamper>> = const { Cell::new(None) };
}

/// Adds a driver bug to the virtual rigs that this thread starts, to prove that a test can fail.
pub fn tamper_with_writes(tamper: Tamper) {
    TAMPER.set(Some(tamper));
}

/// The controller's I²C bus to a virtual plant.
struct PlantBus(SharedPlant, Option<Tamper>);

impl ErrorType for PlantBus {
    type Error = BusError;
}

impl I2c for PlantBus {
    #[inline]
    fn transaction(
        &mut self,
        address: u8,
        operations: &mut [Operation<'_>],
    ) -> std::result::Result<(), BusError> {
        match (self.1, &*operations) {
            (Some(tamper), [Operation::Write(bytes)]) => {
                self.write_tampered(tamper, address, bytes)
            }
            _ => self.0.transaction(address, operations),
        }
    }
}

impl PlantBus {
    #[cold]
    fn write_tampered(
        &mut self,
        tamper: Tamper,
        address: u8,
        bytes: &[u8],
    ) -> std::result::Result<(), BusError> {
        let mut bytes = bytes.to_vec();
        tamper(address, &mut bytes);
        self.0.write(address, &bytes)
    }
}

/// One bus: its controller and its plant.
struct EmulatedBus {
    controller: Controller<PlantBus, PlantClock, OutputEnable<OutputEnablePin>, EmergencyStopPin>,
    output_enable: Option<OutputEnable<OutputEnablePin>>,
    plant: SharedPlant,
    /// The bus's index in the rig.
    index: usize,
    /// The index in the plant of each of the controller's channels.
    plant_indices: Vec<usize>,
    start_up_bus_time: Duration,
}

impl EmulatedBus {
    fn probe(&self, exchange: &mut Exchange) {
        exchange.probes.clear();
        self.plant.with(|plant| {
            let probes = self.plant_indices.iter().filter_map(|index| plant.probe(*index));
            exchange.probes.extend(probes)
        });
    }
}

pub(crate) struct EmulatedBuses {
    buses: Vec<EmulatedBus>,
    rig: Arc<Rig>,
    /// The channel that gets a fault which names none.
    first_channel: usize,
    /// The warnings of the start-up, which the first tick reports.
    warnings: Vec<Event>,
    /// Whether the next tick has already taken its probes and its samples.
    has_sampled: bool,
}

/// Schedules the faults that affect one bus's plant. Their times count from the plant's current
/// time.
pub fn inject(
    plant: &mut Plant,
    bus: usize,
    rig: &Rig,
    faults: &[Injection],
    default_channel: usize,
) -> Result<()> {
    for injection in faults {
        let (its_bus, plant_index) = rig.locate(injection.channel.unwrap_or(default_channel));
        let at = plant.now() + injection.at;
        let scheduled = match injection.kind {
            InjectionKind::Fault(fault @ (Fault::SupplyLoss | Fault::EmergencyStop)) => {
                plant.inject(fault, 0, at)
            }
            _ if its_bus != bus => continue,
            InjectionKind::Fault(fault) => plant.inject(fault, plant_index, at),
            InjectionKind::Squeeze(share) => plant.squeeze(share, plant_index, at),
        };
        scheduled.map_err(|error| {
            Problem::new(format!("{injection}: {error}"), "name a channel of the rig")
        })?;
    }
    Ok(())
}

impl EmulatedBuses {
    pub fn start(
        run: &Run,
        timer: &LawTimer,
        timebase: Timebase,
    ) -> std::result::Result<Self, Error> {
        let (rig, first_channel, mut buses) = (&run.rig, run.channels[0], Vec::new());
        let (exchanges, mut warnings) = (Exchange::for_each_bus(run), Vec::new());
        for index in 0..rig.buses.len() {
            let settings = &rig.buses[index].bus;
            let plant = SharedPlant::new(rig.build_plant(index, run.seed)?);
            plant.with(|plant| plant.set_bus_timeout(settings.timeout));
            let (bus, clock) =
                (|| PlantBus(plant.clone(), TAMPER.get()), PlantClock(plant.clone()));
            if rig.on_bus(index).any(|channel| !run.channels.contains(&channel.control.number)) {
                // Idle loads are read on a copy, so that the run's noise depends only on its seed.
                let copy = SharedPlant::new(rig.build_plant(index, run.seed)?);
                let bus = || PlantBus(copy.clone(), TAMPER.get());
                warnings.extend(idle_channels::check(
                    run,
                    index,
                    bus,
                    &mut PlantClock(copy.clone()),
                ));
            }
            let Some(exchange) = exchanges.iter().find(|exchange| exchange.bus == index) else {
                continue;
            };
            let output_enable =
                settings.output_enable_line.map(|_| OutputEnable::new(plant.output_enable_pin()));
            let hardware = Hardware::new(
                bus,
                clock,
                output_enable.clone(),
                rig.common.emergency_stop_line.map(|_| plant.emergency_stop_pin()),
            );
            let (setup, laws) = exchange.setup(run, timer, timebase);
            let controller = Controller::start(&setup, laws, hardware)
                .map_err(|fault| Error::Fault(fault.into()))?;
            let plant_indices =
                exchange.numbers(run).into_iter().map(|number| rig.locate(number).1).collect();
            let start_up_bus_time = plant.with(|plant| plant.bus_time());
            buses.push(EmulatedBus {
                controller,
                output_enable,
                plant,
                index: exchange.bus,
                plant_indices,
                start_up_bus_time,
            });
        }
        Ok(Self { buses, rig: Arc::clone(rig), first_channel, warnings, has_sampled: false })
    }

    /// Probes the plants now.
    pub fn probe(&mut self, exchanges: &mut [Exchange]) {
        self.buses.iter().zip(exchanges).for_each(|(bus, exchange)| bus.probe(exchange));
    }

    /// Takes the next tick's probes and samples ahead of that tick.
    pub fn sample(&mut self, exchanges: &mut [Exchange]) {
        self.has_sampled = true;
        for (bus, exchange) in self.buses.iter_mut().zip(exchanges) {
            bus.probe(exchange);
            bus.controller.sample();
            exchange.statuses.clear();
            exchange.statuses.extend(bus.controller.statuses());
        }
    }

    /// Calls `visit` with the plant of a channel, and the channel's index in that plant. `None` if
    /// the channel's bus is not part of the run.
    pub fn with_plant<T>(
        &self,
        number: usize,
        visit: impl FnOnce(&mut Plant, usize) -> T,
    ) -> Option<T> {
        let (its_bus, plant_index) = self.rig.locate(number);
        let bus = self.buses.iter().find(|bus| bus.index == its_bus)?;
        Some(bus.plant.with(|plant| visit(plant, plant_index)))
    }
}

impl Buses for EmulatedBuses {
    /// As on a physical rig, a tick starts when the slowest bus has finished the previous one.
    fn wait_until(&mut self, time: Duration) -> Duration {
        let now = self.buses.iter_mut().fold(time, |time, bus| bus.controller.wait_until(time));
        if now > time {
            self.buses.iter_mut().for_each(|bus| _ = bus.controller.wait_until(now));
        }
        now
    }

    fn tick(&mut self, exchanges: &mut [Exchange]) {
        if !std::mem::take(&mut self.has_sampled) {
            self.probe(exchanges);
        }
        for (bus, exchange) in self.buses.iter_mut().zip(exchanges) {
            if let Some(line) = &bus.output_enable {
                line.hold_high(exchange.holds_outputs_off);
            }
            exchange.tick(&mut bus.controller);
            if !self.warnings.is_empty() {
                exchange.events.append(&mut self.warnings);
            }
            exchange.bus_time = bus.plant.with(|plant| plant.bus_time()) - bus.start_up_bus_time;
        }
    }

    fn inject(&mut self, injection: Injection) {
        for bus in &self.buses {
            // The only error is an unknown channel, and the caller has checked that.
            let _ = bus.plant.with(|plant| {
                inject(plant, bus.index, &self.rig, &[injection], self.first_channel)
            });
        }
    }

    fn in_virtual_time(&mut self) -> Option<&mut EmulatedBuses> {
        Some(self)
    }
}
