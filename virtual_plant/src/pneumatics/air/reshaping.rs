//! Gives the air a load of another shape, with no air let in or out.

use super::{Air, HEAT_CAPACITY_RATIO};
use crate::error::{ConfigError, require};
use crate::load::{AnyLoad, OutsideLoad};
use crate::units::Kpa;

/// Only a simulator that has diverged goes past this, and the integrator's steps would become tiny.
const MAX_PRESSURE: Kpa = Kpa(1e4);
/// The tolerance on the logarithm of the absolute pressure.
const TOLERANCE: f64 = 1e-11;
/// Enough for bisection alone.
const MAX_ITERATIONS: u32 = 64;

impl Air {
    /// Keeps the pressure, as if the load had been there from the start.
    pub fn replace_load(&mut self, load: OutsideLoad) {
        self.load = AnyLoad::Outside(load);
    }

    /// Compresses or expands the air adiabatically. An error changes nothing.
    pub fn reshape_load(&mut self, load: OutsideLoad) -> Result<(), ConfigError> {
        let ambient = self.supply.atmosphere_absolute.0;
        let before = (ambient + self.pressure.0).max(1e-3);
        let before_ml = self.shape(self.pressure, true).volume.0;
        let old_load = std::mem::replace(&mut self.load, AnyLoad::Outside(load));
        let after = self.on_adiabat(before, before_ml).min(ambient + self.relief_kpa);
        require(after - ambient <= MAX_PRESSURE.0, "a volume that keeps the air under 10 MPa")
            .inspect_err(|_| self.load = old_load)?;
        if let Some(heat) = &mut self.heat {
            heat.exchange(after / before, 0.0);
        }
        self.pressure = Kpa(after - ambient);
        Ok(())
    }

    /// The absolute pressure at which air from this absolute pressure and volume fills the load.
    ///
    /// The load's growth with the pressure is part of the equation. With its last volume alone, a soft
    /// load and its simulator would swing ever wider.
    fn on_adiabat(&self, before: f64, before_ml: f64) -> f64 {
        // The variable is the logarithm of the pressure ratio. The mismatch rises with it.
        let mismatch_and_slope = |log_ratio: f64| {
            let inside = before * libm::exp(log_ratio);
            let shape = self.shape(Kpa(inside - self.supply.atmosphere_absolute.0), true);
            (
                log_ratio / HEAT_CAPACITY_RATIO + libm::log(shape.volume.0 / before_ml),
                1.0 / HEAT_CAPACITY_RATIO + inside * shape.ml_per_kpa / shape.volume.0,
            )
        };
        let (mut mismatch, mut slope) = mismatch_and_slope(0.0);
        let if_rigid = -HEAT_CAPACITY_RATIO * mismatch;
        let (mut low, mut high, mut log_ratio) = (if_rigid.min(0.0), if_rigid.max(0.0), 0.0);
        for _ in 0..MAX_ITERATIONS {
            let newton = log_ratio - mismatch / slope;
            if (newton - log_ratio).abs() <= TOLERANCE {
                break;
            }
            log_ratio = if (low..=high).contains(&newton) { newton } else { 0.5 * (low + high) };
            (mismatch, slope) = mismatch_and_slope(log_ratio);
            if mismatch > 0.0 { high = log_ratio } else { low = log_ratio }
        }
        before * libm::exp(log_ratio)
    }
}
