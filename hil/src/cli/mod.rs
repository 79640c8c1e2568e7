//! The command line: one file for each command, and the options that they share.

mod balance;
mod batch_options;
mod bode;
mod campaign;
mod compare;
mod diff;
mod doctor;
mod identify;
mod listen;
mod metrics;
mod metrics_table;
mod plant;
mod plot;
mod record;
mod rig;
mod run;
mod serve;
mod steps;
mod sweep;
mod test;
mod vent;

use bipneu_cli::{CommandLine, CompletionOptions, VerboseOption, conclude, refuse};
use bipneu_formats::Result;
use bipneu_rig::{Laws, NamedLaw};
use clap::{ArgMatches, CommandFactory, FromArgMatches, Parser, Subcommand};

const EXIT_STATUSES: &str = "Exit status: 0 passed; 1 a bound failed, files differ, a calibration is incomplete or the ball was lost; 2 bad input, and no valve moved; \
                             3 a rig fault or a safety stop; 130 interrupted.";

/// Tests and drives a BiPneu pneumatic rig, virtual or physical. No default touches hardware.
#[derive(Debug, Parser)]
#[command(name = "hil", version, after_help = EXIT_STATUSES)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    log: VerboseOption,
}

#[derive(Debug, Subcommand)]
enum Command {
    /// Run Gherkin scenarios, by default the built-in ones, and write a report
    Test(test::Arguments),
    /// List the steps that a scenario can use
    Steps(steps::Arguments),
    /// Track one reference, or drive the valves open loop
    Run(run::Arguments),
    /// Measure the closed loop's frequency response, and its bandwidth
    Bode(bode::Arguments),
    /// Serve a rig to live clients: a dashboard, rosbridge and ROS 2
    Serve(serve::Arguments),
    /// Record the telemetry of a served rig
    Record(record::Arguments),
    /// Print the metrics of a telemetry file
    Metrics(metrics::Arguments),
    /// Plot telemetry files as SVG or PNG
    Plot(plot::Arguments),
    /// Show where two telemetry files differ
    Diff(diff::Arguments),
    /// List the presets, or print a rig in full
    Rig(rig::Arguments),
    /// Compare the control laws with each other, and with the paper's result tables
    Compare(compare::Arguments),
    /// Run laws over ranges of rig keys and over seeds, to tune them or to find their worst case
    Sweep(sweep::Arguments),
    /// Measure channels, and write a rig file with their models
    Identify(identify::Arguments),
    /// Balance a ball on a plate that three bellows carry
    Balance(Box<balance::Arguments>),
    /// Bring loads to 0 kPa, whatever they hold
    Vent(vent::Arguments),
    /// Check a rig's wiring and health
    Doctor(doctor::Arguments),
    /// Run any program with a virtual rig, in real time, at /dev/i2c-200
    Plant(plant::Arguments),
    /// Check the safety promises on random plants, references and faults
    Campaign(campaign::Arguments),
    /// Print a script that completes commands in your shell
    Completions(CompletionOptions),
}

/// Loads a law that is not built in. `None` means that the name is not of the loader's kind.
pub type LawLoader<'a> = &'a dyn Fn(&str) -> Option<Result<NamedLaw>>;

/// Only the command line loads laws, so a client of `hil serve` cannot make it run a file.
fn load_laws(laws: &mut Laws, command: &ArgMatches, load: LawLoader) -> Result<()> {
    let values = |id| command.try_get_many::<String>(id).ok().flatten().into_iter().flatten();
    // A served rig has its own laws.
    if values("connect").next().is_none() {
        for law in values("controller").chain(values("controllers")).filter_map(|name| load(name)) {
            laws.insert(law?);
        }
    }
    Ok(())
}

/// Returns the exit status.
pub(crate) fn main(mut laws: Laws, load: LawLoader) -> u8 {
    bipneu_cli::init();
    let matches = Cli::command().get_matches_from(CommandLine::get().for_parser());
    let cli = Cli::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    cli.log.start_logging();
    if let Some((_, command)) = matches.subcommand()
        && let Err(problem) = load_laws(&mut laws, command, load)
    {
        return refuse(problem);
    }
    let laws = &laws;
    let result = match cli.command {
        Command::Test(arguments) => test::run(&arguments, laws),
        Command::Steps(arguments) => Ok(steps::run(&arguments)),
        Command::Bode(arguments) => bode::run(&arguments, laws),
        Command::Run(arguments) => run::run(&arguments, laws),
        Command::Serve(arguments) => serve::run(&arguments, laws),
        Command::Record(arguments) => record::run(&arguments),
        Command::Metrics(arguments) => metrics::run(&arguments),
        Command::Plot(arguments) => plot::run(&arguments),
        Command::Diff(arguments) => diff::run(&arguments),
        Command::Rig(arguments) => rig::run(&arguments),
        Command::Compare(arguments) => compare::run(&arguments, laws),
        Command::Sweep(arguments) => sweep::run(&arguments, laws),
        Command::Identify(arguments) => identify::run(&arguments),
        Command::Balance(arguments) => balance::run(&arguments, laws),
        Command::Vent(arguments) => vent::run(&arguments),
        Command::Doctor(arguments) => doctor::run(&arguments),
        Command::Campaign(arguments) => campaign::run(&arguments, laws),
        Command::Completions(options) => Ok(options.print(Cli::command())),
        Command::Plant(arguments) => return plant::run(&arguments).unwrap_or_else(refuse),
    };
    conclude(result)
}
