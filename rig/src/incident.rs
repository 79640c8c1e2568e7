//! Faults, which stop a run, and events, which do not.

use std::fmt;

use bipneu_controller::{Event, Fault};
use serde::{Deserialize, Serialize};

use crate::config::{Rig, describe_channel};

macro_rules! incident_kinds {
    ($($(#[$doc:meta])* $variant:ident = $name:literal,)*) => {
        /// What an [`Incident`] is about. In JSON and in steps it is written as its [name](Self::name).
        #[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
        #[non_exhaustive]
        pub enum IncidentKind {
            $($(#[$doc])* #[serde(rename = $name)] $variant,)*
            /// A kind that this version does not know, such as one from a newer `hil serve`.
            #[serde(untagged)]
            Other(String),
        }

        impl IncidentKind {
            /// The short name for scripts, such as `valve-stuck-open`.
            pub fn name(&self) -> &str {
                match self {
                    $(Self::$variant => $name,)*
                    Self::Other(name) => name,
                }
            }

            /// The kind that has this [name](Self::name).
            pub fn named(name: &str) -> Self {
                match name {
                    $($name => Self::$variant,)*
                    _ => Self::Other(name.to_owned()),
                }
            }
        }
    };
}

incident_kinds! {
    // Found by the controller.
    /// The rig's settings cannot be run.
    BadSetup = "bad-setup",
    /// A chip does not answer at the start.
    ChipMissing = "chip-missing",
    /// The PWM chips cannot be reached.
    BusStuck = "bus-stuck",
    /// Another program keeps changing an ADC's settings.
    BusShared = "bus-shared",
    /// A PWM chip is set to an external clock, so it gives no output.
    ExternalClock = "external-clock",
    /// A sensor's ADC no longer answers.
    SensorLost = "sensor-lost",
    /// A sensor's voltage is outside its range.
    SensorOpen = "sensor-open",
    /// A sensor's reading is frozen.
    SensorStuck = "sensor-stuck",
    /// A sensor's reading at rest is too far from 0 kPa.
    SensorOffset = "sensor-offset",
    /// A flow valve passes air while it is switched off.
    ValveStuckOpen = "valve-stuck-open",
    /// An open flow valve passes no air.
    ValveStuckShut = "valve-stuck-shut",
    /// A polarity valve does not switch.
    PolarityStuck = "polarity-stuck",
    /// A load leaks much faster than its model.
    Leak = "leak",
    /// The compressor's pressure or the vacuum is lost.
    SupplyLoss = "supply-loss",
    /// A pressure exceeded its upper limit.
    OverPressure = "over-pressure",
    /// A pressure fell below its lower limit.
    UnderPressure = "under-pressure",
    /// The control law drives the pressure away from its reference.
    Runaway = "runaway",
    /// A reference is outside its channel's limits.
    ReferenceRefused = "reference-refused",
    /// The emergency stop was pressed or requested.
    EmergencyStop = "e-stop",
    /// The control loop paused for too long.
    Stalled = "stalled",
    /// Ticks keep coming late or failing.
    Overrun = "overrun",
    /// A load does not vent.
    NotVented = "not-vented",
    /// Some I²C transfers failed, and the bus recovered.
    Nack = "nack",
    /// An ADC lost its settings, and was set up again.
    AdcReset = "adc-reset",
    /// A PWM chip lost its settings, and was set up again.
    PwmReset = "pwm-reset",
    /// A pressure did not move as its model predicts.
    ModelMismatch = "model-mismatch",
    /// A sensor was not zeroed, as its load was under pressure.
    NotZeroed = "not-zeroed",
    /// A load is sealed, and still under pressure.
    PressureRemains = "pressure-remains",
    /// The valves cannot be switched off.
    ValvesOutOfReach = "valves-out-of-reach",
    /// Someone must shut off the air supply now.
    ShutOffAir = "cut-the-air",
    /// A sensor's reading does not move when air flows.
    SensorBlocked = "sensor-blocked",
    /// A sensor's reading jumped, and no longer moves.
    SensorFloating = "sensor-floating",
    /// A load's tube has come off.
    TubeOff = "tube-off",
    /// A load was sealed with no reading to believe.
    PressureUnknown = "pressure-unknown",
    /// A pressure keeps swinging widely round its reference.
    Oscillation = "oscillation",
    /// A control law has reported that it cannot go on.
    LawFailed = "law-failed",
    // Found by the session.
    /// Another process or client is using the rig.
    RigBusy = "rig-busy",
    /// A device cannot be opened, or a served rig was stopped.
    RigUnavailable = "rig-unavailable",
    /// An I²C bus is too slow for the rig's rates.
    BusSlow = "bus-slow",
    /// The guard process has died or hangs.
    GuardLost = "guard-lost",
    /// The control law or the program panicked.
    Panic = "panic",
    /// Telemetry could not be written or received.
    TelemetryLost = "telemetry-lost",
    /// A served rig can no longer be reached.
    ConnectionLost = "connection-lost",
    /// A served rig refused a request.
    Refused = "refused",
    /// A served rig no longer follows this client on a channel.
    ReferenceLost = "reference-lost",
    // Reported by `hil serve` and `hil balance`.
    /// A client stopped sending, so its channels return to 0 kPa.
    ClientSilent = "client-silent",
    /// A client chose another control law.
    LawChosen = "controller",
    /// A client injected a fault.
    Injected = "injected",
    /// A client cleared a stop.
    Cleared = "cleared",
    /// A client ended the pause that followed a cleared stop.
    Resumed = "resumed",
    /// Two clients keep taking a channel from each other.
    ClientConflict = "client-conflict",
    /// The camera lost the ball.
    BallLost = "ball-lost",
}

impl IncidentKind {
    /// Whether it is a short bus or chip failure, which the controller recovers from.
    pub fn is_transient(&self) -> bool {
        matches!(self, Self::Nack | Self::AdcReset | Self::PwmReset)
    }
}

/// The kind that the controller should report for a fault that is injected into a virtual rig.
impl From<bipneu_virtual_plant::Fault> for IncidentKind {
    fn from(fault: bipneu_virtual_plant::Fault) -> Self {
        Self::named(fault.name())
    }
}

impl fmt::Display for IncidentKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// A fault or an event.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Incident {
    /// What happened.
    pub kind: IncidentKind,
    /// The channel's number, if the incident concerns one channel.
    pub channel: Option<usize>,
    /// That channel's name, if it has one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub channel_name: Option<String>,
    /// When it was noticed, in seconds since the run started.
    pub time_s: f64,
    /// The likely cause and what to check, for a person to read.
    pub message: String,
    /// The name of a served rig's client, if the incident concerns only that client.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub client: Option<String>,
}

impl Incident {
    /// An incident that concerns the whole rig.
    pub fn new(kind: IncidentKind, time_s: f64, message: impl Into<String>) -> Self {
        Self {
            kind,
            channel: None,
            channel_name: None,
            time_s,
            message: message.into(),
            client: None,
        }
    }

    /// The same incident, on the channel with this number.
    #[must_use]
    pub fn on_channel(self, number: impl Into<Option<usize>>) -> Self {
        Self { channel: number.into(), ..self }
    }

    /// The same incident, with its channel's name on this rig.
    #[must_use]
    pub fn with_name_from(self, rig: &Rig) -> Self {
        let name = self.channel.and_then(|number| rig.channel_name(number));
        Self { channel_name: name.map(str::to_owned), ..self }
    }

    /// The same incident, on a clock that is `seconds` ahead.
    #[must_use]
    pub fn later_by(self, seconds: f64) -> Self {
        Self { time_s: ((self.time_s + seconds) * 1e6).round() / 1e6, ..self }
    }
}

impl From<Fault> for Incident {
    fn from(fault: Fault) -> Self {
        let time_s = fault.time.as_micros() as f64 / 1e6;
        Self::new(IncidentKind::named(fault.kind.name()), time_s, fault.to_string())
            .on_channel(fault.channel)
    }
}

impl From<Event> for Incident {
    fn from(event: Event) -> Self {
        let time_s = event.time.as_micros() as f64 / 1e6;
        Self::new(IncidentKind::named(event.kind.name()), time_s, event.kind.to_string())
            .on_channel(event.channel)
    }
}

impl fmt::Display for Incident {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let channel =
            self.channel.map(|number| describe_channel(number, self.channel_name.as_deref()));
        let channel = channel.map(|channel| format!(" on {channel}")).unwrap_or_default();
        write!(f, "{}{channel} at {:.3} s: {}", self.kind, self.time_s, self.message)
    }
}

impl std::error::Error for Incident {}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_fault_of_the_plant_has_a_kind() {
        for &fault in bipneu_virtual_plant::Fault::ALL {
            assert!(!matches!(fault.into(), IncidentKind::Other(_)), "{fault}");
        }
    }

    #[test]
    fn known_and_unknown_kinds_keep_their_names_in_json() {
        for (json, kind) in [
            (r#""e-stop""#, IncidentKind::EmergencyStop),
            (r#""from-the-future""#, IncidentKind::Other("from-the-future".to_owned())),
        ] {
            assert_eq!(serde_json::from_str::<IncidentKind>(json).unwrap(), kind);
            assert_eq!(serde_json::to_string(&kind).unwrap(), json);
        }
    }
}
