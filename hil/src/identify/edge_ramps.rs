//! Ramps of duty across each dead zone's edge, at many pressures and times.
//!
//! A ramp up shows where a shut valve opens, and a ramp down where an open one shuts. Each follows the
//! flow that it sees, so it finds an edge that has moved.

use bipneu_controller::Mode;

use super::MODES;
use super::open_loop_driver::{AFTER_PULSE_S, OpenLoopDriver};

/// Each duty is held for this long. The paper's steps ignore so short a segment of a ramp.
pub(super) const RAMP_STEP_S: f64 = 0.06;
pub(super) const MAX_STICTION_PCT: f64 = 2.0;
/// The pressures at which the ramps start, in turn, as shares of the bound on that side of 0 kPa.
const LEVELS: [f64; 7] = [0.3, 0.98, 0.55, -0.45, -0.98, 0.1, -0.15];
/// On the way to a level, the duty is at least the first of these above the first duty that moved air.
/// It is higher by the second for each whole range of pressure that is left.
const APPROACH_PCT: (f64, f64) = (3.0, 40.0);
/// Each time that the driver shuts the valve early, that excess is halved, down to this share.
const MIN_EXCESS_SHARE: f64 = 0.05;
const MAX_APPROACH_S: f64 = 1.5;
const FINE_STEP_PCT: f64 = 0.27;
/// A ramp up starts this far below the first duty that moved air, and has at most this many steps.
const RUN_UP: (f64, u32) = (1.9, 10);
/// A change of this size, in kPa, is not noise.
const CLEAR_KPA: f64 = 1.8;
/// Between the two ramps, the duty jumps up by each of these in turn.
const JUMPS_PCT: [f64; 5] = [1.5, 3.0, 0.8, 5.0, 2.2];
/// A ramp down falls by this much duty for each share of the full speed that it sees, up to a limit.
const FALL_PCT: (f64, f64) = (5.0, 2.0);
/// A ramp down ends this many steps after its speed has fallen below this, or after this many in all.
const ENDING: (u32, f64, u32) = (4, 0.03, 20);

#[derive(Default)]
pub(super) struct EdgeRamps {
    levels: usize,
    ramps: usize,
}

impl EdgeRamps {
    /// Goes from level to level until this time.
    pub fn run(&mut self, driver: &mut OpenLoopDriver, until_s: f64) -> Option<()> {
        let range = driver.bound.inflate - driver.bound.deflate;
        // The margins of very narrow limits leave no range.
        while range > 0.0 && driver.now_s < until_s {
            let share = LEVELS[self.levels % LEVELS.len()];
            self.levels += 1;
            let outwards = if share > 0.0 { Mode::Inflate } else { Mode::Deflate };
            let level_kpa = (share.abs() * driver.bound[outwards])
                .clamp(driver.bound.deflate, driver.bound.inflate);
            approach(driver, level_kpa, range)?;
            // The leak and a ramp inwards make room for the ramp outwards.
            for mode in [other(outwards), outwards] {
                // The second rest measures the drift.
                AFTER_PULSE_S.into_iter().try_for_each(|seconds| driver.rest(seconds))?;
                if let Some(first_flow) = driver.first_flow(mode) {
                    self.cross_edge(driver, mode, first_flow)?;
                }
            }
            driver.rest(RAMP_STEP_S)?;
        }
        Some(())
    }

    fn cross_edge(
        &mut self,
        driver: &mut OpenLoopDriver,
        mode: Mode,
        first_flow: f64,
    ) -> Option<()> {
        self.ramps += 1;
        // The ramps start at different duties, so that they try the duties between each other's steps.
        let mut duty = first_flow - RUN_UP.0 + FINE_STEP_PCT * (0.618 * self.ramps as f64).fract();
        let along =
            |driver: &OpenLoopDriver| mode.sign() * (driver.kpa - driver.drift * driver.now_s);
        let mut lowest = f64::MAX;
        for _ in 0..RUN_UP.1 {
            lowest = lowest.min(along(driver));
            if driver.hold(mode, duty, RAMP_STEP_S)?.is_none() || along(driver) > lowest + CLEAR_KPA
            {
                break;
            }
            duty += FINE_STEP_PCT;
        }
        duty = (duty + JUMPS_PCT[self.ramps % JUMPS_PCT.len()]).min(driver.highest_tried(mode));
        let mut slow_steps = 0;
        for _ in 0..ENDING.2 {
            let speed = driver.hold(mode, duty, RAMP_STEP_S)?;
            let Some(speed) = speed.filter(|_| slow_steps < ENDING.0) else { break };
            slow_steps += u32::from(speed < ENDING.1);
            duty -= (FALL_PCT.0 * speed).clamp(FINE_STEP_PCT, FALL_PCT.1);
        }
        Some(())
    }
}

/// The duty falls as the level comes near, so that the driver can let the pressure come near its bound.
fn approach(driver: &mut OpenLoopDriver, level_kpa: f64, range_kpa: f64) -> Option<()> {
    let mode = MODES[usize::from(level_kpa < driver.kpa)];
    let (until_s, Some(first_flow)) = (driver.now_s + MAX_APPROACH_S, driver.first_flow(mode))
    else {
        return Some(());
    };
    let mut share = 1.0;
    while let left_kpa = mode.sign() * (level_kpa - driver.kpa)
        && left_kpa > 0.0
        && driver.now_s < until_s
        && share > MIN_EXCESS_SHARE
    {
        let duty = first_flow + share * (APPROACH_PCT.0 + APPROACH_PCT.1 * left_kpa / range_kpa);
        if driver.hold(mode, duty.min(driver.highest_tried(mode)), RAMP_STEP_S)?.is_none() {
            share *= 0.5;
            driver.rest(RAMP_STEP_S)?;
        }
    }
    Some(())
}

pub(super) fn other(mode: Mode) -> Mode {
    if mode == Mode::Inflate { Mode::Deflate } else { Mode::Inflate }
}
