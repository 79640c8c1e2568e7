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

    /// Gives channels the loads of an outside simulator. Each load has its volume at the channel's
    /// latest true pressure, and grows by its mL/kPa from there. `None` leaves a channel as it is.
    ///
    /// Before the first tick this is a load's initial size. Later it compresses or expands the air.
    pub fn set_loads(&mut self, loads: &[Option<(Millilitres, f64)>]) -> Result<(), Problem> {
        let is_initial = self.next_tick_s() == 0.0;
        let given = self.channels.iter().zip(loads);
        let given = given.filter_map(|(channel, load)| Some((channel.row(), (*load)?)));
        let mut buses = match &mut self.backend {
            Backend::Local(local) => local.in_virtual_time(),
            _ => None,
        };
        // The first pass only checks, so that a bad value changes no channel.
        for applies in [false, true] {
            for (row, (Millilitres(ml), ml_per_kpa)) in given.clone() {
                let set = |plant: &mut plant::Plant, index: usize| {
                    let pressure = plant::Kpa(row.truth.unwrap_or_default().0);
                    let load = OutsideLoad::new(plant::Millilitres(ml), pressure, ml_per_kpa)?;
                    match (applies, is_initial) {
                        (false, _) => Ok(()),
                        (true, true) => plant.replace_load(index, load),
                        (true, false) => plant.reshape_load(index, load),
                    }
                };
                let result = buses.as_mut().and_then(|buses| buses.with_plant(row.channel, set));
                let result = result.ok_or_else(|| {
                    Problem::new(
                        "only a virtual rig takes a simulator's load",
                        "choose a virtual rig",
                    )
                })?;
                result.map_err(|error| {
                    let channel = self.run.rig.describe_channel(row.channel);
                    Problem::new(
                        format!(
                            "{channel} cannot have {ml:?} mL and {ml_per_kpa:?} mL/kPa: {error}"
                        ),
                        "check the simulator's units, and whether it has diverged",
                    )
                })?;
            }
        }
        // The simulator takes no part in the safe stop. Venting a load that stands still would give
        // warnings and faults that say nothing about the robot.
        if loads.iter().any(Option::is_some) {
            self.skip_venting();
        }
        Ok(())
    }
}
