//! What the command line cannot show, on the controller and the plant alone, in virtual time.

use std::cell::Cell;
use std::time::Duration;

use bipneu_controller::*;
use bipneu_virtual_plant::{self as plant, BusError, Plant, PlantConfig, Probe, SharedPlant};
use embedded_hal::delay::DelayNs;
use embedded_hal::i2c::{ErrorType, I2c, Operation};

#[derive(Clone, Copy, PartialEq)]
enum Trouble {
    None,
    /// SDA is held low: everything seems acknowledged, and reads as zeros.
    SdaLow,
    /// Each transfer takes 6 ms more.
    Crawling,
}

struct Troubled<'a>(SharedPlant, &'a Cell<Trouble>);

impl ErrorType for Troubled<'_> {
    type Error = BusError;
}

impl I2c for Troubled<'_> {
    fn transaction(
        &mut self,
        address: u8,
        operations: &mut [Operation<'_>],
    ) -> Result<(), BusError> {
        if self.1.get() == Trouble::SdaLow {
            if let Some(Operation::Read(bytes)) = operations.last_mut() {
                bytes.fill(0);
            }
            return Ok(());
        }
        self.0.delay_ms(if self.1.get() == Trouble::Crawling { 6 } else { 0 });
        self.0.transaction(address, operations)
    }
}

impl Clock for Troubled<'_> {
    fn now(&mut self) -> Duration {
        self.0.with(|plant| plant.now())
    }

    fn wait_until(&mut self, time: Duration) {
        self.0.with(|plant| plant.advance_to(time));
    }
}

/// The fault and the highest pressure, when trouble starts in the middle of a fill to 100 kPa.
fn fill_through(trouble: Trouble) -> (FaultKind, f64) {
    let (state, fault, probe) = fill(trouble, None, DmSmc::new);
    assert!(state == State::Stopped && probe.duty.0 == 0.0);
    (fault.unwrap().kind, probe.peak_pressure.0)
}

/// Fails if the control loop allocates.
fn fill<L: Law + 'static>(
    trouble: Trouble,
    injected: Option<plant::Fault>,
    build: fn(&Gains, FlowModel) -> L,
) -> (State, Option<Fault>, Probe) {
    let (plant, present) =
        (SharedPlant::new(Plant::new(&PlantConfig::default()).unwrap()), Cell::new(Trouble::None));
    let mut setup = Setup::default();
    setup.channels.push(ChannelSetup::default());
    let law: Box<dyn Law> =
        Box::new(build(&Gains::default(), FlowModel::new(&ModelParameters::default())));
    let handle = || Troubled(plant.clone(), &present);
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
            present.set(if tick < 20 { Trouble::None } else { trouble });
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
            .filter(|fault| fill(Trouble::None, Some(**fault), build).1.is_some())
            .count()
    }
    let stopped = [stops(DmSmc::new), stops(Nmpc::new), stops(MiNmpc::new), stops(Adaptive::new)];
    assert!(stopped.iter().all(|count| *count >= 7), "{stopped:?}");
}

#[test]
fn a_bus_that_acknowledges_everything_is_cut_off_with_oe() {
    let (fault, peak_kpa) = fill_through(Trouble::SdaLow);
    assert!(fault == FaultKind::BusStuck && peak_kpa < 50.0, "{fault:?} at {peak_kpa} kPa");
}

#[test]
fn a_bus_too_slow_to_supervise_holds_the_valves_and_stops_the_run() {
    let (fault, peak_kpa) = fill_through(Trouble::Crawling);
    assert!(fault == FaultKind::Overrun && peak_kpa < 80.0, "{fault:?} at {peak_kpa} kPa");
}
