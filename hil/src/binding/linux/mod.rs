//! The physical rig, in real time.

mod bus;
mod guard;
mod lanes;
mod timing;

pub(crate) use bus::LinuxBus;
pub use guard::keep_watch;
pub(crate) use lanes::with_linux_bench;
pub(crate) use timing::{MonotonicClock, monotonic_time, raise_priority};

use std::fs::{File, TryLockError};

use linux_embedded_hal::CdevPin;
use linux_embedded_hal::gpio_cdev::{Chip, LineRequestFlags};

use crate::rig::Rig;
use crate::run::Incident;

fn unavailable(message: String) -> Incident {
    Incident::new("rig-unavailable", 0.0, message)
}

/// Keeps other `hil` processes off the rig. It locks the devices themselves, so it holds across
/// users and names, and ends with the process.
pub(crate) fn lock_rig(rig: &Rig) -> Result<Vec<File>, Incident> {
    let lock = |path: &str| {
        let device = File::options()
            .read(true)
            .write(true)
            .open(path)
            .map_err(|error| bus::cannot_open(path, &error))?;
        match device.try_lock() {
            Ok(()) => Ok(device),
            Err(TryLockError::WouldBlock) => Err(Incident::new(
                "rig-busy",
                0.0,
                format!(
                    "{path} is in use: another process holds its lock. Wait for that one, or stop it"
                ),
            )),
            Err(TryLockError::Error(error)) => {
                Err(unavailable(format!("cannot lock {path}: {error}. Check bus.device")))
            }
        }
    };
    rig.buses.iter().map(|bus| lock(&bus.bus.device)).collect()
}

/// An output starts high, which for OE means off.
pub(crate) fn gpio_pin(
    rig: &Rig,
    line: Option<u32>,
    is_output: bool,
) -> Result<Option<CdevPin>, Incident> {
    let (Some(line), chip) = (line, &rig.common.gpio_chip) else { return Ok(None) };
    let flags = if is_output { LineRequestFlags::OUTPUT } else { LineRequestFlags::INPUT };
    let handle = Chip::new(chip)
        .and_then(|mut chip| chip.get_line(line))
        .and_then(|line| line.request(flags, 1, "bipneu"));
    handle.and_then(CdevPin::new).map(Some).map_err(|error| {
        unavailable(format!("cannot use line {line} of {chip}: {error}. Check gpio.chip, the line's number, and that you are in the group gpio"))
    })
}
