//! The faults that can be injected into a plant.

use std::{fmt, str::FromStr};

/// A failure that `Plant::inject` schedules. A fault is permanent unless its description says
/// otherwise.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Fault {
    /// The sensor's wire breaks, and its input falls to 0 V.
    SensorOpen,
    /// The sensor's voltage freezes.
    SensorStuck,
    /// The channel's ADS1015 returns to its power-on state, once.
    AdcReset,
    /// The channel's PCA9685 returns to its power-on state, once.
    PwmReset,
    /// No chip acknowledges for 20 ms.
    Nack,
    /// Every transfer blocks until the bus's timeout.
    BusStuck,
    /// The flow valve stays open.
    ValveStuckOpen,
    /// The flow valve stays shut.
    ValveStuckShut,
    /// The polarity valve stays in its current position.
    PolarityStuck,
    /// The load is punctured.
    Leak,
    /// The compressor's line falls to ambient pressure.
    SupplyLoss,
    /// The emergency stop is pressed.
    EmergencyStop,
    /// The sensor's wire comes off, and the input floats to `SensorConfig::floating`, with noise.
    SensorFloating,
    /// The sensor's tube is pinched. The sensor keeps its last pressure, and its noise.
    SensorBlocked,
    /// The load's tube comes off. The load empties, and the sensor and the valves are open to the air.
    TubeOff,
}

impl Fault {
    /// Every fault.
    pub const ALL: &[Self] = &[
        Self::SensorOpen,
        Self::SensorStuck,
        Self::AdcReset,
        Self::PwmReset,
        Self::Nack,
        Self::BusStuck,
        Self::ValveStuckOpen,
        Self::ValveStuckShut,
        Self::PolarityStuck,
        Self::Leak,
        Self::SupplyLoss,
        Self::EmergencyStop,
        Self::SensorFloating,
        Self::SensorBlocked,
        Self::TubeOff,
    ];

    /// The name that [`FromStr`] reads.
    pub fn name(self) -> &'static str {
        match self {
            Self::SensorOpen => "sensor-open",
            Self::SensorStuck => "sensor-stuck",
            Self::AdcReset => "adc-reset",
            Self::PwmReset => "pwm-reset",
            Self::Nack => "nack",
            Self::BusStuck => "bus-stuck",
            Self::ValveStuckOpen => "valve-stuck-open",
            Self::ValveStuckShut => "valve-stuck-shut",
            Self::PolarityStuck => "polarity-stuck",
            Self::Leak => "leak",
            Self::SupplyLoss => "supply-loss",
            Self::EmergencyStop => "e-stop",
            Self::SensorFloating => "sensor-floating",
            Self::SensorBlocked => "sensor-blocked",
            Self::TubeOff => "tube-off",
        }
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// A name that is not in [`Fault::ALL`].
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("there is no fault called `{0}`")]
pub struct UnknownFault(String);

impl FromStr for Fault {
    type Err = UnknownFault;

    fn from_str(name: &str) -> Result<Self, UnknownFault> {
        let known = Self::ALL.iter().find(|fault| fault.name() == name);
        known.copied().ok_or_else(|| UnknownFault(name.to_owned()))
    }
}
