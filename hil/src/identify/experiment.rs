//! The two sweeps. Each climbs through the duties, so that no speed is met unannounced.

use bipneu_controller::{FlowModel, Mode, PerMode};
use clap::ValueEnum;

use super::MODES;
use super::guarded::Guarded;
use crate::rig::Settings;

/// With zeroing before and the safe stop after, two minutes.
const SHORT_S: f64 = 105.0;
const CLIMB_S: f64 = 55.0;
/// What the short sweep takes on the paper's rig.
const USUAL_S: f64 = 100.0;
const REST_S: f64 = 0.25;
const DECAY_S: f64 = 7.0;
/// In percent duty, from the first that moved air.
const RUNGS: [f64; 13] = [1.5, 3.0, 5.0, 7.5, 10.5, 14.0, 18.0, 23.0, 29.0, 36.0, 44.0, 53.0, 63.0];
const NEAR_THE_EDGE: [f64; 8] = [-0.5, -1.6, -3.1, 0.7, -1.0, -2.3, -4.0, 0.0];
const LONGEST_WAIT_S: f64 = 20.0;

#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum)]
pub(crate) enum Sweep {
    /// At most two minutes for a channel
    Short,
    /// The paper's 65 duties in each mode, each to a steady state and back: about 40 minutes
    Paper,
}

impl Sweep {
    /// Roughly, for one channel.
    pub fn minutes(self) -> usize {
        if self == Self::Short { 2 } else { 40 }
    }
}

pub(super) struct Experiment<'a, 'b> {
    pub air: Guarded<'a, 'b>,
    /// Where the model has the dead zones end.
    expected_edge: PerMode<f64>,
    /// A large load needs more flow before any shows.
    slowness: f64,
    /// Takes the share that is done.
    report: &'a (dyn Fn(f64) + Sync),
}

impl<'a, 'b> Experiment<'a, 'b> {
    pub fn new(air: Guarded<'a, 'b>, channel: &Settings, report: &'a (dyn Fn(f64) + Sync)) -> Self {
        let model = FlowModel::new(&channel.control.model);
        let [inflate, deflate] = MODES.map(|mode| model.duty_for(mode, 0.0).percent());
        let slowness = (channel.control.model.volume.0 / 40.0).clamp(1.0, 4.0);
        Self { air, expected_edge: PerMode { inflate, deflate }, slowness, report }
    }

    /// `None` if a fault, a signal or the clock cut it short.
    pub fn run(&mut self, sweep: Sweep) -> Option<()> {
        self.air.rest(REST_S)?;
        match sweep {
            Sweep::Short => self.short(),
            Sweep::Paper => self.paper(),
        }
    }

    fn short(&mut self) -> Option<()> {
        self.air.deadline_s = SHORT_S;
        while self.air.now_s < CLIMB_S
            && MODES.iter().any(|mode| self.air.highest_tried(*mode) < 100.0)
        {
            MODES.into_iter().try_for_each(|mode| self.climb(mode))?;
        }
        self.full_cycles()?;
        for mode in MODES.repeat(2) {
            self.full_flow(mode)?;
            // Limits may keep the load from one side of the room's pressure.
            if mode.sign() * self.air.smoothed_kpa > 0.0 {
                self.air.rest(DECAY_S)?;
            }
        }
        for (offset, mode) in
            NEAR_THE_EDGE.into_iter().flat_map(|offset| MODES.map(|mode| (offset, mode)))
        {
            if let Some(first) = self.air.first_flow(mode) {
                self.make_room(mode)?;
                self.hold(mode, first + offset * self.slowness, 1.3)?;
            }
        }
        Some(())
    }

    /// The next duty: in small steps until air moves, and then in growing ones.
    fn climb(&mut self, mode: Mode) -> Option<()> {
        let tried = self.air.highest_tried(mode);
        let (duty, seconds) = match self.air.first_flow(mode) {
            None if tried + 6.0 < self.expected_edge[mode] => (tried + 3.0, 0.15),
            None => (tried + 1.5, 0.25 * self.slowness),
            Some(first) => (
                RUNGS
                    .iter()
                    .map(|rung| first + rung)
                    .find(|duty| *duty > tried + 0.1)
                    .unwrap_or(100.0),
                0.7,
            ),
        };
        if self.air.has_room(mode) { self.hold(mode, duty, seconds) } else { self.air.rest(0.05) }
    }

    /// Narrow limits make each one short, and so there are more of them.
    fn full_cycles(&mut self) -> Option<()> {
        let until_s = self.air.now_s + 5.0;
        while self.air.now_s < until_s {
            MODES.into_iter().try_for_each(|mode| self.full_flow(mode))?;
        }
        Some(())
    }

    fn full_flow(&mut self, mode: Mode) -> Option<()> {
        self.hold(mode, self.air.highest_tried(mode), 2.5)
    }

    fn make_room(&mut self, mode: Mode) -> Option<()> {
        let other = if mode == Mode::Inflate { Mode::Deflate } else { Mode::Inflate };
        let gentle = self
            .air
            .first_flow(other)
            .map(|first| (first + 5.0).min(self.air.highest_tried(other)));
        match gentle.filter(|_| !self.air.has_room(mode)) {
            Some(duty) => self.hold(other, duty, 0.6),
            None => Some(()),
        }
    }

    fn hold(&mut self, mode: Mode, duty: f64, seconds: f64) -> Option<()> {
        self.air.push(mode, (duty.clamp(0.0, 100.0) * 10.0).round() / 10.0, |elapsed_s, _| {
            elapsed_s >= seconds
        })?;
        (self.report)((self.air.now_s / USUAL_S).min(0.99));
        Some(())
    }

    fn paper(&mut self) -> Option<()> {
        // These first duties are not the paper's. They are for a valve that opens sooner than its.
        let approach = (1..=12).map(|step| 1.5 * f64::from(step));
        let fine = (100..150).map(|fifths| f64::from(fifths) / 5.0);
        let duties: Vec<_> =
            approach.chain(fine).chain((6..=20).map(|step| 5.0 * f64::from(step))).collect();
        let report = std::mem::replace(&mut self.report, &|_| {});
        for (done, duty) in duties.iter().enumerate() {
            for mode in MODES {
                self.make_room(mode)?;
                self.hold_until_steady(mode, *duty)?;
                let until_s = self.air.now_s + LONGEST_WAIT_S;
                while self.air.smoothed_kpa.abs() > 3.0 && self.air.now_s < until_s {
                    self.air.rest(0.5)?;
                }
            }
            report(done as f64 / duties.len() as f64);
        }
        self.full_cycles()
    }

    fn hold_until_steady(&mut self, mode: Mode, duty: f64) -> Option<()> {
        let mut mark = (0.0, self.air.smoothed_kpa);
        self.air.push(mode, duty, |elapsed_s, air| {
            let is_due = elapsed_s >= mark.0 + 1.0;
            is_due
                && (std::mem::replace(&mut mark, (elapsed_s, air.smoothed_kpa)).1
                    - air.smoothed_kpa)
                    .abs()
                    < 0.5
                || elapsed_s >= LONGEST_WAIT_S
        })
    }
}
