//! The physical rig, in real time.

mod bus;
mod controllers;
mod gpio;
mod guard;
mod memory;
mod timing;

pub use bus::LinuxBus;
pub(super) use controllers::LinuxBuses;
pub use gpio::GpioChip;
pub use guard::{run_guard, run_guard_if_asked, set_guard_command};
pub use memory::MemoryLock;
pub use timing::{MonotonicClock, monotonic_time, raise_priority};

use std::fs::{File, TryLockError};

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
