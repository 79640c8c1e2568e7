//! The paper's flow equations, and their integration.

mod reshaping;
mod two_volumes;

use super::droop::AirDrawn;
use super::heat::Heat;
use super::tube::Tube;
use super::valves::ValveState;
use crate::config::{ChannelConfig, Supply};
use crate::error::{ConfigError, require};
use crate::load::{AnyLoad, Load, Shape};
use crate::units::{Kpa, Millilitres};

pub(super) const HEAT_CAPACITY_RATIO: f64 = 1.4;
pub(super) const GAS_CONSTANT: f64 = 287.0;
pub(super) const TEMPERATURE_KELVIN: f64 = 293.15;
pub(super) const REFERENCE_DENSITY: f64 = 1.185;
const CRITICAL_RATIO: f64 = 0.26;

/// γRTρ, scaled so that a conductance times kPa over mL gives kPa/s.
const PRESSURE_PER_FLOW: f64 =
    HEAT_CAPACITY_RATIO * GAS_CONSTANT * TEMPERATURE_KELVIN * REFERENCE_DENSITY * 1e6;

/// The integrator's tolerance, in kPa/s². A step is halved until Euler's and Heun's results differ
/// by less than this times the longest step squared, so small loads and the bellows' end stops get
/// short steps.
const TOLERANCE: f64 = 400.0;

/// The air in one load.
#[derive(Debug)]
pub(super) struct Air {
    pub pressure: Kpa,
    /// The pressure at the valves' end of the tube. It is not used without a tube.
    valve_end: Kpa,
    tube: Option<Tube>,
    load: AnyLoad,
    /// The share of the load's volume that squeezes have left.
    unsqueezed: f64,
    pub supply: Supply,
    pub punctured: bool,
    heat: Option<Heat>,
    c_po: f64,
    c_on: f64,
    c_oa: f64,
    c_ao: f64,
    c_puncture: f64,
    relief_kpa: f64,
    max_step_s: f64,
}

impl Air {
    pub fn new(
        config: &ChannelConfig,
        supply: Supply,
        max_step_s: f64,
    ) -> Result<Self, ConfigError> {
        let air = Self {
            pressure: config.initial_pressure,
            valve_end: config.initial_pressure,
            tube: Tube::new(&config.tube)?,
            unsqueezed: 1.0,
            load: AnyLoad::new(&config.load, config.initial_pressure)?,
            heat: Heat::new(config.load.cooling_time),
            supply,
            punctured: false,
            c_po: config.c_po.0 * config.flow_scale,
            c_on: config.c_on.0 * config.flow_scale,
            c_oa: config.c_oa.0 * config.leak_scale,
            c_ao: config.c_ao.0 * config.leak_scale,
            c_puncture: config.c_puncture.0,
            relief_kpa: config.relief.map_or(f64::INFINITY, |relief| relief.0),
            max_step_s,
        };
        let conductances = [air.c_po, air.c_on, air.c_oa, air.c_ao, air.c_puncture];
        require(
            conductances.iter().all(|c| (0.0..=1e-4).contains(c)),
            "conductances from 0 to 1e-4",
        )?;
        require(
            (-supply.atmosphere_absolute.0..=0.0).contains(&supply.vacuum.0)
                && (0.0..=1e4).contains(&supply.compressor.0)
                && (1.0..=1e3).contains(&supply.atmosphere_absolute.0),
            "a vacuum between absolute zero and ambient pressure, and a compressor above it",
        )?;
        require(
            (supply.vacuum.0..=supply.compressor.0).contains(&air.pressure.0),
            "an initial pressure between the two supplies",
        )?;
        require(
            air.relief_kpa >= air.pressure.0.max(0.0),
            "a relief valve that opens above 0 kPa and the initial pressure",
        )?;
        require((1e-6..=1.0).contains(&max_step_s), "a step from 1 µs to 1 s")?;
        Ok(air)
    }

    /// The pressure at the valves and the sensor.
    pub fn at_valves(&self) -> Kpa {
        if self.tube.is_some() { self.valve_end } else { self.pressure }
    }

    /// The load itself, without its half of the tube.
    #[inline(always)]
    pub fn load_shape(&self, pressure: Kpa, rising: bool) -> Shape {
        let shape = self.load.shape(pressure, rising);
        Shape {
            volume: Millilitres(self.unsqueezed * shape.volume.0),
            ml_per_kpa: self.unsqueezed * shape.ml_per_kpa,
            ..shape
        }
    }

    /// All air that has the load's pressure.
    fn shape(&self, pressure: Kpa, rising: bool) -> Shape {
        let mut shape = self.load_shape(pressure, rising);
        shape.volume.0 += self.tube.map_or(0.0, |tube| tube.half_ml);
        shape
    }

    /// Multiplies the load's volume by `factor`, adiabatically and with no air let in or out.
    pub fn squeeze(&mut self, factor: f64) {
        let before = self.shape(self.pressure, true).volume.0;
        self.unsqueezed *= factor;
        let (shape, inside) =
            (self.shape(self.pressure, true), self.supply.atmosphere_absolute.0 + self.pressure.0);
        let if_rigid = inside * (libm::pow(before / shape.volume.0, HEAT_CAPACITY_RATIO) - 1.0);
        let rise = if_rigid * shape.volume.0 / effective_volume(shape, inside);
        self.pressure.0 = (self.pressure.0 + rise).min(self.relief_kpa);
    }

