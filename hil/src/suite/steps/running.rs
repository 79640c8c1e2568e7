//! The When steps.

use std::sync::Arc;

use bipneu_virtual_plant::LoadKind;
use cucumber::when;
use rayon::prelude::*;

use crate::error::Problem;
use crate::files::{Decimal, PressureUnit, TimeUnit};
use crate::plot::Trace;
use crate::program::playback::{repeats, speed};
use crate::program::{Playback, Program, Reference};
use crate::run::{Outcome, Recorder, Run};
use crate::suite::verdict::Played;
use crate::suite::world::{Attempt, Halt, Load, Scene, World};
use crate::telemetry::{Extras, Row, TelemetryWriter};

#[when(regex = r"^(all channels|channels? [\d, -]+) tracks? the multi-step reference$")]
fn multi_step(world: &mut World, channels: String) {
    world.attempt(|scene| track(scene, &channels, "multi-step"));
}

#[when(regex = r"^(all channels|channels? [\d, -]+) tracks? an? (\S+) kPa sine at (\S+) Hz$")]
fn sine(world: &mut World, channels: String, kpa: String, hz: String) {
    let reference = if kpa == "50" { format!("sine:{hz}") } else { format!("sine:{hz}:{kpa}") };
    world.attempt(|scene| track(scene, &channels, &reference));
}

#[when(regex = r"^(all channels|channels? [\d, -]+) holds? (.+) kPa for (\S+) s(?: each)?$")]
fn hold(world: &mut World, channels: String, levels: String, seconds: String) {
    let levels = levels.replace(", ", ";").replace(" and ", ";").replace(" then ", ";");
    world.attempt(|scene| {
        // A comma with no space after it may be a decimal mark.
        if levels.contains(',') {
            return Err(Problem::new(
                "these pressures are ambiguous",
                "put a space after each comma, and use `.` as the decimal mark",
            )
            .into());
        }
        track(scene, &channels, &format!("steps:{}:{seconds}", levels.replace(';', ",")))
    });
}

#[when(
    regex = r#"^(all channels|channels? [\d, -]+) tracks? the (?:reference|trajectory) in "(.+)"(.*)$"#
)]
fn from_file(world: &mut World, channels: String, file: String, clauses: String) {
    world.attempt(|scene| {
        let path = std::path::Path::new(".").join(&scene.folder).join(file);
        play(scene, &channels, &Reference::played(&path.to_string_lossy(), playback(&clauses)?)?)
    });
}

/// From such words as `, in kPa, 3 times, at 2 times the speed`.
fn playback(clauses: &str) -> Result<Playback, Problem> {
    let (mut playback, clauses) = (Playback::default(), clauses.replace(", ", " "));
    let words: Vec<_> = clauses.split_whitespace().collect();
    let mut rest = &words[..];
    while !rest.is_empty() {
        let hints = &mut playback.hints;
        let used = match rest {
            ["and", ..] => Some(1),
            ["in", unit, ..] => {
                PressureUnit::named(unit).map(|unit| hints.unit = Some(unit)).map(|()| 2)
            }
            ["timed", "in", unit, ..] => {
                TimeUnit::named(unit).map(|unit| hints.time_unit = Some(unit)).map(|()| 3)
            }
            ["with", "decimal", mark @ ("points" | "commas"), ..] => {
                hints.decimal =
                    Some(if *mark == "points" { Decimal::Point } else { Decimal::Comma });
                Some(3)
            }
            ["at", factor, "times", "the", "speed", ..] => {
                speed(factor).ok().map(|factor| playback.speed = Some(factor)).map(|()| 5)
            }
            [count, "time" | "times", ..] => {
                repeats(count).ok().map(|count| playback.repeat = Some(count)).map(|()| 2)
            }
            _ => None,
        };
        let remedy = "after the file may come `in psi`, `timed in ms`, `with decimal commas`, `3 times` and `at 2 times the speed`";
        rest = &rest[used.ok_or_else(|| {
            Problem::new(format!("`{}` is not understood", rest.join(" ")), remedy)
        })?..];
    }
    Ok(playback)
}

fn track(scene: &mut Scene, channels: &str, reference: &str) -> Attempt {
    play(scene, channels, &Reference::parse(reference)?)
}

