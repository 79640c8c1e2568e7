//! Faults, which stop a run, and events, which are only reported.

use core::fmt;
use core::time::Duration;

use crate::sensor_part::PartList;
use crate::units::Kpa;

/// The reason why a run stopped. The message gives the likely cause and what to check.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Fault {
    /// The cause.
    pub kind: FaultKind,
    /// The channel's number, or `None` for a fault of the whole rig.
    pub channel: Option<usize>,
    /// When the fault was detected, measured from the start of the run.
    pub time: Duration,
}

impl Fault {
    pub(crate) fn at_start(kind: FaultKind) -> Self {
        Self { kind, channel: None, time: Duration::ZERO }
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.kind.fmt(f)
    }
}

impl core::error::Error for Fault {}

/// The causes of a [`Fault`].
#[derive(Debug, Clone, Copy, PartialEq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message says what its variant means")]
pub enum FaultKind {
    #[error("the controller needs {0}")]
    BadSetup(&'static str),
    #[error(
        "the chip at {0:#04x} does not answer correctly. Check its power, its address pins and the bus wiring"
    )]
    ChipMissing(u8),
    #[error(
        "the PWM chips cannot be reached. Check SDA, SCL, the level shifter and the boards' power"
    )]
    BusStuck,
    #[error("the sensor's ADC no longer answers. Check its power and the bus wiring")]
    SensorLost,
    #[error("the sensor's voltage is outside its range. Check its wires and its 5 V supply")]
    SensorOpen,
    #[error(
        "the sensor's reading is frozen. Check the sensor and its ADC; if both work, check the flow valve"
    )]
    SensorStuck,
    #[error(
        "air flows through the flow valve while it is switched off. Shut off the air supply, then check the valve and its MOSFET"
    )]
    ValveStuckOpen,
    #[error(
        "no air flows through the open flow valve. Check the valve, its 24 V supply, the tubes, and that the load's volume is near model.volume_ml"
    )]
    ValveStuckShut,
    #[error(
        "the pressure moves the wrong way: the polarity valve does not switch. Check the valve, its wires and the two supply hoses"
    )]
    PolarityStuck,
    #[error(
        "the load leaks faster than the valve can compensate. Check the load, its tube and the fittings"
    )]
    Leak,
    #[error(
        "the compressor's pressure is lost, or too low for the reference. Check the compressor, its regulator and its hose"
    )]
    CompressorLost,
    #[error("the vacuum is lost, or too weak for the reference. Check the pump and its hose")]
    VacuumLost,
    #[error("the pressure was driven past its upper limit, to {:.1} kPa. Check the gains or the drive, and model.volume_ml", .0.0)]
    OverPressure(Kpa),
    #[error("the pressure was driven past its lower limit, to {:.1} kPa. Check the gains or the drive, and model.volume_ml", .0.0)]
    UnderPressure(Kpa),
    #[error(
        "the control law drives the pressure away from its reference. Check the law's signs and gains"
    )]
    Runaway,
    #[error("a reference of {} kPa is outside the channel's limits", .0.0)]
    ReferenceRefused(Kpa),
    #[error("the emergency stop was pressed, or its wire is broken")]
    EmergencyStop,
    #[error("the control loop stalled for {:.1} s. Check what else the computer is doing", .0.as_secs_f64())]
    Stalled(Duration),
    #[error(
        "control ticks are repeatedly late or fail, so the valves cannot be supervised. Check the bus's speed and wiring, and the computer's load"
    )]
    Overrun,
    #[error(
        "the sensor reads a steady {:.1} kPa, which is too large for an offset. Vent the load; if it is already vented, check the sensor, model.atmosphere_kpa and sensor.supply_v", .0.0
    )]
    SensorOffset(Kpa),
    #[error("the load does not vent. Check its flow valve, its tube and both supplies")]
    NotVented,
    #[error(
        "the reading does not move when air flows. Check the sensor's tube for a kink, and its wires; if both are in order, check the flow valve"
    )]
    SensorBlocked,
    #[error(
        "the reading jumped, and no longer moves when air flows. Check the sensor's wires: an open input floats"
    )]
    SensorFloating,
    #[error(
        "the reading fell to ambient pressure, and stays there when air flows. Check that the load's tube has not come off, and the sensor's wires"
    )]
    TubeOff,
    #[error(
        "the reading stays at ambient pressure while the flow valve is open. Check that the sensor is on this channel's load and its tube is free, then the flow valve, its 24 V and both supplies"
    )]
    NoResponse,
    #[error(
        "the settings of the ADC at {0:#04x} keep changing, so a second user of the bus is driving it. Stop the other program that uses this I²C bus"
    )]
    BusShared(u8),
    #[error(
        "the PWM chip at {0:#04x} has its external-clock bit (EXTCLK) set, probably by another program, so it gives no output. Switch the board's power off and on, as only a reset clears that bit"
    )]
    ExternalClock(u8),
    #[error(
        "at rest the sensor reads {:.1} kPa, which fits another part better. If the load is vented, check the sensor's label, and set sensor.part = {}", .0.0, .1
    )]
    OtherSensor(Kpa, PartList),
    #[error("the control law failed")]
    LawFailed,
}

