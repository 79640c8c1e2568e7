//! The controller on the plant in virtual time, for what the command line cannot show.

use std::cell::Cell;
use std::time::Duration;

use bipneu_controller::*;
use bipneu_virtual_plant::{self as plant, BusError, Plant, PlantConfig, Probe, SharedPlant};
use embedded_hal::delay::DelayNs;
use embedded_hal::i2c::{ErrorType, I2c, Operation};

#[derive(Clone, Copy, PartialEq)]
enum BusFault {
    None,
    /// SDA is held low: every transfer seems acknowledged, and every read gives zeros.
    SdaLow,
    /// Each transfer takes 6 ms more.
    Slow,
}

struct FaultyBus<'a>(SharedPlant, &'a Cell<BusFault>);

impl ErrorType for FaultyBus<'_> {
    type Error = BusError;
}

impl I2c for FaultyBus<'_> {
    fn transaction(
        &mut self,
        address: u8,
        operations: &mut [Operation<'_>],
    ) -> Result<(), BusError> {
        if self.1.get() == BusFault::SdaLow {
            if let Some(Operation::Read(bytes)) = operations.last_mut() {
                bytes.fill(0);
            }
            return Ok(());
        }
        self.0.delay_ms(if self.1.get() == BusFault::Slow { 6 } else { 0 });
        self.0.transaction(address, operations)
    }
}

impl Clock for FaultyBus<'_> {
    fn now(&mut self) -> Duration {
        self.0.with(|plant| plant.now())
    }

    fn wait_until(&mut self, time: Duration) {
        self.0.with(|plant| plant.advance_to(time));
    }
}

/// The fault and the highest pressure, when the bus fault starts in the middle of a fill to 100 kPa.
fn fill_with_bus_fault(bus_fault: BusFault) -> (FaultKind, f64) {
    let (state, fault, probe) = fill(bus_fault, None, DmSmc::new);
    assert!(state == State::Stopped && probe.duty.0 == 0.0);
    (fault.unwrap().kind, probe.peak_pressure.0)
}

/// Fills to 100 kPa, and asserts that the control loop does not allocate.
fn fill<L: Law + 'static>(
    bus_fault: BusFault,
    injected: Option<plant::Fault>,
    build: fn(&Gains, FlowModel) -> L,
) -> (State, Option<Fault>, Probe) {
    let (plant, active_fault) =
        (SharedPlant::new(Plant::new(&PlantConfig::default()).unwrap()), Cell::new(BusFault::None));
    let mut setup = Setup::default();
    setup.channels.push(ChannelSetup::default());
    let law: Box<dyn Law> =
        Box::new(build(&Gains::default(), FlowModel::new(&ModelParameters::default())));
    let handle = || FaultyBus(plant.clone(), &active_fault);
    let hardware = Hardware::new(
        handle,
        handle(),
        Some(plant.output_enable_pin()),
        Some(plant.emergency_stop_pin()),
    );
    let mut controller = Controller::start(&setup, vec![law], hardware).unwrap();
    if let Some(fault) = injected {
        plant
            .with(|plant| plant.inject(fault, 0, plant.now() + Duration::from_millis(100)))
            .unwrap();
    }
    let allocations = allocation_counter::measure(|| {
        for tick in 0..2000 {
            active_fault.set(if tick < 20 { BusFault::None } else { bus_fault });
            controller.wait_until(tick * Duration::from_millis(5));
            controller.tick(&[Demand::Track(Kpa(100.0), KpaPerSecond(0.0))]);
        }
    });
    assert_eq!(allocations.count_total, 0, "with {injected:?}");
    (controller.state(), controller.fault(), plant.with(|plant| plant.probe(0)).unwrap())
}

#[test]
fn no_fault_makes_the_control_loop_allocate() {
    fn stops<L: Law + 'static>(build: fn(&Gains, FlowModel) -> L) -> usize {
        plant::Fault::ALL
            .iter()
            .filter(|fault| fill(BusFault::None, Some(**fault), build).1.is_some())
            .count()
    }
    let stopped = [stops(DmSmc::new), stops(Nmpc::new), stops(MiNmpc::new), stops(Adaptive::new)];
    assert!(stopped.iter().all(|count| *count >= 7), "{stopped:?}");
}

#[test]
fn a_bus_that_acknowledges_everything_has_its_valves_switched_off_by_oe() {
    let (fault, peak_kpa) = fill_with_bus_fault(BusFault::SdaLow);
    assert!(fault == FaultKind::BusStuck && peak_kpa < 50.0, "{fault:?} at {peak_kpa} kPa");
}

#[test]
fn a_bus_too_slow_to_supervise_shuts_the_valves_and_stops_the_run() {
    let (fault, peak_kpa) = fill_with_bus_fault(BusFault::Slow);
    assert!(fault == FaultKind::Overrun && peak_kpa < 80.0, "{fault:?} at {peak_kpa} kPa");
}
