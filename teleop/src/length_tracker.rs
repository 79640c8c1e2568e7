//! Follows the inbox's targets in the control loop.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use bipneu_rig::lengths::Follower;
use bipneu_rig::{Flow, Kpa, Millimetres, Reading, Setpoint, SetpointSource};
use triple_buffer::{Input, Output, triple_buffer};

use crate::inbox::Targets;

const SMOOTHING_S: f64 = 0.1;
/// A target is reached when the map's length at the measured pressure is this close to it.
const REACHED_TOLERANCE: Millimetres = Millimetres(0.5);
/// The shortest and longest time for which the last targets are held after the source ends.
const MIN_HOLD_S: f64 = 1.0;
const MAX_HOLD_S: f64 = 6.0;

/// Low-pass filters a pressure. `seconds` is the time since the previous sample.
pub(crate) fn smooth(smoothed: &mut Kpa, pressure: Kpa, seconds: f64) -> Kpa {
    smoothed.0 += (pressure.0 - smoothed.0) * seconds / (SMOOTHING_S + seconds);
    *smoothed
}

/// The state of a channel that has a target.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Progress {
    pub target: Millimetres,
    pub wanted: Kpa,
    /// The filtered pressure. `length` is the map's length at this pressure.
    pub pressure: Kpa,
    pub length: Millimetres,
    pub true_length: Option<Millimetres>,
}

impl Progress {
    pub fn is_reached(&self) -> bool {
        (self.length.0 - self.target.0).abs() <= REACHED_TOLERANCE.0
    }
}

#[derive(Debug, Clone, Default)]
pub(crate) struct View {
    pub time_s: f64,
    pub channels: Vec<Option<Progress>>,
    /// The time from the last message's arrival until its command reached the bus.
    pub latency: Option<Duration>,
}

pub(crate) struct LengthTracker {
    pub view: View,
    /// Each channel's state when it last had a target.
    pub last_progress: Vec<Option<Progress>>,
    /// Set when the tracker gives no more setpoints.
    pub is_finished: Arc<AtomicBool>,
    targets: Output<Targets>,
    stop_requested: Arc<AtomicBool>,
    views: Input<View>,
    followers: Vec<Follower>,
    smoothed: Vec<Kpa>,
    /// The arrival times of the message behind the current setpoints, and of the last message whose
    /// latency was measured.
    applied_arrival: Option<Instant>,
    measured_arrival: Option<Instant>,
    holding_since_s: Option<f64>,
}

impl LengthTracker {
    pub fn new(
        targets: Output<Targets>,
        stop_requested: Arc<AtomicBool>,
        followers: Vec<Follower>,
    ) -> (Self, Output<View>) {
        let view = View { channels: vec![None; followers.len()], ..View::default() };
        let ((views, shown), smoothed) = (triple_buffer(&view), vec![Kpa(0.0); followers.len()]);
        let is_finished = Arc::default();
        (
            Self {
                last_progress: view.channels.clone(),
                view,
                is_finished,
                targets,
                stop_requested,
                views,
                followers,
                smoothed,
                applied_arrival: None,
                measured_arrival: None,
                holding_since_s: None,
            },
            shown,
        )
    }

    fn has_finished(&mut self, setpoints: &[Option<Setpoint>]) -> bool {
        let mut moving = self
            .view
            .channels
            .iter()
            .zip(setpoints)
            .filter_map(|(progress, setpoint)| progress.zip(*setpoint));
        if moving.clone().next().is_none() {
            return true;
        } else if moving.any(|(progress, setpoint)| setpoint.length != Some(progress.target)) {
            return false;
        }
        let held_s = self.view.time_s - *self.holding_since_s.get_or_insert(self.view.time_s);
        held_s >= MAX_HOLD_S
            || held_s >= MIN_HOLD_S && self.view.channels.iter().flatten().all(Progress::is_reached)
    }
}

impl SetpointSource for LengthTracker {
    fn update(
        &mut self,
        time_s: f64,
        readings: &[Reading],
        setpoints: &mut [Option<Setpoint>],
    ) -> Flow {
        let seconds = time_s - std::mem::replace(&mut self.view.time_s, time_s);
        let latest = self.targets.read();
        let targets = latest.current(Instant::now());
        for (index, follower) in self.followers.iter_mut().enumerate() {
            let (target, Reading { pressure, true_length, .. }) =
                (targets.get(index).copied(), readings[index]);
            setpoints[index] = follower.follow(time_s, target, pressure);
            let smoothed = smooth(&mut self.smoothed[index], pressure, seconds);
            self.view.channels[index] = target.map(|target| Progress {
                target,
                wanted: follower.map.pressure_for(target),
                pressure: smoothed,
                length: follower.map.length_at(smoothed),
                true_length,
            });
            self.last_progress[index] = self.view.channels[index].or(self.last_progress[index]);
        }
        self.applied_arrival = latest.arrived;
        let has_ended = latest.has_ended;
        let shown = self.views.input_buffer_mut();
        shown.channels.copy_from_slice(&self.view.channels);
        (shown.time_s, shown.latency) = (time_s, self.view.latency);
        self.views.publish();
        match (self.stop_requested.load(Relaxed), has_ended && self.has_finished(setpoints)) {
            (true, _) => Flow::EmergencyStop,
            (_, true) => Flow::Done,
            _ => Flow::Continue,
        }
    }

    fn delivered(&mut self, at: Instant) {
        if std::mem::replace(&mut self.measured_arrival, self.applied_arrival)
            != self.applied_arrival
        {
            self.view.latency =
                self.applied_arrival.map(|arrived| at.saturating_duration_since(arrived));
        }
    }

    fn finished(&mut self) {
        self.is_finished.store(true, Relaxed);
    }
}
