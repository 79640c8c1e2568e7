//! `cucumber.json`, in the format that Cucumber's report tools read.

use serde_json::{Value, json};

use super::by_feature;
use crate::suite::{ScenarioResult, Verdict};

pub(super) fn render(scenarios: &[ScenarioResult]) -> Value {
    let feature = |scenarios: &[ScenarioResult]| {
        let (case, feature) = (&scenarios[0].case, &scenarios[0].case.feature);
        json!({
            "uri": case.text.name,
            "id": id(&feature.name),
            "keyword": feature.keyword,
            "name": feature.name,
            "description": feature.description.clone().unwrap_or_default(),
            "line": feature.position.line,
            "tags": tags(&feature.tags),
            "elements": scenarios.iter().map(element).collect::<Vec<_>>(),
        })
    };
    by_feature(scenarios).map(feature).collect()
}

fn element(scenario: &ScenarioResult) -> Value {
    let case = &scenario.case;
    let steps = case.steps.iter().zip(&scenario.steps).enumerate().map(|(index, (step, result))| {
        let status = if result.verdict == Verdict::RigFault { Verdict::Failed } else { result.verdict };
        // Tools add the steps' times up, and only the whole scenario is timed.
        let nanos = if index == 0 { scenario.wall.as_nanos() as u64 } else { 0 };
        let mut outcome = json!({ "status": status.name(), "duration": nanos });
        if let Some(message) = &result.message {
            outcome["error_message"] = json!(message);
        }
        json!({ "keyword": format!("{} ", step.keyword.trim()), "name": step.value, "line": step.position.line, "result": outcome })
    });
    json!({
        "id": format!("{};{}", id(&case.feature.name), id(&case.name)),
        "type": "scenario",
        "keyword": "Scenario",
        "name": case.name,
        "line": case.line,
        "tags": tags(&case.tags),
        "steps": steps.collect::<Vec<_>>(),
    })
}

fn id(name: &str) -> String {
    name.to_lowercase().replace(' ', "-")
}

fn tags(tags: &[String]) -> Value {
    tags.iter().map(|tag| json!({ "name": format!("@{tag}") })).collect()
}
