//! A client's command for one channel, in the form that the control loop reads.

use std::sync::Arc;
use std::time::Duration;

use bipneu_controller::{Demand, Hertz, Kpa, KpaPerSecond, Limits};

use super::stream::Extrapolation;

/// A reference and its slope for one tick. With `None`, the channel rests.
pub(super) type Point = Option<(Kpa, KpaPerSecond)>;

#[derive(Debug, Clone, Default)]
pub(super) enum Plan {
    #[default]
    Rest,
    Stream(Extrapolation),
    /// The channel rests before the first point, and holds the last.
    Schedule {
        first_tick: u64,
        points: Arc<[Point]>,
    },
}

#[derive(Debug, Clone, Default)]
pub(super) struct ChannelCommand {
    pub plan: Plan,
    /// When the channel's client last sent a valid command, in monotonic time.
    pub received_at: Duration,
    pub expires: Duration,
}

impl ChannelCommand {
    pub fn demand(&self, now: Duration, tick: u64, rate: Hertz, limits: &Limits) -> Demand {
        let point = match &self.plan {
            Plan::Stream(extrapolation) => Some(extrapolation.at(now)),
            Plan::Schedule { first_tick, points } => tick
                .checked_sub(*first_tick)
                .and_then(|index| scheduled(points, index as usize, rate)),
            Plan::Rest => None,
        };
        match point.filter(|_| now < self.expires) {
            Some((kpa, slope)) if limits.allow(kpa) => Demand::Track(kpa, slope),
            // Only an extrapolated reference can exceed a limit.
            Some((kpa, _)) => {
                Demand::Track(Kpa(kpa.0.clamp(limits.min.0, limits.max.0)), KpaPerSecond(0.0))
            }
            None => Demand::Rest,
        }
    }
}

fn scheduled(points: &[Point], index: usize, rate: Hertz) -> Point {
    let Some(point) = points.get(index) else {
        return points.last()?.map(|(kpa, _)| (kpa, KpaPerSecond(0.0)));
    };
    let (kpa, slope) = (*point)?;
    // A slope that is much steeper than the points would make the pressure overshoot them.
    let neighbours = points[index.saturating_sub(1)..points.len().min(index + 2)].iter().flatten();
    let bound =
        2.0 * rate.0 * neighbours.map(|(other, _)| (*other - kpa).0.abs()).fold(0.0, f64::max);
    Some((kpa, KpaPerSecond(slope.0.clamp(-bound, bound))))
}
