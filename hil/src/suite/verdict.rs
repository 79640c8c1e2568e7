//! The result of a scenario. A failed bound, a broken rig and a skip are different things.

use std::fmt;
use std::time::Duration;

use bipneu_cli::Status;
use bipneu_rig::{Outcome, Run};

use super::Case;
use crate::plot::Trace;

/// A later variant is more serious.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Verdict {
    Passed,
    Skipped,
    Failed,
    RigFault,
}

impl Verdict {
    pub fn name(self) -> &'static str {
        match self {
            Self::Passed => "passed",
            Self::Skipped => "skipped",
            Self::Failed => "failed",
            Self::RigFault => "fault",
        }
    }

    pub fn status(self) -> Status {
        match self {
            Self::Passed | Self::Skipped => Status::Passed,
            Self::Failed => Status::Failed,
            Self::RigFault => Status::RigFault,
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, serde::Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Bound {
    AtMost(f64),
    AtLeast(f64),
}

/// A value with its bound and its unit.
#[derive(Debug, Clone, serde::Serialize)]
pub(crate) struct Measurement {
    pub name: String,
    pub value: f64,
    #[serde(flatten)]
    pub bound: Bound,
    pub unit: &'static str,
    /// Where it was worst.
    pub detail: Option<String>,
}

impl Measurement {
    pub fn new(name: impl Into<String>, value: f64, bound: Bound, unit: &'static str) -> Self {
        Self { name: name.into(), value, bound, unit, detail: None }
    }

    pub fn holds(&self) -> bool {
        // A running mean of whole numbers can miss a whole bound by a rounding.
        match self.bound {
            Bound::AtMost(bound) => self.value <= bound + 1e-9,
            Bound::AtLeast(bound) => self.value >= bound - 1e-9,
        }
    }

    pub fn shown_value(&self) -> String {
        let (Bound::AtMost(bound) | Bound::AtLeast(bound)) = self.bound;
        let decimals = if !self.holds() && (self.value - bound).abs() < 0.01 { 5 } else { 2 };
        format!("{:.decimals$} {}", self.value, self.unit).trim_end().to_owned()
    }

    pub fn shown_bound(&self) -> String {
        let (words, bound) = match self.bound {
            Bound::AtMost(bound) => ("at most", bound),
            Bound::AtLeast(bound) => ("at least", bound),
        };
        format!("{words} {bound} {}", self.unit).trim_end().to_owned()
    }
}

impl fmt::Display for Measurement {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{}: {}, and the bound is {}",
            self.name,
            self.shown_value(),
            self.shown_bound()
        )?;
        self.detail.iter().try_for_each(|detail| write!(f, "\n{detail}"))
    }
}

#[derive(Debug, Clone)]
pub(crate) struct StepResult {
    pub verdict: Verdict,
    pub measurement: Option<Measurement>,
    /// Why it did not pass.
    pub message: Option<String>,
}

impl StepResult {
    pub const PASSED: Self = Self { verdict: Verdict::Passed, measurement: None, message: None };
    pub const NOT_RUN: Self = Self { verdict: Verdict::Skipped, measurement: None, message: None };

    pub fn ended(verdict: Verdict, message: impl Into<String>) -> Self {
        Self { verdict, measurement: None, message: Some(message.into()) }
    }
}

/// A run that a scenario made.
#[derive(Debug, Clone)]
pub(crate) struct RecordedRun {
    pub run: Run,
    pub outcome: Outcome,
    /// The same run with each further seed.
    pub repeats: Vec<Outcome>,
    pub traces: Vec<Trace>,
    /// An application's own picture, as SVG.
    pub picture: Option<String>,
    /// The command that repeats it, if there is one besides the scenario.
    pub replay: Option<String>,
    /// Relative to the report.
    pub telemetry: Option<String>,
}

impl RecordedRun {
    pub fn outcomes(&self) -> impl Iterator<Item = &Outcome> {
        std::iter::once(&self.outcome).chain(&self.repeats)
    }
}

#[derive(Debug, Clone)]
pub(crate) struct ScenarioResult {
    pub case: Case,
    pub verdict: Verdict,
    /// One for each of the case's steps.
    pub steps: Vec<StepResult>,
    pub runs: Vec<RecordedRun>,
    pub wall: Duration,
}

impl ScenarioResult {
    pub fn skipped(case: &Case, why: &str) -> Self {
        Self::new(case, vec![StepResult::ended(Verdict::Skipped, why)], Vec::new(), Duration::ZERO)
    }

    /// The steps past the last result were not run.
    pub fn new(
        case: &Case,
        mut steps: Vec<StepResult>,
        runs: Vec<RecordedRun>,
        wall: Duration,
    ) -> Self {
        steps.resize(case.steps.len(), StepResult::NOT_RUN);
        let verdict = steps.iter().map(|step| step.verdict).max().unwrap_or(Verdict::Skipped);
        Self { case: case.clone(), verdict, steps, runs, wall }
    }

    pub fn measurements(&self) -> impl Iterator<Item = &Measurement> {
        self.steps.iter().filter_map(|step| step.measurement.as_ref())
    }

    /// Why it did not pass; for a failure, with the step's place and the commands that replay it.
    pub fn explanation(&self) -> String {
        let mut lines = Vec::new();
        for (step, result) in self.case.steps.iter().zip(&self.steps) {
            match &result.message {
                Some(why) if result.verdict == Verdict::Skipped => lines.push(why.clone()),
                Some(why) => {
                    lines.push(format!(
                        "{}:{}: {} {}",
                        self.case.text.name,
                        step.position.line,
                        step.keyword.trim(),
                        step.value
                    ));
                    lines.extend(why.lines().map(|line| format!("  {line}")));
                }
                None => {}
            }
        }
        if self.verdict >= Verdict::Failed {
            let replays = self.runs.iter().filter_map(|recorded| recorded.replay.as_ref());
            lines.extend(replays.map(|replay| format!("replay: {replay}")));
        }
        lines.join("\n")
    }
}
