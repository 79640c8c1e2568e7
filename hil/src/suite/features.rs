//! Finds feature files, and turns them into single scenarios whose steps all exist.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use cucumber::gherkin::tagexpr::TagOperation;
use cucumber::gherkin::{Feature, GherkinEnv, Scenario, Step, StepType};
use cucumber::step::Collection;
use cucumber::{World as _, feature::Ext as _, tag::Ext as _};
use include_dir::{Dir, include_dir};

use super::world::World;
use crate::error::{Problem, Result, nearest};
use crate::files::{MEBIBYTE, Text};

static BUILT_IN: Dir = include_dir!("$CARGO_MANIFEST_DIR/features");
const MOST_BYTES: u64 = MEBIBYTE;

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
    let (steps, mut cases) = (World::collection(), Vec::new());
    for text in texts {
        let mut found = cases_of(&Arc::new(text))?;
        found.retain(|case| filter.as_ref().is_none_or(|filter| filter.eval(&case.tags)));
        found.iter().try_for_each(|case| check_steps(case, &steps))?;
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
        return Text::read(path, MOST_BYTES).map(|text| texts.push(text));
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
    let feature = Feature::parse(&text.content, GherkinEnv::default()).map_err(|error| {
        // The error tells its line only in its text.
        let line = error.to_string().split([' ', ':']).find_map(|word| word.parse().ok()).unwrap_or(1);
        let remedy = "a file starts with `Feature:`, a scenario with `Scenario:`, and a step with Given, When, Then or And; table rows need equal lengths";
        Problem::new("this is not valid Gherkin", remedy).at(text.line(line))
    })?;
    let outlines =
        feature.scenarios.iter().chain(feature.rules.iter().flat_map(|rule| &rule.scenarios));
    let mut examples = outlines.flat_map(|scenario| &scenario.examples);
    if let Some(empty) =
        examples.find(|examples| examples.table.as_ref().is_none_or(|table| table.rows.len() < 2))
    {
        return Err(Problem::new(
            "these examples have no rows",
            "add a header and at least one row",
        )
        .at(text.line(empty.position.line)));
    }
    let mut feature = feature.expand_examples().map_err(|error| {
        Problem::new(
            format!("the examples have no column `{}`", error.name),
            "add the column, or correct the name",
        )
        .at(text.line(error.pos.line))
    })?;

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

fn check_steps(case: &Case, known: &Collection<World>) -> Result<()> {
    let exists =
        |step: &Step, ty: StepType| !matches!(known.find(&Step { ty, ..step.clone() }), Ok(None));
    let keyword_for = |step: &Step| {
        [StepType::Given, StepType::When, StepType::Then].into_iter().find(|ty| exists(step, *ty))
    };
    if let Some(step) = case.steps.iter().find(|step| !exists(step, step.ty)) {
        let wordings: Vec<_> = built_in()
            .into_iter()
            .flat_map(|text| cases_of(&Arc::new(text)))
            .flatten()
            .flat_map(|case| case.steps)
            .collect();
        let remedy = match (
            keyword_for(step),
            nearest(&step.value, wordings.iter().map(|step| step.value.as_str())),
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
    let Some(check) = case.steps.iter().find(|step| step.ty == StepType::Then) else {
        return Err(Problem::new("this scenario checks nothing", "add a Then step")
            .at(case.text.line(case.line)));
    };
    // Gherkin takes a first step with a misspelt keyword for prose, and would run on without it.
    let mut prose = case
        .feature
        .scenarios
        .iter()
        .flat_map(|scenario| &scenario.description)
        .flat_map(|prose| prose.lines());
    let is_step = |line: &&str| {
        line.trim().split_once(' ').is_some_and(|(_, rest)| {
            keyword_for(&Step { value: rest.trim().to_owned(), ..check.clone() }).is_some()
        })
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
