//! Finds each sensor's offset and noise before a run, with the valves shut.
//!
//! The rig has no vent, so an offset and a little trapped air read alike. But trapped air leaks
//! away and an offset stays: a reading counts only once it has stopped drifting.

use core::time::Duration;

use crate::units::Kpa;

/// The time between two rounds of samples.
pub(crate) const ROUND: Duration = Duration::from_millis(5);
/// Long enough to show the leak of 1 kPa from the paper's load, at about 0.8 kPa/s.
const WATCH: Duration = Duration::from_secs(1);
/// Without an offset to find, this many samples give the noise well enough.
const FEWEST_SAMPLES: u32 = 32;
const MOST_WATCHES: u32 = 12;

/// What was learnt about a sensor.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Zero {
    pub offset: Kpa,
    /// The standard deviation of a sample.
    pub noise: Kpa,
    pub refused: Option<Refusal>,
}

/// A reading that is no offset.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Refusal {
    /// It is on its way to 0 kPa.
    Trapped(Kpa),
    /// It is too large, and stays. Either the load is airtight or the sensor cannot be trusted.
    Steady(Kpa),
}

/// Fits a line to one channel's readings.
#[derive(Debug, Default)]
pub(crate) struct Zeroing {
    pub result: Option<Zero>,
    started: Duration,
    watches: u32,
    /// The last of the air leaves too slowly to show, so a drift is followed by one more watch.
    has_drifted: bool,
    count: u32,
    sums: Sums,
}

#[derive(Debug, Default)]
struct Sums {
    t: f64,
    tt: f64,
    p: f64,
    pp: f64,
    tp: f64,
}

impl Zeroing {
    /// `time` counts from the first round. `reading` is `None` for a bad sample.
    pub fn add(&mut self, time: Duration, reading: Option<Kpa>, max_offset: Kpa) {
        if self.result.is_some() {
            return;
        }
        let watched = time.saturating_sub(self.started);
        if let Some(Kpa(p)) = reading {
            let (t, sums) = (watched.as_secs_f64(), &mut self.sums);
            *sums = Sums {
                t: sums.t + t,
                tt: sums.tt + t * t,
                p: sums.p + p,
                pp: sums.pp + p * p,
                tp: sums.tp + t * p,
            };
            self.count += 1;
        }
        let zeroes = max_offset.0 > 0.0;
        if watched < WATCH && (zeroes || self.count < FEWEST_SAMPLES) {
            return;
        }
        if self.count < 3 {
            // The run's first ticks will name the fault.
            self.result = Some(Zero { offset: Kpa(0.0), noise: Kpa(0.0), refused: None });
            return;
        }
        let (mean, noise, slope) = self.fit();
        let (could_be_offset, drifts) = (mean.0.abs() <= max_offset.0, slope.abs() > 2.5);
        if zeroes
            && could_be_offset
            && (drifts || self.has_drifted)
            && self.watches + 1 < MOST_WATCHES
        {
            *self = Self {
                started: time,
                watches: self.watches + 1,
                has_drifted: drifts,
                ..Self::default()
            };
        } else if could_be_offset && !drifts {
            self.result = Some(Zero { offset: mean, noise, refused: None });
        } else {
            let is_trapped = could_be_offset || slope * mean.0.signum() < -4.0;
            let refusal = if is_trapped { Refusal::Trapped(mean) } else { Refusal::Steady(mean) };
            self.result =
                Some(Zero { offset: Kpa(0.0), noise, refused: zeroes.then_some(refusal) });
        }
    }

    /// The mean, the scatter about the line, and the line's slope in standard errors.
    fn fit(&self) -> (Kpa, Kpa, f64) {
        let (n, Sums { t, tt, p, pp, tp }) = (f64::from(self.count), &self.sums);
        let (spread, covariance) = ((tt - t * t / n).max(1e-12), tp - t * p / n);
        let slope = covariance / spread;
        let variance = ((pp - p * p / n - slope * covariance) / (n - 2.0)).max(0.0);
        (Kpa(p / n), Kpa(libm::sqrt(variance)), slope / libm::sqrt(variance / spread).max(0.02))
    }
}
