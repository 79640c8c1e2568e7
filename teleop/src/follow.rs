//! `teleop` itself.

use std::io::IsTerminal;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use bipneu_hil::unstable::{
    CockpitOptions, DEFAULT_SPEED, Flight, Follower, JsonOption, MapOptions, MillimetresPerSecond,
    Problem, Result, Status, positive,
};
use bipneu_hil::{say, warn};
use clap::Args;
use serde_json::json;

use crate::display;
use crate::inbox::{Inbox, Tally};
use crate::meaning::MeaningOptions;
use crate::puppet::{Progress, Puppet};
use crate::sources::SourceOptions;

#[derive(Debug, Args)]
pub(crate) struct Arguments {
    #[command(flatten)]
    source: SourceOptions,
    #[command(flatten)]
    meaning: MeaningOptions,
    /// How fast a length may change; for pressures, by the map
    #[arg(long, value_name = "MM_PER_S", default_value_t = DEFAULT_SPEED.0, value_parser = positive)]
    max_rate: f64,
    #[command(flatten)]
    map: MapOptions,
    /// Write the telemetry to this file: CSV, or MCAP if it ends in .mcap
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    #[command(flatten)]
    cockpit: CockpitOptions,
    #[command(flatten)]
    output: JsonOption,
}

pub(crate) fn run(arguments: &Arguments) -> Result<Status> {
    let cockpit = arguments.cockpit.open()?;
    let (channels, maps) = (cockpit.channels().to_vec(), cockpit.maps(&arguments.map)?);
    arguments.out.iter().try_for_each(|out| cockpit.check_output(out, &arguments.map))?;
    let stop_line = || Arc::clone(&cockpit.stop_line);
    let (inbox, wishes) =
        Inbox::new(arguments.meaning.resolve(&channels, &maps)?, cockpit.timeout(), stop_line());
    let followers =
        maps.into_iter().map(|map| Follower::new(map, MillimetresPerSecond(arguments.max_rate)));
    let ((mut puppet, views), inbox) =
        (Puppet::new(wishes, stop_line(), followers.collect()), Arc::new(inbox));
    let is_over = Arc::clone(&puppet.is_dismissed);
    let _source =
        arguments.source.start(Arc::clone(&inbox), &cockpit.namespace, Arc::clone(&is_over))?;

    let is_typed = arguments.source.is_stdin() && std::io::stdin().is_terminal();
    if is_typed {
        warn!(
            "Type a value for each channel, and Enter. It holds for {:?}. Ctrl-D ends.",
            cockpit.timeout()
        );
    }
    // What someone types would be drawn over.
    let is_in_place = std::io::stderr().is_terminal() && !is_typed;
    let flight = std::thread::scope(|scope| {
        // It can do without a display.
        let _ = std::thread::Builder::new()
            .spawn_scoped(scope, || display::show(views, &inbox, &channels, is_in_place, &is_over));
        let flight = cockpit.fly(&mut puppet, true, arguments.out.as_deref());
        is_over.store(true, Relaxed);
        flight
    })?;
    report(flight, &puppet, &inbox.tally(), &channels, arguments.output.json)
}

fn report(
    flight: Flight,
    puppet: &Puppet,
    tally: &Tally,
    channels: &[usize],
    as_json: bool,
) -> Result<Status> {
    let Flight { status, mut json } = flight;
    let has_ended = status == Status::Passed;
    if has_ended && tally.good == 0 {
        return Err(Problem::new(
            "the source ended with no good message",
            "send a line of lengths in mm, as in: echo 40 | teleop --source stdin",
        ));
    }
    let last = channels
        .iter()
        .zip(&puppet.last_progress)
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
            json!({ "good": tally.good, "clamped": tally.clamped, "dropped": tally.dropped });
        json["latency_ms"] = json!(puppet.view.latency.map(|latency| 1e3 * latency.as_secs_f64()));
        say!("{json:#}");
    } else {
        for (number, progress) in last.clone().filter(|_| has_ended) {
            say!(
                "{} {}",
                if progress.is_reached() { "Reached on" } else { "NOT reached on" },
                display::describe(number, progress)
            );
        }
        say!("{}", display::counts(tally));
    }
    let is_short = has_ended && !last.clone().all(|(_, progress)| progress.is_reached());
    Ok(if is_short { Status::Failed } else { status })
}
