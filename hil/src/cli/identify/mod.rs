//! `hil identify`: its options, and the measurements.

mod file_names;
mod results;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use bipneu_cli::{
    FaultOption, HintOptions, JsonOption, RigOptions, Status, refuse_overwriting_inputs,
    warn_of_overridden,
};
use bipneu_controller::Millilitres;
use bipneu_formats::{Output, Problem, Result, Table};
use bipneu_rig::config::DEFAULT_RIG;
use bipneu_rig::telemetry::TelemetryWriter;
use bipneu_rig::{Incident, Rig, Run, catch_signals};
use bipneu_virtual_plant::LoadKind;
use clap::Args;
use indicatif::ProgressStyle;
use rayon::prelude::*;

use crate::identify::{self, ActuatorCalibration, Calibration, Log, MapKind, Subject, Sweep};
use crate::{batch, page};
use file_names::{back_up, beside, unused_name};
use results::Results;

#[derive(Debug, Args)]
#[command(
    after_help = "First the valves: connect a rigid load. If the rig file does not give its volume, add --set model.volume_ml=ML.\n\
                  Then the actuator: connect it, and add --actuator."
)]
pub(super) struct Arguments {
    /// The rig file to write; it extends --rig
    #[arg(long, value_name = "RIG.toml")]
    out: PathBuf,
    /// Fit the model to this record, or to a log of time, mode, duty and pressure; no valve moves
    #[arg(long, value_name = "FILE", conflicts_with_all = ["sweep", "record", "faults", "squeezes"])]
    from: Option<PathBuf>,
    /// The channels, such as 1,5-8, thumb or all; they are measured one at a time [default: 1, or those in --from]
    #[arg(long, value_name = "LIST")]
    channels: Option<String>,
    /// Measure a soft actuator's pressure-volume curve; --rig must have the valves' calibration
    #[arg(long, conflicts_with_all = ["sweep", "map"])]
    actuator: bool,
    /// The actuator's volume at 0 kPa, without its tube: one for all channels, or one for each [default: from [actuator]]
    #[arg(long, value_name = "ML,…", requires = "actuator", value_delimiter = ',', value_parser = millilitres)]
    rest_volume: Vec<Millilitres>,
    /// Which experiment to run on the valves
    #[arg(long, value_name = "KIND", default_value = "short")]
    sweep: Sweep,
    /// The kind of spool map [default: monotone, unless the log allows no fit of the whole record]
    #[arg(long, value_name = "KIND")]
    map: Option<MapKind>,
    /// Leave out the closed-loop runs that compare the twin with the rig
    #[arg(long)]
    no_check: bool,
    /// The file for the raw record [default: next to --out, with an unused name]
    #[arg(long, value_name = "FILE")]
    record: Option<PathBuf>,
    /// The folder for index.html [default: next to --out]
    #[arg(long, value_name = "DIR")]
    report: Option<PathBuf>,
    #[command(flatten)]
    hints: HintOptions,
    #[command(flatten)]
    faults: FaultOption,
    #[command(flatten)]
    rig: RigOptions,
    #[command(flatten)]
    output: JsonOption,
}

fn millilitres(text: &str) -> std::result::Result<Millilitres, &'static str> {
    let volume = text.trim().parse().ok().filter(|ml| (0.1..=1e5).contains(ml));
    volume.map(Millilitres).ok_or("write a volume in mL from 0.1 to 100000, such as 5.5")
}

impl Arguments {
    /// What to measure on each channel. Refuses a channel that does not suit it.
    fn subjects(&self, rig: &Rig, channels: &[usize]) -> Result<Vec<Subject>> {
        warn_of_overridden(rig, Some(channels));
        if ![0, 1, channels.len()].contains(&self.rest_volume.len()) {
            let message = format!(
                "--rest-volume has {} volumes, for {} channels",
                self.rest_volume.len(),
                channels.len()
            );
            return Err(Problem::new(
                message,
                "give one volume for all, or one for each channel in the order of --channels",
            ));
        }
        let subject = |(index, &number): (usize, &usize)| {
            if !self.actuator {
                return identify::require_rigid_load(rig, number)
                    .map(|()| Subject::Valves(self.sweep));
            }
            let given = self.rest_volume.get(index).or(self.rest_volume.first()).copied();
            given.or(rig.channel(number).actuator.rest_volume()).map(Subject::Actuator).ok_or_else(|| {
                Problem::new(
                    format!("the actuator's volume at 0 kPa is not known on {}, and pressures cannot show it", rig.describe_channel(number)),
                    "take it from the drawing, or weigh the water that fills it; then add --rest-volume ML, or set `actuator.volume_ml`",
                )
            })
        };
        channels.iter().enumerate().map(subject).collect()
    }
}

/// The logs of the channels that were measured to the end.
#[derive(Default)]
struct Measurements {
    logs: Vec<(usize, Subject, Log)>,
    fault: Option<Incident>,
}

