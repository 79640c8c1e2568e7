//! `teleop`: converts a stream of lengths to pressures, and drives a rig with them.
//!
//! The program is a library so that the Python package can carry it. It has no interface for other users.

#[macro_use]
extern crate bipneu_cli;

mod calibrate;
mod calibration_sequence;
mod decoder;
mod display;
mod follow;
mod inbox;
mod length_tracker;
mod lines;
mod message;
mod rig_handle;
mod sources;

use bipneu_cli::{CommandLine, CompletionOptions, VerboseOption, conclude};
use clap::{CommandFactory, Parser, Subcommand};

const EXIT_STATUSES: &str = "Exit status: 0 done; 1 a length was not reached, or a calibration is incomplete; \
                             2 bad input, and no valve moved; 3 a rig fault or a safety stop; 130 interrupted.";

/// Makes bellows follow lengths from SOFA or any other source. Try: echo 40 | teleop --source stdin
#[derive(Debug, Parser)]
#[command(name = "teleop", version, after_help = EXIT_STATUSES)]
#[command(args_conflicts_with_subcommands = true, subcommand_negates_reqs = true)]
struct Cli {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    follow: follow::Arguments,
    #[command(flatten)]
    log: VerboseOption,
}

#[derive(Debug, Subcommand)]
enum Command {
    /// Step through pressures, measure the length at each, and write the table for --map
    Calibrate(Box<calibrate::Arguments>),
    /// Print a script that completes commands in your shell
    Completions(CompletionOptions),
}

/// Runs the command line, and returns the exit status.
#[doc(hidden)]
pub fn main() -> u8 {
    bipneu_cli::init();
    let cli = Cli::parse_from(CommandLine::get().for_parser());
    cli.log.start_logging();
    conclude(match cli.command {
        None => follow::run(&cli.follow),
        Some(Command::Calibrate(arguments)) => calibrate::run(&arguments),
        Some(Command::Completions(options)) => Ok(options.print(Cli::command())),
    })
}
