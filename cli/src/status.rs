//! Exit statuses.

use bipneu_formats::{Problem, Result};
use bipneu_rig::Outcome;

/// How a command ended. A later variant is more serious.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Status {
    /// Everything was done, and every check passed.
    Passed = 0,
    /// A check failed.
    Failed = 1,
    /// The input was refused, and no valve moved.
    BadInput = 2,
    /// The rig had a fault, or a safety stop.
    RigFault = 3,
    /// A signal ended the command.
    Interrupted = 130,
}

impl From<Status> for u8 {
    fn from(status: Status) -> Self {
        status as Self
    }
}

impl From<&Outcome> for Status {
    fn from(outcome: &Outcome) -> Self {
        match (&outcome.fault, outcome.interrupted) {
            (Some(_), _) => Self::RigFault,
            (None, true) => Self::Interrupted,
            (None, false) => Self::Passed,
        }
    }
}

/// Logs why a run ended early, if it did.
pub fn report_end(outcome: &Outcome) {
    if let Some(fault) = &outcome.fault {
        tracing::error!("{fault}");
    } else if outcome.interrupted {
        tracing::info!("interrupted at {:.3} s", outcome.timing.run_s);
    }
}

/// Returns a command's exit code. If the input was bad, prints the problem first.
pub fn conclude(result: Result<Status>) -> u8 {
    result.map_or_else(refuse, u8::from)
}

/// Prints a problem with the input, and returns the exit code for bad input.
pub fn refuse(problem: Problem) -> u8 {
    errln!("{}", problem.render());
    Status::BadInput.into()
}
