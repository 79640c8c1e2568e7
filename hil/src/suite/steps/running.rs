//! The When steps.

use bipneu_cli::Terminal;
use bipneu_formats::{Choice, Decimal, PressureUnit, Problem, TimeUnit};
use bipneu_rig::config::select_channels;
use bipneu_rig::program::{Playback, Program, Reference};
use bipneu_rig::telemetry::{Extras, TelemetryWriter};
use bipneu_rig::{Outcome, Run, Session, SessionOptions};
use bipneu_virtual_plant::LoadKind;
use rayon::prelude::*;

use super::definition::{Arguments, StepDefinition, when};
use crate::plot::Trace;
use crate::replay::replay;
use crate::suite::scene::{Load, Scene, StepOutcome, Stop};
use crate::suite::verdict::RecordedRun;

pub(super) const STEPS: &[StepDefinition] = &[
    when(
        "channel 1 tracks the multi-step reference",
        "{channels} tracks? the multi-step reference",
        |scene, step| track(scene, step.text(), "multi-step"),
    ),
    when(
        "channel 1 tracks a 50 kPa sine at 0.5 Hz",
        "{channels} tracks? an? {word} kPa sine at {word} Hz",
        sine,
    ),
    when(
        "channel 1 holds 60, -20 and 0 kPa for 3 s each",
        "{channels} holds? (.+) kPa for {word} s(?: each)?",
        hold,
    ),
    when(
        r#"channel 1 tracks the reference in "ramp.csv""#,
        r#"{channels} tracks? the (?:reference|trajectory) in "(.+)"(.*)"#,
        from_file,
    ),
];

fn hold(scene: &mut Scene, step: &mut Arguments) -> StepOutcome {
    let (channels, levels, seconds) = (step.text(), step.text(), step.text());
    let levels = levels.replace(", ", ";").replace(" and ", ";").replace(" then ", ";");
    // A comma with no space after it may be a decimal mark.
    if levels.contains(',') {
        return Err(Problem::new(
            "these pressures are ambiguous",
            "put a space after each comma, and use `.` as the decimal mark",
        )
        .into());
    }
    track(scene, channels, &format!("steps:{}:{seconds}", levels.replace(';', ",")))
}

fn from_file(scene: &mut Scene, step: &mut Arguments) -> StepOutcome {
    let (channels, file, clauses) = (step.text(), step.text(), step.text());
    let path = std::path::Path::new(".").join(&scene.folder).join(file);
    play(scene, channels, &Reference::played(&path.to_string_lossy(), playback(clauses)?)?)
}

fn sine(scene: &mut Scene, step: &mut Arguments) -> StepOutcome {
    let (channels, kpa, hz) = (step.text(), step.text(), step.text());
    track(
        scene,
        channels,
        &if kpa == "50" { format!("sine:{hz}") } else { format!("sine:{hz}:{kpa}") },
    )
}

/// Reads clauses such as `, in kPa, 3 times, at 2 times the speed`.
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
            ["at", factor, "times", "the", "speed", ..] => Playback::parse_speed(factor)
                .ok()
                .map(|factor| playback.speed = Some(factor))
                .map(|()| 5),
            [count, "time" | "times", ..] => Playback::parse_repeat(count)
                .ok()
                .map(|count| playback.repeat = Some(count))
                .map(|()| 2),
            _ => None,
        };
        let remedy = "after the file may come `in psi`, `timed in ms`, `with decimal commas`, `3 times` and `at 2 times the speed`";
        rest = &rest[used.ok_or_else(|| {
            Problem::new(format!("`{}` is not understood", rest.join(" ")), remedy)
        })?..];
    }
    Ok(playback)
}

fn track(scene: &mut Scene, channels: &str, reference: &str) -> StepOutcome {
    play(scene, channels, &Reference::parse(reference)?)
}

