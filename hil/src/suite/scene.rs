//! The state of one scenario while its steps run.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use bipneu_formats::{Problem, Result};
use bipneu_rig::{Injection, NamedLaw, Rig, Run};

use super::verdict::{Measurement, RecordedRun, ScenarioResult, StepResult, Verdict};
use super::{Case, Suite};

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Load {
    Fixed { millilitres: f64 },
    Bellows,
}

/// For each channel, the load that the operator was last asked for, and whether they connected it.
pub(crate) type ConfirmedLoads = BTreeMap<usize, (Load, bool)>;

/// Why a step did not simply pass.
#[derive(Debug)]
pub(super) enum Stop {
    /// The scenario ends here.
    Skip(String),
    /// The step fails, and the next ones still run.
    Fail(String),
    /// A check has nothing to judge: this is a dry run, or the run was cut short.
    NothingToCheck,
    BadInput(Problem),
}

impl From<Problem> for Stop {
    fn from(problem: Problem) -> Self {
        Self::BadInput(problem)
    }
}

pub(super) type StepOutcome = std::result::Result<Option<Measurement>, Stop>;

#[derive(Debug)]
pub(super) struct Scene {
    pub suite: Suite,
    pub rig: Arc<Rig>,
    pub law: NamedLaw,
    /// What a physical rig must have on each channel that runs.
    pub load: Option<Load>,
    pub faults: Vec<Injection>,
    /// How many seeds each run is made with.
    pub seeds: u64,
    /// Where the feature's file is.
    pub folder: PathBuf,
    /// What its telemetry files are called; `None` in a dry run.
    pub file_stem: Option<String>,
    /// How many runs it has asked for, also in a dry run.
    pub planned_runs: usize,
    pub runs: Vec<RecordedRun>,
    /// The step of each run, until a later step expects that run's fault.
    pub unexpected: Vec<Option<usize>>,
    pub results: Vec<StepResult>,
    halted: bool,
    problem: Option<(usize, Problem)>,
}

impl Scene {
    /// `number` is the scenario's place in the suite. Without it, the scene is a dry run.
    pub fn new(suite: &Suite, case: &Case, number: Option<usize>) -> Self {
        let words = case.name.to_lowercase();
        let words =
            words.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
        let slug = words.collect::<Vec<_>>().join("-");
        Self {
            suite: suite.clone(),
            rig: Arc::clone(&suite.rig),
            law: suite.law.clone(),
            load: None,
            faults: Vec::new(),
            folder: PathBuf::from(&case.text.name).parent().map(Into::into).unwrap_or_default(),
            file_stem: number.map(|number| format!("{number:02}-{slug:.60}")),
            planned_runs: 0,
            seeds: 1,
            runs: Vec::new(),
            unexpected: Vec::new(),
            results: Vec::new(),
            halted: false,
            problem: None,
        }
    }

    /// Carries out the next step. The steps after a failed one still run, so the report shows every bound.
    pub fn attempt(&mut self, step: impl FnOnce(&mut Self) -> StepOutcome) {
        if self.halted {
            return;
        }
        let result = match step(self) {
            Ok(Some(measurement)) if !measurement.holds() => StepResult {
                measurement: Some(measurement.clone()),
                ..StepResult::ended(Verdict::Failed, measurement.to_string())
            },
            Ok(measurement) => StepResult { measurement, ..StepResult::PASSED },
            Err(Stop::Fail(why)) => StepResult::ended(Verdict::Failed, why),
            Err(Stop::NothingToCheck) => StepResult::NOT_RUN,
            Err(Stop::Skip(why)) => {
                self.halted = true;
                StepResult::ended(Verdict::Skipped, why)
            }
            Err(Stop::BadInput(problem)) => {
                (self.halted, self.problem) = (true, Some((self.results.len(), problem)));
                StepResult::NOT_RUN
            }
        };
        self.results.push(result);
    }

    pub fn judge(mut self, case: &Case, wall: Duration) -> Result<ScenarioResult> {
        if let Some((step, problem)) = self.problem {
            return Err(problem.at(case
                .text
                .line(case.steps.get(step).map_or(case.line, |step| step.position.line))));
        }
        for (recorded, step) in self.runs.iter().zip(&self.unexpected) {
            let stopped = recorded
                .outcomes()
                .find_map(|outcome| Some((outcome.fault.as_ref()?, outcome.seed)));
            if let (Some((fault, seed)), Some(step)) = (stopped, step) {
                let which = if seed == recorded.run.seed {
                    String::new()
                } else {
                    format!("with --seed {seed}, ")
                };
                self.results[*step] =
                    StepResult::ended(Verdict::RigFault, format!("{which}{fault}"));
            }
        }
        Ok(ScenarioResult::new(case, self.results, self.runs, wall))
    }

    /// Whether the steps are only being checked, and no valve may move.
    pub fn is_dry_run(&self) -> bool {
        self.file_stem.is_none()
    }

    /// A run as the Given steps have set it up. It takes the faults, which apply to one run only.
    pub fn next_run(&mut self) -> Run {
        let run = Run::new(Arc::clone(&self.rig)).with_law(self.law.clone());
        run.with_seed(self.suite.seed).with_faults(std::mem::take(&mut self.faults))
    }

    /// The run that a check is about.
    pub fn last_run(&self) -> std::result::Result<&RecordedRun, Stop> {
        if self.planned_runs == 0 {
            return Err(Problem::new(
                "there is no run to check yet",
                "put a When step before this one",
            )
            .into());
        }
        self.runs.last().ok_or(Stop::NothingToCheck)
    }

    /// The last run, unless a fault cut it short.
    pub fn completed(&self) -> std::result::Result<&RecordedRun, Stop> {
        let recorded = self.last_run()?;
        match (&recorded.outcome.fault, self.unexpected.last()) {
            (None, _) => Ok(recorded),
            (Some(fault), Some(None)) => {
                Err(Stop::Fail(format!("the run did not finish: {fault}")))
            }
            (Some(_), _) => Err(Stop::NothingToCheck),
        }
    }

    /// Skips the scenario on a physical rig.
    pub fn require_virtual(&self, what: &str) -> std::result::Result<(), Stop> {
        if self.rig.is_virtual() {
            Ok(())
        } else {
            Err(Stop::Skip(format!("{what} needs a virtual rig")))
        }
    }
}
