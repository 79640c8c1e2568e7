//! Finds feature files, and turns them into single scenarios whose steps all exist.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use bipneu_formats::{MEBIBYTE, Problem, Result, Text, nearest};
use gherkin::tagexpr::TagOperation;
use gherkin::{Feature, GherkinEnv, Scenario, Step, StepType};
use include_dir::{Dir, include_dir};

use super::{outline, steps};

static BUILT_IN: Dir = include_dir!("$CARGO_MANIFEST_DIR/features");
const MAX_BYTES: u64 = MEBIBYTE;

/// One scenario, or one example of an outline.
#[derive(Debug, Clone)]
pub(crate) struct Case {
    pub text: Arc<Text>,
    pub name: String,
    pub line: usize,
    /// With those that it inherits, without the `@`.
    pub tags: Vec<String>,
    /// Its background's, then its own.
    pub steps: Vec<Step>,
    /// A feature that holds only this scenario.
    pub feature: Feature,
}

/// The scenarios of these files and folders, or the built-in ones, that match a tag expression.
pub(crate) fn load(paths: &[PathBuf], tags: Option<&str>) -> Result<Vec<Case>> {
    let filter = tags.map(|tags| {
        tags.trim().parse::<TagOperation>().map_err(|_| {
            Problem::new(
                format!("`{tags}` is not a tag expression"),
                "write it like '@sine and not @virtual'",
            )
        })
    });
    let filter = filter.transpose()?;
    let (mut texts, mut seen) =
        (if paths.is_empty() { built_in() } else { Vec::new() }, BTreeSet::new());
    paths.iter().try_for_each(|path| gather(path, &mut seen, &mut texts))?;
    let mut cases = Vec::new();
    for text in texts {
        let mut found = cases_of(&Arc::new(text))?;
        found.retain(|case| filter.as_ref().is_none_or(|filter| has_tags(filter, &case.tags)));
        found.iter().try_for_each(check_steps)?;
        cases.append(&mut found);
    }
    if cases.is_empty() {
        return Err(Problem::new(
            "there is no scenario to run",
            "check the paths and --tags; feature files end in .feature",
        ));
    }
    Ok(cases)
}

fn has_tags(expression: &TagOperation, tags: &[String]) -> bool {
    match expression {
        TagOperation::Tag(tag) => tags.contains(tag),
        TagOperation::Not(inner) => !has_tags(inner, tags),
        TagOperation::And(left, right) => has_tags(left, tags) && has_tags(right, tags),
        TagOperation::Or(left, right) => has_tags(left, tags) || has_tags(right, tags),
    }
}

fn built_in() -> Vec<Text> {
    let mut files: Vec<_> = BUILT_IN.files().filter(|file| is_feature(file.path())).collect();
    files.sort_by_key(|file| file.path());
    files
        .iter()
        .map(|file| Text::decode(format!("features/{}", file.path().display()), file.contents()))
        .collect()
}

fn is_feature(path: &Path) -> bool {
    let hidden = path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"."));
    !hidden && path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("feature"))
}

fn gather(path: &Path, seen: &mut BTreeSet<PathBuf>, texts: &mut Vec<Text>) -> Result<()> {
    // Links may lead to one file twice, or in a circle.
    if path.canonicalize().is_ok_and(|real| !seen.insert(real)) {
        return Ok(());
    } else if !path.is_dir() {
        return Text::read(path, MAX_BYTES).map(|text| texts.push(text));
    }
    let entries = path.read_dir().and_then(|entries| {
        entries.map(|entry| Ok(entry?.path())).collect::<std::io::Result<BTreeSet<_>>>()
    });
    let entries = entries.map_err(|error| {
        Problem::new(format!("cannot read {}: {error}", path.display()), "check its permissions")
    })?;
    entries
        .iter()
        .filter(|entry| entry.is_dir() || is_feature(entry))
        .try_for_each(|entry| gather(entry, seen, texts))
}

