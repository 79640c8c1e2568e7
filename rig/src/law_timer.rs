//! Measures how long a run's laws take.

use std::sync::{Arc, Mutex};
use std::time::Instant;

use bipneu_controller::{Command, Estimates, Law, Observation};
use hdrhistogram::Histogram;
use serde::Serialize;

use crate::laws::Timebase;

/// Reading the clock twice takes as long as a simple law does. So in virtual time, a law whose first
/// updates are this fast on average is timed on only one update in each [`STRIDE`] after that.
const FAST_NANOS: f64 = 400.0;
const FIRST_UPDATES: u64 = 1000;
/// A prime, so that it does not keep step with the sampling.
const STRIDE: u32 = 17;

/// The computing time of one update of the control law, in µs, over all channels of a run. The
/// values are NaN on a served rig, where the law runs on the server.
#[derive(Debug, Clone, Copy, Default, Serialize)]
#[non_exhaustive]
pub struct LawMicros {
    /// The median, in µs.
    pub p50: f64,
    /// The 99th percentile, in µs.
    pub p99: f64,
    /// The longest time, in µs.
    pub max: f64,
    /// The mean, in µs.
    pub mean: f64,
}

impl LawMicros {
    /// For times that were not measured. In JSON each value is null.
    #[doc(hidden)]
    pub const UNKNOWN: Self = Self { p50: f64::NAN, p99: f64::NAN, max: f64::NAN, mean: f64::NAN };
}

/// Collects histograms of computing time, in nanoseconds. Each law keeps its own histogram and adds
/// it here when dropped, so the control loop takes no lock.
#[derive(Debug, Clone, Default)]
pub struct LawTimer(Arc<Mutex<Vec<Histogram<u64>>>>);

struct Timed {
    law: Box<dyn Law>,
    nanos: Option<Histogram<u64>>,
    timer: LawTimer,
    timebase: Timebase,
    stride: u32,
    /// How many updates pass before the next one is timed.
    untimed: u32,
}

fn histogram() -> Option<Histogram<u64>> {
    Histogram::new_with_max(10_000_000_000, 2).ok()
}

impl LawTimer {
    pub fn timed(&self, law: Box<dyn Law>, timebase: Timebase) -> Box<dyn Law> {
        Box::new(Timed {
            law,
            // In real time, no tick may allocate. In virtual time, many runs never call their law.
            nanos: (timebase != Timebase::Virtual).then(histogram).flatten(),
            timer: self.clone(),
            timebase,
            stride: 1,
            untimed: 0,
        })
    }

    /// The times of the laws that have been dropped.
    pub fn summary(&self) -> LawMicros {
        let all =
            self.0.lock().ok().and_then(|mut each| each.drain(..).reduce(|all, one| all + &one));
        all.map_or(LawMicros::default(), |nanos| {
            let [p50, p99, max] =
                [0.5, 0.99, 1.0].map(|quantile| nanos.value_at_quantile(quantile) as f64 / 1e3);
            LawMicros { p50, p99, max, mean: nanos.mean() / 1e3 }
        })
    }
}

impl Law for Timed {
    fn update(&mut self, observation: &Observation) -> Command {
        if self.untimed > 0 {
            self.untimed -= 1;
            return self.law.update(observation);
        }
        if self.nanos.is_none() {
            self.nanos = histogram();
        }
        let started = Instant::now();
        let command = self.law.update(observation);
        if let Some(nanos) = &mut self.nanos {
            nanos.saturating_record(started.elapsed().as_nanos() as u64);
            let may_skip = self.timebase == Timebase::Virtual && nanos.len() == FIRST_UPDATES;
            if may_skip && nanos.mean() < FAST_NANOS {
                self.stride = STRIDE;
            }
        }
        self.untimed = self.stride - 1;
        command
    }

    fn observe(&mut self, observation: &Observation) {
        self.law.observe(observation);
    }

    fn estimates(&self) -> Option<Estimates> {
        self.law.estimates()
    }

    fn failure(&self) -> Option<&str> {
        self.law.failure()
    }
}

impl Drop for Timed {
    fn drop(&mut self) {
        if let Ok(mut each) = self.timer.0.lock() {
            each.extend(self.nanos.take());
        }
    }
}
