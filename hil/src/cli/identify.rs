//! `hil identify`.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use bipneu_cli::{
    FaultOption, HintOptions, JsonOption, RigOptions, Status, console, refuse_overwriting_inputs,
    warn_of_overridden,
};
use bipneu_controller::Millilitres;
use bipneu_formats::{Output, Problem, Result, Table, cannot_write, write_whole};
use bipneu_rig::config::{DEFAULT_RIG, label_channel};
use bipneu_rig::telemetry::TelemetryWriter;
use bipneu_rig::{Incident, Rig, Run, catch_signals, interrupted};
use bipneu_virtual_plant::LoadKind;
use clap::Args;
use indicatif::ProgressStyle;
use rayon::prelude::*;

use crate::identify::{
    self, ActuatorCalibration, Calibration, Check, Findings, Log, MapKind, Subject, Sweep, report,
};
use crate::{batch, page};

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
    /// The kind of spool map [default: whichever predicts held-out segments better]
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

    let paths = [record.as_path(), &folder];
    if arguments.actuator {
        let fit = |(number, subject, log)| match subject {
            Subject::Actuator(rest_volume) => {
                Some(ActuatorCalibration::fit(number, log, rig.channel(number), rest_volume))
            }
            Subject::Valves(_) => None,
        };
        return finish(
            arguments,
            &rig,
            &logs.into_par_iter().filter_map(fit).collect::<Vec<_>>(),
            paths,
            fault,
        );
    }
    let fit = |(number, _, log)| {
        Calibration::fit(number, log, &rig.channel(number).control.model, arguments.map)
    };
    finish(arguments, &rig, &logs.into_par_iter().map(fit).collect::<Vec<_>>(), paths, fault)
}

/// Writes and prints what was found.
fn finish(
    arguments: &Arguments,
    rig: &Rig,
    calibrations: &[impl Findings],
    [record, folder]: [&Path; 2],
    mut fault: Option<Incident>,
) -> Result<Status> {
    let out = &arguments.out;
    let is_worth_writing = calibrations.iter().any(|calibration| !calibration.is_empty());
    let mut checks = Vec::new();
    let written = is_worth_writing.then(|| {
        let text = write_rig_file(rig, calibrations, out)?;
        if !(arguments.no_check
            || arguments.actuator
            || arguments.from.is_some()
            || fault.is_some())
        {
            checks = check_twins(arguments, rig, calibrations)?;
            fault = checks.iter().find_map(Check::fault).cloned();
        }
        let (page, source) =
            (page::prepare(folder)?, format!("{}, on {}", record.display(), rig.name));
        write_whole(&page, report::render(rig, &source, calibrations, &checks, &text)?.as_bytes())
            .map(|()| page)
    });
    let check_of = |number: usize| checks.iter().find(|check| check.channel == number);
    let page = match written.transpose() {
        Ok(page) => page,
        Err(problem) if arguments.from.is_some() => return Err(problem),
        Err(problem) => {
            errln!(
                "{}\nThe record is safe: fit it with --from {}",
                problem.render(),
                record.display()
            );
            return Ok(Status::RigFault);
        }
    };
    if arguments.output.json {
        let mut channels: Vec<_> = calibrations.iter().map(identify::to_json).collect();
        for (json, calibration) in channels.iter_mut().zip(calibrations) {
            json["check"] = check_of(calibration.channel()).map(Check::to_json).into();
        }
        let written = page.as_ref().map(|page| [out, page].map(|path| path.to_string_lossy()));
        let [out, page] = [0, 1].map(|index| written.as_ref().map(|paths| &paths[index]));
        let record = record.to_string_lossy();
        outln!(
            "{:#}",
            serde_json::json!({ "rig": rig.name, "out": out, "report": page, "record": record, "fault": fault, "channels": channels })
        );
    } else {
        print(rig, calibrations, &checks, out, record, page.as_deref());
    }
    for check in &checks {
        check.warning().inspect(|warning| {
            tracing::warn!("{}: {warning}", rig.describe_channel(check.channel))
        });
    }
    Ok(conclude(rig, calibrations, fault.as_ref()))
}

