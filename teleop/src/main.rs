//! `teleop`: lengths in, pressures out.

mod calibrate;
mod display;
mod follow;
mod inbox;
mod lines;
mod meaning;
mod message;
mod puppet;
mod sources;
mod survey;

use std::process::ExitCode;

use bipneu_hil::unstable::{conclude, keep_watch};
use clap::{Parser, Subcommand};

const EXIT_STATUSES: &str = "Exit status: 0 done; 1 a length was not reached, or a calibration is incomplete; \
                             2 bad input, and no valve moved; 3 a rig fault or a safety stop; 130 interrupted.";

/// Has bellows follow lengths from SOFA or any other source. Try: echo 40 | teleop --source stdin
#[derive(Debug, Parser)]
#[command(name = "teleop", version, after_help = EXIT_STATUSES)]
#[command(args_conflicts_with_subcommands = true, subcommand_negates_reqs = true)]
struct Cli {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    follow: follow::Arguments,
}

#[derive(Debug, Subcommand)]
enum Command {
    /// Step through pressures, take the length at each, and write the table for --map
    Calibrate(Box<calibrate::Arguments>),
    /// Started by a run on a physical rig, to shut the valves if that run dies
    #[command(hide = true)]
    Guard { chips: Vec<String> },
}

fn main() -> ExitCode {
    let cli = Cli::parse();
    conclude(match cli.command {
        None => follow::run(&cli.follow),
        Some(Command::Calibrate(arguments)) => calibrate::run(&arguments),
        Some(Command::Guard { chips }) => Ok(keep_watch(&chips)),
    })
}
