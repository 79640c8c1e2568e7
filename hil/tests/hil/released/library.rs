//! A user's program, written against the release's `bipneu_hil`. It must compile without a change.

use std::process::ExitCode;

use bipneu_hil::Hil;
#[allow(unused_imports, reason = "each released path must resolve")]
use bipneu_hil::controller::{
    Adaptive, AdaptiveGains, BusBudget, ChannelSetup, ChannelStatus, Clock, Command, Conductance,
    Controller, Demand, DmSmc, DmSmcGains, Duty, Estimates, EstimatorGains, Event, EventKind,
    Fault, FaultKind, FlowModel, Gains, Hardware, Hertz, Kpa, KpaPerSecond, Law, Limits, MiNmpc,
    Millilitres, Mode, ModeSelector, ModelParameters, MpcGains, Nmpc, Observation, PerMode,
    Percent, Pid, PidGains, Rates, SensorSetup, Setup, SpoolPoint, State, Volts, Wiring, listen,
};

/// Half opens the valve towards the reference.
struct OwnLaw {
    model: FlowModel,
    selector: ModeSelector,
}

impl OwnLaw {
    fn new(gains: &Gains, model: FlowModel) -> Self {
        Self { model, selector: ModeSelector::new(gains.hysteresis) }
    }
}

impl Law for OwnLaw {
    fn update(&mut self, observation: &Observation) -> Command {
        let mode = self.selector.select(observation.error());
        Command::new(mode, self.model.duty_for(mode, 0.5))
    }
}

fn program() -> ExitCode {
    let _ = Hil::default();
    Hil::new()
        .with_law("own", OwnLaw::new)
        .with_law("pid", Pid::new)
        .with_law("closure", |gains: &Gains, model: FlowModel| DmSmc::new(gains, model))
        .main()
}

#[test]
fn a_program_with_its_own_law_compiles_and_the_law_runs() {
    // `Hil::main` would read the test's own arguments, so the program is only compiled.
    let _: fn() -> ExitCode = program;

    let mut law = OwnLaw::new(&Gains::default(), FlowModel::new(&ModelParameters::default()));
    let mut observation = Observation::default();
    observation.reference = Kpa(50.0);
    assert_eq!(law.update(&observation).mode, Mode::Inflate);
}
