//! One channel. It keeps its own time, and catches up only when it is looked at or its pins change.

use super::air::Air;
use super::droop::Drawn;
use super::sensor::Sensor;
use super::valves::Valves;
use crate::chips::PwmPins;
use crate::config::{ChannelConfig, PlantConfig, Supply, Wiring};
use crate::error::{ConfigError, require};
use crate::fault::Fault;
use crate::load::Load;
use crate::units::{Kpa, Millilitres, Millimetres, Nanos, Percent, Volts, nanos, seconds};

/// The truth about a channel, which no controller may see.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Probe {
    /// The pressure in the load.
    pub pressure: Kpa,
    /// The highest pressure so far, between probes too.
    pub peak_pressure: Kpa,
    /// The load's volume, dead volume included.
    pub volume: Millilitres,
    /// The bellows' length, if one is fitted.
    pub length: Option<Millimetres>,
    /// The duty on the flow valve's coil.
    pub duty: Percent,
    /// Whether the polarity valve's coil is energised, which selects the compressor.
    pub inflating: bool,
}

#[derive(Debug)]
pub(crate) struct Channel {
    pub wiring: Wiring,
    /// The index of its PCA9685 in the plant.
    pub pwm: usize,
    time: Nanos,
    peak_pressure: Kpa,
    valves: Valves,
    air: Air,
    sensor: Sensor,
    /// How often the imperfections are updated, if it has any.
    slow_step: Option<Nanos>,
    drawn: Drawn,
    lost_compressor: bool,
}

impl Channel {
    pub fn new(
        config: &ChannelConfig,
        plant: &PlantConfig,
        pwm: usize,
        seed: u64,
    ) -> Result<Self, ConfigError> {
        require(config.wiring.adc_input < 4, "ADC inputs from 0 to 3")?;
        let valves = Valves::new(&config.valve, config.wiring)?;
        let air = Air::new(config, plant.supply, plant.max_step.as_secs_f64())?;
        let sensor = Sensor::new(&config.sensor, config.initial_pressure, seed);
        let is_imperfect =
            valves.drifts() || air.has_memory() || sensor.lags() || plant.droop.sags();
        Ok(Self {
            wiring: config.wiring,
            pwm,
            time: 0,
            peak_pressure: config.initial_pressure,
            valves,
            air,
            sensor,
            slow_step: is_imperfect.then(|| nanos(plant.max_step)),
            drawn: Drawn::default(),
            lost_compressor: false,
        })
    }

    /// One bit for each PWM output that it listens to.
    pub fn outputs(&self) -> u16 {
        1 << self.wiring.flow_output | 1 << self.wiring.polarity_output
    }

    pub fn advance_to(&mut self, pins: &PwmPins, time: Nanos) {
        while self.time < time {
            let (passage, until) = self.valves.passage(pins, self.time);
            let until = until.min(self.slow_step.map_or(time, |step| time.min(self.time + step)));
            let (before, span_s) = (self.air.pressure, seconds(until - self.time));
            self.air.advance(passage, span_s);
            if self.slow_step.is_some() && span_s > 0.0 {
                self.air.count_flow(passage, before, span_s, &mut self.drawn);
                self.air.settle(before, span_s);
                self.sensor.follow(before, self.air.pressure, span_s);
                self.valves.warm_until(until);
            }
            self.peak_pressure.0 = self.peak_pressure.0.max(self.air.pressure.0);
            self.time = until;
        }
    }

    pub fn sensor_output(&mut self) -> Volts {
        self.sensor.output(self.air.pressure, self.air.supply.atmosphere_absolute)
    }

    /// Adds what it has drawn since it was last asked.
    pub fn hand_in_flow(&mut self, total: &mut Drawn) {
        let drawn = std::mem::take(&mut self.drawn);
        total.compressor += drawn.compressor;
        total.vacuum += drawn.vacuum;
    }

    pub fn connect(&mut self, lines: Supply) {
        self.air.supply = lines;
        if self.lost_compressor {
            self.air.supply.compressor = Kpa(0.0);
        }
    }

    pub fn probe(&self, pins: &PwmPins) -> Probe {
        let shape = self.air.load.shape(self.air.pressure, true);
        let (duty, inflating) = self.valves.drive(pins);
        Probe {
            pressure: self.air.pressure,
            peak_pressure: self.peak_pressure,
            volume: shape.volume,
            length: shape.length,
            duty,
            inflating,
        }
    }

    /// Takes the faults that strike behind the pins, and ignores the rest.
    pub fn suffer(&mut self, fault: Fault, pins: &PwmPins, now: Nanos) {
        self.advance_to(pins, now);
        match fault {
            Fault::SensorOpen => self.sensor.frozen = Some(Volts(0.0)),
            Fault::SensorStuck => self.sensor.frozen = Some(self.sensor_output()),
            Fault::ValveStuckOpen => self.valves.flow_stuck = Some(true),
            Fault::ValveStuckShut => self.valves.flow_stuck = Some(false),
            Fault::PolarityStuck => {
                self.valves.polarity_stuck = Some(self.valves.passage(pins, now).0.inflating);
            }
            Fault::Leak => self.air.punctured = true,
            Fault::SupplyLoss => {
                self.lost_compressor = true;
                self.connect(self.air.supply);
            }
            _ => {}
        }
    }
}
