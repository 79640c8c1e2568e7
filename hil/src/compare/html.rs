//! A comparison's page.

use bipneu_formats::Result;
use maud::{Markup, PreEscaped, html};

use super::{BEST_NOTE, Block, Cell, Comparison, Figure, LAB_NOTE, NO_VALUE_NOTE, ResultTable};
use crate::{page, plot};

pub(crate) fn render(
    comparison: &Comparison,
    tables: &[ResultTable],
    settings: &[String],
) -> Result<String> {
    let seeds = &comparison.seeds;
    let body = html! {
        style { (PreEscaped(include_str!("compare.css"))) }
        header {
            h1 { "BiPneu comparison" }
            p.facts {
                "Means over " b { (seeds.len()) } " seed(s) from " b { (seeds.first().unwrap_or(&0)) }
                ", ± the standard deviation over a reference's windows"
                @for setting in settings { " · " code { (setting) } }
                " · hil " b { (page::VERSION) }
            }
        }
        @for table in tables {
            section {
                h2 { (table.title) }
                p.prose {
                    "The " (table.pressure) " pressure on the virtual rig " b { (table.rig) } ". "
                    @if !table.setting.is_empty() { "The paper's figure is shown below ours. " }
                    @if table.rig == "lab" { (LAB_NOTE.replace('`', "")) }
                }
                (legend(table))
                div.sheet {
                    table {
                        tr { th {} th {} @for law in &comparison.laws { th.number { (law.name) } } }
                        @for block in &table.experiments { (rows(block)) }
                    }
                }
                @for (index, block) in table.experiments.iter().enumerate() {
                    @for incident in &block.incidents { p.incident { (incident) } }
                    details open[index + 1 == table.experiments.len()] {
                        summary { "Plot: " (block.label) }
                        div.body { figure { (PreEscaped(plot::svg(&block.traces)?)) } }
                    }
                }
            }
        }
    };
    Ok(page::document("comparison", body))
}

fn legend(table: &ResultTable) -> Markup {
    html! {
        ul.legend {
            li { b.best { "★ boxed" } " " (BEST_NOTE) }
            @if !table.setting.is_empty() {
                li { span.ahead { "green, ≤ paper" } " ours is not higher than the paper's figure for the same law" }
            }
            @if table.lacks_a_value() { li { b { "-" } " " (NO_VALUE_NOTE) } }
        }
    }
}

fn rows(block: &Block) -> Markup {
    html! {
        @for (index, line) in block.rows.iter().enumerate() {
            tr.first[index == 0] {
                td { @if index == 0 { b { (block.label) } } }
                td { (line.name) }
                @for cell in &line.cells { td.number { (figures(cell)) } }
            }
        }
    }
}

fn figures(cell: &Cell) -> Markup {
    let spread = |figure: Figure| figure.std.map(|std| format!(" ± {std:.2}")).unwrap_or_default();
    let is_ahead =
        cell.ours.zip(cell.paper).is_some_and(|(ours, paper)| ours.mean < paper.mean + 0.005);
    html! {
        span.best[cell.best].ahead[is_ahead].over[cell.stopped] { @if cell.best { "★ " } (cell.shown()) }
        @if let Some(ours) = cell.ours { small { (spread(ours)) } }
        @if let Some(paper) = cell.paper {
            br;
            small { @if is_ahead { span.ahead { "≤ " } } "paper " (paper.shown()) (spread(paper)) }
        }
    }
}
