//! The virtual rig, kept to the wall clock for live clients.
//!
//! When the computer is late the rig catches up and skips no tick, so a busy laptop changes no result.

use std::time::Duration;

use bipneu_controller::Clock;

use super::emulated::Emulated;
use super::{Bench, Exchange, MonotonicClock, emulate, monotonic_time};
use crate::run::{Incident, Injection, LawTimer, Run};

/// After a longer pause, as when a laptop has slept, it goes on from where it was.
const MOST_LAG: Duration = Duration::from_secs(1);

struct Paced<'a> {
    rig: Emulated,
    run: &'a Run,
    /// The wall clock at the run's time 0.
    origin: Duration,
    lag: Duration,
}

pub(crate) fn with_paced_bench<T>(
    run: &Run,
    timer: &LawTimer,
    work: impl FnOnce(&mut dyn Bench) -> T,
) -> Result<T, Incident> {
    let rig = emulate(run, timer)
        .map_err(|problem| Incident::new("bad-setup", 0.0, problem.sentence()))??;
    Ok(work(&mut Paced { rig, run, origin: monotonic_time(), lag: Duration::ZERO }))
}

impl Bench for Paced<'_> {
    fn wait_until(&mut self, time: Duration) -> Duration {
        let now = self.rig.wait_until(time);
        MonotonicClock.wait_until(self.origin + now);
        self.lag = monotonic_time().saturating_sub(self.origin + now);
        if self.lag > MOST_LAG {
            self.origin += self.lag;
        }
        now
    }

    /// It lasts as long as its transfers would.
    fn tick(&mut self, exchanges: &mut [Exchange]) {
        self.rig.tick(exchanges);
        let ended = exchanges.iter().map(|exchange| exchange.ended).max();
        MonotonicClock.wait_until(self.origin + ended.unwrap_or_default());
    }

    fn lag(&self) -> Duration {
        self.lag
    }

    fn inject(&mut self, injection: Injection) {
        self.rig.strike(self.run, injection);
    }
}
