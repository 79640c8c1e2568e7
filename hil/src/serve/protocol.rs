//! The JSON of `/rig_status` and `/rig_request`. Clients rely on these names.

use bipneu_link::unstable::Peer;
use serde::{Deserialize, Serialize};

use crate::console::harmless;
use crate::run::Incident;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(tag = "action", rename_all = "kebab-case", deny_unknown_fields)]
pub(crate) enum Request {
    Describe {},
    Clear {
        #[serde(default)]
        air_is_cut: bool,
    },
    /// Takes channels that are free, with a fresh law that lasts for as long as the sender has them.
    Claim {
        channels: Vec<usize>,
        controller: String,
    },
    /// With no channels, the sender's own.
    Release {
        channels: Option<Vec<usize>>,
    },
    /// With no channels, all.
    Controller {
        name: String,
        channels: Option<Vec<usize>>,
    },
    Inject {
        fault: String,
        channel: Option<usize>,
    },
    StartRecording {
        #[serde(default)]
        format: Format,
    },
    StopRecording {},
    Schedule(Schedule),
}

/// References for ticks to come, so that the network's delay does not show in them.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Schedule {
    pub channels: Vec<usize>,
    pub first_tick: u64,
    /// For each channel and tick, kPa and kPa/s, or `None` to rest.
    pub points: Vec<Vec<Option<[f64; 2]>>>,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Format {
    #[default]
    Csv,
    Mcap,
}

/// What never changes while a rig is served.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Description {
    pub rig: String,
    #[serde(rename = "virtual")]
    pub is_virtual: bool,
    pub seed: u64,
    pub control_hz: f64,
    pub timeout_s: f64,
    pub controllers: Vec<String>,
    /// Those that can be injected.
    pub faults: Vec<String>,
    pub channels: Vec<ChannelDescription>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct ChannelDescription {
    pub min_kpa: f64,
    pub max_kpa: f64,
    /// Rows of kPa, mL and mm.
    pub bellows: Vec<[f64; 3]>,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum RigState {
    #[default]
    Starting,
    Running,
    Stopping,
    HoldingStuckValve,
    Stopped,
}

impl RigState {
    pub fn takes_commands(self) -> bool {
        matches!(self, Self::Starting | Self::Running)
    }

    pub fn has_stopped(self) -> bool {
        matches!(self, Self::HoldingStuckValve | Self::Stopped)
    }
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct RigStatus {
    pub state: RigState,
    /// Of the last tick.
    pub time_s: f64,
    /// Whether the server has been told to end.
    pub closing: bool,
    pub emergency_stop: bool,
    pub fault: Option<Incident>,
    /// The latest, oldest first, and how many there have been.
    pub events: Vec<Incident>,
    pub event_count: u64,
    pub refused: Vec<Refusal>,
    pub refused_count: u64,
    pub channels: Vec<ChannelStatus>,
    pub recordings: Vec<RecordingStatus>,
    pub timing: LiveTiming,
}

impl RigStatus {
    /// Who commands the channel with this number.
    pub fn client_of(&self, number: usize) -> Option<&str> {
        self.channels.get(number - 1)?.client.as_deref()
    }

    /// Whether it differs by more than the passing of time.
    pub fn is_news_after(&self, last: &Self) -> bool {
        *self != Self { time_s: self.time_s, timing: self.timing, ..last.clone() }
    }

    /// Those of its events that came after the first `seen`.
    pub fn events_after(&self, seen: u64) -> &[Incident] {
        let new = self.event_count.saturating_sub(seen) as usize;
        &self.events[self.events.len().saturating_sub(new)..]
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Refusal {
    pub time_s: f64,
    pub client: String,
    /// A topic, a frame or a connection.
    pub what: String,
    pub reason: String,
}

impl Refusal {
    /// What it quotes of a client is cut short.
    pub fn new(time_s: f64, client: &Peer, what: &str, reason: &str) -> Self {
        Self {
            time_s,
            client: client.to_string(),
            what: format!("{what:.100}"),
            reason: format!("{reason:.400}"),
        }
    }
}

impl std::fmt::Display for Refusal {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&harmless(&format!(
            "refused {} from {}: {}",
            self.what, self.client, self.reason
        )))
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct ChannelStatus {
    pub channel: usize,
    pub controller: String,
    /// Who commands it.
    pub client: Option<String>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct RecordingStatus {
    pub name: String,
    pub state: RecordingState,
    pub error: Option<String>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum RecordingState {
    Recording,
    Saving,
    Saved,
    Failed,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct LiveTiming {
    pub missed_deadlines: u64,
    pub bus_load: f64,
    /// From the last command's arrival to the end of the bus traffic that carried it out.
    pub latency_ms: Option<f64>,
}
