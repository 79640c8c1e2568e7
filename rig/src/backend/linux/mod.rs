//! The physical rig, in real time.

mod bus;
mod controllers;
mod guard;
mod timing;

pub use bus::LinuxBus;
pub(super) use controllers::LinuxBuses;
pub use guard::run_guard_if_asked;
pub use timing::{MonotonicClock, monotonic_time, raise_priority};

use std::fs::{File, TryLockError};

use linux_embedded_hal::CdevPin;
use linux_embedded_hal::gpio_cdev::{Chip, LineRequestFlags};

use crate::config::Rig;
use crate::incident::{Incident, IncidentKind};

fn unavailable(message: String) -> Incident {
    Incident::new(IncidentKind::RigUnavailable, 0.0, message)
}

/// Stops other `hil` processes from using the rig. The locks are on the devices themselves, so they
/// work for any user and any path to a device. They end with the process.
pub fn lock_rig(rig: &Rig) -> Result<Vec<File>, Incident> {
    let lock = |path: &str| {
        let device = File::options()
            .read(true)
            .write(true)
            .open(path)
            .map_err(|error| bus::cannot_open(path, &error))?;
        match device.try_lock() {
            Ok(()) => Ok(device),
            Err(TryLockError::WouldBlock) => Err(Incident::new(
                IncidentKind::RigBusy,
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

/// Opens a GPIO line, if one is given. An output starts high, which on the output enable (OE) pin
/// means that the valves are off.
pub fn gpio_pin(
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
