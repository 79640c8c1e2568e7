//! The safe stop. The rig has no vent, so the load is driven to 0 kPa and then sealed.

use core::time::Duration;

use super::Reading;
use super::rebound::Rebound;
use crate::law::{Command, Mode};
use crate::model::FlowModel;
use crate::units::Kpa;

/// This near 0 kPa a load counts as vented; its leak does the rest.
pub(super) const VENTED: Kpa = Kpa(2.0);
const PATIENCE: Duration = Duration::from_secs(3);
/// The valve is wide open until the model says that 0 kPa is this many seconds away.
const TAPER_S: f64 = 0.08;
/// Opening added for each second that the pressure stands still, to get past an unknown dead zone.
const CREEP_PER_S: f64 = 1.0;
/// Long enough for a valve that is stuck open to show.
const WATCH: Duration = Duration::from_millis(60);

/// Air that has just expanded warms, and its pressure returns. So a vented load is watched for
/// this long, and again for as long as it drifts by more than `STILL`.
const SETTLE: Duration = Duration::from_secs(1);
const STILL: Kpa = Kpa(0.35);
/// In kPa/s: a rebound that cannot be faster is not waited for.
const SETTLED: f64 = 1.0;
const SMOOTHING_S: f64 = 0.15;
/// After this long of settling, a load is shut as soon as it is vented.
const MOST_SETTLING: Duration = Duration::from_secs(15);

#[derive(Debug, Clone, Copy)]
enum Step {
    Driving,
    Watching { until: Duration },
    Settling { until: Duration, from: Kpa, smoothed: Kpa },
}

#[derive(Debug)]
pub(super) struct Vent {
    step: Step,
    mode: Mode,
    extra_opening: f64,
    /// Halved after each overshoot, for loads much smaller than the model's.
    boldness: f64,
    last: Reading,
    /// The reading that last came a kPa nearer than any before, or was vented.
    best: Reading,
    first_vented: Option<Duration>,
}

impl Vent {
    pub fn new(reading: Reading) -> Self {
        Self {
            step: Step::Driving,
            mode: Mode::relieving(reading.pressure),
            extra_opening: 0.0,
            boldness: 1.0,
            last: reading,
            best: reading,
            first_vented: None,
        }
    }

    pub fn has_given_up(&self, now: Duration) -> bool {
        now > self.best.time + PATIENCE
    }

    /// The next command, or `None` once the load is vented.
    pub fn command(
        &mut self,
        now: Duration,
        reading: Reading,
        model: &FlowModel,
        latency: Duration,
        rebound: &Rebound,
    ) -> Option<Command> {
        let pressure = reading.pressure;
        if pressure.0.abs() < self.best.pressure.0.abs() - 1.0 {
            self.best = reading;
        }
        let (change, seconds) = reading.since(core::mem::replace(&mut self.last, reading));
        self.step = match self.step {
            Step::Driving => {
                let remaining = -self.mode.sign() * pressure.0;
                let speed = if seconds > 0.0 { self.mode.sign() * change / seconds } else { 0.0 };
                // Air that is already on its way counts.
                if remaining - speed * latency.as_secs_f64() < 0.5 * VENTED.0 {
                    Step::Watching { until: now + latency + WATCH }
                } else {
                    if speed * TAPER_S < 0.25 * remaining {
                        self.extra_opening += CREEP_PER_S * self.boldness * seconds;
                    }
                    Step::Driving
                }
            }
            Step::Watching { until } if reading.time < until => self.step,
            Step::Watching { .. } if pressure.0.abs() > VENTED.0 => self.drive_again(pressure),
            Step::Watching { .. } if rebound.may_pass(SETTLED) => self.settle(now, pressure)?,
            Step::Watching { .. } => return None,
            Step::Settling { until, from, smoothed } => {
                let smoothed =
                    Kpa(smoothed.0 + (pressure - smoothed).0 * seconds / (SMOOTHING_S + seconds));
                self.best = reading;
                if smoothed.0.abs() > VENTED.0 {
                    self.drive_again(smoothed)
                } else if now < until {
                    Step::Settling { until, from, smoothed }
                } else if smoothed.0.signum() * (smoothed - from).0 > STILL.0 {
                    self.settle(now, smoothed)?
                } else {
                    return None;
                }
            }
        };
        if !matches!(self.step, Step::Driving) {
            return Some(Command::shut(self.mode));
        }
        let taper = TAPER_S * model.open_rate(self.mode, Kpa(0.0)).0.abs();
        let opening = self.boldness * pressure.0.abs() / taper + self.extra_opening;
        Some(Command::new(self.mode, model.duty_for(self.mode, opening)))
    }

    fn drive_again(&mut self, pressure: Kpa) -> Step {
        if self.mode != Mode::relieving(pressure) {
            (self.mode, self.extra_opening) = (self.mode.opposite(), 0.0);
            self.boldness *= 0.5;
        }
        Step::Driving
    }

    fn settle(&mut self, now: Duration, from: Kpa) -> Option<Step> {
        (now < *self.first_vented.get_or_insert(now) + MOST_SETTLING).then_some(Step::Settling {
            until: now + SETTLE,
            from,
            smoothed: from,
        })
    }
}

/// With the flow valve stuck open, the polarity valve alone holds the load near 0 kPa.
pub(super) fn fight_stuck_valve(
    pressure: Kpa,
    mode: Mode,
    model: &FlowModel,
    latency: Duration,
) -> Command {
    let on_its_way = model.open_rate(mode, pressure).0 * 0.25 * latency.as_secs_f64();
    Command::shut(Mode::relieving(pressure + Kpa(on_its_way)))
}
