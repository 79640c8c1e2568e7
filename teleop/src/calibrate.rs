//! `teleop calibrate`.

use std::path::PathBuf;
use std::sync::Arc;

use bipneu_controller::Kpa;
use bipneu_hil::unstable::{
    CockpitOptions, DEFAULT_SPEED, Follower, LengthMap, MapOptions, Millimetres, Pilot, Problem,
    Result, Status, positive, write_whole,
};
use bipneu_hil::{say, warn};
use clap::Args;

use crate::lines::Lines;

use crate::survey::{Questions, Survey};

#[derive(Debug, Args)]
pub(crate) struct Arguments {
    /// The table to write
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// The lowest pressure [default: that of the rig file's bellows, within the limits]
    #[arg(long, value_name = "KPA", allow_negative_numbers = true)]
    from: Option<f64>,
    /// The highest pressure [default: likewise]
    #[arg(long, value_name = "KPA", allow_negative_numbers = true)]
    to: Option<f64>,
    /// How many pressures there are. It goes up through them, and down again
    #[arg(long, value_name = "N", default_value_t = 12, value_parser = clap::value_parser!(u16).range(2..=1000))]
    steps: u16,
    /// How long each is held before it is measured
    #[arg(long, value_name = "SECONDS", default_value_t = 3.0, value_parser = positive)]
    hold: f64,
    /// Read the lengths from standard input, as is always done on a physical rig
    #[arg(long)]
    ask: bool,
    #[command(flatten)]
    cockpit: CockpitOptions,
}

const LONGEST_HOLD_S: f64 = 3600.0;

pub(crate) fn run(arguments: &Arguments) -> Result<Status> {
    let cockpit = arguments.cockpit.open()?;
    let (channels, maps) = (cockpit.channels().to_vec(), cockpit.maps(&MapOptions::default())?);
    cockpit.check_output(&arguments.out, &MapOptions::default())?;
    let stages = stages(arguments, &channels, &maps)?;
    let followers = maps.iter().map(|map| Follower::new(map.clone(), DEFAULT_SPEED)).collect();
    let mut survey = Survey::new(stages.clone(), followers, arguments.hold);
    let questions = (arguments.ask || !cockpit.is_virtual()).then(|| survey.ask_an_operator());
    let (is_live, lines) = (questions.is_some(), Lines::until(Arc::clone(&survey.is_dismissed)));
    let flight = std::thread::scope(|scope| {
        // If it cannot start, its end of the questions is dropped, and the survey ends.
        let _ = questions.map(|questions| {
            std::thread::Builder::new()
                .spawn_scoped(scope, || interview(questions, lines, &stages, &channels))
        });
        let flight = cockpit.fly(&mut survey, is_live, None);
        survey.dismissed();
        flight
    })?;
    if survey.lacks_bellows {
        return Err(Problem::new(
            "a channel has no virtual bellows to measure",
            "use --rig bellows, or give the lengths yourself with --ask",
        ));
    }
    let verdict = match save(&survey, &channels, arguments) {
        Status::Passed => judge(&survey, &channels, &maps),
        status => status,
    };
    Ok(flight.status.max(verdict))
}

/// Says what `--map` will make of the table.
fn judge(survey: &Survey, channels: &[usize], maps: &[LengthMap]) -> Status {
    let mut status = Status::Passed;
    for (index, (number, usual)) in channels.iter().zip(maps).enumerate() {
        let points: Vec<_> = survey
            .stages
            .iter()
            .zip(&survey.lengths)
            .map(|(kpa, mm)| (kpa[index], mm[index]))
            .collect();
        match LengthMap::fit(&points, usual.limits()).map(|map| map.lengths()) {
            Ok([shortest, longest]) => {
                say!("With --map, channel {number} has {:.1} to {:.1} mm.", shortest.0, longest.0)
            }
            Err(why) => {
                warn!("It is no map for channel {number}: {why}.");
                status = Status::Failed;
            }
        }
    }
    status
}

fn stages(arguments: &Arguments, channels: &[usize], maps: &[LengthMap]) -> Result<Vec<Vec<Kpa>>> {
    if arguments.hold > LONGEST_HOLD_S {
        return Err(Problem::new(
            format!("a pressure is held for {LONGEST_HOLD_S} s at most"),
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

/// Ends with the survey, or with standard input.
fn interview(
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
            warn!("{} of {}: {}. Length in mm?", stage + 1, stages.len(), at.join(", "));
            match answers.next()? {
                Ok(lengths) if !lengths.iter().all(|mm| mm.is_finite()) => {
                    warn!("That is no length: it is not finite.")
                }
                Ok(lengths) if lengths.len() == channels.len() => break lengths,
                Ok(_) => warn!("Give one length for each channel."),
                Err(why) => warn!("That is no length: {why}."),
            }
        };
        questions.answers.send(lengths.into_iter().map(Millimetres).collect()).ok()?;
    }
    Some(())
}

/// A table that is incomplete goes beside its target, and one that cannot be written to the terminal.
fn save(survey: &Survey, channels: &[usize], arguments: &Arguments) -> Status {
    let is_whole = survey.lengths.len() == survey.stages.len();
    if survey.lengths.is_empty() {
        warn!("No length was measured.");
        return Status::Failed;
    }
    // One channel's map serves any channel.
    let cell = |text: &dyn std::fmt::Display| {
        if channels.len() > 1 { format!("{text},") } else { String::new() }
    };
    let mut table = format!("{}pressure_kpa,length_mm\n", cell(&"channel"));
    for (index, number) in channels.iter().enumerate() {
        let rows = survey.stages.iter().zip(&survey.lengths);
        table.extend(
            rows.map(|(kpa, mm)| {
                format!("{}{:.2},{:.2}\n", cell(number), kpa[index].0, mm[index].0)
            }),
        );
    }
    let path = if is_whole {
        arguments.out.clone()
    } else {
        arguments.out.with_extension("incomplete.csv")
    };
    if let Err(problem) = write_whole(&path, table.as_bytes()) {
        warn!("{}", problem.render());
        say!("{table}");
        return Status::Failed;
    }
    say!(
        "Wrote {} of {} pressures to {}.",
        survey.lengths.len(),
        survey.stages.len(),
        path.display()
    );
    if is_whole { Status::Passed } else { Status::Failed }
}
