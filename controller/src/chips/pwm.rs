//! One PCA9685 pulse-width modulation (PWM) chip.

use core::time::Duration;

use embedded_hal::i2c::I2c;
use pwm_pca9685::{Channel, ChannelOnOffControl, Pca9685, ProgrammableAddress};

use super::{ChipError, on_bus};
use crate::clock::Clock;
use crate::units::{Duty, Hertz};

/// The registers that the driver has no call for.
#[derive(Clone, Copy)]
#[repr(u8)]
enum Register {
    Mode1 = 0x00,
    AllLedOffH = 0xFD,
    PreScale = 0xFE,
}

const FULL_OFF: u8 = 0x10;
/// Awake, with auto-increment and without all-call.
const MODE1_RUNNING: u8 = 0x20;
const MODE1_EXTCLK: u8 = 0x40;
const OSCILLATOR_START: Duration = Duration::from_micros(500);
const COUNTS: u16 = 4096;
/// Up to this many outputs, writing each is quicker than writing all sixteen.
const FEW_OUTPUTS: usize = 4;

/// How many of a period's 4096 counts an output is high.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Level(u16);

impl From<Duty> for Level {
    fn from(duty: Duty) -> Self {
        Self((duty.percent() * (COUNTS as f64 / 100.0) + 0.5) as u16)
    }
}

impl From<Level> for ChannelOnOffControl {
    /// The chip forbids equal counts and cannot store 4096, so 0 and 100 % use its flags.
    fn from(Level(counts): Level) -> Self {
        Self { on: 0, off: counts % COUNTS, full_on: counts == COUNTS, full_off: counts == 0 }
    }
}

pub(crate) struct PwmChip<I> {
    pub address: u8,
    pub(super) wanted: [Level; 16],
    /// Cleared when the chip has or may have lost its settings.
    pub configured: bool,
    /// Whether [`ChipError::ExternalClock`] has been reported for this chip.
    pub is_clock_reported: bool,
    driver: Pca9685<I>,
    raw: I,
    prescale: u8,
    /// What the outputs hold, if that is known.
    written: Option<[Level; 16]>,
}

impl<I: I2c> PwmChip<I> {
    /// Does no I/O. `None` for an address that a PCA9685 cannot have.
    pub fn new(bus: &mut impl FnMut() -> I, address: u8, rate: Hertz) -> Option<Self> {
        Some(Self {
            address,
            wanted: Default::default(),
            configured: false,
            is_clock_reported: false,
            driver: Pca9685::new(bus(), address).ok()?,
            raw: bus(),
            prescale: (25e6 / (f64::from(COUNTS) * rate.0) - 0.5).max(3.0) as u8,
            written: None,
        })
    }

    /// Works in any state of the chip, as it needs no auto-increment.
    pub fn switch_off(&mut self) -> Result<(), ChipError> {
        self.written = None;
        on_bus(self.raw.write(self.address, &[Register::AllLedOffH as u8, FULL_OFF]))
    }

    /// Takes the chip from any state to running, with the wanted levels on its outputs.
    pub fn configure(&mut self, clock: &mut impl Clock) -> Result<(), ChipError> {
        self.switch_off()?;
        self.driver.reset_internal_driver_state();
        // The prescaler can be written only in sleep, and the driver assumes sleep without checking.
        on_bus(self.driver.disable())?;
        // Any other device at 0x70 would drive the valves with its traffic.
        on_bus(self.driver.disable_programmable_address(ProgrammableAddress::AllCall))?;
        on_bus(self.driver.set_prescale(self.prescale))?;
        // Totem-pole outputs, not inverted, and low while output enable (OE) is high.
        on_bus(self.driver.set_output_driver(pwm_pca9685::OutputDriver::TotemPole))?;
        on_bus(self.driver.enable())?;
        clock.wait(OSCILLATOR_START);
        self.flush()?;
        self.expect(Register::PreScale, self.prescale)?;
        match self.register(Register::Mode1)? {
            MODE1_RUNNING => self.configured = true,
            mode if mode & MODE1_EXTCLK != 0 => return Err(ChipError::ExternalClock),
            _ => return Err(ChipError::SettingsLost),
        }
        Ok(())
    }

    /// After a brown-out the chip sleeps, yet acknowledges every write.
    pub fn verify(&mut self) -> Result<(), ChipError> {
        self.expect(Register::Mode1, MODE1_RUNNING)
    }

    /// Makes the next [`Self::flush`] write every output.
    pub fn invalidate_outputs(&mut self) {
        self.written = None;
    }

    pub fn flush(&mut self) -> Result<(), ChipError> {
        let wanted = self.wanted;
        let changes = |written: &[Level; 16]| {
            written.iter().zip(&wanted).filter(|(old, new)| old != new).count()
        };
        match self.written.take().filter(|written| changes(written) <= FEW_OUTPUTS) {
            // Highest output first: with the standard wiring, a polarity valve then moves before its
            // flow valve.
            Some(written) => {
                (0..16).rev().filter(|&output| written[output] != wanted[output]).try_for_each(
                    |output| self.write_output(output, written[output], wanted[output]),
                )?
            }
            None => on_bus(self.driver.set_all_channels(&wanted.map(Into::into)))?,
        }
        self.written = Some(wanted);
        Ok(())
    }

    fn write_output(
        &mut self,
        output: usize,
        Level(old): Level,
        Level(new): Level,
    ) -> Result<(), ChipError> {
        let output = on_bus(Channel::try_from(output))?;
        match new {
            0 => on_bus(self.driver.set_channel_full_off(output)),
            COUNTS => {
                on_bus(self.driver.set_channel_full_on(output, 0))?;
                // The driver leaves the full-off flag set, and that flag has priority.
                if old == 0 { on_bus(self.driver.set_channel_off(output, 0)) } else { Ok(()) }
            }
            // Writes all four bytes, which clears both flags.
            counts => on_bus(self.driver.set_channel_on_off(output, 0, counts)),
        }
    }

    fn expect(&mut self, register: Register, value: u8) -> Result<(), ChipError> {
        if self.register(register)? == value { Ok(()) } else { Err(ChipError::SettingsLost) }
    }

    fn register(&mut self, register: Register) -> Result<u8, ChipError> {
        let mut read = [0];
        on_bus(self.raw.write_read(self.address, &[register as u8], &mut read))?;
        Ok(read[0])
    }
}
