//! The table of steps. To add a step, add a row to the `STEPS` of the file that fits.

mod applications;
mod calibrating;
mod checks;
mod definition;
mod metrics;
mod running;
mod setting_up;

use std::sync::LazyLock;

use gherkin::StepType;
use regex::Regex;

use super::scene::{Scene, StepOutcome};
use definition::{Arguments, StepDefinition};

const TABLES: [&[StepDefinition]; 6] = [
    setting_up::STEPS,
    calibrating::STEPS,
    running::STEPS,
    applications::STEPS,
    metrics::STEPS,
    checks::STEPS,
];

/// A test checks that every pattern compiles.
static PATTERNS: LazyLock<Vec<(&StepDefinition, Regex)>> =
    LazyLock::new(|| all().filter_map(|step| Some((step, step.regex().ok()?))).collect());

pub(super) fn all() -> impl Iterator<Item = &'static StepDefinition> {
    TABLES.into_iter().flatten()
}

/// A step's text, matched with its definition.
pub(super) struct Match<'a> {
    definition: &'static StepDefinition,
    arguments: Arguments<'a>,
}

impl Match<'_> {
    pub fn keyword(&self) -> StepType {
        self.definition.keyword
    }

    pub fn run(mut self, scene: &mut Scene) -> StepOutcome {
        (self.definition.run)(scene, &mut self.arguments)
    }
}

fn matches(text: &str) -> impl Iterator<Item = Match<'_>> {
    PATTERNS.iter().filter_map(move |(definition, regex)| {
        Some(Match { definition, arguments: Arguments::new(regex.captures(text)?) })
    })
}

/// The step that has this text, under any keyword.
pub(super) fn find(text: &str) -> Option<Match<'_>> {
    matches(text).next()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_example_matches_its_own_step_and_no_other() {
        for step in all() {
            step.regex().unwrap();
            let found: Vec<_> =
                matches(step.example).map(|found| found.definition.example).collect();
            assert_eq!(found, [step.example]);
        }
    }
}
