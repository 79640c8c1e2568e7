//! The control loop's tick: sample, supervise, apply the laws, drive the valves.

use alloc::boxed::Box;
use alloc::vec::Vec;
use core::time::Duration;

use embedded_hal::digital::{InputPin, OutputPin};
use embedded_hal::i2c::I2c;

use crate::chips::{Sampler, Traffic, Valves};
use crate::clock::Clock;
use crate::fault::{Event, EventKind, Fault, FaultKind, Journal};
use crate::law::Law;
use crate::setup::Setup;
use crate::supervisor::{Channel, ChannelStatus, Demand, Outage};
use crate::zeroing::{self, Zeroing};

/// A gap between ticks after which a guard process may have switched the valves off.
const LONG_GAP: Duration = Duration::from_millis(40);
/// How long after such a gap every output is rewritten, as the guard's write may land late.
const REWRITE_AFTER_GAP: Duration = Duration::from_millis(200);
/// A gap between ticks, or a time without supervision, that ends the run.
const FATAL_GAP: Duration = Duration::from_secs(1);

/// What a [`Controller`] is bound to.
#[non_exhaustive]
pub struct Hardware<B, C, O, S> {
    bus: B,
    clock: C,
    output_enable: Option<O>,
    emergency_stop: Option<S>,
}

impl<B, C, O, S> Hardware<B, C, O, S> {
    /// `bus` is called for a handle to the one bus for each driver. `output_enable` goes to the PWM
    /// chips' OE pins. `emergency_stop` is low until the button is pressed or its wire breaks.
    pub fn new(bus: B, clock: C, output_enable: Option<O>, emergency_stop: Option<S>) -> Self {
        Self { bus, clock, output_enable, emergency_stop }
    }
}

/// Where a run stands.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum State {
    /// The channels follow their demands.
    Running,
    /// The channels are on their way to 0 kPa. Keep ticking.
    Stopping,
    /// A flow valve is stuck open, and all else has stopped. Keep ticking until the air is cut.
    HoldingStuckValve,
    /// Every valve is off.
    Stopped,
}

/// Runs the channels on one bus. Dropping it switches every valve off, which seals the loads but
/// does not vent them: call [`stop`](Self::stop) and tick until [`State::Stopped`] first.
pub struct Controller<I: I2c, C, O: OutputPin, S> {
    // The first field is dropped first, and OE acts even when the bus does not.
    output_enable: OutputEnable<O>,
    valves: Valves<I>,
    sampler: Sampler<I>,
    emergency_stop: Option<S>,
    clock: C,
    channels: Vec<Channel>,
    journal: Journal,
    /// The clock's reading at the run's time 0.
    origin: Option<Duration>,
    period: Duration,
    stopping: bool,
    valve_outage: Outage,
    /// After a late or failed tick, the supervisor needs this long to judge the valves again.
    recovery: Duration,
    unsupervised_until: Duration,
    unsupervised: Outage,
    bus_errors_since: Option<Duration>,
    rewrite_until: Duration,
}

