//! The paper's baseline: one proportional-integral-derivative (PID) controller for each mode.

use core::time::Duration;

use super::{Gains, ModeSelector};
use crate::law::{Command, Law, Observation, PerMode};
use crate::model::FlowModel;
use crate::units::{Duty, Kpa};

/// The time constant that smooths the pressure's slope; unfiltered, noise alone is 40 kPa/s.
const SLOPE_FILTER_S: f64 = 0.03;

/// The gains of [`Pid`]. Its output, in percent duty, is added to the dead zone's edge.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct PidGains {
    /// The proportional gain, per kPa.
    pub kp: f64,
    /// The integral gain, per kPa·s.
    pub ki: f64,
    /// The derivative gain, per kPa/s.
    pub kd: f64,
}

/// Dual-mode proportional-integral-derivative (PID) control. It uses only the model's valve curve.
#[derive(Debug, Clone)]
pub struct Pid {
    gains: PerMode<PidGains>,
    model: FlowModel,
    selector: ModeSelector,
    /// The integral term, in percent duty.
    integral: f64,
    last_sample: Option<(Duration, Kpa)>,
    /// The filtered slope of the pressure, in kPa/s.
    slope: f64,
}

impl Pid {
    /// Starts in the inflating mode, with an integral of 0.
    pub fn new(gains: &Gains, model: FlowModel) -> Self {
        Self {
            gains: gains.pid,
            model,
            selector: ModeSelector::new(gains.hysteresis),
            integral: 0.0,
            last_sample: None,
            slope: 0.0,
        }
    }

    fn track_slope(&mut self, seen: &Observation) {
        if let Some((then, before)) = self.last_sample.replace((seen.time, seen.pressure)) {
            let elapsed = seen.time.saturating_sub(then).as_secs_f64();
            self.slope = (self.slope * SLOPE_FILTER_S + (seen.pressure - before).0)
                / (SLOPE_FILTER_S + elapsed);
        }
    }
}

impl Law for Pid {
    fn update(&mut self, seen: &Observation) -> Command {
        if seen.fresh {
            self.track_slope(seen);
        }
        let mode = self.selector.select(seen.error());
        // A change of mode follows an overshoot. Keeping the integral would cause the next overshoot,
        // and so a limit cycle.
        if mode != seen.applied.mode {
            self.integral = 0.0;
        }
        let PidGains { kp, ki, kd } = self.gains[mode];
        let shortfall = -mode.sign() * seen.error().0;
        // The derivative comes from the two slopes, so a step in the reference causes no kick.
        let shortfall_rate = mode.sign() * (seen.reference_rate.0 - self.slope);
        let effort = kp * shortfall + self.integral + kd * shortfall_rate;
        let edge = self.model.duty_for(mode, 0.0).percent();

        // Anti-windup: beyond these efforts the valve is almost fully open, or is certainly shut.
        let (shut, open) = (-0.2 * edge, self.model.duty_for(mode, 0.75).percent() - edge);
        if if shortfall > 0.0 { effort < open } else { effort > shut } {
            self.integral += ki * shortfall * seen.period.as_secs_f64();
        }
        Command::new(mode, Duty::from_percent(edge + effort))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::law::Mode;
    use crate::laws::observation;
    use crate::model::ModelParameters;

    fn published() -> Pid {
        Pid::new(&Gains::default(), FlowModel::new(&ModelParameters::default()))
    }

    #[test]
    fn each_mode_adds_its_own_gain_to_its_own_edge() {
        for (reference, mode, expected) in
            [(10.0, Mode::Inflate, 21.79 + 3.2), (-10.0, Mode::Deflate, 25.87 + 6.0)]
        {
            let command = published().update(&observation(0.0, reference));
            assert!(command.mode == mode && (command.duty.percent() - expected).abs() < 0.01);
        }
    }

    #[test]
    fn the_integral_grows_but_does_not_wind_up() {
        let mut pid = published();
        let seen = Observation { applied: Command::shut(Mode::Inflate), ..observation(0.0, 10.0) };
        let mut duty_after = |ticks| (0..ticks).fold(Duty::OFF, |_, _| pid.update(&seen).duty);
        assert!((duty_after(201).percent() - (21.79 + 3.2 + 3.0)).abs() < 0.01);
        assert!(duty_after(100_000).percent() < 50.0);
    }
}
