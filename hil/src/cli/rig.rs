//! `hil rig`.

use bipneu_cli::{JsonOption, Status, warn_of_overridden};
use bipneu_formats::Result;
use bipneu_rig::Rig;
use bipneu_rig::config::PRESETS;
use clap::Args;
use serde_json::{Map, json};

#[derive(Debug, Args)]
pub(super) struct Arguments {
    /// A preset or a rig file [default: list the presets]
    #[arg(value_name = "NAME|FILE")]
    name: Option<String>,
    /// Override one key of the rig; repeatable
    #[arg(long = "set", value_name = "KEY=VALUE", requires = "name")]
    settings: Vec<String>,
    #[command(flatten)]
    output: JsonOption,
}

pub(super) fn run(arguments: &Arguments) -> Result<Status> {
    let rig =
        arguments.name.as_ref().map(|name| Rig::load(name, &arguments.settings)).transpose()?;
    rig.iter().for_each(|rig| warn_of_overridden(rig, None));
    match (rig, arguments.output.json) {
        (Some(rig), false) => outln!("{}", rig.to_toml().trim_end()),
        (Some(rig), true) => outln!("{:#}", rig.to_json()),
        (None, false) => {
            PRESETS.iter().for_each(|preset| outln!("{:<12}{}", preset.name, preset.about()))
        }
        (None, true) => {
            let presets: Map<_, _> = PRESETS
                .iter()
                .map(|preset| (preset.name.to_owned(), json!(preset.about())))
                .collect();
            outln!("{:#}", json!({ "presets": presets }));
        }
    }
    Ok(Status::Passed)
}
