//! Follows the inbox's targets in the control loop.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use bipneu_controller::Kpa;
use bipneu_hil::unstable::{Aim, Flow, Follower, Millimetres, Pilot, Reading};
use triple_buffer::{Input, Output, triple_buffer};

use crate::inbox::Wishes;

const SMOOTHING_S: f64 = 0.1;
/// By the map, at the measured pressure.
const REACHED: Millimetres = Millimetres(0.5);
/// The last targets are held for at least this long, and given up after this long.
const SHORTEST_HOLD_S: f64 = 1.0;
const LONGEST_HOLD_S: f64 = 6.0;

/// Takes the noise off a pressure that is read every so many `seconds`.
pub(crate) fn smooth(smoothed: &mut Kpa, pressure: Kpa, seconds: f64) -> Kpa {
    smoothed.0 += (pressure.0 - smoothed.0) * seconds / (SMOOTHING_S + seconds);
    *smoothed
}

/// How a channel that has a target stands.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Progress {
    pub target: Millimetres,
    pub wanted: Kpa,
    /// Smoothed, and the length that the map gives it.
    pub pressure: Kpa,
    pub length: Millimetres,
    pub true_length: Option<Millimetres>,
}

impl Progress {
    pub fn is_reached(&self) -> bool {
        (self.length.0 - self.target.0).abs() <= REACHED.0
    }
}

#[derive(Debug, Clone, Default)]
pub(crate) struct View {
    pub time_s: f64,
    pub channels: Vec<Option<Progress>>,
    /// From the last message's arrival to the bus.
    pub latency: Option<Duration>,
}

pub(crate) struct Puppet {
    pub view: View,
    /// How each channel stood when it last had a target.
    pub last_progress: Vec<Option<Progress>>,
    /// Set once it steers no more.
    pub is_dismissed: Arc<AtomicBool>,
    wishes: Output<Wishes>,
    stop_line: Arc<AtomicBool>,
    views: Input<View>,
    followers: Vec<Follower>,
    smoothed: Vec<Kpa>,
    /// The arrival of the message that the aims answer, and of the last that was timed.
    answered: Option<Instant>,
    timed: Option<Instant>,
    holding_since_s: Option<f64>,
}

impl Puppet {
    pub fn new(
        wishes: Output<Wishes>,
        stop_line: Arc<AtomicBool>,
        followers: Vec<Follower>,
    ) -> (Self, Output<View>) {
        let view = View { channels: vec![None; followers.len()], ..View::default() };
        let ((views, shown), smoothed) = (triple_buffer(&view), vec![Kpa(0.0); followers.len()]);
        let is_dismissed = Arc::default();
        (
            Self {
                last_progress: view.channels.clone(),
                view,
                is_dismissed,
                wishes,
                stop_line,
                views,
                followers,
                smoothed,
                answered: None,
                timed: None,
                holding_since_s: None,
            },
            shown,
        )
    }

    fn has_finished(&mut self, aims: &[Option<Aim>]) -> bool {
        let mut moving =
            self.view.channels.iter().zip(aims).filter_map(|(progress, aim)| progress.zip(*aim));
        if moving.clone().next().is_none() {
            return true;
        } else if moving.any(|(progress, aim)| aim.length != Some(progress.target)) {
            return false;
        }
        let held_s = self.view.time_s - *self.holding_since_s.get_or_insert(self.view.time_s);
        held_s >= LONGEST_HOLD_S
            || held_s >= SHORTEST_HOLD_S
                && self.view.channels.iter().flatten().all(Progress::is_reached)
    }
}

impl Pilot for Puppet {
    fn steer(&mut self, time_s: f64, readings: &[Reading], aims: &mut [Option<Aim>]) -> Flow {
        let seconds = time_s - std::mem::replace(&mut self.view.time_s, time_s);
        let wishes = self.wishes.read();
        let targets = wishes.targets(Instant::now());
        for (index, follower) in self.followers.iter_mut().enumerate() {
            let (target, Reading { pressure, true_length }) =
                (targets.get(index).copied(), readings[index]);
            aims[index] = follower.follow(time_s, target, pressure);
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
        self.answered = wishes.arrived;
        let has_ended = wishes.has_ended;
        let shown = self.views.input_buffer_mut();
        shown.channels.copy_from_slice(&self.view.channels);
        (shown.time_s, shown.latency) = (time_s, self.view.latency);
        self.views.publish();
        match (self.stop_line.load(Relaxed), has_ended && self.has_finished(aims)) {
            (true, _) => Flow::EmergencyStop,
            (_, true) => Flow::Done,
            _ => Flow::Go,
        }
    }

    fn delivered(&mut self, delay: Duration) {
        if std::mem::replace(&mut self.timed, self.answered) != self.answered {
            self.view.latency = self.answered.map(|arrived| arrived.elapsed() + delay);
        }
    }

    fn dismissed(&mut self) {
        self.is_dismissed.store(true, Relaxed);
    }
}