fn play(scene: &mut Scene, channels: &str, reference: &Reference) -> StepOutcome {
    let list = channels.trim_start_matches(char::is_alphabetic);
    let list = if channels.starts_with("all") { "all" } else { list };

    check_load(scene, &select_channels(list, scene.rig.channels.len())?)?;
    let run = scene.next_run().with_reference(reference, Some(list))?;
    let replay = replay(&run);
    perform(scene, run, Some(replay), &|run, options| Ok((Session::play(run, options)?, None)))
}

/// Carries out a run. It returns the outcome, and an SVG picture if the application draws one.
type Execute<'a> =
    dyn Fn(&Run, SessionOptions) -> Result<(Outcome, Option<String>), Problem> + Sync + 'a;

/// Makes a run with each seed, unless this is a dry run.
pub(super) fn perform(
    scene: &mut Scene,
    run: Run,
    replay: Option<String>,
    execute: &Execute,
) -> StepOutcome {
    run.check_faults()?;
    scene.planned_runs += 1;
    let Some(stem) = &scene.file_stem else { return Ok(None) };
    if !scene.rig.is_virtual() && scene.runs.iter().any(|recorded| recorded.outcome.fault.is_some())
    {
        return Err(Stop::Skip("the rig has a fault".to_owned()));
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
    let options = SessionOptions::new().telemetry(writer).log_events(!run.rig.is_virtual());
    let (options, traces) = Trace::record(options, &run.channels);
    let (outcome, picture) = execute(&run, options)?;
    let again = |count: u64| {
        let run = run.clone().with_seed(run.seed.wrapping_add(count));
        execute(&run, SessionOptions::new().log_events(false)).map(|(outcome, _)| outcome)
    };
    let repeats = (1..scene.seeds).into_par_iter().map(again).collect::<Result<_, _>>()?;
    let recorded =
        RecordedRun { run, outcome, repeats, traces: traces.take(), picture, replay, telemetry };
    let interrupted = recorded.outcomes().any(|outcome| outcome.interrupted);
    scene.unexpected.push(Some(scene.results.len()));
    scene.runs.push(recorded);
    if interrupted { Err(Stop::Skip("it was interrupted".to_owned())) } else { Ok(None) }
}

/// Skips the scenario on a physical rig unless the rig file, or else the operator, confirms its load.
fn check_load(scene: &Scene, channels: &[usize]) -> Result<(), Stop> {
    let Some(wanted) = scene.load.filter(|_| !scene.rig.is_virtual()) else { return Ok(()) };
    let describe = |load| match load {
        Some(Load::Fixed { millilitres }) => format!("a fixed load of {millilitres} mL"),
        Some(Load::Bellows) => "a bellows".to_owned(),
        None => "no load".to_owned(),
    };
    let (operator, mut confirmed) = (scene.suite.operator, scene.suite.fitted.borrow_mut());
    for &number in channels {
        let channel = scene.rig.channel(number);
        let declared = channel.fitted_load.map(|kind| match kind {
            LoadKind::Bellows => Load::Bellows,
            _ => Load::Fixed { millilitres: channel.fitted_volume.0 },
        });
        let is_fitted = match confirmed.get(&number) {
            Some(&(load, fitted)) if load == wanted => fitted,
            None if declared == Some(wanted) => true,
            _ if scene.is_dry_run() => operator.is_some(),
            _ if operator.is_none() => false,
            _ => {
                let fitted = Terminal.confirms(&format!(
                    "Connect {} to channel {number}. Is it connected?",
                    describe(Some(wanted))
                ));
                confirmed.insert(number, (wanted, fitted));
                fitted
            }
        };
        if !is_fitted {
            let why = if operator.is_some() {
                "the operator did not connect it"
            } else {
                "there is no terminal to ask at"
            };
            return Err(Stop::Skip(format!(
                "it needs {} on channel {number}; the rig file declares {}, and {why}",
                describe(Some(wanted)),
                describe(declared)
            )));
        }
    }
    Ok(())
}
