//! Shows the progress: as a table that redraws in place on a terminal, or else as periodic lines.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use bipneu_cli::console::Throttle;
use bipneu_formats::strip_control_chars;
use indicatif::{ProgressBar, ProgressStyle};
use triple_buffer::Output;

use crate::inbox::{Inbox, InboxStats};
use crate::length_tracker::{Progress, View};

const REFRESH_PERIOD: Duration = Duration::from_millis(50);
const LINE_PERIOD: Duration = Duration::from_millis(500);
const TABLE_HEADER: &str = "channel  target mm  wanted kPa  pressure kPa  map mm  virtual mm";

pub(crate) fn describe(number: usize, progress: &Progress) -> String {
    let Progress { target, wanted, pressure, length, true_length } = progress;
    let virtual_length =
        true_length.map(|length| format!(" ({:.1} mm on the virtual bellows)", length.0));
    format!(
        "channel {number}: target {:.1} mm at {:.1} kPa; pressure {:.1} kPa, so {:.1} mm{}",
        target.0,
        wanted.0,
        pressure.0,
        length.0,
        virtual_length.unwrap_or_default()
    )
}

/// One short row for a channel, so that sixteen channels fit in a small terminal.
fn table_row(number: usize, progress: &Progress) -> String {
    let Progress { target, wanted, pressure, length, true_length } = progress;
    let virtual_length = true_length.map(|length| format!("{:12.1}", length.0)).unwrap_or_default();
    format!(
        "{number:7}{:11.1}{:12.1}{:14.1}{:8.1}{virtual_length}",
        target.0, wanted.0, pressure.0, length.0
    )
}

pub(crate) fn counts(stats: &InboxStats) -> String {
    format!(
        "{} good message(s), {} of them clamped, and {} dropped",
        stats.good, stats.clamped, stats.dropped
    )
}

/// Updates the display until `is_over` is set.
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
    let (mut reported, mut throttle, mut last_line_at, mut was_following) =
        (InboxStats::default(), Throttle::default(), None::<Instant>, false);
    loop {
        let (is_last, stats, view) = (is_over.load(Relaxed), inbox.stats(), views.read());
        if stats.connection != reported.connection {
            board.suspend(|| errln!("{}", stats.connection));
            reported.connection.clone_from(&stats.connection);
        }
        if (stats.dropped, stats.clamped) != (reported.dropped, reported.clamped)
            && (is_last || throttle.allows())
        {
            board.suspend(|| warn_about_bad_messages(&stats, &reported));
            reported = stats.clone();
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
                .suspend(|| tracing::warn!("the source is silent, so the bellows return to 0 kPa"));
        }
        if is_in_place {
            let lines = if lines.is_empty() {
                "waiting for a message".to_owned()
            } else {
                format!("{TABLE_HEADER}\n{}", lines.join("\n"))
            };
            board.set_message(format!("{lines}\nlatency {latency} ms; {}", counts(&stats)));
        } else if !lines.is_empty() && last_line_at.is_none_or(|last| last.elapsed() >= LINE_PERIOD)
        {
            lines
                .iter()
                .for_each(|line| errln!("{:6.1} s  {line}; latency {latency} ms", view.time_s));
            last_line_at = Some(Instant::now());
        }
        std::thread::sleep(REFRESH_PERIOD);
    }
}

fn warn_about_bad_messages(stats: &InboxStats, reported: &InboxStats) {
    if stats.dropped > reported.dropped {
        tracing::warn!(
            "a message was dropped ({} so far): {}",
            stats.dropped,
            strip_control_chars(&stats.why_dropped)
        );
    }
    if stats.clamped > reported.clamped {
        tracing::warn!("{} ({} so far)", stats.how_clamped, stats.clamped);
    }
}
