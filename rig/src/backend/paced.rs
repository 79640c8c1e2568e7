//! The virtual rig, paced by the wall clock for live clients.
//!
//! When the computer is late the rig catches up and skips no tick, so a busy laptop changes no result.

use std::time::Duration;

use bipneu_controller::Clock;

use super::emulated::EmulatedBuses;
use super::{Buses, Exchange, MonotonicClock, monotonic_time};
use crate::error::Error;
use crate::injection::Injection;
use crate::law_timer::LawTimer;
use crate::laws::Timebase;
use crate::run::Run;

/// After a longer pause, as when a laptop has slept, the rig goes on from where it was.
const MAX_LAG: Duration = Duration::from_secs(1);

pub(super) struct PacedBuses {
    rig: EmulatedBuses,
    /// The wall clock at the run's time 0.
    origin: Duration,
    lag: Duration,
}

impl PacedBuses {
    pub fn start(run: &Run, timer: &LawTimer) -> Result<Self, Error> {
        let rig = EmulatedBuses::start(run, timer, Timebase::Real)?;
        Ok(Self { rig, origin: monotonic_time(), lag: Duration::ZERO })
    }
}

impl Buses for PacedBuses {
    fn wait_until(&mut self, time: Duration) -> Duration {
        let now = self.rig.wait_until(time);
        MonotonicClock.wait_until(self.origin + now);
        self.lag = monotonic_time().saturating_sub(self.origin + now);
        if self.lag > MAX_LAG {
            self.origin += self.lag;
        }
        now
    }

    /// A tick lasts as long as its transfers would.
    fn tick(&mut self, exchanges: &mut [Exchange]) {
        self.rig.tick(exchanges);
        let ended = exchanges.iter().map(|exchange| exchange.ended).max();
        MonotonicClock.wait_until(self.origin + ended.unwrap_or_default());
    }

    fn lag(&self) -> Duration {
        self.lag
    }

    fn inject(&mut self, injection: Injection) {
        self.rig.inject(injection);
    }
}
