//! Measures how long a run's laws take.

use std::sync::{Arc, Mutex};
use std::time::Instant;

use bipneu_controller::{Command, Estimates, Law, Observation};
use hdrhistogram::Histogram;
use serde::Serialize;

#[derive(Debug, Clone, Copy, Default, Serialize)]
pub(crate) struct LawMicros {
    pub p50: f64,
    pub p99: f64,
    pub max: f64,
    pub mean: f64,
}

impl LawMicros {
    /// It serialises as nulls.
    pub const UNKNOWN: Self = Self { p50: f64::NAN, p99: f64::NAN, max: f64::NAN, mean: f64::NAN };
}

/// In nanoseconds. Each law keeps its own and hands it in when dropped, so the loop takes no lock.
#[derive(Debug, Clone, Default)]
pub(crate) struct LawTimer(Arc<Mutex<Vec<Histogram<u64>>>>);

struct Timed {
    law: Box<dyn Law>,
    nanos: Option<Histogram<u64>>,
    timer: LawTimer,
}

impl LawTimer {
    pub fn timed(&self, law: Box<dyn Law>) -> Box<dyn Law> {
        Box::new(Timed {
            law,
            nanos: Histogram::new_with_max(10_000_000_000, 2).ok(),
            timer: self.clone(),
        })
    }

    /// Of the laws that have been dropped.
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
    fn update(&mut self, seen: &Observation) -> Command {
        let started = Instant::now();
        let command = self.law.update(seen);
        if let Some(nanos) = &mut self.nanos {
            nanos.saturating_record(started.elapsed().as_nanos() as u64);
        }
        command
    }

    fn estimates(&self) -> Option<Estimates> {
        self.law.estimates()
    }
}

impl Drop for Timed {
    fn drop(&mut self) {
        if let Ok(mut each) = self.timer.0.lock() {
            each.extend(self.nanos.take());
        }
    }
}
