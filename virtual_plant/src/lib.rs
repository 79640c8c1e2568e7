//! A BiPneu rig in software: air, valves, loads and sensors, behind an I²C bus with realistic timing.
//! The PCA9685 pulse-width modulation (PWM) chip and the ADS1015 analogue-to-digital converter (ADC)
//! are emulated register by register.
//!
//! A [`Plant`] is one bus and everything connected to it. The plant has its own clock, which only
//! transfers and waits advance, so one seed always gives the same bytes. [`SharedPlant`] implements
//! the `embedded-hal` traits for a plant. "The paper" is the BiPneu paper, which the default values
//! come from.
//!
//! ```
//! use bipneu_virtual_plant::{Plant, PlantConfig, SharedPlant};
//! use embedded_hal::{delay::DelayNs, i2c::I2c};
//!
//! let mut rig = SharedPlant::new(Plant::new(&PlantConfig::default())?);
//! rig.write(0x40, &[0x00, 0x20])?; // wake the PWM chip
//! rig.write(0x40, &[0xFA, 0x00, 0x10, 0x00, 0x00])?; // energise every valve
//! rig.delay_ms(200);
//! let pressure = rig.with(|plant| plant.probe(0)).ok_or("no such channel")?.pressure;
//! assert!((95.0..100.0).contains(&pressure.0));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#![forbid(unsafe_code)]

mod ball_plate;
mod bus;
mod chips;
mod config;
mod error;
mod fault;
mod hal;
mod lag;
mod load;
mod plant;
mod pneumatics;
mod sensor_part;
mod units;

pub use ball_plate::{BallPlate, BallPlateConfig, Spot};
pub use bus::{BusError, Message};
pub use chips::AdcPart;
pub use config::{
    BusConfig, ChannelConfig, DroopConfig, PlantConfig, SensorConfig, Supply, TubeConfig,
    ValveConfig, ValveModel, Wiring,
};
pub use error::ConfigError;
pub use fault::{Fault, UnknownFault};
pub use hal::{EmergencyStopPin, OutputEnablePin, SharedPlant};
pub use load::{BellowsPoint, LoadConfig, LoadKind, OutsideLoad};
pub use plant::Plant;
pub use pneumatics::Probe;
pub use sensor_part::SensorPart;
pub use units::{Conductance, Degrees, Hertz, Kpa, Millilitres, Millimetres, Percent, Volts};
