//! `hil serve`.

use std::path::PathBuf;

use bipneu_cli::{FaultOption, LawOption, RigOptions, Status, refuse_overwriting_inputs};
use bipneu_formats::Result;
use bipneu_rig::{Laws, Run, catch_signals};
use clap::Args;

use super::listen::ListenOptions;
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
    arguments.record.iter().try_for_each(|out| {
        refuse_overwriting_inputs(out, rig.files.iter().map(PathBuf::as_path))
    })?;
    let summary = format!(
        "{}, a {} rig with {} channel(s)",
        rig.name,
        if rig.is_virtual() { "virtual" } else { "PHYSICAL" },
        rig.channels.len()
    );
    let (law, channels) = (arguments.law.find(laws)?, 1..=rig.channels.len());
    let faults = arguments.faults.parse(&rig)?;
    let run = Run::new(rig)
        .with_law(law)
        .with_channels(channels)
        .with_seed(arguments.rig.seed())
        .with_faults(faults);
    run.check_plant()?;
    let port = arguments.network.bind()?;
    catch_signals()?;
    let namespace = &arguments.network.namespace;
    let server =
        Server::new(run, laws, namespace, &arguments.recordings, arguments.record.as_deref())?;
    let endpoints = port.open(&server.hub)?;
    outln!("Serving {summary}. Ctrl-C vents it and exits.");
    outln!("  dashboard  {}\n{}", endpoints.url("http"), endpoints.lines());
    server.serve()
}
