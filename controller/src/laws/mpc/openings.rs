//! The best openings for given modes: differential dynamic programming with bounds on the input.
//! With one state and one input, each of its matrices is a number.

use super::problem::{HORIZON, Plan, Problem};
use crate::law::Mode;

const MOST_ITERATIONS: usize = 24;
/// Of the cost: a gain that is not worth another iteration.
const TOLERANCE: f64 = 2e-5;
const STEP_SIZES: [f64; 4] = [1.0, 0.4, 0.1, 0.02];
/// Keeps a valve with no authority and no cost from dividing by zero.
const LEAST_CURVATURE: f64 = 1e-9;

/// One step of a plan, with the slopes of the pressure that it ends at.
#[derive(Debug, Clone, Copy, Default)]
struct Stage {
    from: f64,
    error: f64,
    leak: f64,
    by_pressure: f64,
    by_opening: f64,
}

/// How to change a step's opening: by `shift`, and by `feedback` for each kPa off its old start.
#[derive(Debug, Clone, Copy, Default)]
struct Change {
    shift: f64,
    feedback: f64,
}

#[derive(Debug, Clone, Copy, Default)]
struct Course {
    plan: Plan,
    stages: [Stage; HORIZON],
}

impl Problem {
    /// The best plan with these modes.
    pub fn best_in(&self, modes: [Mode; HORIZON]) -> Plan {
        self.best_from(modes, HORIZON)
    }

    /// Only the first `fixed` steps keep their modes; the others switch at will, and for free.
    pub(super) fn best_from(&self, mut modes: [Mode; HORIZON], fixed: usize) -> Plan {
        let mut course = self.roll_out(
            |step, shortfall| match step < fixed {
                true => modes[step],
                false if shortfall > 0.0 => Mode::Inflate,
                false => Mode::Deflate,
            },
            |_, _, shortfall, reach| {
                reach * shortfall / (self.effort + reach * reach + LEAST_CURVATURE)
            },
        );
        for _ in 0..MOST_ITERATIONS {
            let (changes, promised) = self.look_back(&mut course, fixed);
            if promised <= TOLERANCE * course.plan.tracking_cost {
                break;
            }
            modes = course.plan.modes;
            let changed = |size: f64| {
                self.roll_out(
                    |step, _| modes[step],
                    |step, pressure, _, _| {
                        let Change { shift, feedback } = changes[step];
                        let off = pressure - course.stages[step].from;
                        course.plan.openings[step] + size * shift + feedback * off
                    },
                )
            };
            let is_better = |other: &Course| other.plan.tracking_cost < course.plan.tracking_cost;
            match STEP_SIZES.into_iter().map(changed).find(is_better) {
                Some(better) => course = better,
                None => break,
            }
        }
        course.plan
    }

    /// Both choosers get the step, and how far short of the reference a shut valve would leave it.
    /// The second also gets the pressure, and how far an opening of 1 would move it.
    fn roll_out(
        &self,
        mode_at: impl Fn(usize, f64) -> Mode,
        opening_at: impl Fn(usize, f64, f64, f64) -> f64,
    ) -> Course {
        let (mut course, mut pressure, step_s) = (Course::default(), self.pressure, self.step_s);
        for step in 0..HORIZON {
            let leak = self.dynamics.leak(pressure);
            let coasted = pressure + step_s * (leak.value + self.drift);
            let shortfall = self.reference_after(step) - coasted;
            let mode = mode_at(step, shortfall);
            let open = self.dynamics.open(mode, pressure);
            let reach = step_s * (open.value - leak.value);
            let opening =
                opening_at(step, pressure, shortfall, reach).max(0.0).min(self.widest[mode]);
            let error = reach * opening - shortfall;
            course.stages[step] = Stage {
                from: pressure,
                error,
                leak: leak.value,
                by_pressure: 1.0
                    + step_s * (leak.by_load + opening * (open.by_load - leak.by_load)),
                by_opening: reach,
            };
            (course.plan.modes[step], course.plan.openings[step]) = (mode, opening);
            course.plan.tracking_cost += error * error + self.effort * opening * opening;
            pressure = coasted + reach * opening;
        }
        course
    }

    /// The changes that would be best if the cost were quadratic, and what they would then save.
    /// A free step with a shut valve is turned to the mode that would help.
    fn look_back(&self, course: &mut Course, fixed: usize) -> ([Change; HORIZON], f64) {
        let (mut changes, mut promised) = ([Change::default(); HORIZON], 0.0);
        // Half the slope and half the curvature of the cost to come, by a step's final pressure.
        let (mut slope, mut curvature) = (0.0, 0.0);
        for step in (0..HORIZON).rev() {
            let (stage, opening) = (&mut course.stages[step], course.plan.openings[step]);
            let mode = &mut course.plan.modes[step];
            (slope, curvature) = (slope + stage.error, curvature + 1.0);
            if step >= fixed && opening == 0.0 && mode.sign() * slope > 0.0 {
                *mode = mode.opposite();
                stage.by_opening =
                    self.step_s * (self.dynamics.open(*mode, stage.from).value - stage.leak);
            }
            let (carry, reach) = (stage.by_pressure, stage.by_opening);
            let pull = self.effort * opening + reach * slope;
            let stiffness = self.effort + reach * reach * curvature + LEAST_CURVATURE;
            let (coupling, yielding) = (carry * reach * curvature, 1.0 / stiffness);
            let unbounded = -pull * yielding;
            let shift = unbounded.max(-opening).min(self.widest[*mode] - opening);
            let feedback = if shift == unbounded { -coupling * yielding } else { 0.0 };
            changes[step] = Change { shift, feedback };
            promised -= shift * (2.0 * pull + stiffness * shift);
            slope = carry * slope + coupling * shift;
            curvature = carry * carry * curvature + coupling * feedback;
        }
        (changes, promised)
    }
}
