//! The whole rig on one bus: its clock, its parts and its scheduled faults.

mod transfer;

use std::time::Duration;

use rand::{Rng, SeedableRng};
use rand_xoshiro::SplitMix64;

use crate::bus::Bus;
use crate::chips::{Ads1015, Pca9685};
use crate::config::PlantConfig;
use crate::error::{ConfigError, require};
use crate::fault::Fault;
use crate::load::OutsideLoad;
use crate::pneumatics::{AirDrawn, Channel, Droop, Probe};
use crate::units::{NEVER, Nanos, Percent, Volts, nanos};

const NACK_BURST: Nanos = 20_000_000;

#[derive(Debug, Clone, Copy)]
struct Scheduled {
    at: Nanos,
    fault: Fault,
    channel: usize,
}

/// One I²C bus with its chips, and the channels behind them.
#[derive(Debug)]
pub struct Plant {
    now: Nanos,
    /// The time of the next fault, end of a single-shot conversion, or update of the supply droop.
    next_event: Nanos,
    bus: Bus,
    pwms: Vec<Pca9685>,
    adcs: Vec<Ads1015>,
    channels: Vec<Channel>,
    droop: Option<Droop>,
    /// The scheduled faults, with the earliest last.
    faults: Vec<Scheduled>,
    emergency_stop_pressed: bool,
}

impl Plant {
    /// A rig that has just been switched on.
    pub fn new(config: &PlantConfig) -> Result<Self, ConfigError> {
        let bus = &config.bus;
        require((1e6..=1e8).contains(&bus.pwm_oscillator.0), "a PWM oscillator from 1 to 100 MHz")?;
        require((0.1..=10.0).contains(&bus.adc_time_scale), "an ADC time scale from 0.1 to 10")?;
        let (mut pwms, mut adcs, mut channels) =
            (Vec::<Pca9685>::new(), Vec::<Ads1015>::new(), Vec::new());
        let mut seeds = SplitMix64::seed_from_u64(config.seed);
        for channel in &config.channels {
            let wiring = channel.wiring;
            let pwm = pwms
                .iter()
                .position(|chip| chip.address == wiring.pwm_address)
                .unwrap_or(pwms.len());
            if pwm == pwms.len() {
                pwms.push(Pca9685::new(wiring.pwm_address, bus.pwm_oscillator));
            }
            if adcs.iter().all(|chip| chip.address != wiring.adc_address) {
                adcs.push(Ads1015::new(wiring.adc_address, channel.sensor.adc, bus.adc_time_scale));
            }
            channels.push(Channel::new(channel, config, pwm, seeds.next_u64())?);
        }
        Ok(Self {
            now: 0,
            next_event: 0,
            droop: Droop::new(config.droop, config.supply)?,
            bus: Bus::new(bus)?,
            pwms,
            adcs,
            channels,
            faults: Vec::new(),
            emergency_stop_pressed: false,
        })
    }

    /// The time since the rig was switched on.
    pub fn now(&self) -> Duration {
        Duration::from_nanos(self.now)
    }

    /// Advances the plant's clock. A time in the past changes nothing.
    pub fn advance_to(&mut self, time: Duration) {
        self.advance_by(nanos(time).saturating_sub(self.now));
    }

    /// How much of the time so far was spent on transfers.
    pub fn bus_time(&self) -> Duration {
        Duration::from_nanos(self.bus.busy)
    }

    /// How long a transfer blocks on a stuck bus: Linux's `I2C_TIMEOUT`, 1 s by default.
    pub fn set_bus_timeout(&mut self, timeout: Duration) {
        self.bus.timeout = nanos(timeout);
    }

    /// Drives the PWM chips' output-enable (OE) pin, which is active low: `true` switches the
    /// outputs off.
    pub fn set_output_enable_pin(&mut self, high: bool) {
        for pwm in 0..self.pwms.len() {
            self.catch_up(pwm, u16::MAX);
            self.pwms[pwm].pins.disabled = high;
        }
    }

    /// Whether the emergency stop's normally closed contact has opened.
    pub fn emergency_stop_pressed(&self) -> bool {
        self.emergency_stop_pressed
    }

    /// A channel's true state now, or `None` if there is no such channel.
    pub fn probe(&mut self, channel: usize) -> Option<Probe> {
        let channel = self.channels.get_mut(channel)?;
        let pins = &self.pwms[channel.pwm].pins;
        channel.advance_to(pins, self.now);
        Some(channel.probe(pins))
    }

    /// Schedules a fault on the plant's clock. Faults of the bus, the supply and the emergency stop
    /// affect all channels, whatever `channel` is.
    pub fn inject(
        &mut self,
        fault: Fault,
        channel: usize,
        at: Duration,
    ) -> Result<(), ConfigError> {
        require(channel < self.channels.len(), "an existing channel for each fault")?;
        let at = nanos(at).max(self.now);
        let place = self.faults.partition_point(|other| other.at > at);
        self.faults.insert(place, Scheduled { at, fault, channel });
        self.next_event = self.next_event.min(at);
        self.advance_by(0);
        Ok(())
    }

