//! `hil campaign`.

use clap::Args;

use super::options::JsonOption;
use crate::campaign::{Campaign, Report};
use crate::console;
use crate::error::{Problem, Result, Status};
use crate::laws::Laws;
use crate::run::{catch_signals, interrupted};

#[derive(Debug, Args)]
pub(super) struct Arguments {
    /// How many runs to draw
    #[arg(long, value_name = "N", default_value_t = 10_000, value_parser = clap::value_parser!(u64).range(1..=10_000_000))]
    runs: u64,
    /// Decides all that is drawn
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// Use only this law; repeatable [default: every law]
    #[arg(long = "controller", value_name = "NAME", value_delimiter = ',')]
    controllers: Vec<String>,
    /// Override a gains, model or plant key in every run; repeatable
    #[arg(long = "set", value_name = "KEY=VALUE")]
    settings: Vec<String>,
    #[command(flatten)]
    output: JsonOption,
}

pub(super) fn run(arguments: &Arguments, laws: &Laws) -> Result<Status> {
    if let Some(setting) = arguments.settings.iter().find(|setting| !crate::rig::is_tuning(setting))
    {
        return Err(Problem::new(
            format!("{setting}: a campaign chooses its own rigs"),
            "set only gains, model, limits or plant keys",
        ));
    }
    let laws = laws.select(&arguments.controllers)?;
    catch_signals()?;
    let progress = crate::batch::progress_bar(arguments.runs);
    let report = Campaign { seed: arguments.seed, laws, settings: arguments.settings.clone() }
        .run(arguments.runs, || progress.inc(1));
    progress.finish_and_clear();
    let report = report?;
    if arguments.output.json {
        say!("{:#}", serde_json::json!(report));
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
    for breach in &report.broken {
        say!("BROKEN {}\n  replay: {}", breach.promise, breach.replay);
    }
    let heading =
        ["fault", "runs", "stopped", "only logged", "detection, median s", "worst s", "peak kPa"];
    let mut rows = vec![heading.map(str::to_owned).to_vec()];
    for (fault, tally) in &report.faults {
        let counts = [tally.runs, tally.stopped, tally.logged].map(|count| count.to_string());
        let delays = [tally.detection_median_s, tally.detection_worst_s]
            .map(|delay| console::number(delay, 2));
        rows.push(
            [&[fault.to_string()][..], &counts, &delays, &[format!("{:.1}", tally.peak_kpa)]]
                .concat(),
        );
    }
    say!(
        "{}\n\n{} runs, {} broken promise(s)",
        console::table(&rows),
        report.runs,
        report.broken.len()
    );
}
