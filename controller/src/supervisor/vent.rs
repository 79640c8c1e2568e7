//! The safe stop. The rig has no vent, so the load is driven to 0 kPa and then sealed.

use core::time::Duration;

use super::Reading;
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

#[derive(Debug, Clone, Copy)]
enum Step {
    Driving { mode: Mode, extra_opening: f64 },
    Watching { mode: Mode, until: Duration },
}

#[derive(Debug)]
pub(super) struct Vent {
    step: Step,
    /// Halved after each overshoot, for loads much smaller than the model's.
    boldness: f64,
    last: Reading,
    /// The reading that last came a kPa nearer than any before.
    best: Reading,
}

impl Vent {
    pub fn new(reading: Reading) -> Self {
        let step = Step::Driving { mode: Mode::relieving(reading.pressure), extra_opening: 0.0 };
        Self { step, boldness: 1.0, last: reading, best: reading }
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
    ) -> Option<Command> {
        let pressure = reading.pressure;
        if pressure.0.abs() < self.best.pressure.0.abs() - 1.0 {
            self.best = reading;
        }
        let (change, seconds) = reading.since(core::mem::replace(&mut self.last, reading));
        match &mut self.step {
            Step::Driving { mode, extra_opening } => {
                let remaining = -mode.sign() * pressure.0;
                let speed = if seconds > 0.0 { mode.sign() * change / seconds } else { 0.0 };
                // Air that is already on its way counts.
                if remaining - speed * latency.as_secs_f64() < 0.5 * VENTED.0 {
                    self.step = Step::Watching { mode: *mode, until: now + latency + WATCH };
                } else if speed * TAPER_S < 0.25 * remaining {
                    *extra_opening += CREEP_PER_S * self.boldness * seconds;
                }
            }
            Step::Watching { until, .. } if reading.time < *until => {}
            Step::Watching { .. } if pressure.0.abs() <= VENTED.0 => return None,
            Step::Watching { mode, .. } => {
                if *mode != Mode::relieving(pressure) {
                    self.boldness *= 0.5;
                }
                self.step = Step::Driving { mode: Mode::relieving(pressure), extra_opening: 0.0 };
            }
        }
        Some(match self.step {
            Step::Watching { mode, .. } => Command::shut(mode),
            Step::Driving { mode, extra_opening } => {
                let taper = TAPER_S * model.open_rate(mode, Kpa(0.0)).0.abs();
                Command::new(
                    mode,
                    model.duty_for(mode, self.boldness * pressure.0.abs() / taper + extra_opening),
                )
            }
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
