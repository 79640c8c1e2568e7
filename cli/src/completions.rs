//! The `completions` subcommand.

use std::io::Write;

use clap::{Args, Command};
use clap_complete::Shell;

use crate::status::Status;

/// The arguments of `completions`.
#[derive(Debug, Args)]
pub struct CompletionOptions {
    /// The shell to print a script for
    shell: Shell,
}

impl CompletionOptions {
    /// Prints the completion script for `command`.
    pub fn print(&self, mut command: Command) -> Status {
        // The generator panics if it cannot write, so it writes to memory.
        let (name, mut script) = (command.get_name().to_owned(), Vec::new());
        clap_complete::generate(self.shell, &mut command, name, &mut script);
        std::io::stdout().write_all(&script).map_or(Status::Failed, |()| Status::Passed)
    }
}
