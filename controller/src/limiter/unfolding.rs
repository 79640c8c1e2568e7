//! Measures how much air an empty soft load takes before its pressure rises.
//!
//! While a pouch unfolds, its reading looks like that of a sensor that has failed, and the blind room
//! is too small to fill it. So the valve test measures that air, and each time that the load has been
//! emptied, it gets most of it outside the blind room.

use super::air::{Air, AirTotals};
use super::samples::Sample;
use crate::law::PerMode;
use crate::spec::ChannelSpec;
use crate::units::Kpa;

/// The air is measured up to this pressure.
pub(crate) const UNFOLDED: Kpa = Kpa(10.0);
/// A soft load is empty below this pressure, even if its wall has hysteresis.
pub(crate) const EMPTY: Kpa = Kpa(-5.0);
/// The rest of the measured air may have leaked, or raised the pressure.
const FREE_SHARE: f64 = 0.88;

#[derive(Debug, Default)]
pub(super) struct Unfolding {
    /// The totals at the last believed sample of an empty load.
    empty: Option<PerMode<Air>>,
    /// The least air that fills it, in kPa of the model's load.
    capacity_kpa: f64,
}

impl Unfolding {
    /// `is_measuring` is for the valve test of a load that has been slow.
    pub fn observe(&mut self, believed: &Sample, is_measuring: bool, spec: &ChannelSpec) {
        let pressure = believed.reading.pressure;
        if pressure < EMPTY {
            self.empty = Some(believed.sensed);
        } else if let Some(empty) = self.empty.filter(|_| is_measuring && pressure < UNFOLDED) {
            let let_in = (believed.sensed.inflate - empty.inflate).least / spec.tolerances.min_flow;
            let let_out = (believed.sensed.deflate - empty.deflate).prior;
            self.capacity_kpa = self.capacity_kpa.max(let_in - let_out);
        }
    }

    /// Whether more air can only unfold the load.
    pub fn has_room(&self, air: &AirTotals, spec: &ChannelSpec) -> bool {
        let let_in =
            |empty: PerMode<Air>| (air.issued.inflate - empty.inflate).prior / spec.max_gain();
        self.empty.is_some_and(|empty| let_in(empty) < FREE_SHARE * self.capacity_kpa)
    }

    pub fn is_measured(&self) -> bool {
        self.capacity_kpa > 0.0
    }

    /// The highest pressure that such air can have given.
    pub fn max_pressure(&self) -> Kpa {
        if self.is_measured() { UNFOLDED } else { Kpa(0.0) }
    }
}
