//! Reads lines from standard input. Reading can be stopped, because a safe stop may need to ask the
//! operator a question.

use std::os::fd::AsFd;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags, poll};
use nix::sys::signal::{SigSet, Signal};

use crate::message::{MAX_BYTES, from_line, too_long};

const POLL_TIMEOUT_MS: u8 = 20;

pub(crate) struct Lines {
    is_over: Arc<AtomicBool>,
    /// The bytes read so far. Those before `start` have been consumed.
    buffer: Vec<u8>,
    start: usize,
    has_ended: bool,
}

impl Lines {
    pub fn until(is_over: Arc<AtomicBool>) -> Self {
        Self { is_over, buffer: Vec::new(), start: 0, has_ended: false }
    }

    /// Yields the numbers of each line that is not blank, or why the line is invalid. A valid line
    /// has at most `max_values` numbers.
    pub fn messages(self, max_values: usize) -> impl Iterator<Item = Result<Vec<f64>, String>> {
        self.filter_map(move |line| {
            line.map_or_else(|why| Some(Err(why)), |line| from_line(&line, max_values))
        })
    }

    fn read_more(&mut self) {
        // With SIGTTIN blocked, a read from the background fails instead of suspending the control
        // loop.
        let _ = SigSet::from(Signal::SIGTTIN).thread_block();
        let (input, mut bytes) = (std::io::stdin(), [0; 8192]);
        let ready = poll(&mut [PollFd::new(input.as_fd(), PollFlags::POLLIN)], POLL_TIMEOUT_MS);
        if ready == Ok(0) || self.is_over.load(Relaxed) {
            return;
        }
        match ready.and_then(|_| nix::unistd::read(&input, &mut bytes)) {
            Ok(count @ 1..) => self.buffer.extend(&bytes[..count]),
            Err(Errno::EINTR | Errno::EAGAIN) => {}
            _ => self.has_ended = true,
        }
    }
}

impl Iterator for Lines {
    /// The error says why a line was not read.
    type Item = Result<String, String>;

    fn next(&mut self) -> Option<Self::Item> {
        let mut is_too_long = false;
        while !self.is_over.load(Relaxed) {
            let rest = &self.buffer[self.start..];
            let end = rest.iter().position(|byte| matches!(byte, b'\n' | b'\r'));
            if let Some(end) = end.or(self.has_ended.then_some(rest.len())) {
                let line = String::from_utf8_lossy(&rest[..end]).into_owned();
                let is_nothing = rest.is_empty() && !is_too_long;
                self.start = self.buffer.len().min(self.start + end + 1);
                return (!is_nothing).then(|| if is_too_long { Err(too_long()) } else { Ok(line) });
            }
            is_too_long |= rest.len() > MAX_BYTES;
            self.buffer.drain(..if is_too_long { self.buffer.len() } else { self.start });
            self.start = 0;
            self.read_more();
        }
        None
    }
}
