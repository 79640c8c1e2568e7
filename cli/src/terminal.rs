//! Asks the person at the terminal, if there is one.

use std::io::IsTerminal;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::sync::{LazyLock, Mutex};
use std::time::Duration;

use bipneu_rig::{Operator, Reply, interrupted};

/// Lines typed at the terminal. A thread reads them, so that nothing else ever blocks on it.
static LINES: LazyLock<Mutex<Receiver<String>>> = LazyLock::new(|| {
    let (sender, lines) = mpsc::channel();
    // If the thread cannot start, the channel is closed, which counts as a closed terminal.
    let _ = std::thread::Builder::new().spawn(move || {
        std::io::stdin().lines().map_while(Result::ok).try_for_each(|line| sender.send(line))
    });
    Mutex::new(lines)
});

/// The operator at this process's terminal.
#[derive(Debug, Clone, Copy)]
pub struct Terminal;

impl Terminal {
    /// Asks a question, and waits for the answer. Returns `false` at once if no operator is
    /// present.
    pub fn confirms(self, question: &str) -> bool {
        if !self.is_present() {
            return false;
        }
        self.discard_replies();
        errln!("{question} [y/N]");
        loop {
            match read_reply(Duration::from_millis(50)) {
                Reply::NotYet if !interrupted() => {}
                reply => return reply == Reply::Yes,
            }
        }
    }
}

impl Operator for Terminal {
    fn is_present(&self) -> bool {
        // Reading the terminal from the background would freeze the process.
        let is_in_foreground =
            nix::unistd::tcgetpgrp(std::io::stdin()) == Ok(nix::unistd::getpgrp());
        is_in_foreground && std::io::stderr().is_terminal()
    }

    fn discard_replies(&self) {
        while matches!(self.reply(), Reply::Yes | Reply::Other) {}
    }

    fn ask_to_shut_off_air(&self) {
        errln!("Type y and Enter once the air supply is shut off.");
    }

    fn reply(&self) -> Reply {
        read_reply(Duration::ZERO)
    }
}

fn read_reply(timeout: Duration) -> Reply {
    match LINES.lock().ok().map(|lines| lines.recv_timeout(timeout)) {
        Some(Ok(line)) if matches!(line.trim().to_lowercase().as_str(), "y" | "yes") => Reply::Yes,
        Some(Ok(_)) => Reply::Other,
        Some(Err(RecvTimeoutError::Timeout)) => Reply::NotYet,
        Some(Err(RecvTimeoutError::Disconnected)) | None => Reply::Nobody,
    }
}
