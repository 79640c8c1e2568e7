//! The paper's dual-mode sliding-mode control (DM-SMC).

use super::{Gains, ModeSelector};
use crate::law::{Command, Law, Observation, PerMode};
use crate::model::FlowModel;

const PA_PER_KPA: f64 = 1e3;
/// A lower bound on the valve's control authority `g` in Pa/s, which is 0 at the supply pressure.
const MIN_AUTHORITY: f64 = 1e3;

/// The gains of dual-mode sliding-mode control. As in the paper, they apply to errors in Pa.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct DmSmcGains {
    /// λ, the sliding surface's slope, in 1/s.
    pub lambda: f64,
    /// η, the reaching law's switching gain.
    pub eta: f64,
    /// μ, the boundary layer's thickness.
    pub mu: f64,
    /// k_I, the integral's weight in the surface.
    pub ki: f64,
}

/// Dual-mode sliding-mode control (DM-SMC): inverts the flow model to drive
/// `s = λe + k_I∫e` to zero.
#[derive(Debug, Clone)]
pub struct DmSmc {
    gains: PerMode<DmSmcGains>,
    model: FlowModel,
    selector: ModeSelector,
    /// The error's integral, in Pa·s.
    integral: f64,
}

impl DmSmc {
    /// Starts in the inflating mode, with an integral of 0.
    pub fn new(gains: &Gains, model: FlowModel) -> Self {
        Self {
            gains: gains.dm_smc,
            model,
            selector: ModeSelector::new(gains.hysteresis),
            integral: 0.0,
        }
    }
}

impl Law for DmSmc {
    fn update(&mut self, seen: &Observation) -> Command {
        let mode = self.selector.select(seen.error());
        let DmSmcGains { lambda, eta, mu, ki } = self.gains[mode];
        let error = seen.error().0 * PA_PER_KPA;
        let surface = lambda * error + ki * self.integral;
        let wanted_rate = seen.reference_rate.0 * PA_PER_KPA
            - surface
            - eta / lambda * (surface / mu).clamp(-1.0, 1.0)
            - ki / lambda * error;

        let f = self.model.leak_rate(seen.pressure).0 * PA_PER_KPA;
        let g = self.model.open_rate(mode, seen.pressure).0 * PA_PER_KPA - f;
        let opening = mode.sign() * (wanted_rate - f) / (mode.sign() * g).max(MIN_AUTHORITY);

        // Anti-windup: while the opening saturates, the integral may only shrink. A frozen integral
        // could keep the opening saturated permanently.
        if (0.0..=1.0).contains(&opening)
            || (error * self.integral < 0.0 && (opening < 0.0) == (mode.sign() * error < 0.0))
        {
            self.integral += error * seen.period.as_secs_f64();
        }
        Command::new(mode, self.model.duty_for(mode, opening))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::law::Mode;
    use crate::laws::observation;
    use crate::model::ModelParameters;
    use crate::units::{Duty, Kpa};

    fn published() -> DmSmc {
        DmSmc::new(&Gains::default(), FlowModel::new(&ModelParameters::default()))
    }

    #[test]
    fn commands_the_rate_of_the_papers_reaching_law() {
        for (reference, mode, lambda) in [(60.0, Mode::Inflate, 2.8), (40.0, Mode::Deflate, 4.0)] {
            let mut law = published();
            let command = law.update(&observation(50.0, reference));
            let opening = law.model.opening(mode, command.duty);
            let rate = opening * law.model.open_rate(mode, Kpa(50.0)).0
                + (1.0 - opening) * law.model.leak_rate(Kpa(50.0)).0;
            let expected = mode.sign() * (10.0 * lambda + 5.0 / lambda + 8.0 / lambda);
            assert!(
                command.mode == mode && (rate - expected).abs() < 0.01,
                "{rate} against {expected}"
            );
        }
    }

    #[test]
    fn an_unreachable_reference_opens_the_valve_without_windup() {
        let mut law = published();
        for _ in 0..1000 {
            assert_eq!(
                law.update(&observation(199.0, 210.0)),
                Command::new(Mode::Inflate, Duty::FULL)
            );
        }
        assert_eq!(law.integral, 0.0);
    }
}
