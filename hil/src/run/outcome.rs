//! What a run came to. Its serialisation is `hil run --json`.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::fmt;

use bipneu_controller::{Event, Fault};
use bipneu_virtual_plant::Probe;
use serde::{Deserialize, Serialize};

use super::law_timer::LawMicros;
use crate::error::Status;
use crate::metrics::{ChannelMetrics, Metric, Pressure, Spread};

/// A fault or an event.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Incident {
    pub kind: Cow<'static, str>,
    pub channel: Option<usize>,
    pub time_s: f64,
    pub message: String,
}

impl Incident {
    /// One that is no channel's.
    pub fn new(kind: &'static str, time_s: f64, message: impl Into<String>) -> Self {
        Self { kind: kind.into(), channel: None, time_s, message: message.into() }
    }

    /// On a clock that is `seconds` ahead.
    pub fn later_by(self, seconds: f64) -> Self {
        Self { time_s: ((self.time_s + seconds) * 1e6).round() / 1e6, ..self }
    }
}

impl From<Fault> for Incident {
    fn from(fault: Fault) -> Self {
        Self {
            channel: fault.channel,
            ..Self::new(fault.kind.name(), fault.time.as_micros() as f64 / 1e6, fault.to_string())
        }
    }
}

impl From<Event> for Incident {
    fn from(event: Event) -> Self {
        Self {
            channel: event.channel,
            ..Self::new(
                event.kind.name(),
                event.time.as_micros() as f64 / 1e6,
                event.kind.to_string(),
            )
        }
    }
}

impl fmt::Display for Incident {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let channel =
            self.channel.map(|number| format!(" on channel {number}")).unwrap_or_default();
        write!(f, "{}{channel} at {:.3} s: {}", self.kind, self.time_s, self.message)
    }
}

#[derive(Debug, Clone, Serialize)]
pub(crate) struct Timing {
    /// How much of the program was carried out.
    pub run_s: f64,
    pub wall_s: f64,
    pub control_rate_hz: f64,
    /// The share of time that the busiest bus spent on transfers.
    pub bus_load: f64,
    pub missed_deadlines: u64,
    pub law_us: LawMicros,
    /// Whether the control loop was allowed it; `None` on a virtual rig.
    pub real_time_priority: Option<bool>,
}

/// What only a virtual rig can tell about a channel.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Truth {
    pub peak_kpa: f64,
    pub final_kpa: f64,
    pub final_duty_pct: f64,
    pub least_ml: f64,
    pub most_ml: f64,
}

impl Truth {
    pub(super) const UNSEEN: Self = Self {
        peak_kpa: 0.0,
        final_kpa: 0.0,
        final_duty_pct: 0.0,
        least_ml: f64::MAX,
        most_ml: 0.0,
    };

    pub(super) fn update(&mut self, probe: &Probe) {
        *self = Self {
            peak_kpa: probe.peak_pressure.0,
            final_kpa: probe.pressure.0,
            final_duty_pct: probe.duty.0,
            least_ml: self.least_ml.min(probe.volume.0),
            most_ml: self.most_ml.max(probe.volume.0),
        };
    }
}

/// The control loop's part of an [`Outcome`].
#[derive(Debug, Default)]
pub(super) struct Ending {
    pub fault: Option<Incident>,
    pub interrupted: bool,
    /// The recorder failed, or fell too far behind.
    pub lost_records: bool,
    pub run_s: f64,
    pub control_rate_hz: f64,
    pub bus_load: f64,
    pub missed_deadlines: u64,
    pub real_time_priority: Option<bool>,
    pub truths: Vec<Truth>,
}

impl Ending {
    pub fn at_start(fault: Incident) -> Self {
        Self { fault: Some(fault), ..Self::default() }
    }
}

#[derive(Debug, Clone, Serialize)]
pub(crate) struct Outcome {
    pub rig: String,
    /// `None` in open loop.
    pub controller: Option<String>,
    pub seed: u64,
    pub fault: Option<Incident>,
    pub events: Vec<Incident>,
    pub interrupted: bool,
    pub channels: Vec<ChannelMetrics>,
    pub timing: Timing,
    /// An application's own, by their JSON keys. NaN is null there.
    #[serde(flatten)]
    pub figures: BTreeMap<&'static str, f64>,
    /// An application's own, as SVG.
    #[serde(skip)]
    pub picture: Option<String>,
    /// In the order of `channels`; empty on a physical rig.
    #[serde(skip)]
    pub truths: Vec<Truth>,
}

impl Outcome {
    /// The channel that is worst by a metric, with that metric; `None` if any channel lacks it.
    pub fn worst(&self, pressure: Pressure, metric: Metric) -> Option<(usize, Spread)> {
        let spread = |channel: &ChannelMetrics| {
            let metrics =
                if pressure == Pressure::True { &channel.truth } else { &channel.measured };
            Some((channel.channel, *metrics.as_ref()?.get(metric)?))
        };
        let spreads = self.channels.iter().map(spread).collect::<Option<Vec<_>>>()?;
        spreads.into_iter().max_by(|a, b| a.1.mean.total_cmp(&b.1.mean))
    }
    /// On the terminal, unless it ran to its end.
    pub fn tell_its_end(&self) {
        if let Some(fault) = &self.fault {
            warn!("fault: {fault}");
        } else if self.interrupted {
            warn!("interrupted at {:.3} s", self.timing.run_s);
        }
    }

    pub fn status(&self) -> Status {
        match (&self.fault, self.interrupted) {
            (Some(_), _) => Status::RigFault,
            (None, true) => Status::Interrupted,
            (None, false) => Status::Passed,
        }
    }
}
