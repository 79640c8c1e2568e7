//! Finds another program that uses one of the ADCs. Its change of input makes the ADC return a
//! valid reading of the wrong sensor.
//!
//! To *confirm* a sample is to read the ADC's config register after it. That costs one more transfer,
//! which a full bus cannot afford for every sample. There, only a sample that jumps is confirmed.

use core::time::Duration;

use crate::units::Kpa;

/// A sample jumps if it is this far from both the previous sample and the trend of the last two.
const JUMP: Kpa = Kpa(10.0);
/// The same distance as a share of the absolute pressure, if that is more. A full load empties faster.
const JUMP_SHARE: f64 = 0.05;
/// After a change by another program, every sample of that ADC is confirmed for this long.
const CONFIRM_AFTER_CHANGE: Duration = Duration::from_secs(2);
/// One change may be noise on the bus. A second change within this time is another program.
const REPEAT_WINDOW: Duration = Duration::from_secs(60);

/// A channel's last accepted sample, as an absolute pressure, and the step that led to it.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Trend(Option<(Kpa, Kpa)>);

impl Trend {
    pub fn is_jump(self, pressure: Kpa) -> bool {
        self.0.is_some_and(|(last, Kpa(step))| {
            let (change, jump) = ((pressure - last).0, JUMP.0.max(JUMP_SHARE * last.0));
            change < step.min(0.0) - jump || change > step.max(0.0) + jump
        })
    }

    pub fn add(&mut self, pressure: Kpa) {
        self.0 = Some((pressure, self.0.map_or(Kpa(0.0), |(last, _)| pressure - last)));
    }
}

/// What one change to an ADC's config means.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Change {
    Isolated,
    Repeated,
    /// The repetition has been reported before.
    AlreadyReported,
}

/// The changes to one ADC's config that neither the controller nor a reset has made.
#[derive(Debug, Default)]
pub(super) struct ConfigChanges {
    latest: Option<Duration>,
    is_reported: bool,
}

impl ConfigChanges {
    pub fn record(&mut self, now: Duration) -> Change {
        let previous = self.latest.replace(now);
        if self.is_reported {
            return Change::AlreadyReported;
        }
        self.is_reported = previous.is_some_and(|time| now.saturating_sub(time) < REPEAT_WINDOW);
        if self.is_reported { Change::Repeated } else { Change::Isolated }
    }

    /// `now` is called only if there has been a change.
    pub fn is_recent(&self, now: impl FnOnce() -> Duration) -> bool {
        self.latest.is_some_and(|time| now().saturating_sub(time) < CONFIRM_AFTER_CHANGE)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_ramp_and_its_end_are_no_jump() {
        let mut trend = Trend::default();
        [0.0, 30.0].into_iter().for_each(|kpa| trend.add(Kpa(kpa)));
        let jumps = [19.0, 21.0, 45.0, 69.0, 71.0].map(|kpa| trend.is_jump(Kpa(kpa)));
        assert_eq!(jumps, [true, false, false, false, true]);
    }

    #[test]
    fn only_a_change_soon_after_another_is_reported_and_only_once() {
        let mut changes = ConfigChanges::default();
        assert_eq!(
            [0, 100, 101, 102].map(|seconds| changes.record(Duration::from_secs(seconds))),
            [Change::Isolated, Change::Isolated, Change::Repeated, Change::AlreadyReported]
        );
    }
}
