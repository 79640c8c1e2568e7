//! A load that an outside simulator moves.

use super::{Shape, check_volume};
use crate::error::{ConfigError, require};
use crate::units::{Kpa, Millilitres};

/// However soft a load is said to be, a vacuum leaves it this share of its volume.
const MIN_SHARE: f64 = 0.05;

/// A load as an outside simulator sees it: a volume, which grows linearly with the pressure.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct OutsideLoad {
    volume: Millilitres,
    pressure: Kpa,
    ml_per_kpa: f64,
}

impl OutsideLoad {
    /// The load has `volume` under `pressure`, and grows by `ml_per_kpa` from there.
    pub fn new(volume: Millilitres, pressure: Kpa, ml_per_kpa: f64) -> Result<Self, ConfigError> {
        check_volume(volume)?;
        require(pressure.0.is_finite(), "a finite pressure")?;
        require((0.0..=1e6).contains(&ml_per_kpa), "a compliance from 0 to 1e6 mL/kPa")?;
        Ok(Self { volume, pressure, ml_per_kpa })
    }

    // Not inlined, so that the integrator's loop stays small for the other loads.
    #[inline(never)]
    pub(super) fn shape(&self, pressure: Kpa) -> Shape {
        let ml = self.volume.0 + self.ml_per_kpa * (pressure.0 - self.pressure.0);
        let min_ml = MIN_SHARE * self.volume.0;
        Shape {
            volume: Millilitres(ml.max(min_ml)),
            ml_per_kpa: if ml > min_ml { self.ml_per_kpa } else { 0.0 },
            length: None,
        }
    }
}
