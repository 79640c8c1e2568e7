//! The short sweep and the paper's sweep. Both raise the duty step by step, so that each flow can
//! be predicted from the lower duties.

use bipneu_controller::{FlowModel, Mode, PerMode};
use bipneu_rig::config::Settings;
use clap::ValueEnum;

use super::MODES;
use super::edge_ramps::{EdgeRamps, other};
use super::open_loop_driver::OpenLoopDriver;

/// The time limit of the short sweep. With the zeroing before it and the safe stop after it, a
/// channel takes two minutes.
const SHORT_DEADLINE_S: f64 = 111.0;
const RAMP_UP_S: f64 = 55.0;
/// How long the first ramps across the dead zones take. The last ones take the time that is left.
const EDGE_RAMPS_S: f64 = 15.0;
const REST_S: f64 = 0.25;
const DECAY_S: f64 = 6.5;
/// The duties to try, in percent above the first duty that moved air.
const DUTY_OFFSETS: [f64; 13] =
    [1.5, 3.0, 5.0, 7.5, 10.5, 14.0, 18.0, 23.0, 29.0, 36.0, 44.0, 53.0, 63.0];
/// Duties around the dead zone's edge, in percent relative to the first duty that moved air.
const EDGE_OFFSETS: [f64; 5] = [-0.5, -1.6, 0.7, -1.0, -2.6];
const MAX_WAIT_S: f64 = 20.0;

#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum)]
pub(crate) enum Sweep {
    /// At most two minutes for a channel
    Short,
    /// The short sweep, and then the paper's 65 duties in each mode, each to a steady state and back: about 40 minutes
    Paper,
}

pub(super) struct Experiment<'a> {
    pub driver: OpenLoopDriver<'a>,
    /// The duty at which each dead zone ends, according to the model.
    expected_edge: PerMode<f64>,
    /// Scales hold times and duty offsets, because a large load needs more air before its pressure
    /// changes.
    volume_factor: f64,
    /// Receives the completed fraction.
    progress: &'a (dyn Fn(f64) + Sync),
}

impl<'a> Experiment<'a> {
    pub fn new(
        driver: OpenLoopDriver<'a>,
        channel: &Settings,
        progress: &'a (dyn Fn(f64) + Sync),
    ) -> Self {
        let model = FlowModel::new(&channel.control.model);
        let [inflate, deflate] = MODES.map(|mode| model.duty_for(mode, 0.0).percent());
        let volume_factor = (channel.control.model.volume.0 / 40.0).clamp(1.0, 4.0);
        Self { driver, expected_edge: PerMode { inflate, deflate }, volume_factor, progress }
    }

    /// Returns `None` if a fault, a signal or the deadline ended the sweep early.
    pub fn run(&mut self, sweep: Sweep) -> Option<()> {
        self.driver.rest(REST_S)?;
        if sweep == Sweep::Short {
            return self.short();
        }
        // The fit of the whole record needs the short sweep, so the paper's comes after it.
        let progress = std::mem::replace(&mut self.progress, &|_| {});
        self.short();
        self.driver.deadline_s = f64::MAX;
        self.paper(progress)
    }

    fn short(&mut self) -> Option<()> {
        self.driver.deadline_s = SHORT_DEADLINE_S;
        while self.driver.now_s < RAMP_UP_S
            && MODES.iter().any(|mode| self.driver.highest_tried(*mode) < 100.0)
        {
            MODES.into_iter().try_for_each(|mode| self.try_next_duty(mode))?;
        }
        self.full_cycles()?;
        let (mut ramps, until_s) = (EdgeRamps::default(), self.driver.now_s + EDGE_RAMPS_S);
        ramps.run(&mut self.driver, until_s)?;
        for mode in MODES.repeat(2) {
            self.full_flow(mode)?;
            // The limits may keep the load on one side of ambient pressure.
            if mode.sign() * self.driver.smoothed_kpa > 0.0 {
                self.driver.rest(DECAY_S)?;
            }
        }
        for (offset, mode) in
            EDGE_OFFSETS.into_iter().flat_map(|offset| MODES.map(|mode| (offset, mode)))
        {
            if let Some(first) = self.driver.first_flow(mode) {
                self.make_headroom(mode)?;
                self.hold(mode, first + offset * self.volume_factor, 1.0)?;
            }
        }
        ramps.run(&mut self.driver, SHORT_DEADLINE_S)
    }

