//! Keeps the process in RAM, so that the control loop never waits for a page from the SD card.

use nix::errno::Errno;
use nix::sys::mman::{MlockAllFlags, mlockall, munlockall};

/// The process's memory is locked until this value is dropped.
pub struct MemoryLock {
    /// `false` if the program had locked memory before. Its locks are then left as they are.
    is_ours: bool,
}

impl MemoryLock {
    /// Locks the memory that the process has now. Later allocations are not locked, because they
    /// would fail once they reach the user's limit on locked memory.
    pub fn request() -> Result<Self, Errno> {
        let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
        let locked_kb = status.lines().find_map(|line| line.strip_prefix("VmLck:"));
        let is_ours = locked_kb.is_none_or(|size| size.trim_start().starts_with('0'));
        if is_ours {
            mlockall(MlockAllFlags::MCL_CURRENT)?;
        }
        Ok(Self { is_ours })
    }
}

impl Drop for MemoryLock {
    fn drop(&mut self) {
        if self.is_ours {
            let _ = munlockall();
        }
    }
}
