//! The state of one scenario while its steps run.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use super::verdict::{Judged, Measurement, Played, StepResult, Verdict};
use super::{Case, Suite};
use crate::error::{Problem, Result};
use crate::laws::NamedLaw;
use crate::rig::Rig;
use crate::run::Injection;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Load {
    Fixed { millilitres: f64 },
    Bellows,
}

/// For each channel, the load that the operator was last asked for, and whether they fitted it.
pub(crate) type Fittings = BTreeMap<usize, (Load, bool)>;

/// Why a step did not simply pass.
#[derive(Debug)]
pub(super) enum Halt {
    /// The scenario ends here.
    Skip(String),
    /// The step fails, and the next ones still run.
    Fail(String),
    /// A check has nothing to judge: this is a rehearsal, or the run was cut short.
    Unjudged,
    BadInput(Problem),
}

impl From<Problem> for Halt {
    fn from(problem: Problem) -> Self {
        Self::BadInput(problem)
    }
}

pub(super) type Attempt = std::result::Result<Option<Measurement>, Halt>;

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
    /// What its telemetry files are called; `None` in a rehearsal.
    pub file_stem: Option<String>,
    /// How many runs it has asked for, rehearsed ones too.
    pub planned_runs: usize,
    pub runs: Vec<Played>,
    /// The step of each run, until a later step expects that run's fault.
    pub unexpected: Vec<Option<usize>>,
    pub results: Vec<StepResult>,
    halted: bool,
    problem: Option<(usize, Problem)>,
}

/// Cucumber makes an empty one, which a hook then fills.
#[derive(Debug, Default, cucumber::World)]
pub(super) struct World(Option<Scene>);

impl World {
    pub fn staged(suite: &Suite, case: &Case, number: Option<usize>) -> Self {
        let words = case.name.to_lowercase();
        let words =
            words.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
        let slug = words.collect::<Vec<_>>().join("-");
        Self(Some(Scene {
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
        }))
    }

    /// Each step goes through here once. Failing without a panic lets the report show every bound.
    pub fn attempt(&mut self, step: impl FnOnce(&mut Scene) -> Attempt) {
        let Some(scene) = self.0.as_mut().filter(|scene| !scene.halted) else { return };
        let result = match step(scene) {
            Ok(Some(measurement)) if !measurement.holds() => StepResult {
                measurement: Some(measurement.clone()),
                ..StepResult::ended(Verdict::Failed, measurement.to_string())
            },
            Ok(measurement) => StepResult { measurement, ..StepResult::PASSED },
            Err(Halt::Fail(why)) => StepResult::ended(Verdict::Failed, why),
            Err(Halt::Unjudged) => StepResult::NOT_RUN,
            Err(Halt::Skip(why)) => {
                scene.halted = true;
                StepResult::ended(Verdict::Skipped, why)
            }
            Err(Halt::BadInput(problem)) => {
                (scene.halted, scene.problem) = (true, Some((scene.results.len(), problem)));
                StepResult::NOT_RUN
            }
        };
        scene.results.push(result);
    }

    pub fn judge(self, case: &Case, wall: Duration) -> Result<Judged> {
        let Some(mut scene) = self.0 else {
            return Ok(Judged::skipped(case, "cucumber did not start it"));
        };
        if let Some((step, problem)) = scene.problem {
            return Err(problem.at(case
                .text
                .line(case.steps.get(step).map_or(case.line, |step| step.position.line))));
        }
        for (played, step) in scene.runs.iter().zip(&scene.unexpected) {
            let stopped =
                played.outcomes().find_map(|outcome| Some((outcome.fault.as_ref()?, outcome.seed)));
            if let (Some((fault, seed)), Some(step)) = (stopped, step) {
                let which = if seed == played.run.seed {
                    String::new()
                } else {
                    format!("with --seed {seed}, ")
                };
                scene.results[*step] =
                    StepResult::ended(Verdict::RigFault, format!("{which}{fault}"));
            }
        }
        Ok(Judged::new(case, scene.results, scene.runs, wall))
    }
}

impl Scene {
    /// The run that a check is about.
    pub fn last_run(&self) -> std::result::Result<&Played, Halt> {
        if self.planned_runs == 0 {
            return Err(Problem::new(
                "there is no run to check yet",
                "put a When step before this one",
            )
            .into());
        }
        self.runs.last().ok_or(Halt::Unjudged)
    }

    /// The last run, unless a fault cut it short.
    pub fn completed(&self) -> std::result::Result<&Played, Halt> {
        let played = self.last_run()?;
        match (&played.outcome.fault, self.unexpected.last()) {
            (None, _) => Ok(played),
            (Some(fault), Some(None)) => {
                Err(Halt::Fail(format!("the run did not finish: {fault}")))
            }
            (Some(_), _) => Err(Halt::Unjudged),
        }
    }

    /// Skips the scenario on a physical rig.
    pub fn require_virtual(&self, what: &str) -> std::result::Result<(), Halt> {
        if self.rig.is_virtual() {
            Ok(())
        } else {
            Err(Halt::Skip(format!("{what} needs a virtual rig")))
        }
    }
}
