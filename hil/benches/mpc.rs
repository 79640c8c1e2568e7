//! Records the problems that the two model predictive controllers solve in closed loop. Prints them
//! as JSON with their
//! solutions, the time that each update took, and the best cost of all 1,024 sequences of modes.
//! `tools/mpc_against_ipopt.py` checks the solutions.
#![allow(clippy::unwrap_used)]

use std::f64::consts::TAU;
use std::hint::black_box;
use std::sync::mpsc::{Sender, channel};
use std::time::{Duration, Instant};

use bipneu_controller::unstable::{Plan, Problem};
use bipneu_controller::*;
use bipneu_virtual_plant::{LoadKind, Plant, PlantConfig, SharedPlant};
use serde_json::{Value, json};

const PERIOD: Duration = Duration::from_millis(5);
const LEVELS: [f64; 12] =
    [50.0, 100.0, 150.0, 200.0, 150.0, 100.0, 50.0, 0.0, -40.0, -80.0, -40.0, 0.0];
/// The ticks between cases. Each case also has the previous tick's problem, for a warm start.
const TICKS_PER_CASE: usize = 23;

/// The law's state before a tick, and its observation on that tick.
type TickRecord<L> = (L, Observation);

struct Recording<L>(L, Sender<TickRecord<L>>);

impl<L: Law + Clone> Law for Recording<L> {
    fn update(&mut self, seen: &Observation) -> Command {
        self.1.send((self.0.clone(), *seen)).unwrap();
        self.0.update(seen)
    }
}

struct PlantClock(SharedPlant);

impl Clock for PlantClock {
    fn now(&mut self) -> Duration {
        self.0.with(|plant| plant.now())
    }

    fn wait_until(&mut self, time: Duration) {
        self.0.with(|plant| plant.advance_to(time));
    }
}

/// The paper's steps at a tenth of their length, so that many problems are transients, then two sines.
fn reference(time_s: f64) -> Option<Demand> {
    let sine = |hz: f64, from_s: f64| {
        let (sine, cosine) = (TAU * hz * (time_s - from_s)).sin_cos();
        Demand::Track(Kpa(50.0 * sine), KpaPerSecond(50.0 * TAU * hz * cosine))
    };
    match time_s {
        ..6.0 => Some(Demand::Track(Kpa(LEVELS[(2.0 * time_s) as usize]), KpaPerSecond(0.0))),
        ..10.0 => Some(sine(0.5, 6.0)),
        ..20.0 => Some(sine(0.1, 10.0)),
        _ => None,
    }
}

fn record<L: Law + Clone + 'static>(
    build: fn(&Gains, FlowModel) -> L,
    seed: u64,
) -> Vec<TickRecord<L>> {
    let (sender, records) = channel();
    for load in [LoadKind::Fixed, LoadKind::Bellows] {
        let mut config = PlantConfig::default();
        (config.seed, config.channels[0].load.kind) = (seed, load);
        let plant = SharedPlant::new(Plant::new(&config).unwrap());
        let mut setup = Setup::default();
        setup.channels.push(ChannelSetup::default());
        let law = build(&Gains::default(), FlowModel::new(&ModelParameters::default()));
        let pins = (Some(plant.output_enable_pin()), Some(plant.emergency_stop_pin()));
        let hardware = Hardware::new(|| plant.clone(), PlantClock(plant.clone()), pins.0, pins.1);
        let laws: Vec<Box<dyn Law>> = vec![Box::new(Recording(law, sender.clone()))];
        let mut controller = Controller::start(&setup, laws, hardware).unwrap();
        let mut time = Duration::ZERO;
        while let Some(demand) = reference(controller.wait_until(time).as_secs_f64()) {
            controller.tick(&[demand]);
            time += PERIOD;
        }
        assert_eq!(controller.fault(), None);
    }
    records.try_iter().collect()
}

/// The time of one complete update in microseconds, including the estimator.
fn update_us<L: Law + Clone>((law, seen): &TickRecord<L>) -> f64 {
    let mut law = law.clone();
    let started = Instant::now();
    black_box(law.update(black_box(seen)));
    1e6 * started.elapsed().as_secs_f64()
}

fn best_of_every_sequence(problem: &Problem) -> Plan {
    let modes = |bits: u32| {
        std::array::from_fn(|step| [Mode::Inflate, Mode::Deflate][(bits >> step) as usize & 1])
    };
    let plans = (0..1 << unstable::HORIZON).map(|bits| problem.best_in(modes(bits)));
    plans.min_by(|a, b| problem.cost(a).total_cmp(&problem.cost(b))).unwrap()
}

fn problem_json(problem: &Problem) -> Value {
    let air = problem.dynamics;
    json!({
        "pressure": problem.pressure, "reference": problem.reference, "rate": problem.reference_rate,
        "drift": problem.drift, "step": problem.step_s, "effort": problem.effort, "switch": problem.switch,
        "c_inflate": air.valve.inflate, "c_deflate": air.valve.deflate, "c_out": air.leak_out, "c_in": air.leak_in,
        "compressor": air.line.inflate, "vacuum": air.line.deflate, "room": air.room,
        "widest_inflate": problem.widest.inflate, "widest_deflate": problem.widest.deflate,
        "mode": problem.mode.sign(),
    })
}

fn plan_json(plan: &Plan) -> Value {
    json!({ "modes": plan.modes.map(Mode::sign), "openings": plan.openings })
}

fn report<L: Law + Clone>(
    records: &[TickRecord<L>],
    pose: fn(&mut L, &Observation) -> Problem,
    solve: impl Fn(&Problem) -> Value,
) -> Value {
    let times: Vec<_> = records.iter().map(update_us).collect();
    let posed = |tick: usize| pose(&mut records[tick].0.clone(), &records[tick].1);
    let case = |tick: usize| {
        let (before, problem) = (problem_json(&posed(tick - 1)), posed(tick));
        json!({ "before": before, "problem": problem_json(&problem), "us": times[tick], "plans": solve(&problem) })
    };
    let cases: Vec<_> = (1..records.len()).step_by(TICKS_PER_CASE).map(case).collect();
    json!({ "cases": cases, "every_update_us": times })
}

fn main() {
    let seed = std::env::args().find_map(|argument| argument.parse().ok()).unwrap_or(1);
    let nmpc = report(
        &record(Nmpc::new, seed),
        Nmpc::pose,
        |problem| json!({ "ours": plan_json(&problem.best_in([problem.mode; unstable::HORIZON])) }),
    );
    let mi_nmpc = report(
        &record(MiNmpc::new, seed),
        MiNmpc::pose,
        |problem| json!({ "ours": plan_json(&problem.best()), "enumerated": plan_json(&best_of_every_sequence(problem)) }),
    );
    println!("{}", json!({ "nmpc": nmpc, "mi-nmpc": mi_nmpc }));
}
