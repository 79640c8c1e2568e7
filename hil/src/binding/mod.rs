//! Binds one controller to each bus of a rig, emulated or real.

mod bus_speed;
mod emulated;
mod linux;

pub(crate) use bus_speed::BusSpeed;

pub(crate) use emulated::{PlantClock, build_plant, emulate, inject};
pub(crate) use linux::{
    LinuxBus, MonotonicClock, gpio_pin, keep_watch, lock_rig, monotonic_time, raise_priority,
    with_linux_bench,
};

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Duration;

use bipneu_controller::{
    ChannelStatus, Clock, Controller, Demand, Event, Fault, FlowModel, Law, Setup, State,
};
use bipneu_virtual_plant::Probe;
use embedded_hal::digital::{InputPin, OutputPin};
use embedded_hal::i2c::I2c;

use crate::run::{LawTimer, Run};

/// A rig's started controllers.
pub(crate) trait Bench {
    /// Returns the run's time once the wait is over.
    fn wait_until(&mut self, time: Duration) -> Duration;

    /// One tick on every bus, all at the same time.
    fn tick(&mut self, exchanges: &mut [Exchange]);
}

/// What passes between the control loop and one bus on each tick.
#[derive(Debug)]
pub(crate) struct Exchange {
    pub bus: usize,
    /// Where its channels stand in the run.
    pub indices: Vec<usize>,
    pub demands: Vec<Demand>,
    pub stop: bool,

    pub statuses: Vec<ChannelStatus>,
    /// Taken as the tick starts; empty on a physical rig.
    pub probes: Vec<Probe>,
    pub events: Vec<Event>,
    pub state: State,
    pub fault: Option<Fault>,
    /// The kind and the message of a failure outside the controller.
    pub breakdown: Option<(&'static str, String)>,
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
        let law = |number: &usize| {
            let channel = run.rig.channel(*number);
            timer.timed((run.law.build)(&channel.gains, FlowModel::new(&channel.control.model)))
        };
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
        if let Err(panic) = catch_unwind(AssertUnwindSafe(|| controller.tick(&self.demands))) {
            let text = panic
                .downcast_ref::<String>()
                .map(String::as_str)
                .or(panic.downcast_ref::<&str>().copied());
            self.breakdown = Some((
                "panic",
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
