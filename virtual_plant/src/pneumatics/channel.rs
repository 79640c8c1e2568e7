//! One channel. A channel has its own time, and is advanced only when it is read or its pins change.

use super::air::Air;
use super::droop::AirDrawn;
use super::sensor::{Failure, Sensor};
use super::squeeze::Squeeze;
use super::valves::Valves;
use crate::chips::PwmPins;
use crate::config::{ChannelConfig, PlantConfig, Supply, Wiring};
use crate::error::{ConfigError, require};
use crate::fault::Fault;
use crate::load::OutsideLoad;
use crate::units::{Kpa, Millilitres, Millimetres, Nanos, Percent, Volts, nanos, seconds};

/// A channel's true state, for tests and reports. A controller must not use it.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Probe {
    /// The pressure in the load.
    pub pressure: Kpa,
    /// The pressure at the valves' end of the tube, where the sensor is.
    pub valve_end_pressure: Kpa,
    /// The load's highest pressure so far, between probes too.
    pub peak_pressure: Kpa,
    /// The load's volume, dead volume included.
    pub volume: Millilitres,
    /// The bellows' length, if the load is a bellows.
    pub length: Option<Millimetres>,
    /// The duty on the flow valve's coil.
    pub duty: Percent,
    /// Whether the polarity valve's coil is energised, which selects the compressor.
    pub inflating: bool,
}

#[derive(Debug)]
pub(crate) struct Channel {
    pub wiring: Wiring,
    /// The index of the channel's PCA9685 in the plant.
    pub pwm: usize,
    time: Nanos,
    peak_pressure: Kpa,
    valves: Valves,
    air: Air,
    sensor: Sensor,
    /// How often the imperfections are updated, if the channel has any.
    imperfection_step: Option<Nanos>,
    max_step: Nanos,
    /// The squeezes that have not ended yet.
    squeezes: Vec<Squeeze>,
    drawn: AirDrawn,
    compressor_lost: bool,
}

impl Channel {
    pub fn new(
        config: &ChannelConfig,
        plant: &PlantConfig,
        pwm: usize,
        seed: u64,
    ) -> Result<Self, ConfigError> {
        require(config.wiring.adc_input < 4, "ADC inputs from 0 to 3")?;
        let mut valves = Valves::new(&config.valve, config.wiring)?;
        valves.update_drift(0, config.initial_pressure);
        let air = Air::new(config, plant.supply, plant.max_step.as_secs_f64())?;
        let sensor = Sensor::new(&config.sensor, config.initial_pressure, seed);
        let is_imperfect =
            valves.drifts() || air.has_history() || sensor.lags() || plant.droop.is_enabled();
        Ok(Self {
            wiring: config.wiring,
            pwm,
            time: 0,
            peak_pressure: config.initial_pressure,
            valves,
            air,
            sensor,
            imperfection_step: is_imperfect.then(|| nanos(plant.max_step)),
            max_step: nanos(plant.max_step),
            squeezes: Vec::new(),
            drawn: AirDrawn::default(),
            compressor_lost: false,
        })
    }

    /// One bit for each PWM output that drives this channel.
    pub fn outputs(&self) -> u16 {
        1 << self.wiring.flow_output | 1 << self.wiring.polarity_output
    }

    pub fn advance_to(&mut self, pins: &PwmPins, time: Nanos) {
        while self.time < time {
            let (valve_state, until) = self.valves.state(pins, self.time);
            let mut until =
                until.min(self.imperfection_step.map_or(time, |step| time.min(self.time + step)));
            let (before, at_valves) = (self.air.pressure, self.air.at_valves());
            if !self.squeezes.is_empty() {
                until = self.apply_squeezes(until);
            }
            let span_s = seconds(until - self.time);
            self.air.advance(valve_state, span_s);
            if self.imperfection_step.is_some() && span_s > 0.0 {
                self.air.count_flow(valve_state, at_valves, span_s, &mut self.drawn);
                self.air.relax(before, span_s);
                self.sensor.follow(at_valves, self.air.at_valves(), span_s);
                self.valves.update_drift(until, self.air.at_valves());
            }
            self.peak_pressure.0 = self.peak_pressure.0.max(self.air.pressure.0);
            self.time = until;
        }
    }

