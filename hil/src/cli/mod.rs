//! The command line: one file for each command.

mod diff;
mod metrics;
mod options;
mod plot;
mod rig;
mod run;
mod test;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

use crate::error::Status;
use crate::laws::Laws;

const EXIT_STATUSES: &str = "Exit status: 0 passed; 1 a bound failed or files differ; 2 bad input, and no valve moved; \
                             3 a rig fault or a safety stop; 130 interrupted.";

/// Tests and drives a BiPneu pneumatic rig, virtual or physical. No default touches hardware.
#[derive(Debug, Parser)]
#[command(name = "hil", version, after_help = EXIT_STATUSES)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Debug, Subcommand)]
enum Command {
    /// Run Gherkin scenarios, by default the built-in ones, and write a report
    Test(test::Arguments),
    /// Track one reference, or drive the valves open loop
    Run(run::Arguments),
    /// Print the metrics of a telemetry file
    Metrics(metrics::Arguments),
    /// Plot telemetry files as SVG or PNG
    Plot(plot::Arguments),
    /// Show where two telemetry files part
    Diff(diff::Arguments),
    /// List the presets, or print a rig in full
    Rig(rig::Arguments),
}

pub(crate) fn main(laws: &Laws) -> ExitCode {
    let result = match Cli::parse().command {
        Command::Test(arguments) => test::run(&arguments, laws),
        Command::Run(arguments) => run::run(&arguments, laws),
        Command::Metrics(arguments) => metrics::run(&arguments),
        Command::Plot(arguments) => plot::run(&arguments),
        Command::Diff(arguments) => diff::run(&arguments),
        Command::Rig(arguments) => rig::run(&arguments),
    };
    let status = result.unwrap_or_else(|problem| {
        warn!("{}", problem.render());
        Status::BadInput
    });
    status.into()
}
