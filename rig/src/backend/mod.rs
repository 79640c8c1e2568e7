//! Starts one controller on each I²C bus of a rig, emulated or physical.

mod bus_speed;
mod emulated;
mod idle_channels;
mod linux;
mod output_enable;
mod paced;

pub use bus_speed::BusSpeed;
pub(crate) use emulated::EmulatedBuses;
pub use emulated::{PlantClock, inject, tamper_with_writes};
pub use linux::{
    GpioChip, LinuxBus, MemoryLock, MonotonicClock, lock_rig, monotonic_time, raise_priority,
    run_guard, run_guard_if_asked, set_guard_command,
};

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Duration;

use bipneu_controller::{
    ChannelStatus, Clock, Controller, Demand, Event, Fault, Law, Setup, State,
};
use bipneu_virtual_plant::Probe;
use embedded_hal::digital::{InputPin, OutputPin};
use embedded_hal::i2c::I2c;

use crate::error::Error;
use crate::incident::{Incident, IncidentKind};
use crate::injection::Injection;
use crate::law_timer::LawTimer;
use crate::laws::Timebase;
use crate::run::Run;

/// Starts the controllers of a run. With `is_paced`, a virtual rig follows the wall clock.
pub(crate) fn start(run: &Run, is_paced: bool, timer: &LawTimer) -> Result<Box<dyn Buses>, Error> {
    Ok(match (run.rig.is_virtual(), is_paced) {
        (true, false) => Box::new(EmulatedBuses::start(run, timer, Timebase::Virtual)?),
        (true, true) => Box::new(paced::PacedBuses::start(run, timer)?),
        (false, _) => Box::new(linux::LinuxBuses::start(run, timer)?),
    })
}

/// A rig's running controllers, one for each bus. Dropping them switches every valve off.
pub(crate) trait Buses {
    /// Returns the run's time once the wait is over.
    fn wait_until(&mut self, time: Duration) -> Duration;

    /// One tick on every bus, all at the same time.
    fn tick(&mut self, exchanges: &mut [Exchange]);

    /// How far the run's time was behind the wall clock on the last tick.
    fn lag(&self) -> Duration {
        Duration::ZERO
    }

    /// Whether the control loop was given real-time priority; `None` if it did not ask for it.
    fn has_real_time_priority(&self) -> Option<bool> {
        None
    }

    /// Only a virtual rig accepts a fault. The caller has checked the fault against the rig.
    fn inject(&mut self, _injection: Injection) {}

    /// The buses of a virtual rig that is not paced.
    fn in_virtual_time(&mut self) -> Option<&mut EmulatedBuses> {
        None
    }
}

/// What passes between the control loop and one bus on each tick.
pub(crate) struct Exchange {
    pub bus: usize,
    /// The index in the run of each channel of this bus.
    pub indices: Vec<usize>,
    pub demands: Vec<Demand>,
    /// Laws to install, each with its channel's position in `indices`.
    pub new_laws: Vec<(usize, Box<dyn Law>)>,
    pub stop: bool,
    /// Whether the output-enable (OE) line stays high, whatever the controller asks for.
    pub holds_outputs_off: bool,
    /// Whether the valve test waits for that of another bus.
    pub delays_valve_test: bool,

    pub statuses: Vec<ChannelStatus>,
    /// The plant's true state at the start of the tick. It is empty on a physical rig.
    pub probes: Vec<Probe>,
    pub events: Vec<Event>,
    pub state: State,
    pub is_testing_valves: bool,
    pub fault: Option<Fault>,
    /// What a law says about its own failure.
    pub law_failure: Option<String>,
    /// A failure outside the controller. Its time counts from the tick.
    pub failure: Option<Incident>,
    pub ended: Duration,
    /// The time spent on transfers since the first tick.
    pub bus_time: Duration,
    panics: u32,
}

impl Exchange {
    /// With no channels this does not allocate, so it can be the placeholder for an exchange that
    /// another thread has.
    fn new(bus: usize, indices: Vec<usize>) -> Self {
        Self {
            bus,
            demands: Vec::with_capacity(indices.len()),
            new_laws: Vec::with_capacity(indices.len()),
            stop: false,
            holds_outputs_off: false,
            delays_valve_test: false,
            statuses: Vec::with_capacity(indices.len()),
            probes: Vec::new(),
            events: Vec::with_capacity(8 * indices.len()),
            state: State::Running,
            is_testing_valves: false,
            fault: None,
            law_failure: None,
            failure: None,
            ended: Duration::ZERO,
            bus_time: Duration::ZERO,
            panics: 0,
            indices,
        }
    }

    /// One exchange for each bus that the run has channels on.
    pub fn for_each_bus(run: &Run) -> Vec<Self> {
        let of_bus = |bus: usize| {
            let is_on_it =
                |index: &usize| run.rig.channel(run.channels[*index]).bus_number == bus + 1;
            Self::new(bus, (0..run.channels.len()).filter(is_on_it).collect())
        };
        (0..run.rig.buses.len())
            .map(of_bus)
            .filter(|exchange| !exchange.indices.is_empty())
            .collect()
    }

    fn numbers(&self, run: &Run) -> Vec<usize> {
        self.indices.iter().map(|index| run.channels[*index]).collect()
    }

    /// The setup and the laws that this bus's controller starts with.
    fn setup(&self, run: &Run, timer: &LawTimer, timebase: Timebase) -> (Setup, Vec<Box<dyn Law>>) {
        let numbers = self.numbers(run);
        let law = |number: &usize| {
            timer.timed(run.law.instance(run.rig.channel(*number), timebase), timebase)
        };
        let mut setup = run.rig.setup(self.bus, &numbers);
        setup.skips_valve_test = run.skips_valve_test;
        (setup, numbers.iter().map(law).collect())
    }

    /// A panic, as in a user's law, starts the safe stop, which calls no law. After a second one
    /// the controller counts as stopped, and dropping it shuts the valves.
    fn tick<I: I2c, C: Clock, O: OutputPin, S: InputPin>(
        &mut self,
        controller: &mut Controller<I, C, O, S>,
    ) {
        if self.stop || self.panics > 0 {
            controller.stop();
        }
        controller.delay_valve_test(self.delays_valve_test);
        self.new_laws.drain(..).for_each(|(index, law)| controller.replace_law(index, law));
        if let Err(panic) = catch_unwind(AssertUnwindSafe(|| controller.tick(&self.demands))) {
            let text = panic
                .downcast_ref::<String>()
                .map(String::as_str)
                .or(panic.downcast_ref::<&str>().copied());
            self.failure = Some(Incident::new(
                IncidentKind::Panic,
                0.0,
                format!(
                    "the control loop panicked: {}. Check the law",
                    text.unwrap_or("no message")
                ),
            ));
            self.panics += 1;
        }
        self.statuses.clear();
        self.statuses.extend(controller.statuses());
        self.events.extend(std::iter::from_fn(|| controller.next_event()));
        self.state = if self.panics > 1 { State::Stopped } else { controller.state() };
        self.is_testing_valves = controller.is_testing_valves();
        self.fault = controller.fault();
        if self.fault.is_some() && self.law_failure.is_none() {
            self.law_failure = controller.law_failure().map(str::to_owned);
        }
        self.ended = controller.wait_until(Duration::ZERO);
    }
}