pub(super) fn cases_of(text: &Arc<Text>) -> Result<Vec<Case>> {
    let mut feature = Feature::parse(&text.content, GherkinEnv::default()).map_err(|error| {
        // The error tells its line only in its text.
        let line = error.to_string().split([' ', ':']).find_map(|word| word.parse().ok()).unwrap_or(1);
        let remedy = "a file starts with `Feature:`, a scenario with `Scenario:`, and a step with Given, When, Then or And; table rows need equal lengths";
        Problem::new("this is not valid Gherkin", remedy).at(text.line(line))
    })?;
    let in_rules = feature.rules.iter_mut().map(|rule| &mut rule.scenarios);
    for scenarios in in_rules.chain([&mut feature.scenarios]) {
        let expanded = scenarios.iter().map(|scenario| outline::expand(scenario, text));
        *scenarios = expanded.collect::<Result<Vec<_>>>()?.concat();
    }

    let (background, rules) = (feature.background.take(), std::mem::take(&mut feature.rules));
    let plain = std::mem::take(&mut feature.scenarios).into_iter().map(|scenario| (scenario, None));
    let ruled = rules
        .iter()
        .flat_map(|rule| rule.scenarios.iter().map(move |scenario| (scenario.clone(), Some(rule))));
    let cases = plain.chain(ruled).map(|(scenario, rule)| {
        let backgrounds =
            || background.iter().chain(rule.and_then(|rule| rule.background.as_ref()));
        let steps: Vec<_> = backgrounds()
            .flat_map(|background| &background.steps)
            .chain(&scenario.steps)
            .cloned()
            .collect();
        let prose = backgrounds()
            .flat_map(|background| background.description.clone())
            .chain(scenario.description.clone());
        let description = Some(prose.collect::<Vec<_>>().join("\n"));
        Case {
            text: Arc::clone(text),
            name: scenario.name.clone(),
            line: scenario.position.line,
            tags: feature
                .tags
                .iter()
                .chain(rule.iter().flat_map(|rule| &rule.tags))
                .chain(&scenario.tags)
                .cloned()
                .collect(),
            feature: Feature {
                scenarios: vec![Scenario { steps: steps.clone(), description, ..scenario }],
                ..feature.clone()
            },
            steps,
        }
    });
    Ok(cases.collect())
}

fn check_steps(case: &Case) -> Result<()> {
    let keyword_for = |text: &str| steps::find(text).map(|found| found.keyword());
    if let Some(step) = case.steps.iter().find(|step| keyword_for(&step.value) != Some(step.ty)) {
        let remedy = match (
            keyword_for(&step.value),
            nearest(&step.value, steps::all().map(|step| step.example)),
        ) {
            (Some(keyword), _) => format!("it is a {keyword:?} step, so put it under that keyword"),
            (_, Some(wording)) => {
                format!("did you mean a step like `{wording}`? docs/scenarios.md lists them all")
            }
            _ => "docs/scenarios.md lists the steps".to_owned(),
        };
        return Err(Problem::new(format!("undefined step `{}`", step.value), remedy)
            .at(case.text.line(step.position.line)));
    }
    if !case.steps.iter().any(|step| step.ty == StepType::Then) {
        return Err(Problem::new("this scenario checks nothing", "add a Then step")
            .at(case.text.line(case.line)));
    }
    // Gherkin takes a first step with a misspelt keyword for prose, and would run on without it.
    let mut prose = case
        .feature
        .scenarios
        .iter()
        .flat_map(|scenario| &scenario.description)
        .flat_map(|prose| prose.lines());
    let is_step = |line: &&str| {
        line.trim().split_once(' ').is_some_and(|(_, rest)| keyword_for(rest.trim()).is_some())
    };
    match prose.find(is_step) {
        None => Ok(()),
        Some(line) => Err(Problem::new(
            "this step has no keyword that Gherkin knows",
            "start it with Given, When, Then or And",
        )
        .at(case.text.line_around(case.text.content.find(line).unwrap_or_default()))),
    }
}
