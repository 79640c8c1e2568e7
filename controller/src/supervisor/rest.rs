//! A channel that nobody commands: vented once, then sealed, while the others run on.

use super::Reading;
use super::vent::{VENTED, Vent};
use crate::units::Kpa;

#[derive(Debug)]
pub(super) enum Rest {
    /// Air may have moved since the load was last vented.
    Disturbed,
    Venting(Vent),
    Sealed,
}

impl Rest {
    /// A load that starts empty needs no pulse of air.
    pub fn at_start(pressure: Kpa) -> Self {
        if pressure.0.abs() <= VENTED.0 { Self::Sealed } else { Self::Disturbed }
    }

    /// The vent that has still to finish.
    pub fn vent(&mut self, reading: Reading) -> Option<&mut Vent> {
        if matches!(self, Self::Disturbed) {
            *self = Self::Venting(Vent::new(reading));
        }
        match self {
            Self::Venting(vent) => Some(vent),
            _ => None,
        }
    }
}
