//! `hil diff`.

use std::path::PathBuf;

use bipneu_cli::{HintOptions, JsonOption, Status, console};
use bipneu_controller::Kpa;
use bipneu_formats::{Problem, Result};
use bipneu_rig::telemetry::Telemetry;
use clap::Args;

use crate::diff::compare;

#[derive(Debug, Args)]
pub(super) struct Arguments {
    /// A telemetry file
    a: PathBuf,
    /// The telemetry file to compare it with
    b: PathBuf,
    /// Compare only the pressures, and let them differ by this much [default: the pressures, duty and mode must match]
    #[arg(long, value_name = "KPA", allow_negative_numbers = true)]
    tolerance: Option<f64>,
    #[command(flatten)]
    hints: HintOptions,
    #[command(flatten)]
    output: JsonOption,
}

pub(super) fn run(arguments: &Arguments) -> Result<Status> {
    if let Some(tolerance) = arguments.tolerance.filter(|kpa| !(0.0..f64::INFINITY).contains(kpa)) {
        return Err(Problem::new(
            format!("a tolerance cannot be {tolerance} kPa"),
            "give a finite one of 0 or more",
        ));
    }
    let (a, b) = (
        Telemetry::read(&arguments.a, arguments.hints.get())?,
        Telemetry::read(&arguments.b, arguments.hints.get())?,
    );
    let differences = compare(&a, &b, arguments.tolerance.map(Kpa));
    if arguments.output.json {
        outln!(
            "{:#}",
            serde_json::json!({ "same": differences.is_empty(), "differences": differences })
        );
    } else if let Some(first) = differences.first() {
        outln!("The files first differ at {} s, on channel {}.", first.time_s, first.channel);
        let mut rows = vec![
            ["column", "channel", "first at s", &a.name, &b.name, "rows", "largest"]
                .map(str::to_owned)
                .to_vec(),
        ];
        rows.extend(differences.iter().map(|found| {
            let largest = found.largest.map(|gap| format!("{gap:.3}")).unwrap_or_default();
            let cells: [&dyn ToString; 7] = [
                &found.column,
                &found.channel,
                &found.time_s,
                &found.a,
                &found.b,
                &found.rows,
                &largest,
            ];
            cells.map(ToString::to_string).to_vec()
        }));
        outln!("{}", console::table(&rows));
    } else {
        outln!(
            "The files agree{}.",
            arguments.tolerance.map(|kpa| format!(" within {kpa} kPa")).unwrap_or_default()
        );
    }
    Ok(if differences.is_empty() { Status::Passed } else { Status::Failed })
}
