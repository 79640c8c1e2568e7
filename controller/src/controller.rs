//! The control loop's tick: sample, supervise, apply the laws, limit, drive the valves.

use alloc::boxed::Box;
use alloc::vec::Vec;
use core::time::Duration;

use embedded_hal::digital::{InputPin, OutputPin};
use embedded_hal::i2c::I2c;

use crate::chips::{BusAccess, BusErrors, Sampler, Valves};
use crate::clock::Clock;
use crate::fault::{Event, EventKind, Fault, FaultKind, IncidentLog};
use crate::law::Law;
use crate::limiter::ValveState;
use crate::setup::Setup;
use crate::supervisor::{Channel, ChannelStatus, Demand, Outage};
use crate::zeroing::{self, Zeroing};

/// A gap between ticks after which a guard process may have switched the valves off.
const LONG_GAP: Duration = Duration::from_millis(40);
/// How long every output is rewritten after a [`LONG_GAP`], as the guard's write may arrive late.
const REWRITE_AFTER_GAP: Duration = Duration::from_millis(200);
/// A gap between ticks, or a time without supervision, that ends the run.
const FATAL_GAP: Duration = Duration::from_secs(1);

/// The bus, the clock and the pins that a [`Controller`] uses.
#[non_exhaustive]
pub struct Hardware<B, C, O, S> {
    bus: B,
    clock: C,
    output_enable: Option<O>,
    emergency_stop: Option<S>,
}

impl<B, C, O, S> Hardware<B, C, O, S> {
    /// `bus` returns a new handle to the same bus on each call. `output_enable` is wired to the PWM
    /// chips' output-enable (OE) pins. `emergency_stop` is low until the button is pressed or its
    /// wire breaks.
    pub fn new(bus: B, clock: C, output_enable: Option<O>, emergency_stop: Option<S>) -> Self {
        Self { bus, clock, output_enable, emergency_stop }
    }
}

/// The state of a run.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum State {
    /// The channels follow their demands.
    Running,
    /// The channels are being vented to 0 kPa. Keep ticking.
    Stopping,
    /// A flow valve is stuck open, and all other channels have stopped. Keep ticking until the air
    /// supply is shut off.
    HoldingStuckValve,
    /// Every valve is off.
    Stopped,
}

