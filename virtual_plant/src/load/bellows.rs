//! A bellows: a table gives its volume and length for each pressure.

use super::viscoelasticity::Viscoelasticity;
use super::{BellowsPoint, Load, LoadConfig, Shape, check_volume};
use crate::error::{ConfigError, require};
use crate::units::{Kpa, Millilitres, Millimetres};

#[derive(Debug)]
pub(crate) struct Bellows {
    dead_volume: Millilitres,
    /// Two rows or more, by rising pressure.
    table: Vec<BellowsPoint>,
    viscoelasticity: Option<Viscoelasticity>,
}

impl Load for Bellows {
    fn new(config: &LoadConfig, initial_pressure: Kpa) -> Result<Self, ConfigError> {
        let table = &config.bellows;
        let is_finite = |p: &BellowsPoint| (p.pressure.0 + p.volume.0 + p.length.0).is_finite();
        require(
            table.len() >= 2
                && table[0].volume.0 >= 0.0
                && table.iter().all(is_finite)
                && table.is_sorted_by(|a, b| a.pressure < b.pressure && a.volume <= b.volume),
            "a bellows table of two rows or more, with rising pressures and volumes that never fall",
        )?;
        let span = Kpa(table[table.len() - 1].pressure.0 - table[0].pressure.0);
        let viscoelasticity = Viscoelasticity::new(config, span, initial_pressure)?;
        check_volume(config.dead_volume)?;
        Ok(Self { dead_volume: config.dead_volume, table: table.clone(), viscoelasticity })
    }

    // Not inlined, so that the integrator's loop stays small for the other loads.
    #[inline(never)]
    fn shape(&self, pressure: Kpa, rising: bool) -> Shape {
        let (pressure, slope) = self
            .viscoelasticity
            .as_ref()
            .map_or((pressure, 1.0), |material| material.effective_pressure(pressure, rising));
        // A pressure beyond the table gets the first or the last segment.
        let inner_rows = &self.table[1..self.table.len() - 1];
        let upper = 1 + inner_rows.partition_point(|point| point.pressure < pressure);
        let (low, high) = (self.table[upper - 1], self.table[upper]);
        let span = high.pressure.0 - low.pressure.0;
        let position = (pressure.0 - low.pressure.0) / span;
        let share = position.clamp(0.0, 1.0);
        let growth = high.volume.0 - low.volume.0;
        Shape {
            volume: Millilitres(self.dead_volume.0 + low.volume.0 + share * growth),
            ml_per_kpa: if share == position { slope * growth / span } else { 0.0 },
            length: Some(Millimetres(low.length.0 + share * (high.length.0 - low.length.0))),
        }
    }

    fn has_history(&self) -> bool {
        self.viscoelasticity.is_some()
    }

    fn update_history(&mut self, pressure: Kpa, seconds: f64) {
        if let Some(material) = &mut self.viscoelasticity {
            material.update(pressure, seconds);
        }
    }
}
