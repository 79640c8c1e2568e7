//! `hil campaign`.

use bipneu_cli::{JsonOption, Status, console};
use bipneu_formats::{Problem, Result};
use bipneu_rig::config::is_tuning;
use bipneu_rig::{Laws, Rig, catch_signals, interrupted};
use clap::Args;

use crate::campaign::{Campaign, Report};

#[derive(Debug, Args)]
pub(super) struct Arguments {
    /// The number of random runs
    #[arg(long, value_name = "N", default_value_t = 10_000, value_parser = clap::value_parser!(u64).range(1..=10_000_000))]
    runs: u64,
    /// The seed for all random choices
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// Use only this law; repeatable [default: every law]
    #[arg(long = "controller", value_name = "NAME", value_delimiter = ',')]
    controllers: Vec<String>,
    /// Use this rig in every run, or its twin if it is physical. No hardware is touched [default: random rigs]
    #[arg(long, value_name = "NAME|FILE")]
    rig: Option<String>,
    /// Override a key in every run; repeatable
    #[arg(long = "set", value_name = "KEY=VALUE")]
    settings: Vec<String>,
    #[command(flatten)]
    output: JsonOption,
}

pub(super) fn run(arguments: &Arguments, laws: &Laws) -> Result<Status> {
    let rig = arguments
        .rig
        .as_ref()
        .map(|name| Rig::load(name, &arguments.settings)?.twin())
        .transpose()?;
    if let Some(setting) =
        arguments.settings.iter().find(|setting| rig.is_none() && !is_tuning(setting))
    {
        return Err(Problem::new(
            format!("{setting}: a campaign chooses its own rigs"),
            "set only gains, model, limits, tolerances or plant keys, or give --rig",
        ));
    }
    let laws = laws.select(&arguments.controllers)?;
    catch_signals()?;
    let progress = crate::batch::progress_bar(arguments.runs);
    let report = Campaign { seed: arguments.seed, laws, settings: arguments.settings.clone(), rig }
        .run(arguments.runs, || progress.inc(1));
    progress.finish_and_clear();
    let report = report?;
    if arguments.output.json {
        outln!("{:#}", serde_json::json!(report));
    } else {
        print(&report);
    }
    Ok(match (report.broken.is_empty(), interrupted()) {
        (false, _) => Status::Failed,
        (true, true) => Status::Interrupted,
        (true, false) => Status::Passed,
    })
}

fn print(report: &Report) {
    for violation in &report.broken {
        outln!(
            "BROKEN promise {}, {}\n  replay: {}",
            violation.number,
            violation.promise,
            violation.replay
        );
    }
    let heading = [
        "fault",
        "runs",
        "stopped",
        "only logged",
        "misnamed",
        "detection, median s",
        "worst s",
        "peak kPa",
        "over bound",
        "by kPa",
        "under bound",
    ];
    let mut rows = vec![heading.map(str::to_owned).to_vec()];
    for (fault, tally) in &report.faults {
        let counts = [tally.runs, tally.stopped, tally.logged, tally.misnamed]
            .map(|count| count.to_string());
        let delays = [tally.detection_median_s, tally.detection_worst_s]
            .map(|delay| console::number(delay, 2));
        rows.push(
            [
                &[fault.to_string()][..],
                &counts,
                &delays,
                &[
                    format!("{:.1}", tally.peak_kpa),
                    tally.past_bound.to_string(),
                    console::number(tally.past_bound_kpa, 1),
                    tally.past_lower_bound.to_string(),
                ],
            ]
            .concat(),
        );
    }
    outln!(
        "{}\n\n{} runs, {} broken promise(s)",
        console::table(&rows),
        report.runs,
        report.broken.len()
    );
}
