//! `hil test`.

use std::path::PathBuf;
use std::sync::Arc;

use clap::Args;

use super::options::{JsonOption, LawOption, RigOptions};
use crate::error::{Problem, Result, Status};
use crate::laws::Laws;
use crate::run::{Operator, catch_signals, interrupted};
use crate::suite::{self, Case, Judged, Suite, Verdict, report};

#[derive(Debug, Args)]
pub(super) struct Arguments {
    /// Feature files, or folders of them [default: the built-in features]
    #[arg(value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// Run only the scenarios that match, such as '@sine and not @virtual'
    #[arg(long, value_name = "EXPR")]
    tags: Option<String>,
    /// The folder for index.html, junit.xml, cucumber.json and the telemetry
    #[arg(long, value_name = "DIR", default_value = "hil-report")]
    report: PathBuf,
    #[command(flatten)]
    law: LawOption,
    #[command(flatten)]
    rig: RigOptions,
    #[command(flatten)]
    output: JsonOption,
}

pub(super) fn run(arguments: &Arguments, laws: &Laws) -> Result<Status> {
    let suite = Suite {
        rig: Arc::new(arguments.rig.load()?),
        laws: laws.clone(),
        law: laws.find(arguments.law.name())?,
        seed: arguments.rig.seed(),
        operator: Operator::at_the_terminal(),
        report: Some(arguments.report.clone()),
        fitted: Default::default(),
    };
    let cases = suite::load(&arguments.paths, arguments.tags.as_deref())?;
    suite.rehearse(&cases)?;
    let page = report::prepare(&arguments.report)?;
    catch_signals()?;

    // From here on valves may have moved, so a failure is no longer bad input.
    let scenarios = match run_and_report(arguments, &suite, &cases) {
        Ok(scenarios) => scenarios,
        Err(problem) => {
            warn!("{}", problem.render());
            return Ok(Status::RigFault);
        }
    };

    if arguments.output.json {
        say!("{:#}", report::summary(&suite, &scenarios, &page));
    } else {
        say!("\n{}\nReport: {}", report::tally(&scenarios), page.display());
    }

    let status =
        scenarios.iter().map(|scenario| scenario.verdict.status()).max().unwrap_or(Status::Passed);
    if interrupted() && status != Status::RigFault {
        Ok(Status::Interrupted)
    } else if scenarios.iter().all(|scenario| scenario.verdict == Verdict::Skipped) {
        Err(Problem::new("no scenario ran: all were skipped", "each line above says why"))
    } else {
        Ok(status)
    }
}

fn run_and_report(arguments: &Arguments, suite: &Suite, cases: &[Case]) -> Result<Vec<Judged>> {
    let mut file = String::new();
    let scenarios = suite.run(cases, |scenario| {
        let text = describe(scenario, file != scenario.case.text.name);
        file.clone_from(&scenario.case.text.name);
        if arguments.output.json { warn!("{text}") } else { say!("{text}") }
    })?;
    report::write(&arguments.report, suite, &scenarios)?;
    Ok(scenarios)
}

fn describe(scenario: &Judged, opens_feature: bool) -> String {
    let mut text =
        if opens_feature { format!("\n{}\n", scenario.case.feature.name) } else { String::new() };
    let verdict = scenario.verdict.name();
    let verdict = if scenario.verdict >= Verdict::Failed {
        verdict.to_uppercase()
    } else {
        verdict.to_owned()
    };
    text += &format!("  {verdict:<8}{}", scenario.case.name);
    if let Some(first) =
        scenario.measurements().next().filter(|_| scenario.verdict == Verdict::Passed)
    {
        text += &format!(" ({} {})", first.name, first.shown_value());
    }
    scenario.explanation().lines().fold(text, |text, line| format!("{text}\n            {line}"))
}
