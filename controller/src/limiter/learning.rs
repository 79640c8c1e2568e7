//! Learns from the samples how fast the channel really is in one direction.

use super::air::AirTotals;
use super::commands::CommandHistory;
use super::flow_bound::{FlowBound, LEVELS};
use super::samples::{Sample, SampleHistory};
use crate::law::Mode;
use crate::spec::ChannelSpec;
use crate::thermal::ThermalRecovery;
use crate::units::{Duty, Kpa};

/// The longest window of samples that narrows a bound.
pub(super) const LONGEST_WINDOW_S: f64 = 0.7;
/// Four standard deviations of the difference between two samples.
const DIFFERENCE_DEVIATIONS: f64 = 5.7;
/// A load that is getting faster, as it collapses, is taken to be this much faster than it was seen to be.
const GAIN_MARGIN: f64 = 2.0;
/// A rise of more than this many times the prior does not come from the valve.
const MAX_SCALE: f64 = 12.0;
/// The bounds widen by one fine level this often.
const AGEING_S: f64 = 10.0;

/// All that a lesson is drawn from.
pub(super) struct Evidence<'a> {
    pub spec: &'a ChannelSpec,
    pub samples: &'a SampleHistory,
    pub commands: &'a CommandHistory,
    pub air: &'a AirTotals,
    pub thermal: &'a ThermalRecovery,
}

impl Evidence<'_> {
    /// The sample from about `seconds` before the latest.
    pub fn sample_before(&self, seconds: f64) -> &Sample {
        self.samples.before((seconds / self.spec.sample_period_s) as usize + 1)
    }
}

/// The flow bounds for one direction.
#[derive(Debug)]
pub(super) struct LearnedFlow {
    way: Mode,
    /// Narrowed by all samples.
    pub likely: FlowBound,
    /// Narrowed by believed samples only. A sensor that has failed would make any valve look shut.
    pub believed: FlowBound,
    /// Bounds what commands for the other direction do, until the polarity valve is seen to have switched.
    pub reversed: FlowBound,
    /// How many times faster than its tolerances the load has proved. It multiplies all three bounds.
    pub scale: f64,
    /// The fastest leak against which a bound was narrowed, in kPa/s. The bounds are on the flow minus the leak.
    pub leak_in_bound: f64,
    /// Whether air has been seen to flow this way.
    pub has_flowed: bool,
    /// A copy of `likely` that waits for its samples to be believed, and the time of the last of them.
    pending: FlowBound,
    pending_s: Option<f64>,
    /// When `likely` last changed, if `believed` lacks that change.
    changed_s: Option<f64>,
    /// Samples before this time were judged against bounds that have since been corrected.
    corrected_s: f64,
    aged_s: f64,
}

impl LearnedFlow {
    pub fn new(way: Mode, spec: &ChannelSpec) -> Self {
        let prior = FlowBound::new(way, spec);
        Self {
            way,
            likely: prior.clone(),
            believed: prior.clone(),
            reversed: prior.clone(),
            pending: prior,
            scale: 1.0,
            leak_in_bound: 0.0,
            has_flowed: false,
            pending_s: None,
            changed_s: None,
            corrected_s: 0.0,
            aged_s: 0.0,
        }
    }

    /// Widens the bounds if the pressure has moved away from 0 kPa faster than they allow.
    pub fn correct(&mut self, earlier: &Sample, evidence: &Evidence) {
        let (way, latest) = (self.way, evidence.samples.before(0).reading);
        let thermal = evidence.thermal.max_rate(way) * (latest.time_s - earlier.reading.time_s);
        let rise = latest.along(way)
            - earlier.reading.along(way).max(0.0)
            - thermal
            - DIFFERENCE_DEVIATIONS * evidence.spec.noise.0;
        if rise <= 0.0 {
            return;
        }
        let air = evidence.air.issued[way] - earlier.sensed[way];
        self.has_flowed |= air.prior > 0.0;
        let needed_scale = GAIN_MARGIN * rise / air.prior;
        if needed_scale <= MAX_SCALE {
            self.scale = self.scale.max(needed_scale);
        }
        if rise > air.likely && earlier.reading.time_s >= self.corrected_s {
            if std::env::var_os("DBG").is_some() {
                std::eprintln!(
                    "DBG {:.3} reset {way:?} rise {rise:.1} likely {:.1} prior {:.1} scale {:.1}",
                    latest.time_s,
                    air.likely,
                    air.prior,
                    self.scale
                );
            } //DBG
            self.likely.reset();
            self.believed.reset();
            (self.pending_s, self.changed_s, self.corrected_s) = (None, None, latest.time_s);
        }
    }

