//! `hil balance`.

use std::path::PathBuf;
use std::sync::Arc;

use bipneu_link::unstable::Hub;
use clap::Args;

use super::listen::ListenOptions;
use super::options::{
    FaultOption, JsonOption, LawOption, MapOptions, RigOptions, keep_inputs, warn_of_overruled,
};
use crate::balance::{Balance, Camera, End, Task, TopicCamera, report};
use crate::error::{Problem, Result, Status};
use crate::files::write_whole;
use crate::laws::Laws;
use crate::page;
use crate::plot::Trace;
use crate::program::select_channels;
use crate::run::{Recorder, Run, catch_signals};
use crate::telemetry::{Extras, Row, TelemetryWriter};

#[derive(Debug, Args)]
#[command(mut_arg("rig", |rig| rig.help("A preset (see `hil rig`) or a rig file [default: ball-plate]")))]
pub(super) struct Arguments {
    #[command(flatten)]
    task: Task,
    /// The bellows on the x axis, then the others anticlockwise
    #[arg(long, value_name = "LIST", default_value = "1-3")]
    channels: String,
    #[command(flatten)]
    map: MapOptions,
    /// Write the channels' telemetry to this file: CSV, or MCAP if it ends in .mcap
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Where the report goes
    #[arg(long, value_name = "DIR", default_value = "hil-balance")]
    report: PathBuf,
    #[command(flatten)]
    faults: FaultOption,
    #[command(flatten)]
    law: LawOption,
    #[command(flatten)]
    rig: RigOptions,
    #[command(flatten)]
    output: JsonOption,
    #[command(flatten, next_help_heading = "For /ball_position, on a physical rig")]
    network: ListenOptions,
}

pub(super) fn run(arguments: &Arguments, laws: &Laws) -> Result<Status> {
    let rig = Arc::new(arguments.rig.load_or("ball-plate")?);
    let (law, faults) = (laws.find(arguments.law.name())?, arguments.faults.parse(&rig)?);
    let channels = select_channels(&arguments.channels, rig.channels.len())?;
    warn_of_overruled(&rig, Some(&channels));
    let run =
        Run { faults, ..Run::scripted(Arc::clone(&rig), law, channels, arguments.rig.seed()) };
    let balance = Balance::new(&run, arguments.task.clone(), arguments.map.maps(&run)?)?;
    let csv = arguments.report.join("ball.csv");
    for out in arguments.out.iter().chain([&csv]) {
        keep_inputs(out, rig.files.iter().chain(&arguments.map.map).map(PathBuf::as_path))?;
    }
    let reported = [csv.as_path(), &arguments.report.join("index.html")];
    if arguments.out.as_deref().is_some_and(|out| keep_inputs(out, reported).is_err()) {
        return Err(Problem::new("--out names a file of the report", "name another file"));
    } else if rig.is_virtual() && arguments.network.asks_for_ros2() {
        return Err(Problem::new(
            "a virtual rig has a camera of its own, and reads no topic",
            "leave --ros2 out",
        ));
    }
    let port = (!rig.is_virtual()).then(|| arguments.network.bind()).transpose()?;
    let page = page::prepare(&arguments.report)?;
    catch_signals()?;
    let namespace = &arguments.network.namespace;
    let file = arguments
        .out
        .as_deref()
        .map(|path| TelemetryWriter::new(path, namespace, !rig.is_virtual()));
    let file = file.transpose()?.map(|file| file.with(Extras::LENGTHS));

    let (mut camera, desk) = TopicCamera::new(rig.common.plate.half_side_cm());
    let hub = Arc::new(Hub::new("bipneu_balance", namespace, &TopicCamera::TOPICS, Arc::new(desk)));
    let doors = port.map(|port| port.open(&hub)).transpose()?;
    doors.iter().for_each(|doors| {
        warn!("The task starts when /ball_position shows the ball.\n{}", doors.lines())
    });
    let mut traces = Trace::for_channels(&run.channels);
    let mut plot = |index: usize, row: &Row| traces[index].add(row);
    let camera = doors.is_some().then_some(&mut camera as &mut dyn Camera);
    let (outcome, path) = balance.execute(
        &run,
        camera,
        Recorder::new(file).watched_by(&mut plot).announcing(true),
    )?;

    if arguments.output.json {
        let mut json = serde_json::json!(outcome);
        json["ball_lost"] = (path.end == End::BallLost).into();
        json["unseen_s"] = path.unseen_s().into();
        say!("{json:#}");
    } else {
        let source = if rig.is_virtual() { "simulated" } else { "by the camera" };
        let paper = report::published(arguments.task.shape);
        say!(
            "{} ({source}); the paper measured {paper}\nReport: {}",
            report::figures(&path),
            page.display()
        );
    }
    outcome.tell_its_end();
    let mut flags = arguments.task.flags();
    flags.extend(arguments.map.flags());
    let (task, plate, replay) = (
        &arguments.task,
        &rig.common.plate,
        run.command_line("balance", flags) + &arguments.network.topic_flags(),
    );
    let html = report::Page {
        task,
        plate,
        path: &path,
        outcome: &outcome,
        traces: &traces,
        is_virtual: rig.is_virtual(),
        replay,
    }
    .html();
    // The valves have moved, so this is no longer bad input.
    let written = html
        .and_then(|html| write_whole(&page, html.as_bytes()))
        .and_then(|()| write_whole(&csv, path.csv().as_bytes()));
    let unwritten = written.inspect_err(|problem| warn!("{}", problem.render())).is_err();
    Ok(outcome.status().max(if path.end == End::BallLost || unwritten {
        Status::Failed
    } else {
        Status::Passed
    }))
}
