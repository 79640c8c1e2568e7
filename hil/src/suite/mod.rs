//! Runs Gherkin scenarios against a rig.

mod features;
mod length_test;
mod outline;
#[cfg(test)]
mod planted_bugs;
pub(crate) mod report;
mod scene;
mod steps;
mod verdict;

pub(crate) use features::{Case, load};
pub(crate) use verdict::{ScenarioResult, Verdict};

use std::cell::RefCell;
use std::path::PathBuf;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Instant;

use bipneu_cli::Terminal;
use bipneu_formats::{Problem, Result};
use bipneu_rig::{Laws, NamedLaw, Rig, interrupted};

use scene::Scene;

/// What every scenario starts from.
#[derive(Debug, Clone)]
pub(crate) struct Suite {
    pub rig: Arc<Rig>,
    pub laws: Laws,
    /// For a scenario that names none.
    pub law: NamedLaw,
    pub seed: u64,
    /// `None` if nobody can be asked.
    pub operator: Option<Terminal>,
    /// The report's folder.
    pub report: Option<PathBuf>,
    /// What the operator last connected, so that they are not asked twice.
    pub fitted: Rc<RefCell<scene::ConfirmedLoads>>,
}

impl Suite {
    /// Goes through every scenario without running it, so that bad input anywhere moves no valve.
    pub fn dry_run(&self, cases: &[Case]) -> Result<()> {
        cases.iter().try_for_each(|case| self.play(case, None).map(drop))
    }

    /// `show` is given each scenario as it ends.
    pub fn run(
        &self,
        cases: &[Case],
        mut show: impl FnMut(&ScenarioResult),
    ) -> Result<Vec<ScenarioResult>> {
        let mut judged: Vec<ScenarioResult> = Vec::new();
        for (case, number) in cases.iter().zip(1..) {
            // On a physical rig a fault latches until someone has looked.
            let latched = !self.rig.is_virtual()
                && judged.iter().any(|earlier| earlier.verdict == Verdict::RigFault);
            let scenario = match (interrupted(), latched) {
                (true, _) => ScenarioResult::skipped(case, "the suite was interrupted"),
                (_, true) => ScenarioResult::skipped(case, "the rig has a fault"),
                _ => self.play(case, Some(number))?,
            };
            show(&scenario);
            judged.push(scenario);
        }
        Ok(judged)
    }

    /// With no `number`, a dry run.
    fn play(&self, case: &Case, number: Option<usize>) -> Result<ScenarioResult> {
        if case.tags.iter().any(|tag| tag == "virtual") && !self.rig.is_virtual() {
            return Ok(ScenarioResult::skipped(
                case,
                "it is tagged @virtual, and the rig is physical",
            ));
        }
        let started = Instant::now();
        let mut scene = Scene::new(self, case, number);
        for step in &case.steps {
            let undefined = || Problem::new("undefined step", "docs/scenarios.md lists the steps");
            scene.attempt(|scene| steps::find(&step.value).ok_or_else(undefined)?.run(scene));
        }
        scene.judge(case, started.elapsed())
    }
}
