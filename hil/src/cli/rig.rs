//! `hil rig`.

use clap::Args;
use serde_json::{Map, json};

use super::options::{JsonOption, warn_of_overruled};
use crate::error::{Result, Status};
use crate::rig::{PRESETS, Rig};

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
    rig.iter().for_each(|rig| warn_of_overruled(rig, None));
    match (rig, arguments.output.json) {
        (Some(rig), false) => say!("{}", rig.to_toml().trim_end()),
        (Some(rig), true) => say!("{:#}", rig.to_json()),
        (None, false) => {
            PRESETS.iter().for_each(|preset| say!("{:<12}{}", preset.name, preset.about()))
        }
        (None, true) => {
            let presets: Map<_, _> = PRESETS
                .iter()
                .map(|preset| (preset.name.to_owned(), json!(preset.about())))
                .collect();
            say!("{:#}", json!({ "presets": presets }));
        }
    }
    Ok(Status::Passed)
}
