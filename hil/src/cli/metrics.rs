//! `hil metrics`.

use std::path::PathBuf;

use bipneu_cli::{JsonOption, PlaybackOptions, Status, console};
use bipneu_formats::{Hints, Result};
use bipneu_rig::metrics::{ChannelMetrics, Metric, measure_file};
use bipneu_rig::program::Reference;
use bipneu_rig::telemetry::Telemetry;
use clap::Args;

#[derive(Debug, Args)]
pub(super) struct Arguments {
    /// A telemetry file
    file: PathBuf,
    /// Take the windows from this reference [default: those that the file marks]
    #[arg(long, value_name = "REF")]
    reference: Option<String>,
    #[command(flatten)]
    playback: PlaybackOptions,
    #[command(flatten)]
    output: JsonOption,
}

pub(super) fn run(arguments: &Arguments) -> Result<Status> {
    // The unit and decimal options apply to the reference if it is a file, and otherwise to the
    // telemetry.
    let mut playback = arguments.playback.get();
    let is_file =
        arguments.reference.as_deref().is_some_and(|name| std::path::Path::new(name).exists());
    let hints = if is_file { Hints::default() } else { std::mem::take(&mut playback.hints) };
    let reference =
        arguments.reference.as_deref().map(|name| Reference::played(name, playback)).transpose()?;
    let channels = measure_file(&Telemetry::read(&arguments.file, hints)?, reference.as_ref())?;
    if arguments.output.json {
        outln!("{:#}", serde_json::json!({ "channels": channels }));
    } else {
        outln!("{}", table(&channels));
    }
    Ok(Status::Passed)
}

/// A table for the terminal: each metric's mean, with its standard deviation over the windows.
pub(super) fn table(channels: &[ChannelMetrics]) -> String {
    let heading = ["channel", "pressure", "samples/s"]
        .into_iter()
        .chain(Metric::ALL.iter().map(|metric| metric.key()));
    let mut rows = vec![heading.map(str::to_owned).collect::<Vec<_>>()];
    for channel in channels {
        let rate = format!("{:.1}", channel.sample_rate_hz);
        let truth = channel.truth.as_ref().map(|metrics| ("true", String::new(), Some(metrics)));
        for (pressure, rate, metrics) in
            [("measured", rate, channel.measured.as_ref())].into_iter().chain(truth)
        {
            let cell = |metric| match metrics.and_then(|metrics| metrics.get(metric)) {
                Some(spread) => format!("{:.2} ± {:.2}", spread.mean, spread.deviation()),
                None => "-".to_owned(),
            };
            rows.push(
                [channel.channel.to_string(), pressure.to_owned(), rate]
                    .into_iter()
                    .chain(Metric::ALL.iter().copied().map(cell))
                    .collect(),
            );
        }
    }
    console::table(&rows)
}