/// Runs the channels on one bus. Dropping it switches every valve off, which seals the loads but
/// does not vent them: call [`stop`](Self::stop) and tick until [`State::Stopped`] first.
pub struct Controller<I: I2c, C, O: OutputPin, S> {
    // The first field is dropped first, and OE works even when the bus has failed.
    output_enable: OutputEnable<O>,
    valves: Valves<I>,
    sampler: Sampler<I>,
    emergency_stop: Option<S>,
    clock: C,
    channels: Vec<Channel>,
    incidents: IncidentLog,
    /// The clock's reading at the run's time 0.
    origin: Option<Duration>,
    period: Duration,
    stopping: bool,
    is_valve_test_delayed: bool,
    valve_outage: Outage,
    /// After a late or failed tick, the supervisor needs this long before it can check the valves.
    recovery: Duration,
    unsupervised_until: Duration,
    unsupervised: Outage,
    bus_errors_since: Option<Duration>,
    rewrite_until: Duration,
    /// The time and the bus errors of a tick that has taken its samples, and not yet set the valves.
    sampled: Option<(Duration, BusErrors)>,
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
        let mut incidents = IncidentLog::new(setup.channels.len());
        let mut channels: Vec<_> = setup
            .channels
            .iter()
            .zip(laws)
            .map(|(channel, law)| Channel::new(channel, setup.rates, law, !setup.skips_valve_test))
            .collect();
        zero_sensors(setup, &mut sampler, &mut channels, &mut clock, &mut incidents);
        incidents.fault.map_or(Ok(()), Err)?;
        Ok(Self {
            output_enable,
            valves,
            sampler,
            emergency_stop,
            origin: None,
            clock,
            channels,
            incidents,
            period: setup.rates.control_period(),
            stopping: false,
            is_valve_test_delayed: false,
            valve_outage: Outage::default(),
            recovery: setup.rates.latency() + 2 * setup.rates.sample_period(),
            unsupervised_until: Duration::ZERO,
            unsupervised: Outage::default(),
            bus_errors_since: None,
            rewrite_until: Duration::ZERO,
            sampled: None,
        })
    }

    /// Waits until a time of the run, and returns the run's time after the wait.
    pub fn wait_until(&mut self, time: Duration) -> Duration {
        let origin = *self.origin.get_or_insert_with(|| self.clock.now());
        self.clock.wait_until(origin.saturating_add(time));
        self.clock.now().saturating_sub(origin)
    }

    /// Takes the next tick's samples ahead of [`Self::tick`], for a caller whose demands depend on
    /// them. No time may pass between the two calls, so this is for a simulated clock.
    pub fn sample(&mut self) {
        self.sampled = Some(self.take_samples());
    }

    fn take_samples(&mut self) -> (Duration, BusErrors) {
        if let Some(sampled) = self.sampled.take() {
            return sampled;
        }
        let now = self.wait_until(Duration::ZERO);
        self.check_tick_gap(now);
        // An emergency-stop line that cannot be read counts as pressed.
        if self.emergency_stop.as_mut().is_some_and(|pin| pin.is_high().unwrap_or(true)) {
            self.emergency_stop = None;
            self.incidents.record_fault(FaultKind::EmergencyStop, None);
        }
        let Self { channels, incidents, .. } = self;
        let mut access = BusAccess::new(&mut self.clock);
        channels.iter_mut().for_each(Channel::begin_tick);
        self.sampler
            .sample_due(&mut access, incidents, |index, sample| channels[index].sense(now, sample));
        (now, access.errors)
    }

    /// One control tick; call it at the control rate. `demands` has one for each channel, and a
    /// channel without one is sealed. Demands apply only in [`State::Running`].
    pub fn tick(&mut self, demands: &[Demand]) {
        let (now, errors) = self.take_samples();
        // Seal every channel if the valves have been unsupervised for too long.
        let demands = if self.unsupervised.is_long_lasting() { &[] } else { demands };
        let Self { channels, incidents, valves, .. } = self;
        let mut access = BusAccess { clock: &mut self.clock, errors };
        // Each channel of the valve test waits until the one before it has had its first response.
        if !self.is_valve_test_delayed {
            channels.iter_mut().any(Channel::take_turn_at_valve_test);
        }
        for (index, channel) in channels.iter_mut().enumerate() {
            if self.stopping || incidents.fault.is_some() {
                channel.stop(now, incidents);
            }
            valves.set(index, channel.command(now, demands.get(index).copied(), incidents));
        }
        if now < self.rewrite_until {
            valves.invalidate_outputs();
        }
        let valves_written = valves.flush(&mut access, incidents).is_ok();
        self.sampler.verify_next_adc(&mut access, incidents);
        let failed = access.errors.failed;
        self.check_bus(now, valves_written, failed);
    }

    fn check_tick_gap(&mut self, now: Duration) {
        let gap = now.saturating_sub(core::mem::replace(&mut self.incidents.now, now));
        let late = gap.saturating_sub(self.period);
        if late >= self.period {
            self.lose_track_of_valves(if gap >= LONG_GAP {
                ValveState::MaybeShut
            } else {
                ValveState::Late
            });
        }
        self.unsupervised.record(now, now < self.unsupervised_until);
        if self.unsupervised.span() >= FATAL_GAP && self.incidents.fault.is_none() {
            self.incidents.record_fault(FaultKind::Overrun, None);
        }
        if gap >= LONG_GAP {
            self.rewrite_until = now + REWRITE_AFTER_GAP;
        }
        if gap >= FATAL_GAP {
            self.incidents.record_fault(FaultKind::Stalled(gap), None);
        }
    }

    fn lose_track_of_valves(&mut self, valves: ValveState) {
        self.channels.iter_mut().for_each(|channel| channel.lose_track_of_valves(valves));
        self.unsupervised_until = self.incidents.now + self.recovery;
    }

    /// OE holds the valves off whenever they may differ from their commands, even during a short
    /// burst of bus errors.
    fn check_bus(&mut self, now: Duration, valves_written: bool, failed: bool) {
        let bus_lost = self.valve_outage.is_lasting();
        let oe_applied = self.output_enable.set(valves_written && !bus_lost);
        if bus_lost {
            return;
        }
        self.valve_outage.record(now, !valves_written);
        if !valves_written {
            self.lose_track_of_valves(ValveState::Unknown);
        }
        if self.valve_outage.is_lasting() {
            self.incidents.record_fault(FaultKind::BusStuck, None);
            if !oe_applied {
                self.incidents.record_event(EventKind::ValvesOutOfReach, None);
            }
            self.channels
                .iter_mut()
                .for_each(|channel| channel.abandon(oe_applied, &mut self.incidents));
        } else if failed {
            self.bus_errors_since.get_or_insert(now);
        } else if let Some(since) = self.bus_errors_since.take() {
            self.incidents.record_event(EventKind::Nack(now.saturating_sub(since)), None);
        }
    }

    /// Gives a channel, by its index in the setup, another law from the next tick on. The old law
    /// is dropped. An index beyond the last channel changes nothing.
    pub fn replace_law(&mut self, index: usize, law: Box<dyn Law>) {
        if let Some(channel) = self.channels.get_mut(index) {
            channel.replace_law(law);
        }
    }

    /// Whether the valve test of the start is still under way. It runs on each channel that
    /// [needs it](crate::ChannelSetup::needs_valve_test), and moves a few kPa each way. That proves the channel's
    /// sensor, and finds where its dead zones end. Keep ticking: demands apply once it is over.
    pub fn is_testing_valves(&self) -> bool {
        self.channels.iter().any(Channel::is_testing_valves)
    }

    /// While this is `true`, no channel begins its valve test. The buses of a rig must take turns, as
    /// a sensor on another bus's load would otherwise seem to respond.
    pub fn delay_valve_test(&mut self, is_delayed: bool) {
        self.is_valve_test_delayed = is_delayed;
    }

    /// Starts the safe stop: from the next tick each channel is driven to 0 kPa, then shut.
    pub fn stop(&mut self) {
        self.stopping = true;
    }

    /// The state of the run.
    pub fn state(&self) -> State {
        if !self.stopping && self.incidents.fault.is_none() {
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

    /// Each channel's sample and command on the last tick.
    pub fn statuses(&self) -> impl Iterator<Item = ChannelStatus> {
        self.channels.iter().map(Channel::status)
    }

    /// The first fault, which stays latched until the controller is dropped.
    pub fn fault(&self) -> Option<Fault> {
        self.incidents.fault
    }

    /// What the first law that has failed says about its failure.
    pub fn law_failure(&self) -> Option<&str> {
        self.channels.iter().find_map(Channel::law_failure)
    }

    /// The oldest event that has not been taken. Take events on each tick: only a few are kept.
    pub fn next_event(&mut self) -> Option<Event> {
        self.incidents.events.pop_front()
    }
}

fn zero_sensors<I: I2c>(
    setup: &Setup,
    sampler: &mut Sampler<I>,
    channels: &mut [Channel],
    clock: &mut impl Clock,
    incidents: &mut IncidentLog,
) {
    let mut zeroings: Vec<_> = channels.iter().map(|_| Zeroing::default()).collect();
    let started = clock.now();
    while zeroings.iter().any(|zeroing| zeroing.result.is_none()) {
        let round = clock.now();
        sampler.sample_all(&mut BusAccess::new(clock), incidents, |index, sample| {
            let channel = &setup.channels[index];
            let reading = sample.gauge(channel);
            zeroings[index].add(
                round.saturating_sub(started),
                reading,
                channel,
                !setup.skips_valve_test,
            );
            channels[index].sense(Duration::ZERO, sample);
        });
        clock.wait_until(round + zeroing::ROUND);
    }
    for (channel, calibration) in
        channels.iter_mut().zip(zeroings.iter().flat_map(|zeroing| zeroing.result))
    {
        channel.calibrate(calibration, incidents);
    }
}

/// The PWM chips' OE line, if it is wired. Dropping it disables the outputs.
struct OutputEnable<O: OutputPin> {
    pin: Option<O>,
    enabled: Option<bool>,
}

impl<O: OutputPin> OutputEnable<O> {
    /// Returns whether the line is now in the requested state.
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
