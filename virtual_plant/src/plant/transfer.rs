//! Delivers a transfer to the chips, message by message, and advances the clock.

use super::{Plant, inputs_of};
use crate::bus::{BusError, Message};
use crate::chips::Ads1015;

const GENERAL_CALL: u8 = 0x00;
const SOFTWARE_RESET: u8 = 0x06;

impl Plant {
    /// One transfer: messages joined by repeated STARTs, then a STOP. The first error ends it.
    pub fn transfer<'a>(
        &mut self,
        messages: impl IntoIterator<Item = Message<'a>>,
    ) -> Result<(), BusError> {
        let started = self.now;
        self.advance_by(self.bus.overhead);
        let result = if self.bus.stuck {
            self.advance_by(self.bus.timeout);
            Err(BusError::Timeout)
        } else {
            let result = self.deliver(messages);
            self.advance_by(self.bus.stop());
            self.load_pins(true);
            result
        };
        self.bus.busy += self.now - started;
        result
    }

    fn deliver<'a>(
        &mut self,
        messages: impl IntoIterator<Item = Message<'a>>,
    ) -> Result<(), BusError> {
        let mut messages = messages.into_iter().peekable();
        while let Some(message) = messages.next() {
            self.advance_by(self.bus.addressing());
            match message {
                Message::Read(..) if messages.peek().is_some() => {
                    return Err(BusError::ReadNotLast);
                }
                _ if self.now < self.bus.nack_until => return Err(BusError::Nack),
                Message::Write(GENERAL_CALL, bytes) => self.general_call(bytes)?,
                Message::Write(address, bytes) => self.write(address, bytes)?,
                Message::Read(address, bytes) => self.read(address, bytes)?,
            }
        }
        Ok(())
    }

    fn general_call(&mut self, bytes: &[u8]) -> Result<(), BusError> {
        self.advance_by(self.bus.bytes(bytes.len().min(2)));
        match bytes {
            [] => {}
            [SOFTWARE_RESET] => {
                self.adcs.iter_mut().for_each(Ads1015::reset);
                (0..self.pwms.len()).for_each(|pwm| self.reset_pwm(pwm));
            }
            _ => return Err(BusError::Nack),
        }
        Ok(())
    }

    fn write(&mut self, address: u8, bytes: &[u8]) -> Result<(), BusError> {
        if let Some(adc) = self.adcs.iter().position(|adc| adc.address == address) {
            self.advance_by(self.bus.bytes(bytes.len()));
            self.adcs[adc].write(self.now, bytes);
            self.next_event = self.next_event.min(self.adcs[adc].single_shot_ends());
            return Ok(());
        }
        if !self.pwms.iter().any(|pwm| pwm.answers_to(address)) {
            return Err(BusError::Nack);
        }
        self.advance_by(self.bus.bytes(bytes.len()));
        let mut acknowledged = false;
        for pwm in self.pwms.iter_mut().filter(|pwm| pwm.answers_to(address)) {
            acknowledged |= pwm.write(self.now, bytes);
        }
        self.load_pins(false);
        acknowledged.then_some(()).ok_or(BusError::Nack)
    }

    fn read(&mut self, address: u8, bytes: &mut [u8]) -> Result<(), BusError> {
        if let Some(adc) = self.adcs.iter_mut().find(|adc| adc.address == address) {
            adc.read(self.now, bytes, inputs_of(address, &mut self.channels, &self.pwms));
        } else {
            // Chips that share an address answer together; the first chip's answer is used.
            self.pwms
                .iter_mut()
                .find(|pwm| pwm.answers_to(address))
                .ok_or(BusError::Nack)?
                .read(bytes);
        }
        self.advance_by(self.bus.bytes(bytes.len()));
        Ok(())
    }

    fn load_pins(&mut self, at_stop: bool) {
        for pwm in 0..self.pwms.len() {
            let outputs = self.pwms[pwm].pins_to_load(at_stop);
            if outputs != 0 {
                // An idle counter restarts, which moves the edges of every output.
                let is_idle = self.pwms[pwm].pins.is_idle(self.now);
                self.catch_up(pwm, if is_idle { u16::MAX } else { outputs });
                self.pwms[pwm].load_pins(self.now, at_stop);
            }
        }
    }
}
