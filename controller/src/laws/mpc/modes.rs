//! The best modes: branch and bound on the step of the next switch. The bound is the cost with the
//! remaining steps free to switch at no charge.

use super::problem::{HORIZON, Plan, Problem};
use crate::law::Mode;

/// Of the cost: a branch that cannot save this much is not searched.
const TOLERANCE: f64 = 2e-3;
/// Bounds an update's time. Past it, the best plan so far is used.
const MOST_SOLVES: u32 = 96;

struct Search<'a> {
    problem: &'a Problem,
    best: Plan,
    best_cost: f64,
    solves: u32,
}

impl Problem {
    /// The best of all plans.
    pub fn best(&self) -> Plan {
        let free = self.best_from([self.mode; HORIZON], 0);
        // A shut valve does the same in either mode, so it need not switch.
        let (mut best, mut mode) = (free, self.mode);
        for (step_mode, opening) in best.modes.iter_mut().zip(free.openings) {
            mode = if opening > 0.0 { *step_mode } else { mode };
            *step_mode = mode;
        }
        let mut search = Search { problem: self, best, best_cost: self.cost(&best), solves: 0 };
        search.branch(free, 0, self.mode, 0.0);
        search.best
    }
}

impl Search<'_> {
    /// `free` is the best plan whose first `fixed` modes are as they are. They end in `mode`, and
    /// their switches have cost `spent`.
    fn branch(&mut self, mut free: Plan, fixed: usize, mode: Mode, spent: f64) {
        if !self.may_win(&free, spent) {
            return;
        }
        let held = self.fix(&free, fixed..HORIZON, mode);
        if held.tracking_cost + spent < self.best_cost {
            (self.best, self.best_cost) = (held, held.tracking_cost + spent);
        }
        let spent = spent + self.problem.switch;
        for step in fixed..HORIZON {
            if !self.may_win(&free, spent) {
                return;
            }
            let switched = self.fix(&free, step..step + 1, mode.opposite());
            self.branch(switched, step + 1, mode.opposite(), spent);
            if self.may_win(&free, spent) {
                free = self.fix(&free, step..step + 1, mode);
            }
        }
    }

    fn may_win(&self, free: &Plan, spent: f64) -> bool {
        self.solves < MOST_SOLVES && free.tracking_cost + spent < self.best_cost * (1.0 - TOLERANCE)
    }

    /// The best plan once these further steps are in `mode`.
    fn fix(&mut self, free: &Plan, steps: core::ops::Range<usize>, mode: Mode) -> Plan {
        let mut plan = *free;
        plan.modes[steps.clone()].fill(mode);
        if steps.clone().all(|step| free.modes[step] == mode || free.openings[step] == 0.0) {
            return plan;
        }
        self.solves += 1;
        self.problem.best_from(plan.modes, steps.end)
    }
}
