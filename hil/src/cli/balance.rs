//! `hil balance`.

use std::path::PathBuf;
use std::sync::Arc;

use bipneu_cli::{
    FaultOption, JsonOption, LawOption, MapOptions, RigOptions, Status, refuse_overwriting_inputs,
    report_end, warn_of_overridden,
};
use bipneu_formats::{Problem, Result, write_whole};
use bipneu_link::unstable::{Hub, Topic};
use bipneu_rig::telemetry::{Extras, TelemetryWriter};
use bipneu_rig::{Laws, SessionOptions, catch_signals};
use clap::Args;

use super::listen::ListenOptions;
use crate::balance::{Balance, Camera, End, OutsideCamera, Task, TopicCamera, report};
use crate::page;
use crate::plot::Trace;
use crate::replay::command_line;

#[derive(Debug, Args)]
#[command(mut_arg("rig", |rig| rig.help("A preset (see `hil rig`) or a rig file [default: ball-plate]")))]
pub(super) struct Arguments {
    #[command(flatten)]
    task: Task,
    /// The three channels: first the bellows on the x axis, then the others anticlockwise
    #[arg(long, value_name = "LIST", default_value = "1-3")]
    channels: String,
    #[command(flatten)]
    map: MapOptions,
    /// Run a virtual rig in real time, publish its ball on /virtual_ball, and see it only through /ball_position
    #[arg(long, conflicts_with = "cover_camera")]
    outside_camera: bool,
    /// Write the channels' telemetry to this file: CSV, or MCAP if it ends in .mcap
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// The folder for the report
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
    #[command(
        flatten,
        next_help_heading = "For /ball_position, on a physical rig or with --outside-camera"
    )]
    network: ListenOptions,
}

pub(super) fn run(arguments: &Arguments, laws: &Laws) -> Result<Status> {
    let run = arguments.rig.run_on("ball-plate", None)?;
    let rig = Arc::clone(&run.rig);
    let run = run
        .with_law(arguments.law.find(laws)?)
        .with_faults(arguments.faults.parse(&rig)?)
        .with_channels(rig.select_channels(&arguments.channels)?);
    warn_of_overridden(&rig, Some(&run.channels));
    let balance = Balance::new(&run, arguments.task.clone(), arguments.map.maps(&run)?)?;
    if arguments.outside_camera {
        rig.require_virtual("--outside-camera")?;
    }
    let reads_topic = arguments.outside_camera || !rig.is_virtual();
    let csv = arguments.report.join("ball.csv");
    for out in arguments.out.iter().chain([&csv]) {
        refuse_overwriting_inputs(
            out,
            rig.files.iter().chain(&arguments.map.map).map(PathBuf::as_path),
        )?;
    }
    let reported = [csv.as_path(), &arguments.report.join("index.html")];
    if arguments.out.as_deref().is_some_and(|out| refuse_overwriting_inputs(out, reported).is_err())
    {
        return Err(Problem::new("--out names a file of the report", "name another file"));
    } else if !reads_topic && arguments.network.asks_for_ros2() {
        return Err(Problem::new(
            "a virtual rig has a camera of its own, and reads no topic",
            "leave --ros2 out, or add --outside-camera",
        ));
    }
    let port = reads_topic.then(|| arguments.network.bind()).transpose()?;
    let page = page::prepare(&arguments.report)?;
    catch_signals()?;
    let namespace = &arguments.network.namespace;
    let file = arguments.out.as_deref().map(|path| TelemetryWriter::in_namespace(path, namespace));
    let file = file.transpose()?.map(|file| file.live(reads_topic).with(Extras::LENGTHS));

    let (topic, handler) = TopicCamera::new(rig.common.plate.half_side_cm());
    let truth = arguments.outside_camera.then_some(Topic::VirtualBall);
    let topics: Vec<_> = TopicCamera::TOPICS.into_iter().chain(truth).collect();
    let hub = Arc::new(Hub::new("bipneu_balance", namespace, &topics, Arc::new(handler)));
    let mut camera: Box<dyn Camera> = if arguments.outside_camera {
        Box::new(OutsideCamera::new(&run, &arguments.task, topic, Arc::clone(&hub))?)
    } else {
        Box::new(topic)
    };
    let endpoints = port.map(|port| port.open(&hub)).transpose()?;
    endpoints.iter().for_each(|endpoints| {
        tracing::info!("The task starts when /ball_position shows the ball.\n{}", endpoints.lines())
    });
    let (options, traces) =
        Trace::record(SessionOptions::new().paced(reads_topic).telemetry(file), &run);
    let camera = reads_topic.then_some(&mut *camera as &mut dyn Camera);
    let (outcome, path) = balance.execute(&run, camera, options)?;

    if arguments.output.json {
        let mut json = serde_json::json!(outcome);
        json["ball_lost"] = (path.end == End::BallLost).into();
        json["unseen_s"] = path.unseen_s().into();
        outln!("{json:#}");
    } else {
        let source = if rig.is_virtual() { "simulated" } else { "by the camera" };
        let paper = report::published(arguments.task.shape);
        outln!(
            "{} ({source}); the paper measured {paper}\nReport: {}",
            report::figures(&path),
            page.display()
        );
    }
    report_end(&outcome);
    let mut flags = arguments.task.flags();
    flags.extend(arguments.map.flags());
    flags.extend(arguments.outside_camera.then(|| ("outside-camera", String::new())));
    let (task, plate, replay) = (
        &arguments.task,
        &rig.common.plate,
        command_line(&run, "balance", flags) + &arguments.network.topic_flags(),
    );
    let html = report::Page {
        task,
        plate,
        path: &path,
        outcome: &outcome,
        traces: &traces.take(),
        is_virtual: rig.is_virtual(),
        replay,
    }
    .html();
    // The valves have moved, so this is no longer bad input.
    let written = html
        .and_then(|html| write_whole(&page, html.as_bytes()))
        .and_then(|()| write_whole(&csv, path.csv().as_bytes()));
    let unwritten = written.inspect_err(|problem| errln!("{}", problem.render())).is_err();
    Ok(Status::from(&outcome).max(if path.end == End::BallLost || unwritten {
        Status::Failed
    } else {
        Status::Passed
    }))
}
