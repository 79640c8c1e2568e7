//! Prints what is new in each status of a served rig.

use bipneu_cli::console::Throttle;
use bipneu_rig::unstable::protocol::{RigState, RigStatus};

#[derive(Debug, Default)]
pub(crate) struct StatusPrinter {
    last: RigStatus,
    refusals_printed: u64,
    throttle: Throttle,
}

impl StatusPrinter {
    /// A printer that skips all refusals, and the events that `status` already has.
    pub fn for_a_client(status: &RigStatus) -> Self {
        let last = RigStatus { fault: None, ..status.clone() };
        Self { refusals_printed: u64::MAX, last, throttle: Throttle::default() }
    }

    pub fn print_changes(&mut self, status: &RigStatus) {
        if let Some(fault) = status.fault.as_ref().filter(|_| status.fault != self.last.fault) {
            tracing::error!("{fault}");
        }
        status
            .events_after(self.last.event_count)
            .iter()
            .for_each(|event| tracing::info!("note: {event}"));
        if (self.last.state, status.state) == (RigState::Starting, RigState::Running) {
            let pause = if status.paused { ", but paused until someone resumes it" } else { "" };
            tracing::info!("The rig is running{pause}.");
        }
        let new = status.refused_count.saturating_sub(self.refusals_printed);
        if let Some(refusal) = status.refused.last().filter(|_| new > 0 && self.throttle.allows()) {
            let others =
                if new > 1 { format!(" ({} more were refused)", new - 1) } else { String::new() };
            tracing::info!("{refusal}{others}");
            self.refusals_printed = status.refused_count;
        }
        self.last = status.clone();
    }
}
