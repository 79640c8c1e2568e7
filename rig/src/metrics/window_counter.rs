//! Marks the windows of a reference whose future is not known.

use bipneu_controller::Kpa;

/// A level that has held for this long was a stage, and not a pause in a ramp.
const MIN_STAGE_S: f64 = 0.5;

#[derive(Debug, Clone, Copy, Default)]
#[doc(hidden)]
pub struct WindowCounter {
    window: u32,
    level: Option<Kpa>,
    level_since_s: f64,
}

impl WindowCounter {
    /// A channel with no reference is in no window.
    pub fn window(&mut self, time_s: f64, reference: Option<Kpa>) -> Option<u32> {
        if reference != self.level {
            let ends_a_stage = self.level.is_none() || time_s - self.level_since_s >= MIN_STAGE_S;
            self.window = self.window.saturating_add((reference.is_some() && ends_a_stage).into());
            (self.level, self.level_since_s) = (reference, time_s);
        }
        reference.map(|_| self.window)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_window_starts_after_a_rest_or_a_steady_level() {
        let mut counter = WindowCounter::default();
        let references = [
            (0.0, None),
            (1.0, Some(5.0)),
            (1.1, Some(6.0)),
            (2.0, Some(7.0)),
            (2.1, None),
            (2.2, Some(7.0)),
        ];
        let windows = references.map(|(time_s, kpa)| counter.window(time_s, kpa.map(Kpa)));
        assert_eq!(windows, [None, Some(1), Some(1), Some(2), None, Some(3)]);
    }
}
