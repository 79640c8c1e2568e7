//! `hil run`.

use std::path::{Path, PathBuf};

use clap::Args;

use super::connect::ConnectOptions;
use super::options::{
    FaultOption, JsonOption, LawOption, RigOptions, keep_inputs, warn_of_overruled,
};
use crate::error::{Result, Status};
use crate::files::Table;
use crate::laws::Laws;
use crate::metrics;
use crate::program::{Drive, Playback, Program, Reference, play_afar, select_channels};
use crate::remote::Remote;
use crate::rig::DEFAULT_RIG;
use crate::run::{Outcome, Recorder, Run, catch_signals};
use crate::telemetry::TelemetryWriter;

#[derive(Debug, Args)]
#[command(mut_arg("faults", |faults| faults.conflicts_with("connect")))]
pub(super) struct Arguments {
    /// `multi-step`, `sine:HZ[:KPA]`, `steps:KPA,KPA…[:SECONDS]`, a table of times and pressures, or a Ctrl-P trajectory
    #[arg(long, value_name = "REF", required_unless_present = "drive")]
    reference: Option<String>,
    /// Open loop from a table of time_s, mode and duty_pct
    #[arg(long, value_name = "FILE", conflicts_with_all = ["reference", "repeat", "speed", "connect"])]
    drive: Option<PathBuf>,
    /// Such as 1,5-8 or all [default: 1, or one for each column of the table]
    #[arg(long, value_name = "LIST")]
    channels: Option<String>,
    #[command(flatten)]
    playback: Playback,
    #[command(flatten)]
    faults: FaultOption,
    /// Write the telemetry to this file: CSV, or MCAP if it ends in .mcap
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    #[command(flatten)]
    law: LawOption,
    #[command(flatten)]
    rig: RigOptions,
    #[command(flatten)]
    server: ConnectOptions,
    #[command(flatten)]
    output: JsonOption,
}

pub(super) fn run(arguments: &Arguments, laws: &Laws) -> Result<Status> {
    let remote = arguments.server.connect()?;
    let run = plan(arguments, laws, remote.as_ref())?;
    if let Some(out) = &arguments.out {
        let reference = arguments.reference.iter().map(Path::new).filter(|path| path.exists());
        keep_inputs(
            out,
            run.rig.files.iter().chain(&arguments.drive).map(PathBuf::as_path).chain(reference),
        )?;
    }
    catch_signals()?;
    let namespace = arguments.server.namespace_of(remote.as_ref());
    let is_live = remote.is_some() || !run.rig.is_virtual();
    let create = |path| TelemetryWriter::new(path, &namespace, is_live);
    let recorder =
        Recorder::new(arguments.out.as_deref().map(create).transpose()?).announcing(true);
    let outcome = match (remote, &run.program) {
        (Some(mut remote), Program::Track { signals, .. }) => run.execute_remote(
            &mut remote,
            &mut |session| play_afar(&run, signals, session),
            recorder,
        ),
        _ => run.execute(recorder)?,
    };
    if arguments.output.json {
        say!("{:#}", serde_json::json!(outcome));
    } else if outcome.timing.control_rate_hz > 0.0 {
        print(&outcome);
    }
    outcome.tell_its_end();
    Ok(outcome.status())
}

fn plan(arguments: &Arguments, laws: &Laws, remote: Option<&Remote>) -> Result<Run> {
    let rig = arguments.rig.load_or_borrow(DEFAULT_RIG, remote)?;
    let list = arguments.channels.as_deref();
    let (channels, program) = match &arguments.drive {
        Some(drive) => {
            let channels = select_channels(list.unwrap_or("1"), rig.channels.len())?;
            let table = Table::read(drive, arguments.playback.hints, Drive::LANDMARK)?;
            (channels, Program::Drive(Drive::from_table(&table)?))
        }
        None => Reference::played(
            arguments.reference.as_deref().unwrap_or_default(),
            arguments.playback,
        )?
        .assign(&rig, list)?,
    };
    warn_of_overruled(&rig, Some(&channels));
    let faults = arguments.faults.parse(&rig)?;
    let (law, seed) =
        (arguments.law.find(laws, remote, channels[0])?, arguments.rig.seed_of(remote));
    let run = Run { law, rig, channels, program, seed, faults };
    run.check_faults()?;
    Ok(run)
}

fn print(outcome: &Outcome) {
    let timing = &outcome.timing;
    say!(
        "{} on {}, seed {}",
        outcome.controller.as_deref().unwrap_or("open loop"),
        outcome.rig,
        outcome.seed
    );
    if outcome.controller.is_some() {
        say!("{}", metrics::table(&outcome.channels));
    }
    say!(
        "{:.2} s of rig time in {:.2} s; control at {:.1} Hz, bus load {:.1} %, {} missed deadlines",
        timing.run_s,
        timing.wall_s,
        timing.control_rate_hz,
        100.0 * timing.bus_load,
        timing.missed_deadlines
    );
    if timing.real_time_priority == Some(false) {
        say!("Real-time priority was not allowed; docs/raspberry-pi.md shows how to allow it.");
    }
}
