//! The words that started this program.

use std::ffi::OsString;
use std::sync::OnceLock;

static COMMAND_LINE: OnceLock<CommandLine> = OnceLock::new();

/// A program and its arguments.
#[derive(Debug, Clone)]
pub struct CommandLine {
    /// The words that start the program, such as `python -m bipneu`.
    pub program: Vec<OsString>,
    /// The words after those.
    pub arguments: Vec<OsString>,
}

impl CommandLine {
    /// The command line that was [set](Self::set), or else that of the process.
    pub fn get() -> &'static Self {
        COMMAND_LINE.get_or_init(|| {
            let mut words = std::env::args_os();
            Self { program: words.next().into_iter().collect(), arguments: words.collect() }
        })
    }

    /// For a program that runs inside an interpreter, whose own words differ. Only the first call counts.
    pub fn set(self) {
        COMMAND_LINE.get_or_init(|| self);
    }

    /// The words as clap takes them, with the program as one word.
    pub fn for_parser(&self) -> impl Iterator<Item = OsString> {
        [self.program.join(" ".as_ref())].into_iter().chain(self.arguments.clone())
    }
}