impl FaultKind {
    /// A short name for scripts.
    pub fn name(&self) -> &'static str {
        match self {
            Self::BadSetup(_) => "bad-setup",
            Self::ChipMissing(_) => "chip-missing",
            Self::BusStuck => "bus-stuck",
            Self::BusShared(_) => "bus-shared",
            Self::ExternalClock(_) => "external-clock",
            Self::SensorLost => "sensor-lost",
            Self::SensorOpen => "sensor-open",
            Self::SensorStuck => "sensor-stuck",
            Self::ValveStuckOpen => "valve-stuck-open",
            Self::ValveStuckShut | Self::NoResponse => "valve-stuck-shut",
            Self::PolarityStuck => "polarity-stuck",
            Self::Leak => "leak",
            Self::CompressorLost | Self::VacuumLost => "supply-loss",
            Self::OverPressure(_) => "over-pressure",
            Self::UnderPressure(_) => "under-pressure",
            Self::Runaway => "runaway",
            Self::ReferenceRefused(_) => "reference-refused",
            Self::EmergencyStop => "e-stop",
            Self::Stalled(_) => "stalled",
            Self::Overrun => "overrun",
            Self::SensorOffset(_) | Self::OtherSensor(..) => "sensor-offset",
            Self::NotVented => "not-vented",
            Self::SensorBlocked => "sensor-blocked",
            Self::SensorFloating => "sensor-floating",
            Self::TubeOff => "tube-off",
            Self::LawFailed => "law-failed",
        }
    }
}

/// A fault that the controller recovered from, or a warning.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Event {
    /// What happened.
    pub kind: EventKind,
    /// The channel's number, or `None` for an event of a chip or of the whole rig.
    pub channel: Option<usize>,
    /// When the event was detected, measured from the start of the run.
    pub time: Duration,
}

/// The kinds of [`Event`].
#[derive(Debug, Clone, Copy, PartialEq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message says what its variant means")]
pub enum EventKind {
    #[error("transfers failed for {} ms, and the bus recovered. If this happens again, check the wiring for noise", .0.as_millis())]
    Nack(Duration),
    #[error(
        "the ADC at {0:#04x} lost its settings and was set up again. If this happens again, check its power"
    )]
    AdcReset(u8),
    #[error(
        "the PWM chip at {0:#04x} lost its settings and was set up again. If this happens again, check its power"
    )]
    PwmReset(u8),
    #[error(
        "the load leaks {0:.0} times as fast as its model; the run continues while the pressure can be regulated. Check its tube and fittings"
    )]
    Leak(f64),
    #[error(
        "the pressure did not move as its model predicts, but the valves passed a test. Check model.volume_ml"
    )]
    ModelMismatch,
    #[error(
        "the sensor was not zeroed: it reads {:.1} kPa and is drifting, so the load is still under pressure", .0.0
    )]
    NotZeroed(Kpa),
    #[error("the load could not be vented, and is sealed at about {:.0} kPa. Pressure remains: release it by hand", .0.0)]
    PressureRemains(Kpa),
    #[error(
        "the load could not be vented, and is sealed at an unknown pressure. Pressure remains: release it by hand"
    )]
    PressureUnknown,
    #[error(
        "the valves cannot be switched off, as no output-enable (OE) line is wired and working. Shut off the air supply and the 24 V supply now"
    )]
    ValvesOutOfReach,
    #[error(
        "the polarity valve holds the load near 0 kPa. Shut off the air supply now: once the controller stops, this channel goes to full vacuum"
    )]
    CutTheAir,
    #[error("while stopping: {0}")]
    FurtherFault(FaultKind),
    #[error("no reading can be believed. The load is between {:.0} and {:.0} kPa", .0.0, .1.0)]
    PressureBetween(Kpa, Kpa),
    #[error("the pressure keeps swinging about {:.0} kPa on each side of its reference. Lower the gains, and check model.volume_ml and model.sensor_lag_ms", .0.0)]
    Oscillation(Kpa),
    #[error(
        "the settings of the ADC at {0:#04x} were changed without a reset, and were written again. Check that no other program uses this I²C bus"
    )]
    AdcChanged(u8),
    #[error("the run does not use this channel, but its load is sealed at about {:.0} kPa. Pressure remains: release it with `hil vent`, or by hand", .0.0)]
    PressureOutsideRun(Kpa),
}

impl EventKind {
    /// A short name for scripts.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Nack(_) => "nack",
            Self::AdcReset(_) | Self::AdcChanged(_) => "adc-reset",
            Self::PwmReset(_) => "pwm-reset",
            Self::Leak(_) => "leak",
            Self::ModelMismatch => "model-mismatch",
            Self::NotZeroed(_) => "not-zeroed",
            Self::PressureRemains(_) | Self::PressureUnknown => "pressure-remains",
            Self::ValvesOutOfReach => "valves-out-of-reach",
            Self::PressureOutsideRun(_) => "pressure-remains",
            Self::CutTheAir => "cut-the-air",
            Self::PressureBetween(..) => "pressure-unknown",
            Self::Oscillation(_) => "oscillation",
            Self::FurtherFault(kind) => kind.name(),
        }
    }
}

/// Collects faults and events. The first fault latches.
#[derive(Debug)]
pub(crate) struct IncidentLog {
    pub now: Duration,
    pub fault: Option<Fault>,
    pub events: alloc::collections::VecDeque<Event>,
}

impl IncidentLog {
    pub fn new(channels: usize) -> Self {
        let events = alloc::collections::VecDeque::with_capacity(16 + 4 * channels);
        Self { now: Duration::ZERO, fault: None, events }
    }

    pub fn record_fault(&mut self, kind: FaultKind, channel: Option<usize>) {
        match self.fault {
            None => self.fault = Some(Fault { kind, channel, time: self.now }),
            Some(first) if (first.kind.name(), first.channel) == (kind.name(), channel) => {}
            Some(_) => self.record_event(EventKind::FurtherFault(kind), channel),
        }
    }

    /// Drops the oldest event if the queue is full, because the control loop must not allocate.
    pub fn record_event(&mut self, kind: EventKind, channel: Option<usize>) {
        if self.events.len() == self.events.capacity() {
            self.events.pop_front();
        }
        self.events.push_back(Event { kind, channel, time: self.now });
    }
}
