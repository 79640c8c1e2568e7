//! The person at the rig, if there is one.

use std::io::IsTerminal;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::sync::{LazyLock, Mutex};
use std::time::Duration;

use super::interrupted;

/// Lines typed at the terminal. A thread reads them, so that nothing else ever blocks on it.
static LINES: LazyLock<Mutex<Receiver<String>>> = LazyLock::new(|| {
    let (sender, lines) = mpsc::channel();
    // If it cannot start, the channel is closed, which counts as a closed terminal.
    let _ = std::thread::Builder::new().spawn(move || {
        std::io::stdin().lines().map_while(Result::ok).try_for_each(|line| sender.send(line))
    });
    Mutex::new(lines)
});

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Reply {
    NotYet,
    Yes,
    Other,
    /// The terminal closed, or there never was one.
    Nobody,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Operator {
    pub is_present: bool,
}

impl Operator {
    pub fn absent() -> Self {
        Self { is_present: false }
    }

    pub fn at_the_terminal() -> Self {
        // Reading the terminal from the background would freeze the process.
        let is_in_front = nix::unistd::tcgetpgrp(std::io::stdin()) == Ok(nix::unistd::getpgrp());
        Self { is_present: is_in_front && std::io::stderr().is_terminal() }
    }

    /// Drops what was typed before a question, which cannot be its answer.
    pub fn forget_replies(&self) {
        while matches!(self.reply(Duration::ZERO), Reply::Yes | Reply::Other) {}
    }

    pub fn reply(&self, patience: Duration) -> Reply {
        let line =
            self.is_present.then(|| LINES.lock().ok().map(|lines| lines.recv_timeout(patience)));
        match line.flatten() {
            Some(Ok(line)) if matches!(line.trim().to_lowercase().as_str(), "y" | "yes") => {
                Reply::Yes
            }
            Some(Ok(_)) => Reply::Other,
            Some(Err(RecvTimeoutError::Timeout)) => Reply::NotYet,
            Some(Err(RecvTimeoutError::Disconnected)) | None => Reply::Nobody,
        }
    }

    /// With nobody there, the answer is no at once.
    pub fn confirms(&self, question: &str) -> bool {
        if !self.is_present {
            return false;
        }
        self.forget_replies();
        warn!("{question} [y/N]");
        loop {
            match self.reply(Duration::from_millis(50)) {
                Reply::NotYet if !interrupted() => {}
                reply => return reply == Reply::Yes,
            }
        }
    }
}
