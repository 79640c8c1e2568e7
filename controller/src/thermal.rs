//! Air that has been compressed cools, and air that has expanded warms. So a healthy load gives
//! back 29 % or more of a quick change of pressure, with its valve shut.

use crate::law::Mode;
use crate::spec::Reading;

const HEAT_CAPACITY_RATIO: f64 = 1.4;
/// The absolute ambient pressure. It need not be exact.
const AMBIENT_KPA: f64 = 101.0;
/// The wall's time constant is not known, so the worst of these counts.
const TIME_CONSTANTS_S: [f64; 4] = [0.4, 0.7, 1.3, 3.0];

/// Bounds how fast the air's return to the wall's temperature can move the pressure.
#[derive(Debug, Default)]
pub(crate) struct ThermalRecovery {
    last: Option<Reading>,
    /// The part of the pressure that is due to the air's temperature, for each time constant.
    unsettled_kpa: [f64; TIME_CONSTANTS_S.len()],
    /// The fastest fall and the fastest rise, in kPa/s.
    max_rates: [f64; 2],
}

impl ThermalRecovery {
    pub fn record(&mut self, reading: Reading) {
        let last = self.last.replace(reading).unwrap_or(reading);
        let (change, seconds) =
            ((reading.pressure - last.pressure).0, reading.time_s - last.time_s);
        let absolute = (AMBIENT_KPA + reading.pressure.0).max(10.0);
        self.max_rates = [0.0; 2];
        for (unsettled, time_s) in self.unsettled_kpa.iter_mut().zip(TIME_CONSTANTS_S) {
            let warming = (*unsettled / absolute).clamp(-1.0, 1.0);
            let heated = *unsettled + change * (1.0 - (1.0 - warming) / HEAT_CAPACITY_RATIO);
            *unsettled = heated / (1.0 + seconds / (HEAT_CAPACITY_RATIO * time_s));
            let rate = *unsettled / time_s;
            let max_rate = &mut self.max_rates[usize::from(rate < 0.0)];
            if rate.abs() > *max_rate {
                *max_rate = rate.abs();
            }
        }
    }

    /// The fastest that it can move the pressure in `way`'s direction, in kPa/s.
    pub fn max_rate(&self, way: Mode) -> f64 {
        self.max_rates[usize::from(way == Mode::Inflate)]
    }
}
