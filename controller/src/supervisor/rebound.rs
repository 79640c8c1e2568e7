//! Air that has been compressed cools, and air that has expanded warms. So a healthy load gives
//! back 29 % or more of a quick change of pressure, with its valve shut.

use super::Reading;
use crate::law::Mode;

const HEAT_CAPACITY_RATIO: f64 = 1.4;
/// Absolute, in kPa. It need not be exact.
const ROOM: f64 = 101.0;
/// The wall's time constant is not known, so the worst of these counts.
const TIMES_S: [f64; 4] = [0.4, 0.7, 1.3, 3.0];

#[derive(Debug, Default)]
pub(super) struct Rebound {
    last: Option<Reading>,
    /// In kPa: the part of the pressure that is due to the air's temperature, for each time constant.
    unsettled: [f64; TIMES_S.len()],
}

impl Rebound {
    pub fn record(&mut self, reading: Reading) {
        let (change, seconds) = reading.since(self.last.replace(reading).unwrap_or(reading));
        for (unsettled, time_s) in self.unsettled.iter_mut().zip(TIMES_S) {
            let warmth = (*unsettled / (ROOM + reading.pressure.0).max(10.0)).clamp(-1.0, 1.0);
            let heated = *unsettled + change * (1.0 - (1.0 - warmth) / HEAT_CAPACITY_RATIO);
            *unsettled = heated / (1.0 + seconds / (HEAT_CAPACITY_RATIO * time_s));
        }
    }

    /// The fastest, in kPa/s, that it can move the pressure in `way`'s direction.
    pub fn most_rate(&self, way: Mode) -> f64 {
        let rates = self
            .unsettled
            .iter()
            .zip(TIMES_S)
            .map(|(unsettled, time_s)| -way.sign() * unsettled / time_s);
        rates.fold(0.0, f64::max)
    }

    /// Whether it can be faster than this many kPa/s, either way.
    pub fn may_pass(&self, rate: f64) -> bool {
        self.most_rate(Mode::Inflate).max(self.most_rate(Mode::Deflate)) > rate
    }
}
