//! The tube between the valves and the load, and an observer of the pressure behind it.
//!
//! The sensor is at the valves' end, so it runs ahead of the load while air flows. The *settled
//! pressure* is the one that both ends would reach if the valve shut now. It moves like the pressure
//! of one volume, so the laws' estimator, the supervisor and the limiter all work with it.

use core::f64::consts::PI;
use core::time::Duration;

use super::{FlowModel, GAMMA_R_T_RHO};
use crate::units::{Kpa, Millilitres, Millimetres};

/// The dynamic viscosity of air at 20 °C, in Pa·s.
const VISCOSITY: f64 = 1.81e-5;
/// The gas constant of air times 293.15 K, in J/kg.
const R_T: f64 = 287.0 * 293.15;
const REFERENCE_DENSITY: f64 = 1.185;
/// The highest Reynolds number of laminar flow.
const LAMINAR_UP_TO: f64 = 2300.0;
/// Fully turbulent flow begins at the first Reynolds number. Under the same pressures, laminar flow
/// would have the second.
const TURBULENT_FROM: [f64; 2] = [4000.0, 9946.0];

/// A smooth, round tube from the valves to the load. Half of its own volume counts at each end.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Tube {
    /// With a length of 0 there is no tube, and the other fields have no effect.
    pub length: Millimetres,
    /// The inner diameter.
    pub bore: Millimetres,
    /// The volume of the fittings and the sensor at the valves' end.
    pub fittings: Millilitres,
}

impl Default for Tube {
    fn default() -> Self {
        Self { length: Millimetres(0.0), bore: Millimetres(1.0), fittings: Millilitres(1.0) }
    }
}

impl Tube {
    /// The volume of the tube and its fittings, or 0 if there is no tube.
    pub fn volume(&self) -> Millilitres {
        let fittings = if self.length.0 > 0.0 { self.fittings.0 } else { 0.0 };
        Millilitres(fittings + 2.0 * self.half_ml())
    }

    /// The volume at the valves' end: the fittings, and half of the tube.
    pub fn valve_end_volume(&self) -> Millilitres {
        Millilitres(self.volume().0 - self.half_ml())
    }

    /// The time constant with which the valves' end follows a large load, between two absolute
    /// pressures. It is 0 if there is no tube.
    pub fn valve_end_lag(&self, first: Kpa, second: Kpa) -> Duration {
        let seconds = self.valve_end_volume().0 / self.conductance(first.0, second.0);
        Duration::try_from_secs_f64(seconds).unwrap_or_default()
    }

    fn half_ml(&self) -> f64 {
        PI / 8e3 * self.bore.0 * self.bore.0 * self.length.0
    }

    /// The flow for each kPa between two absolute pressures, in mL·kPa/s for each kPa.
    #[doc(hidden)]
    #[inline]
    pub fn conductance(&self, first: f64, second: f64) -> f64 {
        let (bore, length) = (1e-3 * self.bore.0, 1e-3 * self.length.0);
        let kg_per_s_kpa = 1e6 * (first + second).max(1.0) * PI * (bore * bore) * (bore * bore)
            / (256.0 * VISCOSITY * length * R_T);
        let if_laminar = 4.0 * kg_per_s_kpa * (first - second).abs() / (PI * bore * VISCOSITY);
        let [turbulent, turbulent_if_laminar] = TURBULENT_FROM;
        let share = if if_laminar <= LAMINAR_UP_TO {
            1.0
        } else if if_laminar < turbulent_if_laminar {
            let progress = (if_laminar - LAMINAR_UP_TO) / (turbulent_if_laminar - LAMINAR_UP_TO);
            (LAMINAR_UP_TO + progress * (turbulent - LAMINAR_UP_TO)) / if_laminar
        } else {
            // By Blasius' law, the flow grows with the power 4/7 of what drives it.
            turbulent * libm::pow(if_laminar / turbulent_if_laminar, 4.0 / 7.0) / if_laminar
        };
        share * kg_per_s_kpa * 1e3 * GAMMA_R_T_RHO / REFERENCE_DENSITY
    }
}

/// The two ends of a tube, at given pressures.
#[derive(Debug, Clone, Copy)]
pub(crate) struct TubeEnds {
    /// The share of the whole effective volume that is at the valves' end.
    pub near_share: f64,
    /// The time constant with which the load follows the valves' end.
    pub load_lag_s: f64,
}

impl TubeEnds {
    /// The time constant with which both ends reach the settled pressure once the valve is shut.
    pub fn settling_s(self) -> f64 {
        self.near_share * self.load_lag_s
    }
}

impl FlowModel {
    /// `None` if there is no tube.
    pub(crate) fn tube_ends(&self, at_valves: Kpa, in_load: Kpa) -> Option<TubeEnds> {
        let (tube, ambient) = (&self.parameters.tube, self.parameters.atmosphere_absolute);
        (tube.length.0 > 0.0).then(|| {
            let (near_ml, whole_ml) =
                (tube.valve_end_volume().0, self.volumes(in_load).effective_ml);
            let conductance = tube.conductance((ambient + at_valves).0, (ambient + in_load).0);
            TubeEnds {
                near_share: near_ml / whole_ml,
                load_lag_s: (whole_ml - near_ml) / conductance,
            }
        })
    }
}

/// Estimates the pressure behind a tube from the samples at the valves' end. It needs no command, so
/// an error in the valves' model cannot mislead it.
#[derive(Debug, Clone, Default)]
pub struct TubeObserver {
    /// The last sample, with its time in seconds.
    last: Option<(f64, Kpa)>,
    in_load: Kpa,
}

impl TubeObserver {
    /// Takes a sample, and returns the pressure that both ends would reach if the valve shut now.
    /// Without a tube, that is the sample itself.
    pub fn update(&mut self, model: &FlowModel, time_s: f64, sample: Kpa) -> Kpa {
        let last = self.last.replace((time_s, sample)).filter(|(last_s, _)| *last_s < time_s);
        let mean = Kpa(0.5 * (last.map_or(sample, |last| last.1) + sample).0);
        let (Some((last_s, before)), Some(ends)) = (last, model.tube_ends(mean, self.in_load))
        else {
            self.in_load = sample;
            return sample;
        };
        // This is exact for a pressure that moved linearly between the two samples.
        let lags = (time_s - last_s) / ends.load_lag_s;
        let ramp_error = (sample - before).0 / lags;
        let behind = ramp_error + ((before - self.in_load).0 - ramp_error) * libm::exp(-lags);
        self.in_load = Kpa(sample.0 - behind);
        Kpa(self.in_load.0 + ends.near_share * behind)
    }

    /// The estimate of the pressure in the load, at the last sample.
    pub fn load_pressure(&self) -> Kpa {
        self.in_load
    }
}
