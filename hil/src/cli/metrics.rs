//! `hil metrics`.

use std::path::PathBuf;

use clap::Args;

use super::options::JsonOption;
use crate::error::{Result, Status};
use crate::metrics::{measure_file, table};
use crate::program::Reference;
use crate::telemetry::Telemetry;

#[derive(Debug, Args)]
pub(super) struct Arguments {
    /// A telemetry file
    file: PathBuf,
    /// Take the windows from this reference [default: those that the file marks]
    #[arg(long, value_name = "REF")]
    reference: Option<String>,
    #[command(flatten)]
    output: JsonOption,
}

pub(super) fn run(arguments: &Arguments) -> Result<Status> {
    let reference = arguments.reference.as_deref().map(Reference::parse).transpose()?;
    let channels = measure_file(&Telemetry::read(&arguments.file)?, reference.as_ref())?;
    if arguments.output.json {
        say!("{:#}", serde_json::json!({ "channels": channels }));
    } else {
        say!("{}", table(&channels));
    }
    Ok(Status::Passed)
}
