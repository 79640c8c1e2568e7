//! `hil compare`.

use std::path::PathBuf;

use bipneu_cli::{JsonOption, PlaybackOptions, Status, console, warn_of_overridden};
use bipneu_formats::{Problem, Result, write_whole};
use bipneu_rig::{Laws, Rig, catch_signals};
use clap::Args;

use super::batch_options::BatchOptions;
use crate::compare::{
    self, BEST_NOTE, Cell, Comparison, LAB_NOTE, Layout, NO_VALUE_NOTE, ResultTable,
};
use crate::page;

#[derive(Debug, Args)]
pub(super) struct Arguments {
    /// Compare only these laws; repeatable [default: every law]
    #[arg(long = "controller", value_name = "NAME", value_delimiter = ',')]
    controllers: Vec<String>,
    /// Compare the laws on this reference, instead of the paper's tables; repeatable
    #[arg(long = "reference", value_name = "REF")]
    references: Vec<String>,
    /// The virtual rig that represents the paper's hardware, or that runs --reference
    #[arg(long, value_name = "NAME|FILE", default_value = "lab")]
    rig: String,
    /// Override one key of every rig; repeatable
    #[arg(long = "set", value_name = "KEY=VALUE")]
    settings: Vec<String>,
    /// The first seed
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// The folder for index.html
    #[arg(long, value_name = "DIR", default_value = "hil-compare")]
    report: PathBuf,
    #[command(flatten)]
    playback: PlaybackOptions,
    #[command(flatten)]
    batch: BatchOptions,
    #[command(flatten)]
    output: JsonOption,
}

pub(super) fn run(arguments: &Arguments, laws: &Laws) -> Result<Status> {
    let rig = Rig::load(&arguments.rig, &arguments.settings)?;
    warn_of_overridden(&rig, Some(&[1]));
    let comparison = Comparison {
        layouts: if arguments.references.is_empty() {
            Layout::published(&simulated(&arguments.settings)?, &rig, arguments.playback.get())?
        } else {
            vec![Layout::own(&rig, &arguments.references, arguments.playback.get())?]
        },
        laws: laws.select(&arguments.controllers)?,
        seeds: arguments.batch.seeds(arguments.seed),
    };
    let page = page::prepare(&arguments.report)?;
    catch_signals()?;
    let Some(tables) = comparison.run(arguments.batch.threads)? else {
        return Ok(Status::Interrupted);
    };
    write_whole(&page, compare::render(&comparison, &tables, &arguments.settings)?.as_bytes())?;
    if arguments.output.json {
        let report = page.to_string_lossy();
        outln!(
            "{:#}",
            serde_json::json!({ "seeds": comparison.seeds, "report": report, "tables": tables })
        );
    } else {
        tables.iter().for_each(|table| print(&comparison, table));
        if rig.name == "lab" {
            outln!("{LAB_NOTE}");
        }
        outln!("Report: {}", page.display());
    }
    Ok(if tables.iter().any(ResultTable::has_stopped_run) {
        Status::RigFault
    } else {
        Status::Passed
    })
}

fn simulated(settings: &[String]) -> Result<Rig> {
    let remedy = "with --reference, the laws run on --rig alone, as it is set";
    if settings.iter().any(|setting| setting.contains("plant.load.kind")) {
        return Err(Problem::new("the paper's tables choose their own loads", remedy));
    }
    Rig::load("paper", settings).map_err(|problem| {
        Problem::new(
            format!("on `paper`, which the simulation tables use, {}", problem.message),
            remedy,
        )
    })
}

fn print(comparison: &Comparison, table: &ResultTable) {
    let ResultTable { title, setting, rig, pressure, experiments } = table;
    let brackets = if setting.is_empty() { "" } else { "; the paper's figures in brackets" };
    outln!(
        "{title}\n{pressure} pressure on {rig}, mean of {} seed(s){brackets}\n",
        comparison.seeds.len()
    );
    let cell = |cell: &Cell| {
        let paper = cell.paper.map(|paper| format!(" ({})", paper.shown()));
        let mark = if cell.best { "*" } else { "" };
        format!("{mark}{}{}", cell.shown(), paper.unwrap_or_default())
    };
    let mut rows = Vec::new();
    for block in experiments {
        let names = comparison.laws.iter().map(|law| law.name.clone());
        rows.push([block.label.clone()].into_iter().chain(names).collect());
        rows.extend(block.rows.iter().map(|line| {
            [format!("  {}", line.name)].into_iter().chain(line.cells.iter().map(cell)).collect()
        }));
    }
    outln!("{}", console::table(&rows));
    outln!("* {BEST_NOTE}");
    if table.lacks_a_value() {
        outln!("- {NO_VALUE_NOTE}");
    }
    experiments.iter().flat_map(|block| &block.incidents).for_each(|incident| outln!("{incident}"));
    outln!();
}