    /// Tries the next duty. The steps are small until air moves, and then they grow.
    fn try_next_duty(&mut self, mode: Mode) -> Option<()> {
        let tried = self.driver.highest_tried(mode);
        let (duty, seconds) = match self.driver.first_flow(mode) {
            None if tried + 6.0 < self.expected_edge[mode] => (tried + 3.0, 0.15),
            None => (tried + 1.5, 0.25 * self.volume_factor),
            Some(first) => (
                DUTY_OFFSETS
                    .iter()
                    .map(|offset| first + offset)
                    .find(|duty| *duty > tried + 0.1)
                    .unwrap_or(100.0),
                0.7,
            ),
        };
        if self.driver.has_headroom(mode) {
            self.hold(mode, duty, seconds)
        } else {
            self.driver.rest(0.05)
        }
    }

    /// Inflates and deflates at full flow for a fixed time. Narrow limits give more, shorter
    /// cycles.
    fn full_cycles(&mut self) -> Option<()> {
        let until_s = self.driver.now_s + 5.0;
        while self.driver.now_s < until_s {
            MODES.into_iter().try_for_each(|mode| self.full_flow(mode))?;
        }
        Some(())
    }

    fn full_flow(&mut self, mode: Mode) -> Option<()> {
        self.hold(mode, self.driver.highest_tried(mode), 2.5)
    }

    fn make_headroom(&mut self, mode: Mode) -> Option<()> {
        let other = other(mode);
        let low_duty = self
            .driver
            .first_flow(other)
            .map(|first| (first + 5.0).min(self.driver.highest_tried(other)));
        match low_duty.filter(|_| !self.driver.has_headroom(mode)) {
            Some(duty) => self.hold(other, duty, 0.6),
            None => Some(()),
        }
    }

    fn hold(&mut self, mode: Mode, duty: f64, seconds: f64) -> Option<()> {
        self.driver.pulse(
            mode,
            (duty.clamp(0.0, 100.0) * 10.0).round() / 10.0,
            |elapsed_s, _| elapsed_s >= seconds,
        )?;
        (self.progress)((self.driver.now_s / SHORT_DEADLINE_S).min(0.99));
        Some(())
    }

    fn paper(&mut self, progress: &dyn Fn(f64)) -> Option<()> {
        // These low duties are not in the paper. They cover a valve that opens at a lower duty than
        // the paper's.
        let approach = (1..=12).map(|step| 1.5 * f64::from(step));
        let fine = (100..150).map(|fifths| f64::from(fifths) / 5.0);
        let duties: Vec<_> =
            approach.chain(fine).chain((6..=20).map(|step| 5.0 * f64::from(step))).collect();
        for (done, duty) in duties.iter().enumerate() {
            for mode in MODES {
                self.make_headroom(mode)?;
                self.hold_until_steady(mode, *duty)?;
                let until_s = self.driver.now_s + MAX_WAIT_S;
                while self.driver.smoothed_kpa.abs() > 3.0 && self.driver.now_s < until_s {
                    self.driver.rest(0.5)?;
                }
            }
            progress(done as f64 / duties.len() as f64);
        }
        self.full_cycles()
    }

    fn hold_until_steady(&mut self, mode: Mode, duty: f64) -> Option<()> {
        let mut last_check = (0.0, self.driver.smoothed_kpa);
        self.driver.pulse(mode, duty, |elapsed_s, driver| {
            let is_due = elapsed_s >= last_check.0 + 1.0;
            is_due
                && (std::mem::replace(&mut last_check, (elapsed_s, driver.smoothed_kpa)).1
                    - driver.smoothed_kpa)
                    .abs()
                    < 0.5
                || elapsed_s >= MAX_WAIT_S
        })
    }
}
