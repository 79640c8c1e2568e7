//! The best openings for given modes: differential dynamic programming with bounds on the input.
//! With one state and one input, each matrix is a scalar.

use super::problem::{HORIZON, Plan, Problem};
use crate::law::Mode;

const MAX_ITERATIONS: usize = 24;
/// The iteration stops when the predicted saving is at most this share of the cost.
const TOLERANCE: f64 = 2e-5;
const STEP_SIZES: [f64; 4] = [1.0, 0.4, 0.1, 0.02];
/// Prevents a division by zero if the valve has no effect and no cost.
const MIN_CURVATURE: f64 = 1e-9;

/// One step of a plan, with the derivatives of its final pressure.
#[derive(Debug, Clone, Copy, Default)]
struct Stage {
    from: f64,
    error: f64,
    leak: f64,
    by_pressure: f64,
    by_opening: f64,
}

/// How to change a step's opening: by `shift`, plus `feedback` for each kPa by which the step's
/// initial pressure has changed.
#[derive(Debug, Clone, Copy, Default)]
struct Change {
    shift: f64,
    feedback: f64,
}

#[derive(Debug, Clone, Copy, Default)]
struct Trajectory {
    plan: Plan,
    stages: [Stage; HORIZON],
}

impl Problem {
    /// The best plan with these modes.
    pub fn best_in(&self, modes: [Mode; HORIZON]) -> Plan {
        self.best_from(modes, HORIZON)
    }

    /// Only the first `fixed` steps keep their modes; the others may switch at no cost.
    pub(super) fn best_from(&self, mut modes: [Mode; HORIZON], fixed: usize) -> Plan {
        let mut trajectory = self.roll_out(
            |step, shortfall| match step < fixed {
                true => modes[step],
                false if shortfall > 0.0 => Mode::Inflate,
                false => Mode::Deflate,
            },
            |_, _, shortfall, authority| {
                authority * shortfall / (self.effort + authority * authority + MIN_CURVATURE)
            },
        );
        for _ in 0..MAX_ITERATIONS {
            let (changes, predicted_saving) = self.backward_pass(&mut trajectory, fixed);
            if predicted_saving <= TOLERANCE * trajectory.plan.tracking_cost {
                break;
            }
            modes = trajectory.plan.modes;
            let changed = |size: f64| {
                self.roll_out(
                    |step, _| modes[step],
                    |step, pressure, _, _| {
                        let Change { shift, feedback } = changes[step];
                        let deviation = pressure - trajectory.stages[step].from;
                        trajectory.plan.openings[step] + size * shift + feedback * deviation
                    },
                )
            };
            let is_better =
                |other: &Trajectory| other.plan.tracking_cost < trajectory.plan.tracking_cost;
            match STEP_SIZES.into_iter().map(changed).find(is_better) {
                Some(better) => trajectory = better,
                None => break,
            }
        }
        trajectory.plan
    }

    /// Simulates the horizon. Both closures get the step, and the shortfall from the reference with
    /// the valve shut. `opening_at` also gets the pressure, and its change for an opening of 1.
    fn roll_out(
        &self,
        mode_at: impl Fn(usize, f64) -> Mode,
        opening_at: impl Fn(usize, f64, f64, f64) -> f64,
    ) -> Trajectory {
        let (mut trajectory, mut pressure, step_s) =
            (Trajectory::default(), self.pressure, self.step_s);
        for step in 0..HORIZON {
            let leak = self.dynamics.leak(pressure);
            let if_shut = pressure + step_s * (leak.value + self.drift);
            let shortfall = self.reference_after(step) - if_shut;
            let mode = mode_at(step, shortfall);
            let open = self.dynamics.open(mode, pressure);
            let authority = step_s * (open.value - leak.value);
            let opening =
                opening_at(step, pressure, shortfall, authority).max(0.0).min(self.widest[mode]);
            let error = authority * opening - shortfall;
            trajectory.stages[step] = Stage {
                from: pressure,
                error,
                leak: leak.value,
                by_pressure: 1.0
                    + step_s * (leak.by_load + opening * (open.by_load - leak.by_load)),
                by_opening: authority,
            };
            (trajectory.plan.modes[step], trajectory.plan.openings[step]) = (mode, opening);
            trajectory.plan.tracking_cost += error * error + self.effort * opening * opening;
            pressure = if_shut + authority * opening;
        }
        trajectory
    }

    /// The changes that would be best if the cost were quadratic, and what they would then save.
    /// A step that is not fixed and has a shut valve gets the mode that would lower the cost.
    fn backward_pass(&self, trajectory: &mut Trajectory, fixed: usize) -> ([Change; HORIZON], f64) {
        let (mut changes, mut predicted_saving) = ([Change::default(); HORIZON], 0.0);
        // Half the slope and half the curvature of the cost-to-go, by a step's final pressure.
        let (mut slope, mut curvature) = (0.0, 0.0);
        for step in (0..HORIZON).rev() {
            let (stage, opening) = (&mut trajectory.stages[step], trajectory.plan.openings[step]);
            let mode = &mut trajectory.plan.modes[step];
            (slope, curvature) = (slope + stage.error, curvature + 1.0);
            if step >= fixed && opening == 0.0 && mode.sign() * slope > 0.0 {
                *mode = mode.opposite();
                stage.by_opening =
                    self.step_s * (self.dynamics.open(*mode, stage.from).value - stage.leak);
            }
            let (by_pressure, authority) = (stage.by_pressure, stage.by_opening);
            let gradient = self.effort * opening + authority * slope;
            let hessian = self.effort + authority * authority * curvature + MIN_CURVATURE;
            let (coupling, inverse_hessian) = (by_pressure * authority * curvature, 1.0 / hessian);
            let unbounded = -gradient * inverse_hessian;
            let shift = unbounded.max(-opening).min(self.widest[*mode] - opening);
            let feedback = if shift == unbounded { -coupling * inverse_hessian } else { 0.0 };
            changes[step] = Change { shift, feedback };
            predicted_saving -= shift * (2.0 * gradient + hessian * shift);
            slope = by_pressure * slope + coupling * shift;
            curvature = by_pressure * by_pressure * curvature + coupling * feedback;
        }
        (changes, predicted_saving)
    }
}
