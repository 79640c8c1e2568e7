//! The settings of a load.

use std::time::Duration;

use super::LoadKind;
use crate::units::{Kpa, Millilitres, Millimetres, Percent};

/// The volume that the air fills.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct LoadConfig {
    /// The type of load. A fixed load uses `volume`; a bellows uses `dead_volume` and `bellows`.
    pub kind: LoadKind,
    /// The fixed load's volume.
    pub volume: Millilitres,
    /// The volume of the tube and fittings of the bellows.
    pub dead_volume: Millilitres,
    /// The bellows' shape by rising pressure: linear between points, rigid beyond them.
    pub bellows: Vec<BellowsPoint>,
    /// The gap between the bellows' inflation and deflation curves, as a share of its stroke.
    pub hysteresis: Percent,
    /// How much further the bellows creeps, as a share of its deflection from 0 kPa.
    pub creep: Percent,
    /// The time constant of that creep.
    pub creep_time: Duration,
    /// The time constant of the air's return to the wall's temperature. Zero means no heat exchange.
    pub cooling_time: Duration,
}

impl Default for LoadConfig {
    fn default() -> Self {
        Self {
            kind: LoadKind::Fixed,
            volume: Millilitres(20.0),
            dead_volume: Millilitres(3.0),
            bellows: vec![
                BellowsPoint::new(Kpa(-75.0), Millilitres(0.0), Millimetres(0.0)),
                BellowsPoint::new(Kpa(200.0), Millilitres(25.0), Millimetres(73.0)),
            ],
            hysteresis: Percent(0.0),
            creep: Percent(0.0),
            creep_time: Duration::from_secs(5),
            cooling_time: Duration::ZERO,
        }
    }
}

/// The bellows at one pressure.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct BellowsPoint {
    /// The pressure inside.
    pub pressure: Kpa,
    /// The bellows' volume, without the dead volume.
    pub volume: Millilitres,
    /// The bellows' length.
    pub length: Millimetres,
}

impl BellowsPoint {
    /// One row of the bellows' table.
    pub fn new(pressure: Kpa, volume: Millilitres, length: Millimetres) -> Self {
        Self { pressure, volume, length }
    }
}
