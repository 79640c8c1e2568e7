//! `index.html`.

use bipneu_formats::Result;
use maud::{Markup, PreEscaped, html};

use super::{VERSION, by_feature, totals};
use crate::suite::verdict::{Bound, Measurement, RecordedRun};
use crate::suite::{ScenarioResult, Suite, Verdict};
use crate::{page, plot};

pub(super) fn render(suite: &Suite, scenarios: &[ScenarioResult]) -> Result<String> {
    let [passed, failed, skipped] = totals(scenarios);
    let flags: Vec<_> = suite.rig.flags().collect();
    let first_plot =
        scenarios.iter().find(|scenario| !scenario.runs.is_empty()).filter(|_| failed == 0);
    let is_open = |scenario: &ScenarioResult| {
        scenario.verdict >= Verdict::Failed
            || first_plot.is_some_and(|first| std::ptr::eq(first, scenario))
    };
    let body = html! {
        header {
            h1 { "BiPneu test report" }
            p.totals {
                span.passed[passed > 0] { (passed) " passed" }
                span.failed[failed > 0] { (failed) " failed" }
                span.skipped[skipped > 0] { (skipped) " skipped" }
            }
            p.facts {
                "Rig " b { (suite.rig.name) } (if suite.rig.is_virtual() { " (virtual)" } else { " (on an I²C device)" })
                @for flag in &flags { " " code { (flag) } }
                " · seed " b { (suite.seed) } " · hil " b { (VERSION) }
            }
        }
        @for feature in by_feature(scenarios) {
            section {
                h2 { (feature[0].case.feature.name) }
                @if let Some(prose) = &feature[0].case.feature.description { p.prose { (prose) } }
                @for scenario in feature { (scenario_card(scenario, is_open(scenario))?) }
            }
        }
        section {
            h2 { "The rig" }
            details { summary { "Every setting of " (suite.rig.name) } pre { (suite.rig.to_toml()) } }
        }
    };
    Ok(page::document(&super::tally(scenarios), body))
}

fn scenario_card(scenario: &ScenarioResult, is_open: bool) -> Result<Markup> {
    let verdict = scenario.verdict.name();
    Ok(html! {
        details open[is_open] {
            summary {
                span class={ "badge " (verdict) } { (verdict) }
                span.name { (scenario.case.name) }
                span.glance {
                    @if scenario.verdict == Verdict::Skipped { (scenario.explanation()) }
                    @for measurement in scenario.measurements().take(2) {
                        span.over[!measurement.holds()] { (measurement.name) " " b { (measurement.shown_value()) } }
                    }
                }
            }
            div.body {
                table {
                    tr { th { "Step" } th.number { "Value" } th { "Bound" } th { "Note" } }
                    @for (step, result) in scenario.case.steps.iter().zip(&scenario.steps) {
                        tr class={ "step-" (result.verdict.name()) } {
                            td { b { (step.keyword.trim()) } " " (step.value) }
                            @match &result.measurement {
                                Some(measurement) => (measurement_cells(measurement)),
                                None => td.note colspan="3" { (result.message.as_deref().unwrap_or_default()) },
                            }
                        }
                    }
                }
                @for recorded in &scenario.runs { (run_figure(recorded)?) }
            }
        }
    })
}

fn measurement_cells(measurement: &Measurement) -> Markup {
    let used = match measurement.bound {
        Bound::AtMost(bound) => measurement.value / bound,
        Bound::AtLeast(bound) => bound / measurement.value,
    };
    let percent = if used.is_finite() { (100.0 * used).clamp(0.0, 100.0) } else { 0.0 };
    html! {
        td.number { b { (measurement.shown_value()) } }
        td.bound { span.bar { span style={ "width:" (format!("{percent:.0}")) "%" } {} } (measurement.shown_bound()) }
        td.note { (measurement.detail.as_deref().unwrap_or_default()) }
    }
}

fn run_figure(recorded: &RecordedRun) -> Result<Markup> {
    let outcome = &recorded.outcome;
    Ok(html! {
        @for incident in outcome.fault.iter().chain(outcome.events.iter().take(20)) { p.incident { (incident) } }
        @if let Some(picture) = &recorded.picture { (PreEscaped(picture)) }
        figure { (PreEscaped(plot::svg(&recorded.traces)?)) }
        p.facts {
            @if let Some(replay) = &recorded.replay { "Replay: " code { (replay) } " · " }
            @if let Some(file) = &recorded.telemetry { a href=(file) { "telemetry" } " · " }
            (outcome.timing.missed_deadlines) " missed deadlines"
        }
    })
}
