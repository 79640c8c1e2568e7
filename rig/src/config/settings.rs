//! Every value that a rig file can set, as it applies to one channel or bus.

use std::time::Duration;

use bipneu_controller::{ChannelSetup, Gains, Hertz, Millilitres, Rates, Tube, VolumePoint};
use bipneu_virtual_plant::{BallPlateConfig, ChannelConfig, Kpa, LoadKind, PlantConfig};

use super::plate::PlateSettings;

/// The `bus.device` of a rig that is emulated.
pub const VIRTUAL: &str = "virtual";
/// The `gpio.chip` that stands for the chip of a Raspberry Pi's header.
pub(crate) const AUTO_GPIO_CHIP: &str = "auto";

/// Every value that a rig file can set, as it applies to the whole rig, one channel or one bus.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Settings {
    /// The number of channels of the rig.
    pub channels: usize,
    /// The number of boards on each I²C bus, 1 or 2. A board has eight channels.
    pub boards_per_bus: usize,
    /// The control, sample and PWM rates.
    pub rates: Rates,
    /// The I²C bus. Read it from [`Rig::buses`](super::Rig::buses), where each bus has its own
    /// values.
    pub bus: BusSettings,
    /// A physical rig's GPIO chip: its path, its label, or `"auto"` for a Raspberry Pi's header.
    pub gpio_chip: String,
    /// The GPIO line of the emergency stop, if one is wired. A high level stops the rig.
    pub emergency_stop_line: Option<u32>,
    /// How long a live source of commands may be silent.
    pub command_timeout: Duration,
    /// The channel's name, if it has one.
    pub name: Option<String>,
    /// The load as the table `actuator` gives it.
    pub actuator: Actuator,
    /// The channel's bus, counting from 1.
    pub bus_number: usize,
    /// The controller's view of the channel: its wiring, limits, sensor and model.
    pub control: ChannelSetup,
    /// The gains of the built-in control laws.
    pub gains: Gains,
    /// The load that is connected to a physical channel, or `None` if the file does not say.
    pub fitted_load: Option<LoadKind>,
    /// The volume of the connected load, if that is a fixed one.
    pub fitted_volume: Millilitres,
    /// Where the relief valve of a physical channel's load opens, if it has one.
    pub fitted_relief: Option<Kpa>,
    /// The settings that all virtual channels share. Its own list of channels is not used.
    pub world: PlantConfig,
    /// The virtual channel's true valve, load and sensor. The controller never sees these.
    pub plant: ChannelConfig,
    /// The ball controller's settings, for `hil balance`.
    pub plate: PlateSettings,
    /// The virtual plate, ball and camera, for `hil balance`.
    pub ball_plate: BallPlateConfig,
    /// Two rows of volts and kPa, for a sensor that is not in the table of parts.
    pub(super) sensor_points: Option<[[f64; 2]; 2]>,
    pub(super) sensor_is_absolute: Option<bool>,
    /// Each key that has taken its value from another key, with that other key.
    pub(super) followers: Vec<(&'static str, &'static str)>,
    /// Each key whose own value has overridden such another key.
    pub(super) overrides: Vec<(&'static str, &'static str)>,
}

/// What is connected to a channel: a rigid volume, a pressure-volume curve, or neither if the rig
/// file does not say.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Actuator {
    /// The volume of a rigid actuator.
    pub volume: Option<Millilitres>,
    /// The curve of a soft one.
    pub curve: Vec<VolumePoint>,
    /// The tube from the valves to it. A length of 0 is no tube.
    pub tube: Tube,
}

impl Actuator {
    /// The volume at 0 kPa, or `None` if the rig file declares no actuator.
    pub fn rest_volume(&self) -> Option<Millilitres> {
        let (below, above) =
            self.curve.split_at(self.curve.partition_point(|row| row.pressure.0 < 0.0));
        self.volume.or(match (below.last(), above.first()) {
            (Some(low), Some(high)) => {
                let share = low.pressure.0 / (low.pressure - high.pressure).0;
                Some(Millilitres(low.volume.0 + share * (high.volume - low.volume).0))
            }
            (low, high) => low.or(high).map(|row| row.volume),
        })
    }
}

/// The settings of one I²C bus.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct BusSettings {
    /// The path of the I²C device, or `"virtual"`.
    pub device: String,
    /// The bus's clock rate. On a physical rig this describes the rate, and does not set it.
    pub clock: Hertz,
    /// The time that the kernel adds to each transfer.
    pub overhead: Duration,
    /// How long a transfer on a stuck bus may block.
    pub timeout: Duration,
    /// The GPIO line to the PWM chips' output enable (OE) pins, if one is wired.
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
            name: None,
            actuator: Actuator::default(),
            bus_number: 1,
            control: ChannelSetup::default(),
            gains: Gains::default(),
            fitted_load: None,
            fitted_volume: Millilitres(20.0),
            fitted_relief: None,
            world,
            plant: ChannelConfig::default(),
            plate: PlateSettings::default(),
            ball_plate: BallPlateConfig::default(),
            sensor_points: None,
            sensor_is_absolute: None,
            followers: Vec::new(),
            overrides: Vec::new(),
        }
    }
}
