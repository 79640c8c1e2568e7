//! A law that is good enough holds a leaking load on its reference, and its pressure then shows
//! nothing. What shows is the air that it takes to stay there.

use crate::units::Kpa;

/// Within this the pressure counts as held.
const BAND: Kpa = Kpa(5.0);
/// In kPa: what noise, and air that is on its way, may add.
const TOLERANCE: f64 = 4.0;

#[derive(Debug, Default)]
pub(super) struct Balance {
    /// Where the pressure was when air began to go missing.
    from: Kpa,
    /// In kPa: how far that air would have moved the slowest healthy load.
    missing: f64,
}

impl Balance {
    /// `least_push` is how far from 0 kPa the last interval's air must have moved any healthy load.
    pub fn loses_air(&mut self, pressure: Kpa, least_push: f64) -> bool {
        let moved = (pressure - self.from).0.abs();
        self.missing += least_push;
        if self.missing <= 0.0 || moved > BAND.0 {
            *self = Self { from: pressure, missing: 0.0 };
        }
        self.missing > moved + TOLERANCE
    }
}
