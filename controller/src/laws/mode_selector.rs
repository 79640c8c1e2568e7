//! The paper's hysteresis rule.

use crate::law::Mode;
use crate::units::Kpa;

/// Keeps the mode until the error leaves a band, so that noise does not toggle the polarity valve.
#[derive(Debug, Clone)]
pub struct ModeSelector {
    half_band: Kpa,
    mode: Mode,
}

impl ModeSelector {
    /// Starts in [`Mode::Inflate`].
    pub fn new(half_band: Kpa) -> Self {
        Self { half_band, mode: Mode::Inflate }
    }

    /// The mode for an error of pressure minus reference.
    pub fn select(&mut self, error: Kpa) -> Mode {
        if self.mode.sign() * error.0 >= self.half_band.0 {
            self.mode = self.mode.opposite();
        }
        self.mode
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use Mode::{Deflate, Inflate};

    #[test]
    fn switches_at_the_bands_edges_and_holds_between_them() {
        let mut selector = ModeSelector::new(Kpa(5.0));
        let modes = [0.0, 4.9, 5.0, 0.0, -4.9, -5.0, 4.9].map(|error| selector.select(Kpa(error)));
        assert_eq!(modes, [Inflate, Inflate, Deflate, Deflate, Deflate, Inflate, Inflate]);
    }
}
