//! A control law of your own, with all of `hil` around it:
//!
//! ```sh
//! cargo run --example own_law -- run --controller lookahead --reference sine:0.5
//! ```
//!
//! In a scenario it is `Given the lookahead controller`.

use std::process::ExitCode;

use bipneu_hil::Hil;
use bipneu_hil::controller::{Command, FlowModel, Gains, Law, ModeSelector, Observation};

/// How soon the law wants the error gone.
const HORIZON_S: f64 = 0.08;

/// Asks the model for the opening that would meet the reference a moment from now.
struct Lookahead {
    model: FlowModel,
    selector: ModeSelector,
}

impl Lookahead {
    fn new(gains: &Gains, model: FlowModel) -> Self {
        Self { model, selector: ModeSelector::new(gains.hysteresis) }
    }
}

impl Law for Lookahead {
    fn update(&mut self, seen: &Observation) -> Command {
        let mode = self.selector.select(seen.error());
        let wanted = seen.reference_rate.0 - seen.error().0 / HORIZON_S;
        let shut = self.model.leak_rate(seen.pressure).0;
        let open = self.model.open_rate(mode, seen.pressure).0;
        Command::new(mode, self.model.duty_for(mode, (wanted - shut) / (open - shut)))
    }
}

fn main() -> ExitCode {
    Hil::new().with_law("lookahead", Lookahead::new).main()
}

#[cfg(test)]
mod tests {
    use bipneu_hil::controller::{Kpa, Mode, ModelParameters};

    use super::*;

    #[test]
    fn it_asks_for_the_flow_that_closes_the_gap_in_time() {
        let mut law =
            Lookahead::new(&Gains::default(), FlowModel::new(&ModelParameters::default()));
        let mut seen = Observation::default();
        seen.reference = Kpa(8.0);
        let opening = law.update(&seen).duty;
        let rate = law.model.opening(Mode::Inflate, opening)
            * law.model.open_rate(Mode::Inflate, seen.pressure).0;
        assert!((rate - 100.0).abs() < 0.01);
    }
}
