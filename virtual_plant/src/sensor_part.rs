//! The pressure sensors that the plant can emulate, as one table.
//!
//! To add a part, add a row to [`SensorPart::ALL`], and a row with the same name to the
//! controller's table. The two tables are separate on purpose: a mistake in one then shows as a
//! wrong reading.

use crate::units::{Kpa, Volts};

/// A type of pressure sensor, as its datasheet describes it. The default is the MPXHZ6400A.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct SensorPart {
    name: &'static str,
    transfer: TransferFunction,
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
    }];

    /// The part number in lower case.
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// The output voltage. It stays linear beyond the rated range, until it reaches 0 V or the supply.
    pub(crate) fn output(&self, absolute: Kpa, supply: Volts) -> Volts {
        match self.transfer {
            TransferFunction::RatiometricAbsolute { per_kpa, offset } => {
                Volts(supply.0 * (per_kpa * absolute.0 + offset).clamp(0.0, 1.0))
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
    };
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_default_is_the_mpxhz6400a_and_names_are_unique() {
        assert_eq!(SensorPart::default().name(), "mpxhz6400a");
        for part in SensorPart::ALL {
            assert_eq!(SensorPart::ALL.iter().filter(|other| other.name == part.name).count(), 1);
        }
    }
}
