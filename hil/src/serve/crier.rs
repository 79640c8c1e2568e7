//! Prints what is new in each status of a served rig.

use super::protocol::{RigState, RigStatus};
use crate::console::Throttle;

#[derive(Debug, Default)]
pub(crate) struct Crier {
    last: RigStatus,
    refusals_told: u64,
    throttle: Throttle,
}

impl Crier {
    /// It tells neither the events that `status` already has, nor any refusal.
    pub fn for_a_client(status: &RigStatus) -> Self {
        let last = RigStatus { fault: None, ..status.clone() };
        Self { refusals_told: u64::MAX, last, throttle: Throttle::default() }
    }

    pub fn tell(&mut self, status: &RigStatus) {
        if let Some(fault) = status.fault.as_ref().filter(|_| status.fault != self.last.fault) {
            warn!("fault: {fault}");
        }
        status.events_after(self.last.event_count).iter().for_each(|event| warn!("note: {event}"));
        if (self.last.state, status.state) == (RigState::Starting, RigState::Running) {
            warn!("The rig is running.");
        }
        let new = status.refused_count.saturating_sub(self.refusals_told);
        if let Some(refusal) = status.refused.last().filter(|_| new > 0 && self.throttle.allows()) {
            let others =
                if new > 1 { format!(" ({} more were refused)", new - 1) } else { String::new() };
            warn!("{refusal}{others}");
            self.refusals_told = status.refused_count;
        }
        self.last = status.clone();
    }
}
