//! A comparison's page.

use bipneu_formats::Result;
use maud::{Markup, PreEscaped, html};

use super::{Block, Cell, Comparison, FITTED_NOTE, Figure, ResultTable};
use crate::{page, plot};

pub(crate) fn render(
    comparison: &Comparison,
    tables: &[ResultTable],
    settings: &[String],
) -> Result<String> {
    let seeds = &comparison.seeds;
    let body = html! {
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
                    @if !table.setting.is_empty() { "The paper's figure is shown below ours. Ours is green if it is not higher. " }
                    @if table.rig == "lab" { (FITTED_NOTE.replace('`', "")) }
                }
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
        @match cell.ours {
            Some(ours) => { b.ahead[is_ahead] { (ours.shown()) } small { (spread(ours)) } }
            None => b.over { "stopped" },
        }
        @if let Some(paper) = cell.paper { br; small { "paper " (paper.shown()) (spread(paper)) } }
    }
}
