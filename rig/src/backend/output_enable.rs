//! An output-enable (OE) line that a controller shares with its back end.

use std::cell::RefCell;
use std::rc::Rc;

use embedded_hal::digital::{ErrorType, OutputPin};

struct Line<P> {
    pin: P,
    /// Whether the controller has enabled the outputs.
    is_enabled: bool,
    is_held_high: bool,
}

impl<P: OutputPin> Line<P> {
    fn write(&mut self) -> Result<(), P::Error> {
        self.pin.set_state((self.is_held_high || !self.is_enabled).into())
    }
}

/// Clones share the line. It is low only while the controller asks for that and it is not held high.
pub(super) struct OutputEnable<P>(Rc<RefCell<Line<P>>>);

impl<P: OutputPin> OutputEnable<P> {
    pub fn new(pin: P) -> Self {
        Self(Rc::new(RefCell::new(Line { pin, is_enabled: false, is_held_high: false })))
    }

    pub fn hold_high(&self, is_held: bool) {
        let mut line = self.0.borrow_mut();
        if std::mem::replace(&mut line.is_held_high, is_held) != is_held {
            let _ = line.write();
        }
    }

    /// Writes the level again, in case another process has changed it.
    pub fn refresh(&self) {
        let _ = self.0.borrow_mut().write();
    }

    fn set_enabled(&self, is_enabled: bool) -> Result<(), P::Error> {
        let mut line = self.0.borrow_mut();
        line.is_enabled = is_enabled;
        line.write()
    }
}

impl<P> Clone for OutputEnable<P> {
    fn clone(&self) -> Self {
        Self(Rc::clone(&self.0))
    }
}

impl<P: OutputPin> ErrorType for OutputEnable<P> {
    type Error = P::Error;
}

impl<P: OutputPin> OutputPin for OutputEnable<P> {
    fn set_low(&mut self) -> Result<(), P::Error> {
        self.set_enabled(true)
    }

    fn set_high(&mut self) -> Result<(), P::Error> {
        self.set_enabled(false)
    }
}
