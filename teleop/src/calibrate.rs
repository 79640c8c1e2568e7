//! `teleop calibrate`.

use std::path::PathBuf;
use std::sync::Arc;

use bipneu_cli::{MapOptions, Status, positive};
use bipneu_formats::{Problem, Result, write_whole};
use bipneu_rig::SetpointSource;
use bipneu_rig::lengths::{DEFAULT_SPEED, Follower, LengthMap};
use bipneu_rig::{Kpa, Millimetres};
use clap::Args;

use crate::calibration_sequence::{CalibrationSequence, Questions};
use crate::lines::Lines;
use crate::rig_handle::RigHandleOptions;

#[derive(Debug, Args)]
pub(crate) struct Arguments {
    /// The table to write
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// The lowest pressure [default: that of the rig file's bellows, within the limits]
    #[arg(long, value_name = "KPA", allow_negative_numbers = true)]
    from: Option<f64>,
    /// The highest pressure [default: that of the rig file's bellows, within the limits]
    #[arg(long, value_name = "KPA", allow_negative_numbers = true)]
    to: Option<f64>,
    /// The number of pressures. The calibration steps up through them, then down again
    #[arg(long, value_name = "N", default_value_t = 12, value_parser = clap::value_parser!(u16).range(2..=1000))]
    steps: u16,
    /// How long each pressure is held before the length is measured
    #[arg(long, value_name = "SECONDS", default_value_t = 3.0, value_parser = positive)]
    hold: f64,
    /// Read the lengths from standard input, as is always done on a physical rig
    #[arg(long)]
    ask: bool,
    #[command(flatten)]
    rig: RigHandleOptions,
}

const MAX_HOLD_S: f64 = 3600.0;

pub(crate) fn run(arguments: &Arguments) -> Result<Status> {
    let rig = arguments.rig.open()?;
    let (channels, maps) = (rig.channels().to_vec(), rig.maps(&MapOptions::default())?);
    rig.check_output(&arguments.out, &MapOptions::default())?;
    let stages = stages(arguments, &channels, &maps)?;
    let followers = maps.iter().map(|map| Follower::new(map.clone(), DEFAULT_SPEED)).collect();
    let mut sequence = CalibrationSequence::new(stages.clone(), followers, arguments.hold);
    let questions = (arguments.ask || !rig.is_virtual()).then(|| sequence.ask_an_operator());
    let (is_live, lines) = (questions.is_some(), Lines::until(Arc::clone(&sequence.is_finished)));
    let result = std::thread::scope(|scope| {
        // If the thread cannot start, `questions` is dropped, which ends the calibration.
        let _ = questions.map(|questions| {
            std::thread::Builder::new()
                .spawn_scoped(scope, || prompt_for_lengths(questions, lines, &stages, &channels))
        });
        let result = rig.follow(&mut sequence, is_live, None);
        sequence.finished();
        result
    })?;
    if sequence.lacks_bellows {
        return Err(Problem::new(
            "a channel has no virtual bellows to measure",
            "use --rig bellows, or give the lengths yourself with --ask",
        ));
    }
    let verdict = match save(&sequence, &channels, arguments) {
        Status::Passed => check_table(&sequence, &channels, &maps),
        status => status,
    };
    Ok(result.status.max(verdict))
}

/// Checks that `--map` will accept the table, and prints each channel's range of lengths.
fn check_table(sequence: &CalibrationSequence, channels: &[usize], maps: &[LengthMap]) -> Status {
    let mut status = Status::Passed;
    for (index, (number, usual)) in channels.iter().zip(maps).enumerate() {
        let points: Vec<_> = sequence
            .stages
            .iter()
            .zip(&sequence.lengths)
            .map(|(kpa, mm)| (kpa[index], mm[index]))
            .collect();
        match LengthMap::fit(&points, usual.limits()).map(|map| map.lengths()) {
            Ok([shortest, longest]) => {
                outln!("With --map, channel {number} has {:.1} to {:.1} mm.", shortest.0, longest.0)
            }
            Err(why) => {
                errln!("The table gives no map for channel {number}: {why}.");
                status = Status::Failed;
            }
        }
    }
    status
}

