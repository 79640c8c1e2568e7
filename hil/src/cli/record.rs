//! `hil record`.

use std::path::PathBuf;

use clap::Args;

use super::connect::ConnectOptions;
use crate::error::{Problem, Result, Status};
use crate::remote::{LOST_ROWS, POLL, Remote};
use crate::run::{Incident, catch_signals, interrupted};
use crate::serve::{Crier, Logbook};
use crate::telemetry::unwritable;

#[derive(Debug, Args)]
#[command(mut_arg("connect", |connect| connect.required(true)))]
pub(super) struct Arguments {
    #[command(flatten)]
    server: ConnectOptions,
    /// The file to write: CSV, or MCAP if it ends in .mcap
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// Stop after this long [default: at Ctrl-C, or when the rig is no longer served]
    #[arg(long, value_name = "SECONDS", value_parser = super::options::positive)]
    duration: Option<f64>,
}

pub(super) fn run(arguments: &Arguments) -> Result<Status> {
    let mut remote = arguments
        .server
        .connect()?
        .ok_or_else(|| Problem::new("there is no rig to record", "give --connect"))?;
    catch_signals()?;
    let mut logbook = Logbook::create(&arguments.out, remote.namespace())?;
    warn!("Recording {} to {}. Ctrl-C ends it.", remote.rig.name, arguments.out.display());
    let recorded = record(&mut remote, &mut logbook, arguments.duration.unwrap_or(f64::INFINITY));
    say!("{} rows over {:.2} s", logbook.rows, logbook.duration_s);
    let finished = logbook.finish().map_err(unwritable);
    let gaps = match remote.lost_rows {
        0 => Ok(()),
        lost => Err(format!("{lost} {LOST_ROWS}")),
    };
    Ok(match recorded.and(finished).and(gaps) {
        Ok(()) if interrupted() => Status::Interrupted,
        Ok(()) => Status::Passed,
        Err(fault) => {
            warn!("fault: {fault}");
            Status::RigFault
        }
    })
}

fn record(
    remote: &mut Remote,
    logbook: &mut Logbook,
    duration_s: f64,
) -> std::result::Result<(), String> {
    let mut crier = Crier::for_a_client(&remote.status);
    remote.listen().map_err(|fault: Incident| fault.message)?;
    while !interrupted() && logbook.duration_s < duration_s {
        match remote.poll(POLL) {
            Ok(rows) => logbook.add_rows(&rows).map_err(unwritable)?,
            // The server vented its rig before it went.
            Err(_) if remote.status.closing && remote.status.state.has_stopped() => break,
            Err(fault) => return Err(fault.message),
        }
        logbook.add_status(&remote.status);
        crier.tell(&remote.status);
    }
    Ok(())
}
