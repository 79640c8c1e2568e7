//! The plant behind the `embedded-hal` traits.

use std::{cell::RefCell, convert::Infallible, rc::Rc, time::Duration};

use embedded_hal::delay::DelayNs;
use embedded_hal::digital::{self, InputPin, OutputPin};
use embedded_hal::i2c::{self, I2c, Operation};

use crate::bus::{BusError, Message};
use crate::plant::Plant;

/// A handle to a plant, usable as its I²C bus and as a delay in its time. Clones share the plant.
#[derive(Debug, Clone)]
pub struct SharedPlant(Rc<RefCell<Plant>>);

impl SharedPlant {
    /// Takes ownership of the plant.
    pub fn new(plant: Plant) -> Self {
        Self(Rc::new(RefCell::new(plant)))
    }

    /// Calls `visit` with the plant.
    ///
    /// # Panics
    /// If `visit` uses a handle to the same plant.
    pub fn with<T>(&self, visit: impl FnOnce(&mut Plant) -> T) -> T {
        visit(&mut self.0.borrow_mut())
    }

    /// The line to the PWM chips' output-enable (OE) pins.
    pub fn output_enable_pin(&self) -> OutputEnablePin {
        OutputEnablePin(self.clone())
    }

    /// The line from the emergency stop.
    pub fn emergency_stop_pin(&self) -> EmergencyStopPin {
        EmergencyStopPin(self.clone())
    }
}

impl i2c::ErrorType for SharedPlant {
    type Error = BusError;
}

impl I2c for SharedPlant {
    /// As on a Raspberry Pi, adjacent writes are not merged: each gets its own START.
    fn transaction(
        &mut self,
        address: u8,
        operations: &mut [Operation<'_>],
    ) -> Result<(), BusError> {
        let messages = operations.iter_mut().map(|operation| match operation {
            Operation::Write(bytes) => Message::Write(address, bytes),
            Operation::Read(bytes) => Message::Read(address, bytes),
        });
        self.with(|plant| plant.transfer(messages))
    }
}

impl DelayNs for SharedPlant {
    fn delay_ns(&mut self, ns: u32) {
        self.with(|plant| plant.advance_to(plant.now() + Duration::from_nanos(ns.into())));
    }
}

/// The output-enable line, which is active low: high switches every PWM output off.
#[derive(Debug, Clone)]
pub struct OutputEnablePin(SharedPlant);

impl digital::ErrorType for OutputEnablePin {
    type Error = Infallible;
}

impl OutputPin for OutputEnablePin {
    fn set_low(&mut self) -> Result<(), Infallible> {
        self.0.with(|plant| plant.set_output_enable_pin(false));
        Ok(())
    }

    fn set_high(&mut self) -> Result<(), Infallible> {
        self.0.with(|plant| plant.set_output_enable_pin(true));
        Ok(())
    }
}

/// The emergency stop: a normally closed contact to ground with a pull-up, so high once pressed.
#[derive(Debug, Clone)]
pub struct EmergencyStopPin(SharedPlant);

impl digital::ErrorType for EmergencyStopPin {
    type Error = Infallible;
}

impl InputPin for EmergencyStopPin {
    fn is_high(&mut self) -> Result<bool, Infallible> {
        Ok(self.0.with(|plant| plant.emergency_stop_pressed()))
    }

    fn is_low(&mut self) -> Result<bool, Infallible> {
        self.is_high().map(|high| !high)
    }
}