fn play(scene: &mut Scene, channels: &str, reference: &Reference) -> Attempt {
    let list = channels.trim_start_matches(char::is_alphabetic);
    let list = if channels.starts_with("all") { "all" } else { list };

    check_load(scene, &crate::program::select_channels(list, scene.rig.channels.len())?)?;
    let (channels, program) = reference.assign(&scene.rig, Some(list))?;
    let faults = std::mem::take(&mut scene.faults);
    let run = Run {
        rig: Arc::clone(&scene.rig),
        law: scene.law.clone(),
        channels,
        program,
        seed: scene.suite.seed,
        faults,
    };
    let replay = run.replay();
    perform(scene, run, Some(replay), &Run::execute)
}

type Execute<'a> = dyn Fn(&Run, Recorder) -> Result<Outcome, Problem> + Sync + 'a;

/// Makes a run with each seed, unless this is a rehearsal.
pub(super) fn perform(
    scene: &mut Scene,
    run: Run,
    replay: Option<String>,
    execute: &Execute,
) -> Attempt {
    run.check_faults()?;
    scene.planned_runs += 1;
    let Some(stem) = &scene.file_stem else { return Ok(None) };
    if !scene.rig.is_virtual() && scene.runs.iter().any(|played| played.outcome.fault.is_some()) {
        return Err(Halt::Skip("the rig has a fault".to_owned()));
    }

    let repeat =
        if scene.runs.is_empty() { String::new() } else { format!("-{}", scene.runs.len() + 1) };
    let file = format!("telemetry/{stem}{repeat}.csv");
    let writer = scene
        .suite
        .report
        .as_ref()
        .map(|report| TelemetryWriter::create(&report.join(&file)))
        .transpose()?;
    let lengths = matches!(run.program, Program::Scripted);
    let writer = writer.map(|writer| writer.with(Extras { lengths, ..Extras::default() }));
    let telemetry = writer.is_some().then_some(file);
    let mut traces = Trace::for_channels(&run.channels);
    let mut plot = |index: usize, row: &Row| traces[index].add(row);
    let recorder = Recorder::new(writer).watched_by(&mut plot).announcing(!run.rig.is_virtual());
    let outcome = execute(&run, recorder)?;
    let again = |count: u64| {
        execute(&Run { seed: run.seed.wrapping_add(count), ..run.clone() }, Recorder::default())
    };
    let repeats = (1..scene.seeds).into_par_iter().map(again).collect::<Result<_, _>>()?;
    let played = Played { run, outcome, repeats, traces, replay, telemetry };
    let interrupted = played.outcomes().any(|outcome| outcome.interrupted);
    scene.unexpected.push(Some(scene.results.len()));
    scene.runs.push(played);
    if interrupted { Err(Halt::Skip("it was interrupted".to_owned())) } else { Ok(None) }
}

/// On a physical rig: is the scenario's load fitted, by the rig file's word or else the operator's?
fn check_load(scene: &Scene, channels: &[usize]) -> Result<(), Halt> {
    let Some(wanted) = scene.load.filter(|_| !scene.rig.is_virtual()) else { return Ok(()) };
    let describe = |load| match load {
        Some(Load::Fixed { millilitres }) => format!("a fixed load of {millilitres} mL"),
        Some(Load::Bellows) => "a bellows".to_owned(),
        None => "no load".to_owned(),
    };
    let (operator, mut fittings) = (scene.suite.operator, scene.suite.fitted.borrow_mut());
    for &number in channels {
        let channel = scene.rig.channel(number);
        let declared = channel.fitted_load.map(|kind| match kind {
            LoadKind::Bellows => Load::Bellows,
            _ => Load::Fixed { millilitres: channel.fitted_volume.0 },
        });
        let is_fitted = match fittings.get(&number) {
            Some(&(load, fitted)) if load == wanted => fitted,
            None if declared == Some(wanted) => true,
            _ if scene.file_stem.is_none() => operator.is_present,
            _ if !operator.is_present => false,
            _ => {
                let fitted = operator.confirms(&format!(
                    "Fit {} to channel {number}. Is it fitted?",
                    describe(Some(wanted))
                ));
                fittings.insert(number, (wanted, fitted));
                fitted
            }
        };
        if !is_fitted {
            let why = if operator.is_present {
                "the operator did not fit it"
            } else {
                "there is no terminal to ask at"
            };
            return Err(Halt::Skip(format!(
                "it needs {} on channel {number}; the rig file declares {}, and {why}",
                describe(Some(wanted)),
                describe(declared)
            )));
        }
    }
    Ok(())
}
