//! The PCA9685's registers, as the bus sees them.

use super::pwm_pins::{Output, PinDriver, PwmPins};
use crate::units::{Hertz, Nanos};

const MODE1: usize = 0x00;
const MODE2: usize = 0x01;
const SUBADR1: usize = 0x02;
const ALLCALLADR: usize = 0x05;
const LED0_ON_L: usize = 0x06;
const LED15_OFF_H: usize = 0x45;
const ALL_LED_ON_L: usize = 0xFA;
const ALL_LED_OFF_H: usize = 0xFD;
const PRE_SCALE: usize = 0xFE;

const RESTART: u8 = 1 << 7;
const EXTCLK: u8 = 1 << 6;
const AI: u8 = 1 << 5;
const SLEEP: u8 = 1 << 4;
/// The MODE1 bits that enable SUBADR1 to SUBADR3 and ALLCALLADR.
const ADDRESS_ENABLES: [u8; 4] = [1 << 3, 1 << 2, 1 << 1, 1];

const INVRT: u8 = 1 << 4;
const OCH: u8 = 1 << 3;
const OUTDRV: u8 = 1 << 2;
const OUTNE: u8 = 0b11;

const FULL: u8 = 1 << 4;
const OSCILLATOR_START: Nanos = 500_000;

#[derive(Debug)]
pub(crate) struct Pca9685 {
    pub address: u8,
    pub pins: PwmPins,
    oscillator: Hertz,
    registers: [u8; LED15_OFF_H + 1],
    prescale: u8,
    pointer: usize,
    oscillator_ready: Nanos,
    /// One bit for each LED register written since its output last loaded.
    written: u64,
    mode_written: bool,
}

impl Pca9685 {
    pub fn new(address: u8, oscillator: Hertz) -> Self {
        let mut registers = [0; LED15_OFF_H + 1];
        registers[..LED0_ON_L].copy_from_slice(&[0x11, 0x04, 0xE2, 0xE4, 0xE8, 0xE0]);
        registers[LED0_ON_L + 3..].iter_mut().step_by(4).for_each(|off_h| *off_h = FULL);
        Self {
            address,
            pins: PwmPins::default(),
            oscillator,
            registers,
            prescale: 0x1E,
            pointer: 0,
            oscillator_ready: 0,
            written: 0,
            mode_written: false,
        }
    }

    pub fn reset(&mut self) {
        let disabled = self.pins.disabled;
        *self = Self::new(self.address, self.oscillator);
        self.pins.disabled = disabled;
    }

    pub fn answers_to(&self, address: u8) -> bool {
        let shared = ADDRESS_ENABLES.iter().zip(&self.registers[SUBADR1..=ALLCALLADR]);
        address == self.address
            || shared.into_iter().any(|(enable, held)| self.mode1(*enable) && held >> 1 == address)
    }

    /// Returns whether every byte was acknowledged.
    pub fn write(&mut self, now: Nanos, bytes: &[u8]) -> bool {
        let Some((&pointer, data)) = bytes.split_first() else { return true };
        if (LED15_OFF_H + 1..ALL_LED_ON_L).contains(&usize::from(pointer)) {
            return false;
        }
        self.pointer = pointer.into();
        for &value in data {
            self.store(now, value);
            self.step_pointer();
        }
        true
    }

    pub fn read(&mut self, bytes: &mut [u8]) {
        for byte in bytes {
            *byte = match self.pointer {
                PRE_SCALE => self.prescale,
                register => self.registers.get(register).copied().unwrap_or(0),
            };
            self.step_pointer();
        }
    }

    /// One bit for each pin that [`Self::load_pins`] may change, at a STOP or before one.
    pub fn pins_to_load(&self, at_stop: bool) -> u16 {
        if self.mode_written { u16::MAX } else { self.loadable_outputs(at_stop) }
    }

