//! Notices when a thread of RustDDS has ended.
//!
//! RustDDS 0.15 ends its threads when `epoll_wait` is interrupted, and Linux interrupts that call
//! whenever a stopped process continues (Ctrl-Z, then `fg`). The node then sends and receives
//! nothing. RustDDS does not report this, so its threads are looked up in `/proc`.

use std::fs;
use std::path::PathBuf;
use std::time::Duration;

const CHECK_PERIOD: Duration = Duration::from_millis(100);

/// The threads' folders in `/proc`. There are none on a system without `/proc`.
#[derive(Debug)]
pub(super) struct DdsThreads(Vec<PathBuf>);

impl DdsThreads {
    pub fn running() -> Self {
        let is_dds = |thread: &PathBuf| {
            fs::read_to_string(thread.join("comm")).is_ok_and(|name| name.starts_with("RustDDS"))
        };
        let threads = fs::read_dir("/proc/self/task").into_iter().flatten().flatten();
        Self(threads.map(|thread| thread.path()).filter(is_dds).collect())
    }

    pub fn without(mut self, others: &Self) -> Self {
        self.0.retain(|thread| !others.0.contains(thread));
        self
    }

    pub async fn wait_until_one_ends(&self) {
        while self.0.iter().all(|thread| thread.exists()) {
            tokio::time::sleep(CHECK_PERIOD).await;
        }
    }
}