pub(super) fn run(arguments: &Arguments) -> Result<Status> {
    let (rig, out) = (Arc::new(arguments.rig.load_or(DEFAULT_RIG)?), &arguments.out);
    let record = arguments
        .from
        .clone()
        .or(arguments.record.clone())
        .unwrap_or_else(|| unused_name(out, "-record", "csv"));
    let inputs = || rig.files.iter().map(PathBuf::as_path);
    refuse_overwriting_inputs(out, inputs().chain([record.as_path()]))?;
    Output::create(out)?;
    let folder = arguments.report.clone().unwrap_or_else(|| beside(out, "-report"));
    let Measurements { logs, fault } = if arguments.from.is_some() {
        Measurements { logs: read_logs(arguments, &rig, &record)?, fault: None }
    } else {
        refuse_overwriting_inputs(&record, inputs().chain([out.as_path()]))?;
        let runs = plan(arguments, &rig)?;
        page::prepare(&folder)?;
        runs.iter()
            .filter(|_| !arguments.actuator)
            .for_each(|(run, _)| warn_about_load(&rig, run.channels[0]));
        back_up(&record)?;
        measure(&runs, &record)?
    };

    let (rig, record, folder) = (&*rig, record.as_path(), folder.as_path());
    if arguments.actuator {
        let fit = |(number, subject, log)| match subject {
            Subject::Actuator(rest_volume) => {
                Some(ActuatorCalibration::fit(number, log, rig.channel(number), rest_volume))
            }
            Subject::Valves(_) => None,
        };
        let calibrations = logs.into_par_iter().filter_map(fit).collect();
        return Results { arguments, rig, calibrations, record, folder, fault }.finish();
    }
    let fit = |(number, _, log)| {
        Calibration::fit(number, log, &rig.channel(number).control.model, arguments.map)
    };
    let calibrations = logs.into_par_iter().map(fit).collect();
    Results { arguments, rig, calibrations, record, folder, fault }.finish()
}

fn warn_about_load(rig: &Rig, number: usize) {
    let channel = rig.channel(number);
    let (fitted, modelled) = (channel.fitted_volume.0, channel.control.model.volume.0);
    match channel.fitted_load {
        Some(LoadKind::Fixed) if fitted != modelled => tracing::warn!(
            "channel {number} has {fitted} mL by `fitted.volume_ml`, but the calibration assumes the {modelled} mL of `model.volume_ml`. \
             If that is wrong, fit the record again with --from and --set model.volume_ml={fitted}"
        ),
        Some(LoadKind::Bellows) => tracing::warn!(
            "channel {number} has a bellows by `fitted.load`, and the valves' calibration needs a rigid load. To measure the bellows, add --actuator"
        ),
        _ => {}
    }
}

fn read_logs(arguments: &Arguments, rig: &Rig, path: &Path) -> Result<Vec<(usize, Subject, Log)>> {
    let mut logs =
        Log::from_table(&Table::read(path, arguments.hints.get(), Log::EXPECTED_HEADER)?)?;
    let in_file =
        || logs.keys().map(|number| number.unwrap_or(1).to_string()).collect::<Vec<_>>().join(",");
    let wanted = rig.select_channels(&arguments.channels.clone().unwrap_or_else(in_file))?;
    let subjects = arguments.subjects(rig, &wanted)?;
    let take = |(number, subject): (usize, Subject)| {
        let log = logs
            .remove(&Some(number))
            .or_else(|| logs.remove(&None))
            .map(|log| (number, subject, log));
        let message = || format!("{} has no rows of channel {number}", path.display());
        log.ok_or_else(|| {
            Problem::new(
                message(),
                "name the channels that it has; with no `channel` column it has one",
            )
        })
    };
    wanted.into_iter().zip(subjects).map(take).collect()
}

/// One run for each channel, because measuring them together would lower the supply pressure.
fn plan(arguments: &Arguments, rig: &Arc<Rig>) -> Result<Vec<(Run, Subject)>> {
    let faults = arguments.faults.parse(rig)?;
    let channels = rig.select_channels(arguments.channels.as_deref().unwrap_or("1"))?;
    let run = |(&number, subject): (&usize, Subject)| {
        let rig = match subject {
            // The limiter must not count on the volume of the load that the valves were calibrated on.
            Subject::Actuator(Millilitres(ml))
                if ml < rig.channel(number).control.model.volume.0 =>
            {
                Arc::new(rig.with(&[format!("channel.{number}.model.volume_ml={}", ml.max(1.0))])?)
            }
            _ => Arc::clone(rig),
        };
        let run = Run::new(rig).with_seed(arguments.rig.seed()).with_faults(faults.clone());
        Ok((run.with_channels([number]), subject))
    };
    channels.iter().zip(arguments.subjects(rig, &channels)?).map(run).collect()
}

fn measure(runs: &[(Run, Subject)], record: &Path) -> Result<Measurements> {
    const STEPS: f64 = 1000.0;
    catch_signals()?;
    let progress = batch::progress_bar(runs.len() as u64 * STEPS as u64);
    progress.set_style(
        ProgressStyle::with_template("{msg} {wide_bar} {percent} %, {eta} left")
            .unwrap_or_else(|_| progress.style()),
    );
    let mut measurements = Measurements::default();
    for (index, &(ref run, subject)) in runs.iter().enumerate() {
        let number = run.channels[0];
        progress.set_message(run.rig.describe_channel(number));
        if progress.is_hidden() && !run.rig.is_virtual() {
            tracing::info!(
                "measuring channel {number}; about {} min are left",
                subject.minutes() * (runs.len() - index)
            );
        }
        let progress = progress.clone();
        let show = move |share: f64| progress.set_position(((index as f64 + share) * STEPS) as u64);
        let (log, outcome) = identify::measure(
            run,
            subject,
            Some(TelemetryWriter::in_place(record, index > 0)?),
            show,
        )?;
        if Status::from(&outcome) != Status::Passed {
            measurements.fault = outcome.fault;
            break;
        }
        measurements.logs.push((number, subject, log));
    }
    progress.finish_and_clear();
    Ok(measurements)
}
