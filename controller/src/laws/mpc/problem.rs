//! The optimisation problem. Pressures are gauge kPa, and times are seconds.
#![allow(missing_docs, reason = "only the benchmark sees these from outside")]

use crate::law::{Mode, PerMode};
use crate::model::Dynamics;

/// The length of the horizon, in steps.
pub const HORIZON: usize = 10;

/// Minimise `Σ (P[k+1] − r[k+1])² + effort·x[k]² + switch·[the mode changes at k]`, where
/// `P[k+1] = P[k] + step·(x[k]·open + (1 − x[k])·leak + drift)` and `0 ≤ x[k] ≤ widest`.
#[derive(Debug, Clone, Copy)]
pub struct Problem {
    pub dynamics: Dynamics,
    pub drift: f64,
    pub pressure: f64,
    /// The mode before the first step.
    pub mode: Mode,
    pub reference: f64,
    /// A law does not know the future, so the reference is assumed to continue at this rate.
    pub reference_rate: f64,
    pub step_s: f64,
    /// The largest opening in each mode.
    pub widest: PerMode<f64>,
    pub effort: f64,
    pub switch: f64,
}

#[derive(Debug, Clone, Copy, Default)]
pub struct Plan {
    pub modes: [Mode; HORIZON],
    pub openings: [f64; HORIZON],
    /// The cost without that of the switches.
    pub tracking_cost: f64,
}

impl Problem {
    pub fn cost(&self, plan: &Plan) -> f64 {
        let before = core::iter::once(&self.mode).chain(&plan.modes);
        let switches = before.zip(&plan.modes).filter(|(before, mode)| before != mode).count();
        plan.tracking_cost + self.switch * switches as f64
    }

    /// The reference at the end of a step.
    pub(super) fn reference_after(&self, step: usize) -> f64 {
        self.reference + self.reference_rate * self.step_s * (step + 1) as f64
    }
}
