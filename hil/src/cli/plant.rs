//! `hil plant`.

use std::ffi::OsString;
use std::io;
use std::os::unix::process::ExitStatusExt;
use std::path::PathBuf;
use std::process::{Child, Command, ExitCode};
use std::time::{Duration, Instant};

use clap::Args;
use nix::sys::signal::{Signal, kill, killpg};
use nix::unistd::{Pid, getpgrp};
use signal_hook::iterator::SignalsInfo;
use signal_hook::iterator::exfiltrator::WithRawSiginfo;

use super::options::{FaultOption, RigOptions};
use crate::error::{Problem, Result, Status};
use crate::plant_devices::{PacedRig, Server};
use crate::run::STOP_SIGNALS;
use crate::telemetry::TelemetryWriter;

const POLL: Duration = Duration::from_millis(10);
/// The rig outlives the command by this much, to record how its valves were left.
const AFTERMATH: Duration = Duration::from_millis(200);
/// And by up to this much while a process that it started, such as a guard, has a device open.
const LONGEST_AFTERMATH: Duration = Duration::from_secs(2);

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
pub(super) fn run(arguments: &Arguments) -> Result<ExitCode> {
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
    let mut ended: Option<(Instant, ExitCode)> = None;
    while ended.is_none_or(|(at, _)| {
        at.elapsed() < if server.is_in_use() { LONGEST_AFTERMATH } else { AFTERMATH }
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
                // What the terminal sends reaches the command by itself.
                if signal.si_code != nix::libc::SI_KERNEL || signal.si_signo == nix::libc::SIGHUP {
                    let _ = kill(
                        Pid::from_raw(child.id() as i32),
                        Signal::try_from(signal.si_signo).ok(),
                    );
                }
                // The plant cannot pause, and a paused command would keep the terminal for good.
                if signal.si_signo == nix::libc::SIGTSTP {
                    let _ = killpg(getpgrp(), Signal::SIGCONT);
                }
            }
            ended = exit_code(&mut child).map(|code| (Instant::now(), code));
        }
    }
    if let Some(Err(error)) = file.map(|file| file?.finish()) {
        warn!("fault: the plant's telemetry cannot be written: {error}. Check the disk");
        return Ok(Status::RigFault.into());
    }
    Ok(ended.map_or(ExitCode::FAILURE, |(_, code)| code))
}

/// As a shell reports it.
fn exit_code(child: &mut Child) -> Option<ExitCode> {
    let Ok(status) = child.try_wait().transpose()? else { return Some(ExitCode::FAILURE) };
    Some(ExitCode::from(status.code().unwrap_or(128 + status.signal().unwrap_or(0)) as u8))
}