fn stages(arguments: &Arguments, channels: &[usize], maps: &[LengthMap]) -> Result<Vec<Vec<Kpa>>> {
    if arguments.hold > MAX_HOLD_S {
        return Err(Problem::new(
            format!("a pressure is held for {MAX_HOLD_S} s at most"),
            "give a shorter --hold",
        ));
    }
    let span = |(number, map): (&usize, &LengthMap)| {
        let ([low, high], limits) = (map.pressures(), map.limits());
        let (from, to) = (arguments.from.map_or(low, Kpa), arguments.to.map_or(high, Kpa));
        if from < to && limits.allow(from) && limits.allow(to) {
            return Ok([from.0, to.0]);
        }
        Err(Problem::new(
            format!(
                "channel {number} cannot go from {} up to {} kPa: its limits are {} and {} kPa",
                from.0, to.0, limits.min.0, limits.max.0
            ),
            "change --from or --to",
        ))
    };
    let spans: Vec<_> = channels.iter().zip(maps).map(span).collect::<Result<_>>()?;
    let last = arguments.steps - 1;
    let stage = |step: u16| {
        spans
            .iter()
            .map(|[from, to]| Kpa(from + (to - from) * f64::from(step) / f64::from(last)))
            .collect()
    };
    Ok((0..last).chain((0..=last).rev()).map(stage).collect())
}

/// Asks the operator for each stage's lengths, until the calibration or standard input ends.
fn prompt_for_lengths(
    questions: Questions,
    lines: Lines,
    stages: &[Vec<Kpa>],
    channels: &[usize],
) -> Option<()> {
    let mut answers = lines.messages(channels.len());
    for stage in questions.stages {
        let at: Vec<_> = channels
            .iter()
            .zip(&stages[stage])
            .map(|(number, kpa)| format!("channel {number} at {:.1} kPa", kpa.0))
            .collect();
        let lengths = loop {
            errln!("{} of {}: {}. Length in mm?", stage + 1, stages.len(), at.join(", "));
            match answers.next()? {
                Ok(lengths) if !lengths.iter().all(|mm| mm.is_finite()) => {
                    errln!("The line gives no length: a value is not finite.")
                }
                Ok(lengths) if lengths.len() == channels.len() => break lengths,
                Ok(_) => errln!("Give one length for each channel."),
                Err(why) => errln!("The line gives no length: {why}."),
            }
        };
        questions.answers.send(lengths.into_iter().map(Millimetres).collect()).ok()?;
    }
    Some(())
}

/// Writes the table. An incomplete table gets another file name. If writing fails, the table is
/// printed.
fn save(sequence: &CalibrationSequence, channels: &[usize], arguments: &Arguments) -> Status {
    let is_complete = sequence.lengths.len() == sequence.stages.len();
    if sequence.lengths.is_empty() {
        errln!("No length was measured.");
        return Status::Failed;
    }
    // A table for one channel has no channel column, so that any channel can use it.
    let cell = |text: &dyn std::fmt::Display| {
        if channels.len() > 1 { format!("{text},") } else { String::new() }
    };
    let mut table = format!("{}pressure_kpa,length_mm\n", cell(&"channel"));
    for (index, number) in channels.iter().enumerate() {
        let rows = sequence.stages.iter().zip(&sequence.lengths);
        table.extend(
            rows.map(|(kpa, mm)| {
                format!("{}{:.2},{:.2}\n", cell(number), kpa[index].0, mm[index].0)
            }),
        );
    }
    let path = if is_complete {
        arguments.out.clone()
    } else {
        arguments.out.with_extension("incomplete.csv")
    };
    if let Err(problem) = write_whole(&path, table.as_bytes()) {
        errln!("{}", problem.render());
        outln!("{table}");
        return Status::Failed;
    }
    outln!(
        "Wrote {} of {} pressures to {}.",
        sequence.lengths.len(),
        sequence.stages.len(),
        path.display()
    );
    if is_complete { Status::Passed } else { Status::Failed }
}
