//! One ADS1015 analogue-to-digital converter (ADC). The chip converts continuously, so a sample
//! costs two transfers and no polling.

use core::time::Duration;

use ads1x1x::{Ads1x1x, DataRate12Bit, FullScaleRange, TargetAddr, channel, ic, mode};
use embedded_hal::i2c::I2c;

use super::{ChipError, on_bus};
use crate::clock::Clock;
use crate::setup::SensorSetup;
use crate::units::{Kpa, Volts};

/// After a change of input, the running conversion and the next must end: two periods at 3300
/// samples/s on a clock 10 % slow, and the wake-up.
pub(crate) const SETTLING: Duration = Duration::from_micros(695);
/// The settling time if another program left the chip at its slowest rate.
const SETTLING_FROM_UNKNOWN: Duration = Duration::from_millis(10);

#[derive(Clone, Copy)]
#[repr(u8)]
enum Register {
    Config = 1,
    LowThreshold = 2,
}

/// Input 0, ±6.144 V, continuous, 3300 samples/s, comparator off; without the status (OS) bit.
const CONFIG_INPUT_0: u16 = 0x40C3;
const OS: u16 = 0x8000;
/// The samples per second that each value of the config's data-rate field selects.
const DATA_RATES: [u64; 8] = [128, 250, 490, 920, 1600, 2400, 3300, 3300];
/// A value that is kept in an unused threshold register, and that a reset erases. The config register
/// cannot show every reset, because each change of input rewrites it.
const RESET_MARKER: i16 = -2047;

/// A conversion at ±6.144 V.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Code(pub i16);

impl Code {
    /// The voltage between two neighbouring codes.
    const STEP: Volts = Volts(0.003);

    /// The sensor's reading. `None` means a broken wire, a short circuit or a reset ADC.
    pub fn absolute_pressure(self, sensor: &SensorSetup) -> Option<Kpa> {
        sensor.part.absolute_pressure(Volts(f64::from(self.0) * Self::STEP.0), sensor.supply)
    }

    /// The pressure between two neighbouring codes.
    pub fn resolution(sensor: &SensorSetup) -> Kpa {
        sensor.part.pressure_step(Self::STEP, sensor.supply)
    }
}

pub(crate) struct AdcChip<I> {
    pub address: u8,
    driver: Ads1x1x<I, ic::Ads1015, ic::Resolution12Bit, mode::Continuous>,
    raw: I,
    /// The selected input, if it is known.
    input: Option<u8>,
    /// The time from which results are certain to come from the selected input.
    ready_at: Duration,
    /// How long a conversion with another program's config may take, until that config is replaced.
    foreign_conversion: Option<Duration>,
    /// Until this time a result may come from such a conversion. It can be too long to wait for.
    foreign_until: Option<Duration>,
}

impl<I: I2c> AdcChip<I> {
    /// How the address pin is wired for an address.
    pub fn address_pin(address: u8) -> Option<TargetAddr> {
        let options = [TargetAddr::Gnd, TargetAddr::Vdd, TargetAddr::Sda, TargetAddr::Scl];
        options.get(usize::from(address.checked_sub(0x48)?)).copied()
    }

    pub fn start(
        bus: &mut impl FnMut() -> I,
        address: u8,
        clock: &mut impl Clock,
    ) -> Result<Self, ChipError> {
        let mut driver =
            Ads1x1x::new_ads1015(bus(), Self::address_pin(address).ok_or(ChipError::Bus)?);
        // The driver's default range would clip at 72 kPa.
        on_bus(driver.set_full_scale_range(FullScaleRange::Within6_144V))?;
        on_bus(driver.set_data_rate(DataRate12Bit::Sps3300))?;
        let driver = on_bus(driver.into_continuous())?;
        let mut chip = Self {
            address,
            driver,
            raw: bus(),
            input: None,
            ready_at: Duration::ZERO,
            foreign_conversion: None,
            foreign_until: None,
        };
        chip.restore()?;
        chip.ready_at = clock.now() + SETTLING_FROM_UNKNOWN;
        chip.verify()?;
        Ok(chip)
    }

    /// Sets the chip up again after a reset. The next [`Self::select`] rewrites the whole config.
    pub fn restore(&mut self) -> Result<(), ChipError> {
        (self.input, self.foreign_conversion) = (None, None);
        on_bus(self.driver.set_low_threshold_raw(RESET_MARKER))
    }

    pub fn verify(&mut self) -> Result<(), ChipError> {
        let holds_marker = self.register(Register::LowThreshold)? == (RESET_MARKER << 4) as u16;
        if holds_marker { Ok(()) } else { Err(ChipError::SettingsLost) }
    }

    /// Finds a change to the config. The next [`Self::select`] then rewrites it.
    pub fn verify_config(&mut self) -> Result<(), ChipError> {
        let Some(input) = self.input else { return Ok(()) };
        let config = self.register(Register::Config)?;
        if config & !OS == CONFIG_INPUT_0 | u16::from(input) << 12 {
            return Ok(());
        }
        // The chip's clock may be 10 % slow.
        let micros = 1_100_000 / DATA_RATES[usize::from(config >> 5 & 0b111)];
        (self.input, self.foreign_conversion) = (None, Some(Duration::from_micros(micros)));
        Err(ChipError::SettingsLost)
    }

    pub fn select(&mut self, input: u8, clock: &mut impl Clock) -> Result<(), ChipError> {
        if self.input != Some(input) {
            // A failed write may or may not have reached the chip.
            self.input = None;
            on_bus(match input {
                0 => self.driver.select_channel(channel::SingleA0),
                1 => self.driver.select_channel(channel::SingleA1),
                2 => self.driver.select_channel(channel::SingleA2),
                _ => self.driver.select_channel(channel::SingleA3),
            })?;
            self.input = Some(input);
            self.ready_at = self.ready_at.max(clock.now() + SETTLING);
            if let Some(conversion) = self.foreign_conversion.take() {
                self.foreign_until = Some(self.ready_at + conversion);
            }
        }
        Ok(())
    }

    /// Waits for the settling time by the clock, so that a fast bus cannot read the previous input.
    pub fn read(&mut self, input: u8, clock: &mut impl Clock) -> Result<Code, ChipError> {
        self.select(input, clock)?;
        clock.wait_until(self.ready_at);
        self.foreign_until.take_if(|time| *time <= clock.now());
        if self.foreign_until.is_some() {
            return Err(ChipError::SettingsLost);
        }
        on_bus(self.driver.read()).map(Code)
    }

    fn register(&mut self, register: Register) -> Result<u16, ChipError> {
        let mut bytes = [0; 2];
        on_bus(self.raw.write_read(self.address, &[register as u8], &mut bytes))?;
        Ok(u16::from_be_bytes(bytes))
    }
}