    pub fn add_squeeze(&mut self, share: Percent, starts: Nanos) {
        self.squeezes.push(Squeeze { starts, share });
    }

    /// Squeezes the load for one short step, which ends no later than `until`. Returns that step's end.
    #[cold]
    fn apply_squeezes(&mut self, until: Nanos) -> Nanos {
        let now = self.time;
        let next_change = |squeeze: &Squeeze| {
            if squeeze.starts > now { squeeze.starts } else { now + self.max_step }
        };
        let until = self.squeezes.iter().map(next_change).fold(until, Nanos::min);
        for squeeze in self.squeezes.iter().filter(|squeeze| squeeze.starts < until) {
            self.air.squeeze(squeeze.factor(until) / squeeze.factor(now));
        }
        self.squeezes.retain(|squeeze| squeeze.ends() > until);
        until
    }

    pub fn replace_load(&mut self, load: OutsideLoad) {
        self.air.replace_load(load);
    }

    pub fn reshape_load(&mut self, load: OutsideLoad) -> Result<(), ConfigError> {
        self.air.reshape_load(load)?;
        self.peak_pressure.0 = self.peak_pressure.0.max(self.air.pressure.0);
        Ok(())
    }

    pub fn sensor_output(&mut self) -> Volts {
        self.sensor.output(self.air.at_valves(), self.air.supply.atmosphere_absolute)
    }

    /// Adds the air that the channel has drawn since the last call to `total`.
    pub fn collect_drawn_air(&mut self, total: &mut AirDrawn) {
        let drawn = std::mem::take(&mut self.drawn);
        total.compressor += drawn.compressor;
        total.vacuum += drawn.vacuum;
    }

    pub fn set_supply(&mut self, lines: Supply) {
        self.air.supply = lines;
        if self.compressor_lost {
            self.air.supply.compressor = Kpa(0.0);
        }
    }

    pub fn probe(&self, pins: &PwmPins) -> Probe {
        let shape = self.air.load_shape(self.air.pressure, true);
        let (duty, inflating) = self.valves.drive(pins);
        Probe {
            pressure: self.air.pressure,
            valve_end_pressure: self.air.at_valves(),
            peak_pressure: self.peak_pressure,
            volume: shape.volume,
            length: shape.length,
            duty,
            inflating,
        }
    }

    /// Applies a fault of the sensor, the valves, the load or the supply. Other faults are ignored.
    pub fn apply_fault(&mut self, fault: Fault, pins: &PwmPins, now: Nanos) {
        self.advance_to(pins, now);
        match fault {
            Fault::SensorOpen => self.sensor.failure = Some(Failure::Frozen(Volts(0.0))),
            Fault::SensorStuck => self.sensor.failure = Some(Failure::Frozen(self.sensor_output())),
            Fault::SensorFloating => self.sensor.failure = Some(Failure::Floating),
            Fault::SensorBlocked => {
                _ = self
                    .sensor
                    .failure
                    .get_or_insert(Failure::Isolated(self.sensor.pressure(self.air.at_valves())))
            }
            Fault::TubeOff => {
                self.air.detach();
                self.sensor.failure.get_or_insert(Failure::Isolated(Kpa(0.0)));
            }
            Fault::ValveStuckOpen => self.valves.flow_stuck = Some(true),
            Fault::ValveStuckShut => self.valves.flow_stuck = Some(false),
            Fault::PolarityStuck => {
                self.valves.polarity_stuck = Some(self.valves.state(pins, now).0.inflating);
            }
            Fault::Leak => self.air.punctured = true,
            Fault::SupplyLoss => {
                self.compressor_lost = true;
                self.set_supply(self.air.supply);
            }
            _ => {}
        }
    }
}
