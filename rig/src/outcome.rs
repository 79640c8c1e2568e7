//! The result of a run: its fault, events, metrics and timing.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use bipneu_virtual_plant::Probe;
use serde::Serialize;

use crate::incident::Incident;
use crate::law_timer::LawMicros;
use crate::metrics::{ChannelMetrics, Metric, Pressure, Spread};

/// How well the control loop kept its schedule.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Timing {
    /// The run's duration on the rig's clock, in seconds, without the safe stop.
    pub run_s: f64,
    /// The session's duration on the wall clock, in seconds, with the start-up and the safe stop.
    pub wall_s: f64,
    /// The achieved rate of control ticks, in Hz.
    pub control_rate_hz: f64,
    /// The fraction of time, from 0 to 1, that the busiest bus spent on transfers.
    pub bus_load: f64,
    /// The number of ticks that were skipped, or that ended after the next one was due.
    pub missed_deadlines: u64,
    /// The computing time of the control law.
    pub law_us: LawMicros,
    /// Whether the control loop got real-time priority. `None` on a virtual or a served rig.
    pub real_time_priority: Option<bool>,
}

/// True values of a channel, which only a virtual rig knows.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Truth {
    /// The highest pressure, in kPa, including peaks between ticks.
    pub peak_kpa: f64,
    /// The lowest pressure on any tick, in kPa.
    pub lowest_kpa: f64,
    /// The pressure at the end of the session, in kPa.
    pub final_kpa: f64,
    /// The flow valve's duty at the end of the session, in percent.
    pub final_duty_pct: f64,
    /// The load's smallest volume, in mL.
    pub min_ml: f64,
    /// The load's largest volume, in mL.
    pub max_ml: f64,
}

impl Truth {
    pub(crate) const INITIAL: Self = Self {
        peak_kpa: 0.0,
        lowest_kpa: 0.0,
        final_kpa: 0.0,
        final_duty_pct: 0.0,
        min_ml: f64::MAX,
        max_ml: 0.0,
    };

    pub(crate) fn update(&mut self, probe: &Probe) {
        *self = Self {
            peak_kpa: probe.peak_pressure.0,
            lowest_kpa: self.lowest_kpa.min(probe.pressure.0),
            final_kpa: probe.pressure.0,
            final_duty_pct: probe.duty.0,
            min_ml: self.min_ml.min(probe.volume.0),
            max_ml: self.max_ml.max(probe.volume.0),
        };
    }
}

/// The control loop's part of an [`Outcome`].
#[derive(Debug, Default)]
pub(crate) struct Ending {
    pub fault: Option<Incident>,
    pub interrupted: bool,
    /// The recorder failed, or fell too far behind.
    pub lost_records: bool,
    pub diagnoses: u32,
    pub run_s: f64,
    pub control_rate_hz: f64,
    pub bus_load: f64,
    pub missed_deadlines: u64,
    pub real_time_priority: Option<bool>,
    pub truths: Vec<Truth>,
    /// Another thread sets this to interrupt one session.
    pub interrupt_flag: Option<Arc<AtomicBool>>,
}

impl Ending {
    /// Notes a signal or another thread's request, and returns whether the run is interrupted.
    #[inline]
    pub fn poll_interrupt(&mut self) -> bool {
        self.interrupted |= crate::signals::interrupted()
            || self.interrupt_flag.as_ref().is_some_and(|flag| flag.load(Relaxed));
        self.interrupted
    }
}

/// The result of a session. Serialised, it is the output of `hil run --json`.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Outcome {
    /// The rig's preset name or path.
    pub rig: String,
    /// The control law's name. `None` if the run's program was open loop.
    pub controller: Option<String>,
    /// The seed of a virtual rig's noise.
    pub seed: u64,
    /// The fault that stopped the run, if there was one.
    pub fault: Option<Incident>,
    /// The incidents that did not stop the run, including those of the safe stop.
    pub events: Vec<Incident>,
    /// How many times a diagnosis took a channel's valves. A served rig gives 0.
    pub diagnoses: u32,
    /// Whether a signal such as Ctrl-C ended the run.
    pub interrupted: bool,
    /// Each channel's metrics, in the order of [`Run::channels`](crate::Run::channels).
    pub channels: Vec<ChannelMetrics>,
    /// How well the control loop kept its schedule.
    pub timing: Timing,
    /// An application's own results, by their JSON keys. NaN becomes null in JSON.
    #[doc(hidden)]
    #[serde(flatten)]
    pub figures: BTreeMap<&'static str, f64>,

    /// Each channel's true values, in the order of `channels`. Empty on a physical or a served rig.
    #[serde(skip)]
    pub truths: Vec<Truth>,
}

impl Outcome {
    /// The number of the channel with the largest value of a metric, and that channel's statistics.
    /// `None` if any channel has no value for the metric.
    pub fn worst(&self, pressure: Pressure, metric: Metric) -> Option<(usize, Spread)> {
        let spread =
            |channel: &ChannelMetrics| Some((channel.channel, *channel.get(pressure, metric)?));
        let spreads = self.channels.iter().map(spread).collect::<Option<Vec<_>>>()?;
        spreads.into_iter().max_by(|a, b| a.1.value.total_cmp(&b.1.value))
    }
}
