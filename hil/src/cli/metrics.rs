//! `hil metrics`.

use std::path::PathBuf;

use clap::Args;

use super::options::JsonOption;
use crate::error::{Result, Status};
use crate::files::Hints;
use crate::metrics::{measure_file, table};
use crate::program::{Playback, Reference};
use crate::telemetry::Telemetry;

#[derive(Debug, Args)]
pub(super) struct Arguments {
    /// A telemetry file
    file: PathBuf,
    /// Take the windows from this reference [default: those that the file marks]
    #[arg(long, value_name = "REF")]
    reference: Option<String>,
    #[command(flatten)]
    playback: Playback,
    #[command(flatten)]
    output: JsonOption,
}

pub(super) fn run(arguments: &Arguments) -> Result<Status> {
    // The file's options are the reference's if that is a file, and else the telemetry's.
    let mut playback = arguments.playback;
    let is_file =
        arguments.reference.as_deref().is_some_and(|name| std::path::Path::new(name).exists());
    let hints = if is_file { Hints::default() } else { std::mem::take(&mut playback.hints) };
    let reference =
        arguments.reference.as_deref().map(|name| Reference::played(name, playback)).transpose()?;
    let channels = measure_file(&Telemetry::read(&arguments.file, hints)?, reference.as_ref())?;
    if arguments.output.json {
        say!("{:#}", serde_json::json!({ "channels": channels }));
    } else {
        say!("{}", table(&channels));
    }
    Ok(Status::Passed)
}