impl<I: I2c, C: Clock, O: OutputPin, S: InputPin> Controller<I, C, O, S> {
    /// Switches every valve off, sets the chips up and zeroes the sensors, which takes from 1 to
    /// 12 s. `laws` has one law for each channel. The run's time 0 is the first wait or tick.
    pub fn start(
        setup: &Setup,
        laws: Vec<Box<dyn Law>>,
        hardware: Hardware<impl FnMut() -> I, C, O, S>,
    ) -> Result<Self, Fault> {
        let Hardware { mut bus, mut clock, output_enable, emergency_stop } = hardware;
        let mut output_enable = OutputEnable { pin: output_enable, enabled: None };
        output_enable.set(false);
        let one_law_each =
            (laws.len() == setup.channels.len()).then_some(()).ok_or("one law for each channel");
        setup
            .check()
            .and(one_law_each)
            .map_err(|what| Fault::at_start(FaultKind::BadSetup(what)))?;

        let valves = Valves::start(setup, &mut bus, &mut clock).map_err(Fault::at_start)?;
        let mut sampler = Sampler::start(setup, &mut bus, &mut clock).map_err(Fault::at_start)?;
        let mut journal = Journal::new(setup.channels.len());
        let mut channels: Vec<_> = setup
            .channels
            .iter()
            .zip(laws)
            .map(|(channel, law)| Channel::new(channel, setup.rates, law))
            .collect();
        zero_sensors(setup, &mut sampler, &mut channels, &mut clock, &mut journal);
        journal.fault.map_or(Ok(()), Err)?;
        Ok(Self {
            output_enable,
            valves,
            sampler,
            emergency_stop,
            origin: None,
            clock,
            channels,
            journal,
            period: setup.rates.control_period(),
            stopping: false,
            valve_outage: Outage::default(),
            recovery: setup.rates.latency() + 2 * setup.rates.sample_period(),
            unsupervised_until: Duration::ZERO,
            unsupervised: Outage::default(),
            bus_errors_since: None,
            rewrite_until: Duration::ZERO,
        })
    }

    /// Waits until a time of the run, and returns the time that it is then.
    pub fn wait_until(&mut self, time: Duration) -> Duration {
        let origin = *self.origin.get_or_insert_with(|| self.clock.now());
        self.clock.wait_until(origin.saturating_add(time));
        self.clock.now().saturating_sub(origin)
    }

    /// One control tick; call it at the control rate. `demands` has one for each channel, and a
    /// channel without one is sealed. They count only in [`State::Running`].
    pub fn tick(&mut self, demands: &[Demand]) {
        let now = self.wait_until(Duration::ZERO);
        self.mind_the_gap(now);
        // A line that cannot be read is as bad as a broken one.
        if self.emergency_stop.as_mut().is_some_and(|pin| pin.is_high().unwrap_or(true)) {
            self.emergency_stop = None;
            self.journal.fault(FaultKind::EmergencyStop, None);
        }

        // No air moves for long unwatched.
        let demands = if self.unsupervised.is_long_lasting() { &[] } else { demands };
        let Self { channels, journal, valves, .. } = self;
        let mut traffic = Traffic::new(&mut self.clock);
        channels.iter_mut().for_each(Channel::begin_tick);
        self.sampler
            .sample_due(&mut traffic, journal, |index, sample| channels[index].sense(now, sample));
        for (index, channel) in channels.iter_mut().enumerate() {
            if self.stopping || journal.fault.is_some() {
                channel.stop(now);
            }
            valves.set(index, channel.command(now, demands.get(index).copied(), journal));
        }
        if now < self.rewrite_until {
            valves.distrust_outputs();
        }
        let obeyed = valves.flush(&mut traffic, journal).is_ok();
        self.sampler.watch_over(&mut traffic, journal);
        let failed = traffic.failed;
        self.watch_the_bus(now, obeyed, failed);
    }

    fn mind_the_gap(&mut self, now: Duration) {
        let gap = now.saturating_sub(core::mem::replace(&mut self.journal.now, now));
        let late = gap.saturating_sub(self.period);
        if late >= self.period {
            self.lose_track_of_valves();
        }
        self.unsupervised.record(now, now < self.unsupervised_until);
        if self.unsupervised.span() >= FATAL_GAP && self.journal.fault.is_none() {
            self.journal.fault(FaultKind::Overrun, None);
        }
        if gap >= LONG_GAP {
            self.rewrite_until = now + REWRITE_AFTER_GAP;
        }
        if gap >= FATAL_GAP {
            self.journal.fault(FaultKind::Stalled(gap), None);
        }
    }

    fn lose_track_of_valves(&mut self) {
        self.channels.iter_mut().for_each(Channel::lose_track_of_valves);
        self.unsupervised_until = self.journal.now + self.recovery;
    }