    /// Heun's method. For a constant valve state, the pressure never overshoots its equilibrium.
    pub fn advance(&mut self, valve_state: ValveState, mut remaining_s: f64) {
        if let Some(tube) = self.tube {
            return self.advance_with(tube, valve_state, remaining_s);
        }
        let mut pressure = self.pressure.0;
        let lowest = pressure.min(self.supply.vacuum.0);
        let highest = pressure.max(self.supply.compressor.0).min(self.relief_kpa);
        let tolerance = TOLERANCE * self.max_step_s * self.max_step_s;
        while remaining_s > 0.0 {
            let rate = self.rate(valve_state, pressure);
            let mut step = self.max_step_s.min(remaining_s);
            let (predicted, end_rate) = loop {
                let predicted = (pressure + step * rate).clamp(lowest, highest);
                let end_rate = self.rate(valve_state, predicted);
                let gap = (0.5 * step * (end_rate - rate)).abs().min((predicted - pressure).abs());
                if gap <= tolerance {
                    break (predicted, end_rate);
                }
                step *= 0.5;
            };
            remaining_s -= step;
            if rate * end_rate < 0.0 {
                pressure += (predicted - pressure) * rate / (rate - end_rate);
            } else {
                pressure = (pressure + 0.5 * step * (rate + end_rate)).clamp(lowest, highest);
            }
        }
        self.pressure = Kpa(pressure);
    }

    /// Takes the load off its valves, and opens its tube to the air.
    pub fn detach(&mut self) {
        /// About that of a short tube with a bore of 1 mm.
        const OPEN_TUBE: f64 = 1e-9;
        (self.c_po, self.c_on, self.c_puncture, self.punctured) = (0.0, 0.0, OPEN_TUBE, true);
    }

    pub fn has_history(&self) -> bool {
        self.heat.is_some() || self.load.has_history()
    }

    /// Applies the heat exchange and the load's history after a short step from `before`, as if the
    /// air were sealed.
    pub fn relax(&mut self, before: Kpa, seconds: f64) {
        let ambient = self.supply.atmosphere_absolute.0;
        let [before, inside] = [before, self.pressure].map(|gauge| (ambient + gauge.0).max(1e-3));
        let warming =
            self.heat.as_mut().map_or(0.0, |heat| heat.exchange(inside / before, seconds));
        let volume = self.shape(self.pressure, true).volume.0;
        self.load.update_history(self.pressure, seconds);
        let growth = self.shape(self.pressure, true).volume.0 - volume;
        let expansion = volume * warming - HEAT_CAPACITY_RATIO * growth;
        let shape = self.shape(self.pressure, expansion > 0.0);
        self.pressure.0 = (self.pressure.0 + inside * expansion / effective_volume(shape, inside))
            .clamp(-ambient, self.relief_kpa);
    }

    /// Adds the air that a short step drew from a supply line. `before` was the pressure at the valves.
    pub fn count_flow(
        &self,
        valve_state: ValveState,
        before: Kpa,
        seconds: f64,
        drawn: &mut AirDrawn,
    ) {
        const LITRES_PER_FLOW: f64 = 1e6;
        let inside = self.supply.atmosphere_absolute.0 + 0.5 * (before.0 + self.at_valves().0);
        let litres = LITRES_PER_FLOW * self.valve_flow(valve_state, inside) * seconds;
        if valve_state.inflating { drawn.compressor += litres } else { drawn.vacuum -= litres }
    }

    fn valve_flow(&self, valve_state: ValveState, inside: f64) -> f64 {
        let (conductance, line) = if valve_state.inflating {
            (self.c_po, self.supply.compressor)
        } else {
            (self.c_on, self.supply.vacuum)
        };
        valve_state.opening
            * conductance
            * orifice(self.supply.atmosphere_absolute.0 + line.0, inside)
    }

    /// dP/dt in kPa/s.
    #[inline(always)]
    fn rate(&self, valve_state: ValveState, gauge: f64) -> f64 {
        let ambient = self.supply.atmosphere_absolute.0;
        let inside = ambient + gauge;
        let c_leak = if gauge > 0.0 { self.c_oa } else { self.c_ao };
        let c_ambient = (1.0 - valve_state.opening) * c_leak
            + if self.punctured { self.c_puncture } else { 0.0 };
        let mut flow = c_ambient * orifice(ambient, inside);
        if valve_state.opening > 0.0 {
            flow += self.valve_flow(valve_state, inside);
        }
        PRESSURE_PER_FLOW / effective_volume(self.load_shape(Kpa(gauge), flow > 0.0), inside) * flow
    }
}

/// The rigid volume that would take as much air for each kPa, in mL.
fn effective_volume(shape: Shape, inside: f64) -> f64 {
    shape.volume.0 + HEAT_CAPACITY_RATIO * inside * shape.ml_per_kpa
}

/// The flow into `inside` for a conductance of 1: upstream pressure times the shape factor φ.
fn orifice(outside: f64, inside: f64) -> f64 {
    let (upstream, downstream) =
        if outside > inside { (outside, inside) } else { (inside, outside) };
    let subsonic =
        (downstream - CRITICAL_RATIO * upstream).max(0.0) * (1.0 / (1.0 - CRITICAL_RATIO));
    // Rounding must not let air flow between equal pressures.
    let squared =
        if upstream == downstream { 0.0 } else { upstream * upstream - subsonic * subsonic };
    squared.max(0.0).sqrt().copysign(outside - inside)
}
