//! The main command of `teleop`: follows the lengths that a source sends.

use std::io::IsTerminal;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use bipneu_cli::{JsonOption, MapOptions, Status, positive};
use bipneu_formats::{Problem, Result};
use bipneu_rig::lengths::{DEFAULT_SPEED, Follower, MillimetresPerSecond};
use clap::Args;
use serde_json::json;

use crate::decoder::DecoderOptions;
use crate::display;
use crate::inbox::{Inbox, InboxStats};
use crate::length_tracker::{LengthTracker, Progress};
use crate::rig_handle::{RigHandleOptions, RunResult};
use crate::sources::SourceOptions;

#[derive(Debug, Args)]
pub(crate) struct Arguments {
    #[command(flatten)]
    source: SourceOptions,
    #[command(flatten)]
    decoder: DecoderOptions,
    /// The highest rate of change of a length; pressures are converted to lengths by the map
    #[arg(long, value_name = "MM_PER_S", default_value_t = DEFAULT_SPEED.0, value_parser = positive)]
    max_rate: f64,
    #[command(flatten)]
    map: MapOptions,
    /// Write the telemetry to this file: CSV, or MCAP if it ends in .mcap
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    #[command(flatten)]
    rig: RigHandleOptions,
    #[command(flatten)]
    output: JsonOption,
}

pub(crate) fn run(arguments: &Arguments) -> Result<Status> {
    let rig = arguments.rig.open()?;
    let (channels, maps) = (rig.channels().to_vec(), rig.maps(&arguments.map)?);
    arguments.out.iter().try_for_each(|out| rig.check_output(out, &arguments.map))?;
    let stop_requested = || Arc::clone(&rig.stop_requested);
    let (inbox, targets) =
        Inbox::new(arguments.decoder.resolve(&channels, &maps)?, rig.timeout(), stop_requested());
    let followers =
        maps.into_iter().map(|map| Follower::new(map, MillimetresPerSecond(arguments.max_rate)));
    let ((mut tracker, views), inbox) =
        (LengthTracker::new(targets, stop_requested(), followers.collect()), Arc::new(inbox));
    let is_over = Arc::clone(&tracker.is_finished);
    let _source =
        arguments.source.start(Arc::clone(&inbox), &rig.namespace, Arc::clone(&is_over))?;

    let is_typed = arguments.source.is_stdin() && std::io::stdin().is_terminal();
    if is_typed {
        errln!(
            "Type a value for each channel, then press Enter. The values hold for {:?}. Press Ctrl-D to end.",
            rig.timeout()
        );
    }
    // A display that redraws in place would overwrite what the user types.
    let is_in_place = std::io::stderr().is_terminal() && !is_typed;
    let result = std::thread::scope(|scope| {
        // The run continues even if the display thread cannot start.
        let _ = std::thread::Builder::new()
            .spawn_scoped(scope, || display::show(views, &inbox, &channels, is_in_place, &is_over));
        let result = rig.follow(&mut tracker, true, arguments.out.as_deref());
        is_over.store(true, Relaxed);
        result
    })?;
    report(result, &tracker, &inbox.stats(), &channels, arguments.output.json)
}

fn report(
    result: RunResult,
    tracker: &LengthTracker,
    stats: &InboxStats,
    channels: &[usize],
    as_json: bool,
) -> Result<Status> {
    let RunResult { status, mut json } = result;
    let has_ended = status == Status::Passed;
    if has_ended && stats.good == 0 {
        return Err(Problem::new(
            "the source ended with no good message",
            "send a line of lengths in mm, as in: echo 40 | teleop --source stdin",
        ));
    }
    let last = channels
        .iter()
        .zip(&tracker.last_progress)
        .filter_map(|(number, progress)| Some((*number, progress.as_ref()?)));
    if as_json {
        let length = |(number, progress): (usize, &Progress)| {
            json!({
                "channel": number,
                "target_mm": progress.target.0,
                "pressure_kpa": progress.pressure.0,
                "length_mm": progress.length.0,
                "true_mm": progress.true_length.map(|length| length.0),
                "reached": progress.is_reached(),
            })
        };
        json["lengths"] = last.clone().map(length).collect();
        json["messages"] =
            json!({ "good": stats.good, "clamped": stats.clamped, "dropped": stats.dropped });
        json["latency_ms"] = json!(tracker.view.latency.map(|latency| 1e3 * latency.as_secs_f64()));
        outln!("{json:#}");
    } else {
        for (number, progress) in last.clone().filter(|_| has_ended) {
            outln!(
                "{} {}",
                if progress.is_reached() { "Reached on" } else { "NOT reached on" },
                display::describe(number, progress)
            );
        }
        outln!("{}", display::counts(stats));
    }
    let missed_a_target = has_ended && !last.clone().all(|(_, progress)| progress.is_reached());
    Ok(if missed_a_target { Status::Failed } else { status })
}
