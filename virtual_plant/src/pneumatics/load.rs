//! The volume that the air fills.

use super::rubber::Rubber;
use crate::config::{BellowsPoint, ConfigError, LoadConfig, LoadKind, require};
use crate::units::{Kpa, Millilitres, Millimetres};

/// A load at one pressure.
#[derive(Debug, Clone, Copy)]
pub(super) struct Shape {
    pub volume: Millilitres,
    pub ml_per_kpa: f64,
    pub length: Option<Millimetres>,
}

#[derive(Debug)]
pub(super) struct Load {
    rigid: Millilitres,
    /// Empty for a fixed load.
    bellows: Vec<BellowsPoint>,
    pub rubber: Option<Rubber>,
}

impl Load {
    pub fn new(config: &LoadConfig, rest: Kpa) -> Result<Self, ConfigError> {
        let load = match config.kind {
            LoadKind::Fixed => Self { rigid: config.volume, bellows: Vec::new(), rubber: None },
            LoadKind::Bellows => {
                let table = &config.bellows;
                let is_finite =
                    |p: &BellowsPoint| (p.pressure.0 + p.volume.0 + p.length.0).is_finite();
                require(
                    table.len() >= 2
                        && table[0].volume.0 >= 0.0
                        && table.iter().all(is_finite)
                        && table
                            .is_sorted_by(|a, b| a.pressure < b.pressure && a.volume <= b.volume),
                    "a bellows table of two rows or more, with rising pressures and volumes that never fall",
                )?;
                let span = Kpa(table[table.len() - 1].pressure.0 - table[0].pressure.0);
                let rubber = Rubber::new(config, span, rest)?;
                Self { rigid: config.dead_volume, bellows: table.clone(), rubber }
            }
        };
        require((0.01..=1e7).contains(&load.rigid.0), "a volume from 0.01 mL to 10 m³")?;
        Ok(load)
    }

    /// Only the slope depends on whether the pressure is `rising`.
    #[inline]
    pub fn shape(&self, pressure: Kpa, rising: bool) -> Shape {
        match self.bellows.len().checked_sub(1) {
            None => Shape { volume: self.rigid, ml_per_kpa: 0.0, length: None },
            Some(last) => self.bellows_shape(last, pressure, rising),
        }
    }

    #[inline(never)]
    fn bellows_shape(&self, last: usize, pressure: Kpa, rising: bool) -> Shape {
        let (pressure, give) =
            self.rubber.as_ref().map_or((pressure, 1.0), |rubber| rubber.felt(pressure, rising));
        let upper = self.bellows.partition_point(|point| point.pressure < pressure).clamp(1, last);
        let (low, high) = (self.bellows[upper - 1], self.bellows[upper]);
        let span = high.pressure.0 - low.pressure.0;
        let position = (pressure.0 - low.pressure.0) / span;
        let share = position.clamp(0.0, 1.0);
        let growth = high.volume.0 - low.volume.0;
        Shape {
            volume: Millilitres(self.rigid.0 + low.volume.0 + share * growth),
            ml_per_kpa: if share == position { give * growth / span } else { 0.0 },
            length: Some(Millimetres(low.length.0 + share * (high.length.0 - low.length.0))),
        }
    }
}
