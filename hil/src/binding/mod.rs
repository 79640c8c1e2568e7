//! Binds one controller to each bus of a rig, emulated or real.

mod bus_speed;
mod emulated;
mod linux;
mod paced;

pub(crate) use bus_speed::BusSpeed;

pub(crate) use emulated::{PlantClock, build_plant, emulate, inject};
pub use linux::keep_watch;
pub(crate) use linux::{
    LinuxBus, MonotonicClock, gpio_pin, lock_rig, monotonic_time, raise_priority, with_linux_bench,
};

pub(crate) use paced::with_paced_bench;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Duration;

use bipneu_controller::{
    ChannelStatus, Clock, Controller, Demand, Event, Fault, Law, Setup, State,
};
use bipneu_virtual_plant::Probe;
use embedded_hal::digital::{InputPin, OutputPin};
use embedded_hal::i2c::I2c;

use crate::run::{Incident, Injection, LawTimer, Run};

/// A rig's started controllers.
pub(crate) trait Bench {
    /// Returns the run's time once the wait is over.
    fn wait_until(&mut self, time: Duration) -> Duration;

    /// One tick on every bus, all at the same time.
    fn tick(&mut self, exchanges: &mut [Exchange]);

    /// How far the run's time was behind the wall clock on the last tick.
    fn lag(&self) -> Duration {
        Duration::ZERO
    }

    /// Only a virtual rig takes one.
    fn inject(&mut self, _injection: Injection) {}
}

/// What passes between the control loop and one bus on each tick.
pub(crate) struct Exchange {
    pub bus: usize,
    /// Where its channels stand in the run.
    pub indices: Vec<usize>,
    pub demands: Vec<Demand>,
    /// Each with its channel's place in `indices`.
    pub new_laws: Vec<(usize, Box<dyn Law>)>,
    pub stop: bool,

    pub statuses: Vec<ChannelStatus>,
    /// Taken as the tick starts; empty on a physical rig.
    pub probes: Vec<Probe>,
    pub events: Vec<Event>,
    pub state: State,
    pub fault: Option<Fault>,
    /// A failure outside the controller. Its time counts from the tick.
    pub breakdown: Option<Incident>,
    pub ended: Duration,
    /// Spent on transfers since the first tick.
    pub bus_time: Duration,
    panics: u32,
}

impl Exchange {
    /// Allocates nothing for no channels, so it can stand in for one that is away on another thread.
    fn new(bus: usize, indices: Vec<usize>) -> Self {
        Self {
            bus,
            demands: Vec::with_capacity(indices.len()),
            new_laws: Vec::with_capacity(indices.len()),
            stop: false,
            statuses: Vec::with_capacity(indices.len()),
            probes: Vec::new(),
            events: Vec::with_capacity(8 * indices.len()),
            state: State::Running,
            fault: None,
            breakdown: None,
            ended: Duration::ZERO,
            bus_time: Duration::ZERO,
            panics: 0,
            indices,
        }
    }

    /// One for each bus that the run has channels on.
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

    /// What its bus's controller starts with.
    fn setup(&self, run: &Run, timer: &LawTimer) -> (Setup, Vec<Box<dyn Law>>) {
        let numbers = self.numbers(run);
        let law = |number: &usize| timer.timed(run.law.for_channel(run.rig.channel(*number)));
        (run.rig.setup(self.bus, &numbers), numbers.iter().map(law).collect())
    }

    /// A panic, as in a user's law, starts the safe stop, which calls no law. After a second one
    /// the controller is given up, and dropping it shuts the valves.
    fn tick<I: I2c, C: Clock, O: OutputPin, S: InputPin>(
        &mut self,
        controller: &mut Controller<I, C, O, S>,
    ) {
        if self.stop || self.panics > 0 {
            controller.stop();
        }
        self.new_laws.drain(..).for_each(|(place, law)| controller.replace_law(place, law));
        if let Err(panic) = catch_unwind(AssertUnwindSafe(|| controller.tick(&self.demands))) {
            let text = panic
                .downcast_ref::<String>()
                .map(String::as_str)
                .or(panic.downcast_ref::<&str>().copied());
            self.breakdown = Some(Incident::new(
                "panic",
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
        self.fault = controller.fault();
        self.ended = controller.wait_until(Duration::ZERO);
    }
}