fn conclude(rig: &Rig, calibrations: &[impl Findings], fault: Option<&Incident>) -> Status {
    let mut status = Status::Passed;
    for calibration in calibrations {
        let channel = rig.describe_channel(calibration.channel());
        for (_, message) in calibration.unidentified() {
            tracing::info!("{channel}: {message}");
            status = Status::Failed;
        }
        calibration.warning().inspect(|warning| tracing::warn!("{channel}: {warning}"));
    }
    fault.inspect(|fault| tracing::error!("{fault}"));
    match (fault, interrupted()) {
        (Some(_), _) => Status::RigFault,
        (None, true) => Status::Interrupted,
        (None, false) => status,
    }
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

fn beside(out: &Path, ending: &str) -> PathBuf {
    let mut name = out.file_stem().unwrap_or_default().to_owned();
    name.push(ending);
    out.with_file_name(name)
}

/// A file name that is not in use, so that a new attempt does not overwrite minutes of
/// measurements.
fn unused_name(out: &Path, ending: &str, extension: &str) -> PathBuf {
    let first = beside(out, &format!("{ending}.{extension}"));
    let later = (2..).map(|count: u32| beside(out, &format!("{ending}-{count}.{extension}")));
    [first.clone()].into_iter().chain(later).find(|path| !path.exists()).unwrap_or(first)
}

/// Copies a file that is about to be replaced.
fn back_up(path: &Path) -> Result<()> {
    if path.metadata().is_ok_and(|file| file.is_file() && file.len() > 0) {
        let extension = path.extension().unwrap_or("txt".as_ref()).to_string_lossy();
        let copy = unused_name(path, "-earlier", &extension);
        std::fs::copy(path, &copy).map_err(|error| cannot_write(&copy, &error))?;
        tracing::info!("The earlier {} is kept as {}.", path.display(), copy.display());
    }
    Ok(())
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

/// Checks the twin of each channel that is complete, until a fault or a signal.
fn check_twins(
    arguments: &Arguments,
    rig: &Rig,
    calibrations: &[impl Findings],
) -> Result<Vec<Check>> {
    let mut checks = Vec::<Check>::new();
    // The twin is the file as it was written. A device cannot be read back.
    let Some(path) = std::path::absolute(&arguments.out).ok().filter(|path| path.is_file()) else {
        return Ok(checks);
    };
    let calibrated = Rig::load(&path.to_string_lossy(), &[])?;
    for number in
        calibrations.iter().filter(|each| each.unidentified().is_empty()).map(Findings::channel)
    {
        if interrupted() || checks.last().is_some_and(|check| check.fault().is_some()) {
            break;
        } else if !rig.is_virtual() {
            tracing::info!(
                "checking the twin of {} in closed loop, for under a minute",
                rig.describe_channel(number)
            );
        }
        checks.push(Check::run(rig, &calibrated, number, arguments.rig.seed())?);
    }
    Ok(checks)
}

/// Returns the file's text.
fn write_rig_file<F: Findings>(rig: &Rig, calibrations: &[F], out: &Path) -> Result<String> {
    let text = F::rig_file(rig, calibrations, out);
    // The existing file may have other channels, or a user's edits.
    if out.is_file() && std::fs::read(out).is_ok_and(|earlier| earlier != text.as_bytes()) {
        back_up(out)?;
    }
    write_whole(out, text.as_bytes()).map(|()| text)
}

fn print<F: Findings>(
    rig: &Rig,
    calibrations: &[F],
    checks: &[Check],
    out: &Path,
    record: &Path,
    page: Option<&Path>,
) {
    for calibration in calibrations.iter().filter(|calibration| !calibration.is_empty()) {
        let rows = calibration.rows();
        let figures = console::table(&rows.iter().map(|row| row[..3].to_vec()).collect::<Vec<_>>());
        outln!(
            "Channel {}, from {:.0} s of rig time",
            label_channel(calibration.channel(), rig.channel_name(calibration.channel())),
            calibration.log().duration_s()
        );
        figures.lines().zip(&rows).for_each(|(figures, row)| outln!("  {figures}  {}", row[3]));
        for check in checks.iter().filter(|check| check.channel == calibration.channel()) {
            outln!("\n  {}:", identify::EXPLANATION);
            console::table(&check.rows()).lines().for_each(|line| outln!("  {line}"));
        }
        outln!();
    }
    match page {
        Some(page) => {
            outln!("{}\n\nRig file: {}\nReport: {}", F::NOTE, out.display(), page.display())
        }
        None => outln!("Nothing was identified, so no rig file is written."),
    }
    outln!("Record: {}", record.display());
}
