//! Shows how things stand: in place on a terminal, and else a line now and then.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use bipneu_hil::unstable::{Throttle, harmless};
use bipneu_hil::warn;
use indicatif::{ProgressBar, ProgressStyle};
use triple_buffer::Output;

use crate::inbox::{Inbox, Tally};
use crate::puppet::{Progress, View};

const LOOK_EVERY: Duration = Duration::from_millis(50);
const LINE_EVERY: Duration = Duration::from_millis(500);
const HEADING: &str = "channel  target mm  wanted kPa  pressure kPa  so mm  virtual mm";

pub(crate) fn describe(number: usize, progress: &Progress) -> String {
    let Progress { target, wanted, pressure, length, true_length } = progress;
    let truly = true_length.map(|length| format!(" ({:.1} mm on the virtual bellows)", length.0));
    format!(
        "channel {number}: target {:.1} mm at {:.1} kPa; pressure {:.1} kPa, so {:.1} mm{}",
        target.0,
        wanted.0,
        pressure.0,
        length.0,
        truly.unwrap_or_default()
    )
}

/// Sixteen of them fit a small terminal.
fn table_row(number: usize, progress: &Progress) -> String {
    let Progress { target, wanted, pressure, length, true_length } = progress;
    let truly = true_length.map(|length| format!("{:12.1}", length.0)).unwrap_or_default();
    format!(
        "{number:7}{:11.1}{:12.1}{:14.1}{:7.1}{truly}",
        target.0, wanted.0, pressure.0, length.0
    )
}

pub(crate) fn counts(tally: &Tally) -> String {
    format!(
        "{} good message(s), {} of them clamped, and {} dropped",
        tally.good, tally.clamped, tally.dropped
    )
}

/// Until `is_over`.
pub(crate) fn show(
    mut views: Output<View>,
    inbox: &Inbox,
    channels: &[usize],
    is_in_place: bool,
    is_over: &AtomicBool,
) {
    let board = if is_in_place { ProgressBar::no_length() } else { ProgressBar::hidden() };
    board.set_style(
        ProgressStyle::with_template("{msg}").unwrap_or_else(|_| ProgressStyle::default_spinner()),
    );
    let (mut told, mut warned, mut lined, mut was_following) =
        (Tally::default(), Throttle::default(), None::<Instant>, false);
    loop {
        let (is_last, tally, view) = (is_over.load(Relaxed), inbox.tally(), views.read());
        if tally.connection != told.connection {
            board.suspend(|| warn!("{}", tally.connection));
            told.connection.clone_from(&tally.connection);
        }
        if (tally.dropped, tally.clamped) != (told.dropped, told.clamped)
            && (is_last || warned.allows())
        {
            board.suspend(|| warn_of(&tally, &told));
            told = tally.clone();
        }
        if is_last {
            return board.finish_and_clear();
        }
        let line = if is_in_place { table_row } else { describe };
        let following = channels.iter().zip(&view.channels);
        let lines: Vec<_> = following
            .filter_map(|(number, progress)| Some(line(*number, progress.as_ref()?)))
            .collect();
        let latency = view
            .latency
            .map_or("-".to_owned(), |latency| format!("{:.1}", 1e3 * latency.as_secs_f64()));
        if std::mem::replace(&mut was_following, !lines.is_empty()) && lines.is_empty() {
            board
                .suspend(|| warn!("warning: the source is silent, so the bellows return to 0 kPa"));
        }
        if is_in_place {
            let lines = if lines.is_empty() {
                "waiting for a message".to_owned()
            } else {
                format!("{HEADING}\n{}", lines.join("\n"))
            };
            board.set_message(format!("{lines}\nlatency {latency} ms; {}", counts(&tally)));
        } else if !lines.is_empty() && lined.is_none_or(|last| last.elapsed() >= LINE_EVERY) {
            lines
                .iter()
                .for_each(|line| warn!("{:6.1} s  {line}; latency {latency} ms", view.time_s));
            lined = Some(Instant::now());
        }
        std::thread::sleep(LOOK_EVERY);
    }
}

fn warn_of(tally: &Tally, told: &Tally) {
    if tally.dropped > told.dropped {
        warn!(
            "warning: a message was dropped ({} so far): {}",
            tally.dropped,
            harmless(&tally.why_dropped)
        );
    }
    if tally.clamped > told.clamped {
        warn!("warning: {} ({} so far)", tally.how_clamped, tally.clamped);
    }
}
