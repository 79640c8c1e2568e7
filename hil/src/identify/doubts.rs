//! Logs whose columns mean something else than they say, which no fit can make sense of.

use bipneu_controller::Duty;

use super::log::{Log, Segment};

/// A valve that is wide open moves the pressure by more than this, in kPa.
const CLEAR_CHANGE_KPA: f64 = 5.0;

/// What is likely to be wrong with the log, and how to mend it.
pub(super) fn misreading(log: &Log, segments: &[Segment]) -> Option<&'static str> {
    let most_duty = segments.iter().map(|each| each.command.duty.percent()).fold(0.0, f64::max);
    let gain = |segment: &Segment| {
        let samples = log.of(segment);
        segment.command.mode.sign() * (samples[samples.len() - 1].kpa - samples[0].kpa)
    };
    let gained: f64 =
        segments.iter().filter(|each| each.command.duty == Duty::FULL).map(gain).sum();
    if most_duty > 0.0 && most_duty <= 1.0 {
        Some("no duty is over 1 %. Give duties in percent, from 0 to 100")
    } else if gained < -CLEAR_CHANGE_KPA {
        Some(
            "the pressure falls when it should inflate, or rises when it should deflate. Mode 1 is inflate",
        )
    } else {
        None
    }
}
