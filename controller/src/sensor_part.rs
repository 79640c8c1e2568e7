//! The pressure sensors that the controller can read, as one table.
//!
//! To add a part, add a row to [`SensorPart::ALL`], and a row with the same name to the virtual
//! plant's table.

use core::ops::RangeInclusive;

use crate::units::{Kpa, Volts};

/// A type of pressure sensor, as its datasheet describes it. The default is the MPXHZ6400A.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct SensorPart {
    name: &'static str,
    transfer: TransferFunction,
    /// The lowest and highest pressure that the datasheet rates the part for.
    rated_absolute: [Kpa; 2],
    /// The lowest and highest reading that counts as a sample. A reading outside this window means
    /// a broken wire, a short circuit or a reset ADC, so the window must exclude an output of 0 V.
    valid_absolute: [Kpa; 2],
}

/// How a sensor's output voltage depends on the pressure.
#[derive(Debug, Clone, Copy, PartialEq)]
enum TransferFunction {
    /// `output = supply · (per_kpa · absolute pressure + offset)`.
    RatiometricAbsolute { per_kpa: f64, offset: f64 },
}

impl SensorPart {
    /// Every supported part. The first is the default.
    pub const ALL: &'static [Self] = &[Self {
        name: "mpxhz6400a",
        transfer: TransferFunction::RatiometricAbsolute { per_kpa: 0.002421, offset: -0.00842 },
        rated_absolute: [Kpa(20.0), Kpa(400.0)],
        valid_absolute: [Kpa(7.0), Kpa(410.0)],
    }];

    /// The part number in lower case.
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// The absolute pressures that the datasheet rates the part for.
    pub fn rated_range_absolute(&self) -> RangeInclusive<Kpa> {
        let [min, max] = self.rated_absolute;
        min..=max
    }

    /// The absolute pressure for an output voltage, or `None` outside the valid window.
    pub(crate) fn absolute_pressure(&self, output: Volts, supply: Volts) -> Option<Kpa> {
        let pressure = match self.transfer {
            TransferFunction::RatiometricAbsolute { per_kpa, offset } => {
                Kpa((output.0 / supply.0 - offset) / per_kpa)
            }
        };
        let [min, max] = self.valid_absolute;
        (min.0..=max.0).contains(&pressure.0).then_some(pressure)
    }

    /// The change of pressure that changes the output by `step`.
    pub(crate) fn pressure_step(&self, step: Volts, supply: Volts) -> Kpa {
        match self.transfer {
            TransferFunction::RatiometricAbsolute { per_kpa, .. } => {
                Kpa(step.0 / supply.0 / per_kpa)
            }
        }
    }
}

impl Default for SensorPart {
    fn default() -> Self {
        Self::ALL[0]
    }
}

#[cfg(test)]
impl SensorPart {
    /// A second row for tests: 10 % of the supply at 0 kPa absolute, and 90 % at 200 kPa.
    pub(crate) const TEST_PART: Self = Self {
        name: "test-part",
        transfer: TransferFunction::RatiometricAbsolute { per_kpa: 0.004, offset: 0.1 },
        rated_absolute: [Kpa(15.0), Kpa(200.0)],
        valid_absolute: [Kpa(5.0), Kpa(210.0)],
    };
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_default_is_the_mpxhz6400a() {
        let part = SensorPart::default();
        assert_eq!(part.name(), "mpxhz6400a");
        assert_eq!(part.rated_range_absolute(), Kpa(20.0)..=Kpa(400.0));
    }

    #[test]
    fn every_part_has_a_unique_name_accepts_its_rated_range_and_rejects_a_broken_wire() {
        for part in SensorPart::ALL {
            let name = part.name();
            assert_eq!(SensorPart::ALL.iter().filter(|other| other.name() == name).count(), 1);
            let ([valid_min, valid_max], [min, max]) = (part.valid_absolute, part.rated_absolute);
            assert!(valid_min <= min && min < max && max <= valid_max, "{name}");
            assert_eq!(part.absolute_pressure(Volts(0.0), Volts(5.0)), None, "{name}");
        }
    }

    #[test]
    fn the_valid_window_follows_the_part() {
        // 4.8 V is 400 kPa on the default part, and 215 kPa on the test part.
        let is_valid = |part: SensorPart| part.absolute_pressure(Volts(4.8), Volts(5.0)).is_some();
        assert!(is_valid(SensorPart::default()) && !is_valid(SensorPart::TEST_PART));
    }

    #[test]
    fn the_resolution_follows_the_part() {
        let step = |part: SensorPart| part.pressure_step(Volts(0.003), Volts(5.0)).0;
        assert!((step(SensorPart::default()) - 0.24783).abs() < 1e-5);
        assert!((step(SensorPart::TEST_PART) - 0.15).abs() < 1e-12);
    }
}
