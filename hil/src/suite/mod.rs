//! Runs Gherkin scenarios against a rig.

mod features;
#[cfg(test)]
pub(crate) mod planted_bugs;
pub(crate) mod report;
mod steps;
mod verdict;
mod world;

pub(crate) use features::{Case, load};
pub(crate) use verdict::{Judged, Verdict};

use std::cell::RefCell;
use std::path::PathBuf;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Instant;

use cucumber::event::ScenarioFinished;
use cucumber::{Runner, World as _, runner};
use futures::{FutureExt, StreamExt, executor, stream};

use crate::error::{Problem, Result};
use crate::laws::{Laws, NamedLaw};
use crate::rig::Rig;
use crate::run::{Operator, interrupted};
use world::World;

/// What every scenario starts from.
#[derive(Debug, Clone)]
pub(crate) struct Suite {
    pub rig: Arc<Rig>,
    pub laws: Laws,
    /// For a scenario that names none.
    pub law: NamedLaw,
    pub seed: u64,
    pub operator: Operator,
    /// The report's folder.
    pub report: Option<PathBuf>,
    /// What the operator last fitted, so that they are not asked twice.
    pub fitted: Rc<RefCell<world::Fittings>>,
}

impl Suite {
    /// Goes through every scenario without running it, so that bad input anywhere moves no valve.
    pub fn rehearse(&self, cases: &[Case]) -> Result<()> {
        cases.iter().try_for_each(|case| self.play(case, None).map(drop))
    }

    /// `show` is given each scenario as it ends.
    pub fn run(&self, cases: &[Case], mut show: impl FnMut(&Judged)) -> Result<Vec<Judged>> {
        let mut judged: Vec<Judged> = Vec::new();
        for (case, number) in cases.iter().zip(1..) {
            // On a physical rig a fault latches until someone has looked.
            let latched = !self.rig.is_virtual()
                && judged.iter().any(|earlier| earlier.verdict == Verdict::RigFault);
            let scenario = match (interrupted(), latched) {
                (true, _) => Judged::skipped(case, "the suite was interrupted"),
                (_, true) => Judged::skipped(case, "the rig has a fault"),
                _ => self.play(case, Some(number))?,
            };
            show(&scenario);
            judged.push(scenario);
        }
        Ok(judged)
    }

    /// With no `number`, a rehearsal.
    fn play(&self, case: &Case, number: Option<usize>) -> Result<Judged> {
        if case.tags.iter().any(|tag| tag == "virtual") && !self.rig.is_virtual() {
            return Ok(Judged::skipped(case, "it is tagged @virtual, and the rig is physical"));
        }
        let started = Instant::now();
        let stage = Rc::new(RefCell::new(World::staged(self, case, number)));
        let (before, after) = (Rc::clone(&stage), Rc::clone(&stage));
        let events = runner::Basic::<World>::default()
            .steps(World::collection())
            .retry_options(|_, _, _, _| None)
            .before(move |_, _, _, world| {
                *world = before.take();
                async {}.boxed_local()
            })
            .after(move |_, _, _, finished, world| {
                let mut world = world.map(std::mem::take).unwrap_or_default();
                if let ScenarioFinished::StepFailed(_, _, error) = finished {
                    world.attempt(|_| {
                        Err(Problem::new(error.to_string(), "check the step's wording").into())
                    });
                }
                after.replace(world);
                async {}.boxed_local()
            })
            .run(stream::iter([Ok(case.feature.clone())]), runner::basic::Cli::default());
        executor::block_on(events.for_each(|_| async {}));
        stage.take().judge(case, started.elapsed())
    }
}
