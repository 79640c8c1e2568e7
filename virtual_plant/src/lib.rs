//! A BiPneu rig in software: air, valves, loads, sensors, and the PCA9685 and ADS1015 chips
//! register by register, behind an I²C bus that takes time.
//!
//! A [`Plant`] is one bus and all that hangs on it. It has its own clock, which only transfers and
//! waits move, so one seed always gives the same bytes. [`SharedPlant`] puts it behind the
//! `embedded-hal` traits.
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
pub use config::{
    BusConfig, ChannelConfig, DroopConfig, PlantConfig, SensorConfig, Supply, ValveConfig,
    ValveModel, Wiring,
};
pub use error::ConfigError;
pub use fault::{Fault, UnknownFault};
pub use hal::{EmergencyStopPin, OutputEnablePin, SharedPlant};
pub use load::{BellowsPoint, LoadConfig, LoadKind};
pub use plant::Plant;
pub use pneumatics::Probe;
pub use sensor_part::SensorPart;
pub use units::{Conductance, Degrees, Hertz, Kpa, Millilitres, Millimetres, Percent, Volts};
