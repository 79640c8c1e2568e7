//! The ADS1015's registers and its conversions. The ALERT pin is not wired, so it is not modelled.
//! The ADS1115 has the same registers, with lower rates and 16-bit results.

use crate::units::{NEVER, Nanos, Volts};

const CONVERSION: usize = 0;
const CONFIG: usize = 1;
const POWER_ON: [u16; 4] = [0x0000, 0x8583, 0x8000, 0x7FFF];
const OS: u16 = 1 << 15;
const SINGLE_SHOT: u16 = 1 << 8;
const WAKE_UP: Nanos = 25_000;

/// For 12-bit results.
const MILLIVOLTS_PER_CODE: [f64; 8] = [3.0, 2.0, 1.0, 0.5, 0.25, 0.125, 0.125, 0.125];
const DIFFERENTIAL_PAIRS: [(u8, u8); 4] = [(0, 1), (0, 3), (1, 3), (2, 3)];

/// A type of analogue-to-digital converter (ADC).
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum AdcPart {
    /// 12 bits, at up to 3300 samples/s.
    #[default]
    Ads1015,
    /// 16 bits, at up to 860 samples/s.
    Ads1115,
}

impl AdcPart {
    /// Every type.
    pub const ALL: &[Self] = &[Self::Ads1015, Self::Ads1115];

    /// The name in rig files.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Ads1015 => "ads1015",
            Self::Ads1115 => "ads1115",
        }
    }

    fn samples_per_second(self) -> [f64; 8] {
        match self {
            Self::Ads1015 => [128.0, 250.0, 490.0, 920.0, 1600.0, 2400.0, 3300.0, 3300.0],
            Self::Ads1115 => [8.0, 16.0, 32.0, 64.0, 128.0, 250.0, 475.0, 860.0],
        }
    }

    /// The conversion register for an input that is given in 12-bit codes.
    fn register(self, codes: f64) -> u16 {
        match self {
            Self::Ads1015 => ((codes.round().clamp(-2048.0, 2047.0) as i16) << 4) as u16,
            Self::Ads1115 => (16.0 * codes).round() as i16 as u16,
        }
    }
}

/// A conversion keeps the settings that it started with.
#[derive(Debug, Clone, Copy)]
struct Conversion {
    config: u16,
    ends: Nanos,
}

#[derive(Debug)]
pub(crate) struct Ads1015 {
    pub address: u8,
    part: AdcPart,
    periods: [Nanos; 8],
    registers: [u16; 4],
    pointer: usize,
    running: Option<Conversion>,
    /// Thousands of continuous results are never read, so a result is computed only when needed.
    finished: Option<Conversion>,
}

impl Ads1015 {
    pub fn new(address: u8, part: AdcPart, time_scale: f64) -> Self {
        let periods = part.samples_per_second().map(|rate| (time_scale * 1e9 / rate) as Nanos);
        Self {
            address,
            part,
            periods,
            registers: POWER_ON,
            pointer: 0,
            running: None,
            finished: None,
        }
    }

    pub fn reset(&mut self) {
        *self = Self { registers: POWER_ON, pointer: 0, running: None, finished: None, ..*self };
    }

    pub fn write(&mut self, now: Nanos, bytes: &[u8]) {
        let Some((pointer, data)) = bytes.split_first() else { return };
        self.pointer = usize::from(pointer & 0b11);
        let [high, low, ..] = *data else { return };
        let value = u16::from_be_bytes([high, low]);
        match self.pointer {
            CONVERSION => {}
            CONFIG => self.configure(now, value),
            threshold => self.registers[threshold] = value,
        }
    }

    /// `input` gives the voltage on one input at a time that is not later than `now`.
    pub fn read(&mut self, now: Nanos, bytes: &mut [u8], input: impl FnMut(u8, Nanos) -> Volts) {
        let value = match self.pointer {
            CONVERSION => self.result(now, input),
            CONFIG => {
                self.catch_up(now);
                self.registers[CONFIG] & !OS | if self.running.is_some() { 0 } else { OS }
            }
            threshold => self.registers[threshold],
        };
        // After its two bytes the chip lets the data line (SDA) float high.
        let sent = value.to_be_bytes().into_iter().chain(std::iter::repeat(0xFF));
        bytes.iter_mut().zip(sent).for_each(|(byte, value)| *byte = value);
    }

    /// The time at which [`Self::result`] must be called, because a single shot may be read long after
    /// its input has changed.
    pub fn single_shot_ends(&self) -> Nanos {
        self.running.filter(|_| !self.is_continuous()).map_or(NEVER, |conversion| conversion.ends)
    }

    pub fn result(&mut self, now: Nanos, mut input: impl FnMut(u8, Nanos) -> Volts) -> u16 {
        self.catch_up(now);
        if let Some(Conversion { config, ends }) = self.finished.take() {
            let mux = field(config, 12);
            let volts = match DIFFERENTIAL_PAIRS.get(mux) {
                Some(&(plus, minus)) => input(plus, ends).0 - input(minus, ends).0,
                None => input(mux as u8 - 4, ends).0,
            };
            let codes = volts * 1e3 / MILLIVOLTS_PER_CODE[field(config, 9)];
            self.registers[CONVERSION] = self.part.register(codes);
        }
        self.registers[CONVERSION]
    }

    fn configure(&mut self, now: Nanos, config: u16) {
        self.catch_up(now);
        self.registers[CONFIG] = config;
        if self.running.is_none() && (self.is_continuous() || config & OS != 0) {
            self.running = Some(Conversion { config, ends: now + WAKE_UP + self.period() });
        }
    }

    fn catch_up(&mut self, now: Nanos) {
        let Some(ended) = self.running.take_if(|conversion| conversion.ends <= now) else { return };
        self.finished = Some(ended);
        if self.is_continuous() {
            let (config, period) = (self.registers[CONFIG], self.period());
            let last_end = now - (now - ended.ends) % period;
            if last_end > ended.ends {
                self.finished = Some(Conversion { config, ends: last_end });
            }
            self.running = Some(Conversion { config, ends: last_end + period });
        }
    }

    fn is_continuous(&self) -> bool {
        self.registers[CONFIG] & SINGLE_SHOT == 0
    }

    fn period(&self) -> Nanos {
        self.periods[field(self.registers[CONFIG], 5)]
    }
}

/// The fields for the input (MUX), the gain (PGA) and the data rate (DR) are three bits each.
fn field(config: u16, lowest_bit: u32) -> usize {
    usize::from(config >> lowest_bit & 0b111)
}
