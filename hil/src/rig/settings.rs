//! Every value that a rig file can set, as it applies to one channel or bus.

use std::time::Duration;

use bipneu_controller::{ChannelSetup, Gains, Hertz, Millilitres, Rates};
use bipneu_virtual_plant::{BallPlateConfig, ChannelConfig, LoadKind, PlantConfig};

use crate::balance::PlateSettings;

/// The `bus.device` of a rig that is emulated.
pub(crate) const VIRTUAL: &str = "virtual";

#[derive(Debug, Clone)]
pub(crate) struct Settings {
    pub channels: usize,
    pub boards_per_bus: usize,
    pub rates: Rates,
    pub bus: BusSettings,
    pub gpio_chip: String,
    pub emergency_stop_line: Option<u32>,
    /// How long a live source of commands may be silent.
    pub command_timeout: Duration,
    /// The channel's bus, counting from 1.
    pub bus_number: usize,
    pub control: ChannelSetup,
    pub gains: Gains,
    /// What the file declares to be on a physical channel.
    pub fitted_load: Option<LoadKind>,
    pub fitted_volume: Millilitres,
    /// What all virtual channels share; its own list of channels is not used.
    pub world: PlantConfig,
    pub plant: ChannelConfig,
    pub plate: PlateSettings,
    pub ball_plate: BallPlateConfig,
}

#[derive(Debug, Clone)]
pub(crate) struct BusSettings {
    pub device: String,
    pub clock: Hertz,
    pub overhead: Duration,
    pub timeout: Duration,
    pub output_enable_line: Option<u32>,
}

impl Default for Settings {
    fn default() -> Self {
        let world = PlantConfig::default();
        Self {
            channels: 1,
            boards_per_bus: 2,
            rates: Rates::default(),
            bus: BusSettings {
                device: VIRTUAL.to_owned(),
                clock: Hertz(world.bus.clock.0),
                overhead: world.bus.overhead,
                timeout: Duration::from_millis(20),
                output_enable_line: None,
            },
            gpio_chip: "/dev/gpiochip0".to_owned(),
            emergency_stop_line: None,
            command_timeout: Duration::from_secs(2),
            bus_number: 1,
            control: ChannelSetup::default(),
            gains: Gains::default(),
            fitted_load: None,
            fitted_volume: Millilitres(20.0),
            world,
            plant: ChannelConfig::default(),
            plate: PlateSettings::default(),
            ball_plate: BallPlateConfig::default(),
        }
    }
}
