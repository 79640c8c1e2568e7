//! The part of a session for a caller that steps a virtual rig together with another simulator.

use bipneu_controller::Millilitres;
use bipneu_formats::Problem;
use bipneu_virtual_plant::{self as plant, OutsideLoad};

use super::{Backend, Session};
use crate::error::Error;

/// Times this close are the same, so that rounding never adds a tick.
pub const SAME_TIME_S: f64 = 5e-7;

/// For the Python package. They need a virtual rig that is not paced, and may change in any release.
#[doc(hidden)]
impl Session {
    /// Carries out every tick before `end_s`. The channels then have their true values at `end_s`, and
    /// the samples of a tick that falls on it. That tick gets the next demands, so an outer loop sees
    /// exactly what a law would.
    #[inline]
    pub fn step_until(&mut self, end_s: f64) -> Result<(), Error> {
        while self.next_tick_s() < end_s - SAME_TIME_S {
            self.step()?;
        }
        if self.due_s.is_none() {
            let is_on_tick = self.next_tick_s() <= end_s + SAME_TIME_S;
            if is_on_tick {
                self.wait()?;
            }
            match &mut self.backend {
                Backend::Local(local) if is_on_tick => local.sample(&mut self.channels),
                Backend::Local(local) => local.probe_at(end_s, &mut self.channels),
                _ => {}
            }
        }
        Ok(())
    }

    /// The time of the next tick that has not been carried out.
    #[inline]
    pub fn next_tick_s(&self) -> f64 {
        match &self.backend {
            Backend::Local(local) => local.next_tick_s(),
            _ => f64::INFINITY,
        }
    }

    /// Gives the channel with this index the load of an outside simulator. The load has `volume` at
    /// the channel's latest true pressure, and grows by `ml_per_kpa` from there.
    ///
    /// Before the first tick this is the load's initial size. Later it compresses or expands the air.
    pub fn set_load(
        &mut self,
        index: usize,
        volume: Millilitres,
        ml_per_kpa: f64,
    ) -> Result<(), Problem> {
        let is_initial = self.next_tick_s() == 0.0;
        let (row, backend) = (&self.channels[index].row, &mut self.backend);
        let set = |plant: &mut plant::Plant, plant_index: usize| {
            let pressure = plant::Kpa(row.truth.unwrap_or_default().0);
            let load = OutsideLoad::new(plant::Millilitres(volume.0), pressure, ml_per_kpa)?;
            if is_initial {
                plant.replace_load(plant_index, load)
            } else {
                plant.reshape_load(plant_index, load)
            }
        };
        let buses = match backend {
            Backend::Local(local) => local.in_virtual_time(),
            _ => None,
        };
        let result =
            buses.and_then(|buses| buses.with_plant(row.channel, set)).ok_or_else(|| {
                Problem::new("only a virtual rig takes a simulator's load", "choose a virtual rig")
            })?;
        result.map_err(|error| {
            let channel = self.run.rig.describe_channel(row.channel);
            Problem::new(
                format!("{channel} cannot have {} mL and {ml_per_kpa} mL/kPa: {error}", volume.0),
                "check the simulator's units, and whether it has diverged",
            )
        })
    }
}
