//! The Given steps.

use std::sync::Arc;

use cucumber::given;

use crate::error::Problem;
use crate::rig::{PRESETS, Preset, Rig, is_tuning};
use crate::run::Injection;
use crate::suite::world::{Attempt, Load, Scene, World};

const MOST_SEEDS: u64 = 10_000;

#[given(expr = "a fixed load of {float} mL")]
fn fixed_load(world: &mut World, millilitres: f64) {
    world.attempt(|scene| {
        change_plant(scene, "plant.load.kind", "fixed")?;
        change_plant(scene, "plant.load.volume_ml", &millilitres.to_string())?;
        scene.load = Some(Load::Fixed { millilitres });
        Ok(None)
    });
}

#[given("a bellows load")]
fn bellows_load(world: &mut World) {
    world.attempt(|scene| {
        scene.load = Some(Load::Bellows);
        change_plant(scene, "plant.load.kind", "bellows")
    });
}

/// A physical rig's load is checked once the channels are known.
fn change_plant(scene: &mut Scene, key: &str, value: &str) -> Attempt {
    if scene.rig.is_virtual() {
        scene.rig = Arc::new(scene.rig.with_everywhere(key, value)?);
    }
    Ok(None)
}

#[given(expr = "the {word} controller")]
fn controller(world: &mut World, name: String) {
    world.attempt(|scene| {
        scene.law = scene.suite.laws.find(&name)?;
        Ok(None)
    });
}

#[given(expr = "the {word} rig")]
fn preset(world: &mut World, name: String) {
    world.attempt(|scene| {
        Preset::named(&name).ok_or_else(|| {
            Problem::unknown("preset", &name, PRESETS.iter().map(|preset| preset.name))
        })?;
        scene.require_virtual("choosing a preset")?;
        // What the command line and earlier steps have tuned carries over.
        let tuning: Vec<_> =
            scene.rig.flags().filter(|setting| is_tuning(setting)).map(str::to_owned).collect();
        let rig = Rig::load(&name, &tuning)?;
        if !rig.is_virtual() {
            return Err(Problem::new(
                "a scenario cannot choose a physical rig",
                "choose it with --rig",
            )
            .into());
        }
        scene.rig = Arc::new(rig);
        Ok(None)
    });
}

#[given(regex = r"^the setting (\S+) is (.+)$")]
fn setting(world: &mut World, key: String, value: String) {
    world.attempt(|scene| {
        let rig = scene.rig.with(&[format!("{key}={value}")])?;
        let table = key
            .strip_prefix("channel.")
            .and_then(|rest| rest.split_once('.'))
            .map_or(key.as_str(), |(_, table)| table);
        if rig.is_virtual() != scene.rig.is_virtual() {
            return Err(Problem::new(
                "a scenario cannot choose between a virtual and a physical rig",
                "choose with --rig",
            )
            .into());
        } else if table.starts_with("plant.") || !is_tuning(table) {
            scene.require_virtual(&format!("setting `{key}`"))?;
        }
        let mut limits = rig
            .channels
            .iter()
            .zip(&scene.suite.rig.channels)
            .map(|(new, old)| (new.control.limits, old.control.limits));
        if limits.any(|(new, old)| {
            new.max > old.max
                || new.min < old.min
                || new.margin_above > old.margin_above
                || new.margin_below > old.margin_below
        }) {
            scene.require_virtual("going past the rig file's limits")?;
        }
        scene.rig = Arc::new(rig);
        Ok(None)
    });
}

#[given(regex = r"^the mean over (\d+) seeds$")]
fn seeds(world: &mut World, count: String) {
    world.attempt(|scene| {
        let count = count.parse().ok().filter(|count| (1..=MOST_SEEDS).contains(count));
        scene.seeds = count.ok_or_else(|| {
            Problem::new("that is no number of seeds", format!("give from 1 to {MOST_SEEDS}"))
        })?;
        scene.require_virtual("repeating a run with other seeds").map(|()| None)
    });
}

#[given(regex = r"^the fault (\S+) strikes(?: channel (\d+))? at (\S+) s$")]
fn fault(world: &mut World, kind: String, channel: String, seconds: String) {
    world.attempt(|scene| {
        scene.require_virtual("injecting a fault")?;
        let colon = if channel.is_empty() { "" } else { ":" };
        scene
            .faults
            .push(Injection::parse(&format!("{kind}{colon}{channel}@{seconds}"), &scene.rig)?);
        Ok(None)
    });
}
