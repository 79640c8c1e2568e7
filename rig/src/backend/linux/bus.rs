//! A Linux I²C bus.

use std::cell::{Cell, RefCell};
use std::io;
use std::os::fd::AsRawFd;
use std::rc::Rc;
use std::time::{Duration, Instant};

use embedded_hal::i2c::{ErrorType, I2c, Operation};
use linux_embedded_hal::I2CError;
use linux_embedded_hal::i2cdev::core::{I2CMessage, I2CTransfer};
use linux_embedded_hal::i2cdev::linux::{LinuxI2CBus, LinuxI2CMessage};

use crate::incident::Incident;

const I2C_TIMEOUT: u16 = 0x0702;

/// Clones share one open device. `linux_embedded_hal::I2cdev` would reopen it at each change of address.
#[derive(Clone)]
pub struct LinuxBus {
    device: Rc<RefCell<LinuxI2CBus>>,
    busy: Rc<Cell<Duration>>,
}

impl LinuxBus {
    /// `timeout` is how long a stuck bus may block. It applies to every user of the bus. Linux's
    /// default is 1 s.
    #[allow(unsafe_code)]
    pub fn open(path: &str, timeout: Option<Duration>) -> Result<Self, Incident> {
        let device = LinuxI2CBus::new(path).map_err(|error| cannot_open(path, &error.into()))?;
        if let Some(timeout) = timeout {
            let tens_of_ms = timeout.as_millis().div_ceil(10) as nix::libc::c_ulong;
            // SAFETY: this request takes a plain number, and touches no memory of ours.
            if unsafe { nix::libc::ioctl(device.as_raw_fd(), I2C_TIMEOUT.into(), tens_of_ms) } < 0 {
                return Err(super::unavailable(format!(
                    "{path} is not an I²C bus. Check bus.device"
                )));
            }
        }
        Ok(Self { device: Rc::new(RefCell::new(device)), busy: Rc::default() })
    }

    /// The time spent in transfers so far.
    pub fn busy(&self) -> Duration {
        self.busy.get()
    }
}

pub(super) fn cannot_open(path: &str, error: &io::Error) -> Incident {
    let remedy = match error.kind() {
        io::ErrorKind::PermissionDenied => "Add yourself to the group i2c, and log in again",
        _ => "Enable I²C as docs/raspberry-pi.md describes, or correct bus.device",
    };
    super::unavailable(format!("cannot open {path}: {error}. {remedy}"))
}

impl ErrorType for LinuxBus {
    type Error = I2CError;
}

impl I2c for LinuxBus {
    fn transaction(
        &mut self,
        address: u8,
        operations: &mut [Operation<'_>],
    ) -> Result<(), I2CError> {
        fn message<'a>(address: u8, operation: &'a mut Operation<'_>) -> LinuxI2CMessage<'a> {
            let message = match operation {
                Operation::Write(bytes) => LinuxI2CMessage::write(bytes),
                Operation::Read(bytes) => LinuxI2CMessage::read(bytes),
            };
            message.with_address(address.into())
        }
        let (started, mut device) = (Instant::now(), self.device.borrow_mut());
        // The drivers use only the first two forms, which need no allocation.
        let result = match operations {
            [only] => device.transfer(&mut [message(address, only)]),
            [first, second] => {
                device.transfer(&mut [message(address, first), message(address, second)])
            }
            many => device.transfer(
                &mut many
                    .iter_mut()
                    .map(|operation| message(address, operation))
                    .collect::<Vec<_>>(),
            ),
        };
        self.busy.set(self.busy.get() + started.elapsed());
        result.map(drop).map_err(Into::into)
    }
}
