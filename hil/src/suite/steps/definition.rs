//! What a step consists of, and how its text gives its arguments.

use bipneu_formats::{Problem, Result};
use bipneu_rig::metrics::Metric;
use gherkin::StepType;
use regex::{Captures, Regex};

use crate::suite::scene::{Scene, StepOutcome};

type Run = fn(&mut Scene, &mut Arguments) -> StepOutcome;

/// Each placeholder of a pattern, with the regular expression that it stands for.
const PLACEHOLDERS: [(&str, &str); 4] = [
    ("{number}", r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)"),
    ("{count}", r"(\d+)"),
    ("{word}", r"(\S+)"),
    ("{channels}", r"(all channels|channels? [\d, -]+)"),
];

/// One row of the table of steps.
pub(in crate::suite) struct StepDefinition {
    pub keyword: StepType,
    /// The step as a user might write it.
    pub example: &'static str,
    /// A regular expression for the whole text. Each group or placeholder gives one argument.
    pattern: &'static str,
    pub(super) run: Run,
}

pub(super) const fn given(
    example: &'static str,
    pattern: &'static str,
    run: Run,
) -> StepDefinition {
    StepDefinition { keyword: StepType::Given, example, pattern, run }
}

pub(super) const fn when(example: &'static str, pattern: &'static str, run: Run) -> StepDefinition {
    StepDefinition { keyword: StepType::When, example, pattern, run }
}

pub(super) const fn then(example: &'static str, pattern: &'static str, run: Run) -> StepDefinition {
    StepDefinition { keyword: StepType::Then, example, pattern, run }
}

impl StepDefinition {
    pub(super) fn regex(&self) -> std::result::Result<Regex, regex::Error> {
        let metrics: Vec<_> =
            Metric::ALL.iter().map(|metric| regex::escape(metric.name())).collect();
        let pattern = self.pattern.replace("{metric}", &format!("({})", metrics.join("|")));
        let pattern = PLACEHOLDERS
            .iter()
            .fold(pattern, |pattern, (name, regex)| pattern.replace(name, regex));
        Regex::new(&format!("^(?:{pattern})$"))
    }
}

/// A step's arguments. Each call takes the next one.
pub(super) struct Arguments<'a> {
    captures: Captures<'a>,
    taken: usize,
}

impl<'a> Arguments<'a> {
    pub fn new(captures: Captures<'a>) -> Self {
        Self { captures, taken: 0 }
    }

    /// The text is empty if an optional part was left out.
    pub fn text(&mut self) -> &'a str {
        self.taken += 1;
        self.captures.get(self.taken).map_or("", |found| found.as_str())
    }

    pub fn number(&mut self) -> Result<f64> {
        let text = self.text();
        text.parse()
            .map_err(|_| Problem::new(format!("`{text}` is not a number"), "write it like 2.5"))
    }

    pub fn metric(&mut self) -> Result<Metric> {
        let name = self.text();
        let metric = Metric::ALL.iter().find(|metric| metric.name() == name).copied();
        metric.ok_or_else(|| {
            Problem::unknown("metric", name, Metric::ALL.iter().map(|metric| metric.name()))
        })
    }
}
