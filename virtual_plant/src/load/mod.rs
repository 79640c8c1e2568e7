//! The loads: the volumes that the air fills.
//!
//! To add a load, implement [`Load`] in a new file here, add a row to the list in `kind.rs`,
//! and add its settings to [`LoadConfig`].

mod bellows;
mod config;
mod fixed;
mod kind;
mod outside;
mod viscoelasticity;

pub use config::{BellowsPoint, LoadConfig};
pub(crate) use kind::AnyLoad;
pub use kind::LoadKind;
pub use outside::OutsideLoad;

use crate::error::{ConfigError, require};
use crate::units::{Kpa, Millilitres, Millimetres};

/// How a load's volume depends on its pressure.
pub(crate) trait Load: Sized {
    /// Checks the settings that this load uses, and builds it at rest.
    fn new(config: &LoadConfig, initial_pressure: Kpa) -> Result<Self, ConfigError>;

    /// The shape at a pressure. Only the compliance may depend on whether the pressure is `rising`.
    /// The integrator also asks about trial pressures, so this call changes no state.
    fn shape(&self, pressure: Kpa, rising: bool) -> Shape;

    /// Whether the shape also depends on past pressures. If so, the channel calls
    /// [`Self::update_history`] after every step.
    fn has_history(&self) -> bool {
        false
    }

    /// Records a step of `seconds` that ended at `pressure`.
    fn update_history(&mut self, _pressure: Kpa, _seconds: f64) {}
}

/// A load at one pressure.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Shape {
    /// The whole volume, dead volume included.
    pub volume: Millilitres,
    /// The compliance: the slope of the volume against the pressure.
    pub ml_per_kpa: f64,
    /// `None` for a load that has no length.
    pub length: Option<Millimetres>,
}

/// Checks a load's smallest volume, which the integrator divides by.
fn check_volume(volume: Millilitres) -> Result<(), ConfigError> {
    require((0.01..=1e7).contains(&volume.0), "a volume from 0.01 mL to 10 m³")
}