    /// Schedules a squeeze on the plant's clock. Over 0.2 s it takes `share` of a load's volume away,
    /// up to 90 %, and the load then stays that small.
    pub fn squeeze(
        &mut self,
        share: Percent,
        channel: usize,
        at: Duration,
    ) -> Result<(), ConfigError> {
        require(channel < self.channels.len(), "an existing channel for each squeeze")?;
        require((0.0..=90.0).contains(&share.0), "a squeeze from 0 to 90 %")?;
        self.channels[channel].add_squeeze(share, nanos(at).max(self.now));
        Ok(())
    }

    /// Gives a channel another load, and keeps its pressure.
    pub fn replace_load(&mut self, channel: usize, load: OutsideLoad) -> Result<(), ConfigError> {
        self.channel_now(channel).map(|channel| channel.replace_load(load))
    }

    /// Gives a channel's load a new shape, which compresses or expands its air adiabatically. An
    /// error changes nothing.
    pub fn reshape_load(&mut self, channel: usize, load: OutsideLoad) -> Result<(), ConfigError> {
        self.channel_now(channel)?.reshape_load(load)
    }

    fn channel_now(&mut self, index: usize) -> Result<&mut Channel, ConfigError> {
        require(index < self.channels.len(), "an existing channel for each load")?;
        let channel = &mut self.channels[index];
        channel.advance_to(&self.pwms[channel.pwm].pins, self.now);
        Ok(channel)
    }

    #[inline]
    fn advance_by(&mut self, span: Nanos) {
        let end = self.now + span;
        while self.next_event <= end {
            self.now = self.now.max(self.next_event);
            self.handle_events();
        }
        self.now = end;
    }

    #[cold]
    #[inline(never)]
    fn handle_events(&mut self) {
        let now = self.now;
        for adc in self.adcs.iter_mut().filter(|adc| adc.single_shot_ends() <= now) {
            adc.result(now, inputs_of(adc.address, &mut self.channels, &self.pwms));
        }
        while let Some(due) = self.faults.pop_if(|scheduled| scheduled.at <= now) {
            self.apply_fault(due.fault, due.channel);
        }
        let next_fault = self.faults.last().map_or(NEVER, |scheduled| scheduled.at);
        let next = next_fault.min(self.update_droop());
        self.next_event = self.adcs.iter().map(Ads1015::single_shot_ends).fold(next, Nanos::min);
    }

    /// Returns the time of the next update.
    fn update_droop(&mut self) -> Nanos {
        let Some(droop) = &mut self.droop else { return NEVER };
        if droop.due <= self.now {
            let mut drawn = AirDrawn::default();
            for channel in &mut self.channels {
                channel.advance_to(&self.pwms[channel.pwm].pins, self.now);
                channel.collect_drawn_air(&mut drawn);
            }
            let lines = droop.update(drawn);
            self.channels.iter_mut().for_each(|channel| channel.set_supply(lines));
        }
        droop.due
    }

    fn apply_fault(&mut self, fault: Fault, index: usize) {
        let (pwm, wiring) = (self.channels[index].pwm, self.channels[index].wiring);
        match fault {
            Fault::AdcReset => {
                self.adcs
                    .iter_mut()
                    .filter(|adc| adc.address == wiring.adc_address)
                    .for_each(Ads1015::reset);
            }
            Fault::PwmReset => self.reset_pwm(pwm),
            Fault::Nack => self.bus.nack_until = self.now + NACK_BURST,
            Fault::BusStuck => self.bus.stuck = true,
            Fault::EmergencyStop => self.emergency_stop_pressed = true,
            _ => {
                let affected = if fault == Fault::SupplyLoss {
                    0..self.channels.len()
                } else {
                    index..index + 1
                };
                for channel in &mut self.channels[affected] {
                    channel.apply_fault(fault, &self.pwms[channel.pwm].pins, self.now);
                }
            }
        }
    }

    fn reset_pwm(&mut self, pwm: usize) {
        self.catch_up(pwm, u16::MAX);
        self.pwms[pwm].reset();
    }

    /// Advances the channels on these outputs to now, before their pins change.
    fn catch_up(&mut self, pwm: usize, outputs: u16) {
        for channel in &mut self.channels {
            if channel.pwm == pwm && channel.outputs() & outputs != 0 {
                channel.advance_to(&self.pwms[pwm].pins, self.now);
            }
        }
    }
}

/// The voltages on one ADC's inputs. An input with no sensor is at ground.
fn inputs_of(
    address: u8,
    channels: &mut [Channel],
    pwms: &[Pca9685],
) -> impl FnMut(u8, Nanos) -> Volts {
    move |input, time| {
        let is_wired = |channel: &&mut Channel| {
            (channel.wiring.adc_address, channel.wiring.adc_input) == (address, input)
        };
        channels.iter_mut().find(is_wired).map_or(Volts(0.0), |channel| {
            channel.advance_to(&pwms[channel.pwm].pins, time);
            channel.sensor_output()
        })
    }
}
