//! `hil serve`.

use std::path::PathBuf;
use std::sync::Arc;

use clap::Args;

use super::listen::ListenOptions;
use super::options::{FaultOption, LawOption, RigOptions, keep_inputs};
use crate::error::{Result, Status};
use crate::laws::Laws;
use crate::run::{Run, catch_signals};
use crate::serve::Server;

#[derive(Debug, Args)]
pub(super) struct Arguments {
    #[command(flatten)]
    network: ListenOptions,
    /// Record everything to this file: CSV, or MCAP if it ends in .mcap
    #[arg(long, value_name = "FILE")]
    record: Option<PathBuf>,
    /// Where the recordings that clients start are kept
    #[arg(long, value_name = "DIR", default_value = "hil-recordings")]
    recordings: PathBuf,
    #[command(flatten)]
    faults: FaultOption,
    #[command(flatten)]
    law: LawOption,
    #[command(flatten)]
    rig: RigOptions,
}

pub(super) fn run(arguments: &Arguments, laws: &Laws) -> Result<Status> {
    let rig = arguments.rig.load()?;
    arguments
        .record
        .iter()
        .try_for_each(|out| keep_inputs(out, rig.files.iter().map(PathBuf::as_path)))?;
    let summary = format!(
        "{}, a {} rig with {} channel(s)",
        rig.name,
        if rig.is_virtual() { "virtual" } else { "PHYSICAL" },
        rig.channels.len()
    );
    let (law, channels) = (laws.find(arguments.law.name())?, (1..=rig.channels.len()).collect());
    let faults = arguments.faults.parse(&rig)?;
    let run = Run { faults, ..Run::scripted(Arc::new(rig), law, channels, arguments.rig.seed()) };
    run.check_plant()?;
    let port = arguments.network.bind()?;
    catch_signals()?;
    let namespace = &arguments.network.namespace;
    let server =
        Server::new(run, laws, namespace, &arguments.recordings, arguments.record.as_deref())?;
    let doors = port.open(&server.hub)?;
    say!("Serving {summary}. Ctrl-C vents it and ends.");
    say!("  dashboard  {}\n{}", doors.url("http"), doors.lines());
    server.serve()
}