    /// While the valves may not be as commanded OE holds them off, even through a short burst.
    fn watch_the_bus(&mut self, now: Duration, obeyed: bool, failed: bool) {
        let given_up = self.valve_outage.is_lasting();
        let cut_off = self.output_enable.set(obeyed && !given_up);
        if given_up {
            return;
        }
        self.valve_outage.record(now, !obeyed);
        if !obeyed {
            self.lose_track_of_valves();
        }
        if self.valve_outage.is_lasting() {
            self.journal.fault(FaultKind::BusStuck, None);
            if !cut_off {
                self.journal.note(EventKind::ValvesOutOfReach, None);
            }
            self.channels
                .iter_mut()
                .for_each(|channel| channel.abandon(cut_off, &mut self.journal));
        } else if failed {
            self.bus_errors_since.get_or_insert(now);
        } else if let Some(since) = self.bus_errors_since.take() {
            self.journal.note(EventKind::Nack(now.saturating_sub(since)), None);
        }
    }

    /// Gives a channel, by its index in the setup, another law from the next tick on. It frees the
    /// old one. An index past the last channel changes nothing.
    pub fn replace_law(&mut self, index: usize, law: Box<dyn Law>) {
        if let Some(channel) = self.channels.get_mut(index) {
            channel.replace_law(law);
        }
    }

    /// Starts the safe stop: from the next tick each channel is driven to 0 kPa, then shut.
    pub fn stop(&mut self) {
        self.stopping = true;
    }

    /// Where the run stands.
    pub fn state(&self) -> State {
        if !self.stopping && self.journal.fault.is_none() {
            State::Running
        } else if self.channels.iter().all(Channel::is_shut) {
            State::Stopped
        } else if self
            .channels
            .iter()
            .all(|channel| channel.is_shut() || channel.holds_stuck_valve())
        {
            State::HoldingStuckValve
        } else {
            State::Stopping
        }
    }

    /// What each channel read and was told on the last tick.
    pub fn statuses(&self) -> impl Iterator<Item = ChannelStatus> {
        self.channels.iter().map(Channel::status)
    }

    /// The first fault. It latches for the controller's life.
    pub fn fault(&self) -> Option<Fault> {
        self.journal.fault
    }

    /// The oldest event that has not been taken. Take them on each tick: only a few are kept.
    pub fn next_event(&mut self) -> Option<Event> {
        self.journal.events.pop_front()
    }
}

fn zero_sensors<I: I2c>(
    setup: &Setup,
    sampler: &mut Sampler<I>,
    channels: &mut [Channel],
    clock: &mut impl Clock,
    journal: &mut Journal,
) {
    let mut zeroings: Vec<_> = channels.iter().map(|_| Zeroing::default()).collect();
    let started = clock.now();
    while zeroings.iter().any(|zeroing| zeroing.result.is_none()) {
        let round = clock.now();
        sampler.sample_all(&mut Traffic::new(clock), journal, |index, sample| {
            let channel = &setup.channels[index];
            let reading = sample.gauge(channel);
            zeroings[index].add(round.saturating_sub(started), reading, channel.sensor.max_offset);
            channels[index].sense(Duration::ZERO, sample);
        });
        clock.wait_until(round + zeroing::ROUND);
    }
    for (channel, zero) in
        channels.iter_mut().zip(zeroings.iter().flat_map(|zeroing| zeroing.result))
    {
        channel.calibrate(zero, journal);
    }
}

/// The PWM chips' OE line, if it is wired. Dropping it cuts the outputs off.
struct OutputEnable<O: OutputPin> {
    pin: Option<O>,
    enabled: Option<bool>,
}

impl<O: OutputPin> OutputEnable<O> {
    /// Whether the line is now as asked.
    fn set(&mut self, enabled: bool) -> bool {
        if let Some(pin) = self.pin.as_mut().filter(|_| self.enabled != Some(enabled)) {
            self.enabled = pin.set_state((!enabled).into()).ok().map(|()| enabled);
        }
        self.enabled == Some(enabled)
    }
}

impl<O: OutputPin> Drop for OutputEnable<O> {
    fn drop(&mut self) {
        self.set(false);
    }
}
