//! `hil plant`.

use std::ffi::OsString;
use std::io;
use std::os::unix::process::ExitStatusExt;
use std::path::PathBuf;
use std::process::{Child, Command};
use std::time::{Duration, Instant};

use bipneu_cli::{FaultOption, RigOptions, Status};
use bipneu_formats::{Problem, Result};
use bipneu_rig::telemetry::TelemetryWriter;
use bipneu_rig::unstable::STOP_SIGNALS;
use clap::Args;
use nix::sys::signal::{Signal, kill, killpg};
use nix::unistd::{Pid, getpgrp};
use signal_hook::iterator::SignalsInfo;
use signal_hook::iterator::exfiltrator::WithRawSiginfo;

use crate::plant_devices::{PacedRig, Server};

const POLL: Duration = Duration::from_millis(10);
/// The plant runs this long after the command exits, to record the final state of the valves.
const RUN_AFTER_EXIT: Duration = Duration::from_millis(200);
/// The plant runs up to this long while a child of the command, such as a guard, has a device open.
const MAX_RUN_AFTER_EXIT: Duration = Duration::from_secs(2);

#[derive(Debug, Args)]
pub(super) struct Arguments {
    /// Write the plant's own telemetry to this CSV file
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    #[command(flatten)]
    faults: FaultOption,
    #[command(flatten)]
    rig: RigOptions,
    /// The program and its arguments. It finds /dev/i2c-200 and /dev/gpiochip200
    #[arg(last = true, required = true, value_name = "COMMAND")]
    command: Vec<OsString>,
}

/// The exit status is the command's.
pub(super) fn run(arguments: &Arguments) -> Result<u8> {
    let rig = arguments.rig.load()?;
    if !rig.is_virtual() {
        return Err(Problem::new(
            format!("{} is a physical rig", rig.name),
            "choose a virtual one, such as --rig full",
        ));
    }
    let faults = arguments.faults.parse(&rig)?;
    let mut file = arguments.out.as_deref().map(TelemetryWriter::create).transpose()?.map(Ok);
    let cannot_serve = |error: io::Error| {
        Problem::new(
            format!("cannot serve the plant: {error}"),
            "check that the temporary folder is writable",
        )
    };
    let mut signals = SignalsInfo::<WithRawSiginfo>::new(STOP_SIGNALS).map_err(cannot_serve)?;
    let server =
        Server::start(PacedRig::new(&rig, arguments.rig.seed(), &faults)?).map_err(cannot_serve)?;

    let mut command = Command::new(&arguments.command[0]);
    server.attach(command.args(&arguments.command[1..]));
    let mut child = command.spawn().map_err(|error| {
        Problem::new(
            format!("cannot run {}: {error}", arguments.command[0].display()),
            "check the command after `--`",
        )
    })?;
    let mut ended: Option<(Instant, u8)> = None;
    while ended.is_none_or(|(at, _)| {
        at.elapsed() < if server.is_in_use() { MAX_RUN_AFTER_EXIT } else { RUN_AFTER_EXIT }
    }) {
        std::thread::sleep(POLL);
        let rows = server.rig.take_rows();
        file = file.map(|file: io::Result<_>| {
            file.and_then(|mut file: TelemetryWriter| {
                rows.iter().try_for_each(|row| file.write(row)).map(|()| file)
            })
        });
        if ended.is_none() {
            for signal in signals.pending() {
                // A signal from the terminal already reaches the command, so it is not forwarded.
                if signal.si_code != nix::libc::SI_KERNEL || signal.si_signo == nix::libc::SIGHUP {
                    let _ = kill(
                        Pid::from_raw(child.id() as i32),
                        Signal::try_from(signal.si_signo).ok(),
                    );
                }
                // The plant cannot pause, and a paused command would never release the terminal.
                if signal.si_signo == nix::libc::SIGTSTP {
                    let _ = killpg(getpgrp(), Signal::SIGCONT);
                }
            }
            ended = exit_code(&mut child).map(|code| (Instant::now(), code));
        }
    }
    if let Some(Err(error)) = file.map(|file| file?.finish()) {
        tracing::error!("the plant's telemetry cannot be written: {error}. Check the disk");
        return Ok(Status::RigFault.into());
    }
    Ok(ended.map_or(Status::Failed.into(), |(_, code)| code))
}

/// The child's exit code as a shell reports it, or `None` while the child runs.
fn exit_code(child: &mut Child) -> Option<u8> {
    let Ok(status) = child.try_wait().transpose()? else { return Some(Status::Failed.into()) };
    Some(status.code().unwrap_or(128 + status.signal().unwrap_or(0)) as u8)
}
