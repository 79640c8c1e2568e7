//! When, where and on what a suite ran.

use bipneu_cli::CommandLine;
use bipneu_formats::{MEBIBYTE, Text};
use bipneu_rig::Rig;
use chrono::{DateTime, Local};

use crate::replay::quoted;

#[derive(Debug)]
pub(crate) struct Record {
    pub(super) started: DateTime<Local>,
    pub(super) host: String,
    pub(super) command: String,
    pub(super) note: Option<String>,
    /// The rig file and those that it extends, with their comments.
    pub(super) rig_files: Vec<Text>,
}

impl Record {
    /// Call it before the first run, as a rig file may be edited while a long suite runs.
    pub fn now(rig: &Rig, note: Option<String>) -> Self {
        let CommandLine { program, arguments } = CommandLine::get();
        let words: Vec<_> =
            program.iter().chain(arguments).map(|word| quoted(&word.to_string_lossy())).collect();
        // A pipe cannot be read twice. The report has every setting in any case.
        let files = rig.files.iter().filter(|path| path.is_file());
        Self {
            started: Local::now(),
            host: nix::unistd::gethostname().unwrap_or_default().to_string_lossy().into_owned(),
            command: words.join(" "),
            note,
            rig_files: files.filter_map(|path| Text::read(path, MEBIBYTE).ok()).collect(),
        }
    }
}
