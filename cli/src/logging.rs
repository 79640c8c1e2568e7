//! Writes the log to standard error.

use std::fmt;
use std::time::Instant;

use clap::{ArgAction, Args};
use tracing::level_filters::LevelFilter;
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::fmt::format::Writer;
use tracing_subscriber::fmt::{FmtContext, FormatEvent, FormatFields};
use tracing_subscriber::prelude::*;
use tracing_subscriber::registry::LookupSpan;

/// `--verbose`.
#[derive(Debug, Args)]
pub struct VerboseOption {
    /// Log what the program does; give it twice to include the logs of libraries
    #[arg(short, long, global = true, action = ArgAction::Count, display_order = 900)]
    verbose: u8,
}

impl VerboseOption {
    /// Starts the log, unless the program that embeds `hil` has already started one.
    pub fn start_logging(&self) {
        let (ours, libraries) = match self.verbose {
            0 => (LevelFilter::INFO, LevelFilter::OFF),
            1 => (LevelFilter::DEBUG, LevelFilter::OFF),
            _ => (LevelFilter::TRACE, LevelFilter::DEBUG),
        };
        let filter = Targets::new()
            .with_default(libraries)
            .with_targets([("bipneu_", ours), ("teleop", ours)]);
        let format = LineFormat { started: (self.verbose > 0).then(Instant::now) };
        // Reporting a failed write would panic when the terminal has closed.
        let lines = tracing_subscriber::fmt::layer()
            .log_internal_errors(false)
            .with_writer(std::io::stderr)
            .event_format(format);
        let _ = tracing_subscriber::registry().with(filter).with(lines).try_init();
    }
}

/// Starts the log as a program does without `--verbose`.
pub fn start_logging() {
    VerboseOption { verbose: 0 }.start_logging();
}

/// One plain line for each event. A verbose log also has the time and the module.
struct LineFormat {
    started: Option<Instant>,
}

impl<S, N> FormatEvent<S, N> for LineFormat
where
    S: Subscriber + for<'a> LookupSpan<'a>,
    N: for<'a> FormatFields<'a> + 'static,
{
    fn format_event(
        &self,
        context: &FmtContext<'_, S, N>,
        mut writer: Writer<'_>,
        event: &Event<'_>,
    ) -> fmt::Result {
        if let Some(started) = self.started {
            write!(
                writer,
                "[{:8.3} s {}] ",
                started.elapsed().as_secs_f64(),
                event.metadata().target()
            )?;
        }
        match *event.metadata().level() {
            Level::ERROR => writer.write_str("fault: ")?,
            Level::WARN => writer.write_str("warning: ")?,
            _ => {}
        }
        context.format_fields(writer.by_ref(), event)?;
        writeln!(writer)
    }
}
