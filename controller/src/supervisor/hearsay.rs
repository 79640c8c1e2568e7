//! A law that learns makes up for a leak before the pressure shows it, but its estimates do show
//! it. They can only ever add a suspicion, which the examination then judges for itself.

use core::time::Duration;

use super::Reading;
use crate::law::{Estimates, Mode};

/// Of the leak's scale over the flow's. A healthy channel has at most 2.
const LEAK_RATIO: f64 = 4.0;
/// In kPa/s, towards 0 kPa.
const LOSS: f64 = 20.0;
/// In kPa. Nearer 0, an examination could not tell a leak.
const LEAST_PRESSURE: f64 = 20.0;
const INSISTS_FOR: Duration = Duration::from_millis(300);
const PEACE: Duration = Duration::from_secs(10);

#[derive(Debug, Default)]
pub(super) struct Hearsay {
    since: Option<Duration>,
    peace_until: Duration,
}

impl Hearsay {
    pub fn tells_of_a_leak(&mut self, reading: Reading, estimates: Option<Estimates>) -> bool {
        let inwards = Mode::relieving(reading.pressure).sign();
        let tells = estimates.is_some_and(|found| {
            found.leak_scale > LEAK_RATIO * found.flow_scale || inwards * found.unexplained.0 > LOSS
        });
        let counts =
            tells && reading.pressure.0.abs() > LEAST_PRESSURE && reading.time >= self.peace_until;
        self.since = counts.then(|| self.since.unwrap_or(reading.time));
        let insists = self.since.is_some_and(|since| reading.time >= since + INSISTS_FOR);
        if insists {
            self.peace_until = reading.time + PEACE;
        }
        insists
    }
}