    /// Passes on what the believed samples have shown, and lets old lessons fade.
    pub fn update_believed(&mut self, samples: &SampleHistory) {
        let (now_s, believed_s) =
            (samples.before(0).reading.time_s, samples.believed.reading.time_s);
        if self.changed_s.take_if(|changed_s| *changed_s <= believed_s).is_some() {
            (self.believed, self.pending_s) = (self.likely.clone(), None);
        } else if self.pending_s.take_if(|pending_s| *pending_s <= believed_s).is_some() {
            self.believed = self.pending.clone();
        }
        if self.pending_s.is_none() && self.changed_s.is_some() {
            (self.pending, self.pending_s) = (self.likely.clone(), self.changed_s);
        }
        if now_s >= self.aged_s + AGEING_S {
            self.aged_s = now_s;
            self.likely.age();
            self.believed.age();
        }
    }

    /// Narrows a bound by how little the pressure has risen under the recent commands in `mode`.
    /// If `mode` is the other direction, only commands since `switched_s` count.
    pub fn narrow(&mut self, mode: Mode, switched_s: f64, evidence: &Evidence) {
        let Evidence { spec, samples, commands, air, thermal } = evidence;
        let (way, latest) = (self.way, samples.before(0).reading);
        let (bound, since_s) = if mode == way {
            (&mut self.likely, f64::MIN)
        } else {
            (&mut self.reversed, switched_s)
        };
        let mut issued = commands.latest_first().peekable();
        let (mut exposure_s, mut top) = ([0.0; LEVELS], 0);
        // The end of the next command, and the share of its air that the sensor may still hide.
        let (mut end_s, mut hidden) = (latest.time_s - spec.latency_s, 1.0);
        let (mut window_s, mut furthest, mut walked) = (spec.response_s(), latest.along(way), 0);
        while window_s < 2.0 * LONGEST_WINDOW_S {
            let first = evidence.sample_before(window_s.min(LONGEST_WINDOW_S));
            window_s *= 2.0;
            while let Some(command) = issued.next_if(|issued| issued.time_s >= first.reading.time_s)
            {
                let seconds = (end_s - command.time_s).max(0.0);
                (end_s, hidden) = (
                    end_s - seconds,
                    hidden * spec.lag_s / (spec.lag_s + seconds).max(f64::MIN_POSITIVE),
                );
                if command.command.mode == mode
                    && command.min_duty > Duty::OFF
                    && command.time_s >= since_s
                    && seconds > 0.0
                {
                    let level = bound.level(command.min_duty);
                    exposure_s[level] += seconds * (1.0 - hidden);
                    top = top.max(level);
                }
            }
            if top == 0 {
                continue;
            }
            let seconds = latest.time_s - first.reading.time_s;
            while walked as f64 * spec.sample_period_s <= seconds {
                furthest = furthest.max(samples.before(walked).reading.along(way));
                walked += 1;
            }
            // The flow is slowest, and the leak against it fastest, at the furthest pressure.
            let pressure = Kpa(way.sign() * furthest);
            let (open_rate, leak) = (
                self.scale * spec.sagged_open_rate(way, pressure),
                spec.max_leak(way.opposite(), pressure),
            );
            let against = if mode == way {
                (air.issued[way.opposite()] - first.sensed[way.opposite()]).likely
            } else {
                0.0
            };
            let rise = latest.along(way) - first.reading.along(way)
                + against
                + DIFFERENCE_DEVIATIONS * spec.noise.0
                + thermal.max_rate(way.opposite()) * seconds;
            let max_flow = |open_s: f64| (rise + leak * (seconds - open_s)) / (open_rate * open_s);
            if open_rate > 0.0 && bound.narrow(&exposure_s, top, max_flow) {
                self.leak_in_bound = self.leak_in_bound.max(leak);
                if mode == way {
                    self.changed_s = Some(latest.time_s);
                }
            }
        }
    }
}