    pub fn load_pins(&mut self, now: Nanos, at_stop: bool) {
        let loadable = self.loadable_outputs(at_stop);
        if loadable != 0 && self.mode1(RESTART) {
            self.registers[MODE1] &= !RESTART;
            self.mode_written = true;
        }
        if std::mem::take(&mut self.mode_written) {
            self.load_mode(now);
        }
        self.pins.restart_if_idle(now);
        for pin in (0..16).filter(|pin| loadable >> pin & 1 == 1) {
            self.written &= !(0xF << (4 * pin));
            self.pins.load(now, pin, self.output(pin));
        }
    }

    fn loadable_outputs(&self, at_stop: bool) -> u16 {
        let on_ack = self.registers[MODE2] & OCH != 0;
        if self.written == 0 || !(on_ack || at_stop) {
            return 0;
        }
        (0..16).fold(0, |loadable, pin| {
            let bytes = self.written >> (4 * pin) & 0xF;
            loadable | u16::from(if on_ack { bytes == 0xF } else { bytes != 0 }) << pin
        })
    }

    fn load_mode(&mut self, now: Nanos) {
        let mode2 = self.registers[MODE2];
        self.pins.driver = PinDriver {
            inverted: mode2 & INVRT != 0,
            totem_pole: mode2 & OUTDRV != 0,
            high_when_disabled: mode2 & OUTNE == 0b01,
        };
        // Nothing is wired to the EXTCLK pin, so selecting it stops the counter too.
        if self.mode1(SLEEP | RESTART | EXTCLK) {
            self.pins.halt();
        } else {
            let period = 4096e9 * (f64::from(self.prescale) + 1.0) / self.oscillator.0;
            self.pins.run(now.max(self.oscillator_ready), period as Nanos);
        }
    }

    fn output(&self, pin: usize) -> Output {
        let bytes = &self.registers[LED0_ON_L + 4 * pin..][..4];
        let count = |low: usize| u16::from_le_bytes([bytes[low], bytes[low + 1] & 0x0F]);
        if bytes[3] & FULL != 0 {
            Output::FullOff
        } else if bytes[1] & FULL != 0 {
            Output::FullOn { delay: count(0) }
        } else {
            Output::Pulse { on: count(0), off: count(2) }
        }
    }

    fn store(&mut self, now: Nanos, value: u8) {
        match self.pointer {
            MODE1 => self.store_mode1(now, value),
            MODE2 => {
                self.registers[MODE2] = value & 0x1F;
                self.mode_written = true;
            }
            register @ SUBADR1..=ALLCALLADR => self.registers[register] = value & 0xFE,
            register @ LED0_ON_L..=LED15_OFF_H => self.store_led(register - LED0_ON_L, value),
            register @ ALL_LED_ON_L..=ALL_LED_OFF_H => {
                (0..16).for_each(|pin| self.store_led(4 * pin + register - ALL_LED_ON_L, value));
            }
            PRE_SCALE if self.mode1(SLEEP) => self.prescale = value.max(3),
            _ => {}
        }
    }

    fn store_led(&mut self, offset: usize, value: u8) {
        self.registers[LED0_ON_L + offset] = if offset % 2 == 1 { value & 0x1F } else { value };
        self.written |= 1 << offset;
    }

    fn store_mode1(&mut self, now: Nanos, value: u8) {
        let (slept, sleeps) = (self.mode1(SLEEP), value & SLEEP != 0);
        let mut kept = self.registers[MODE1] & (RESTART | EXTCLK);
        match (slept, sleeps) {
            (true, true) => kept |= value & EXTCLK,
            (true, false) => self.oscillator_ready = now + OSCILLATOR_START,
            (false, true) if (0..16).any(|pin| self.output(pin) != Output::FullOff) => {
                kept |= RESTART;
            }
            (false, false) if now >= self.oscillator_ready => kept &= !(value & RESTART),
            _ => {}
        }
        self.registers[MODE1] = value & !(RESTART | EXTCLK) | kept;
        self.mode_written = true;
    }

    fn step_pointer(&mut self) {
        if self.mode1(AI) {
            self.pointer = match self.pointer {
                LED15_OFF_H | PRE_SCALE.. => MODE1,
                register => register + 1,
            };
        }
    }

    fn mode1(&self, any_of: u8) -> bool {
        self.registers[MODE1] & any_of != 0
    }
}
