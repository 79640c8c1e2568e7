//! The part of a session for callers that manage the safe stop themselves.

use bipneu_controller::{Law, State};

use super::{Backend, Session};
use crate::error::Error;

/// For `hil serve` and `hil doctor`, which manage the safe stop themselves. On a served rig the
/// server does that, so these change nothing there. They may change in any release.
#[doc(hidden)]
impl Session {
    /// Like [`Self::wait`], for a caller that keeps stepping during the safe stop after a fault.
    #[inline]
    pub fn wait_despite_fault(&mut self) -> Result<f64, Error> {
        if self.ending.poll_interrupt() || self.ending.lost_records {
            self.check()?;
        }
        let time_s = match &mut self.backend {
            Backend::Local(local) => local.wait(),
            #[cfg(feature = "link")]
            Backend::Served(served) => served.wait(),
            Backend::Closed => self.ending.run_s,
        };
        self.due_s = Some(time_s);
        Ok(time_s)
    }

    /// Starts the safe stop on every bus. It cannot be undone.
    pub fn begin_safe_stop(&mut self) {
        if let Backend::Local(local) = &mut self.backend {
            local.begin_safe_stop();
        }
    }

    /// Makes the session end with its loads sealed, not vented. This is for wiring that may be
    /// wrong, where venting by the wrong sensor could inflate a load.
    pub fn skip_venting(&mut self) {
        if let Backend::Local(local) = &mut self.backend {
            local.vents = false;
        }
    }

    /// Holds the output-enable (OE) lines high, or releases them, so that `hil doctor` can test them.
    #[doc(hidden)]
    pub fn hold_outputs_off(&mut self, is_held: bool) {
        if let Backend::Local(local) = &mut self.backend {
            local.holds_outputs_off = is_held;
        }
    }

    /// The state of the bus that is furthest from having stopped.
    pub fn state(&self) -> State {
        match &self.backend {
            Backend::Local(local) => local.state(),
            _ => State::Running,
        }
    }

    /// The deadlines missed so far, and the busiest bus's load.
    pub fn timing_stats(&self) -> (u64, f64) {
        (self.ending.missed_deadlines, self.ending.bus_load)
    }

    /// Gives the channel with this index another law, from the next tick on.
    pub fn replace_law(&mut self, index: usize, law: Box<dyn Law>) {
        if let Backend::Local(local) = &mut self.backend {
            local.replace_law(index, law);
        }
    }
}
