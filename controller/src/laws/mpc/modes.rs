//! The best modes: branch and bound on the step of the next switch. The bound is the cost if the
//! remaining steps could switch at no cost.

use super::problem::{HORIZON, Plan, Problem};
use crate::law::Mode;

/// A branch that cannot save this share of the cost is not searched.
const TOLERANCE: f64 = 2e-3;
/// Bounds an update's time. After this many solves, the best plan so far is used.
const MAX_SOLVES: u32 = 96;

struct Search<'a> {
    problem: &'a Problem,
    best: Plan,
    best_cost: f64,
    solves: u32,
}

impl Problem {
    /// The best of all plans.
    pub fn best(&self) -> Plan {
        let relaxed = self.best_from([self.mode; HORIZON], 0);
        // A shut valve has the same effect in either mode, so it need not switch.
        let (mut best, mut mode) = (relaxed, self.mode);
        for (step_mode, opening) in best.modes.iter_mut().zip(relaxed.openings) {
            mode = if opening > 0.0 { *step_mode } else { mode };
            *step_mode = mode;
        }
        let mut search = Search { problem: self, best, best_cost: self.cost(&best), solves: 0 };
        search.branch(relaxed, 0, self.mode, 0.0);
        search.best
    }
}

impl Search<'_> {
    /// `relaxed` is the best plan with its first `fixed` modes held fixed. The last of those modes is
    /// `mode`, and their switches cost `switch_cost`.
    fn branch(&mut self, mut relaxed: Plan, fixed: usize, mode: Mode, switch_cost: f64) {
        if !self.may_improve(&relaxed, switch_cost) {
            return;
        }
        let held = self.fix(&relaxed, fixed..HORIZON, mode);
        if held.tracking_cost + switch_cost < self.best_cost {
            (self.best, self.best_cost) = (held, held.tracking_cost + switch_cost);
        }
        let switch_cost = switch_cost + self.problem.switch;
        for step in fixed..HORIZON {
            if !self.may_improve(&relaxed, switch_cost) {
                return;
            }
            let switched = self.fix(&relaxed, step..step + 1, mode.opposite());
            self.branch(switched, step + 1, mode.opposite(), switch_cost);
            if self.may_improve(&relaxed, switch_cost) {
                relaxed = self.fix(&relaxed, step..step + 1, mode);
            }
        }
    }

    fn may_improve(&self, relaxed: &Plan, switch_cost: f64) -> bool {
        self.solves < MAX_SOLVES
            && relaxed.tracking_cost + switch_cost < self.best_cost * (1.0 - TOLERANCE)
    }

    /// The best plan once these further steps are in `mode`.
    fn fix(&mut self, relaxed: &Plan, steps: core::ops::Range<usize>, mode: Mode) -> Plan {
        let mut plan = *relaxed;
        plan.modes[steps.clone()].fill(mode);
        if steps.clone().all(|step| relaxed.modes[step] == mode || relaxed.openings[step] == 0.0) {
            return plan;
        }
        self.solves += 1;
        self.problem.best_from(plan.modes, steps.end)
    }
}
