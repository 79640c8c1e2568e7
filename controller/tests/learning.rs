//! The laws that learn, on a load that this file simulates.
#![allow(clippy::unwrap_used)]

use std::time::Duration;

use bipneu_controller::unstable::HORIZON;
use bipneu_controller::*;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

fn nominal_model() -> FlowModel {
    FlowModel::new(&ModelParameters::default())
}

struct Load {
    truth: FlowModel,
    dead_zone_shift: f64,
    pressure: f64,
    seen: Observation,
    noise: Xoshiro256PlusPlus,
    noise_kpa: f64,
}

impl Load {
    fn new(dead_zone_shift: f64, flow: f64, leak: f64) -> Self {
        let mut truth = ModelParameters::default();
        [&mut truth.c_po, &mut truth.c_on].into_iter().for_each(|c| c.0 *= flow);
        [&mut truth.c_oa, &mut truth.c_ao].into_iter().for_each(|c| c.0 *= leak);
        let mut seen = Observation::default();
        (seen.period, seen.fresh) = (Duration::from_millis(10), true);
        let noise = Xoshiro256PlusPlus::seed_from_u64(1);
        Self {
            truth: FlowModel::new(&truth),
            dead_zone_shift,
            pressure: 0.0,
            seen,
            noise,
            noise_kpa: 0.5,
        }
    }

    /// Returns the error at the end.
    fn hold(&mut self, law: &mut impl Law, reference: f64, seconds: u32) -> f64 {
        for _ in 0..100 * seconds {
            let seen = &mut self.seen;
            seen.time += seen.period;
            seen.reference = Kpa(reference);
            seen.pressure =
                Kpa(self.pressure + self.noise_kpa * self.noise.random_range(-1.73..1.73));
            seen.applied = law.update(seen);
            let (mode, at) = (seen.applied.mode, Kpa(self.pressure));
            let duty = Duty::from_percent(seen.applied.duty.percent() - self.dead_zone_shift);
            let opening = self.truth.opening(mode, duty);
            self.pressure += 0.01
                * (opening * self.truth.open_rate(mode, at).0
                    + (1.0 - opening) * self.truth.leak_rate(at).0);
        }
        (self.pressure - reference).abs()
    }

    fn exercise(&mut self, law: &mut impl Law) {
        for reference in [60.0, 150.0, 20.0, -60.0, -10.0].repeat(6) {
            self.hold(law, reference, 2);
        }
    }
}

#[test]
fn the_estimates_find_a_worn_valve() {
    let mut law = Adaptive::new(&Gains::default(), nominal_model());
    assert_eq!(law.estimates(), Some(Estimates::default()));
    Load::new(1.5, 0.8, 1.5).exercise(&mut law);
    let found = law.estimates().unwrap();
    let shifts = [found.dead_zone_shift.inflate.0, found.dead_zone_shift.deflate.0];
    assert!(shifts.iter().all(|shift| (shift - 1.5).abs() < 0.4), "{found:?}");
    assert!(
        (found.flow_scale - 0.8).abs() < 0.12 && (found.leak_scale - 1.5).abs() < 0.4,
        "{found:?}"
    );
}

#[test]
fn with_no_learning_the_estimates_equal_the_model() {
    let mut gains = Gains::default();
    gains.estimator.learning = 0.0;
    let mut law = Nmpc::new(&gains, nominal_model());
    Load::new(1.5, 0.8, 1.5).exercise(&mut law);
    assert_eq!(law.estimates(), Some(Estimates::default()));
}

#[test]
fn a_day_at_rest_leaves_the_estimates_near_the_truth_and_the_law_ready() {
    let day_at = |reference: f64| {
        let (mut load, mut law) =
            (Load::new(0.0, 1.0, 1.0), Adaptive::new(&Gains::default(), nominal_model()));
        for _ in 0..24 * 60 {
            assert!(load.hold(&mut law, reference, 60) < 2.0);
            let found = law.estimates().unwrap();
            let shift =
                found.dead_zone_shift.inflate.0.abs().max(found.dead_zone_shift.deflate.0.abs());
            let scales = [found.flow_scale, found.leak_scale];
            assert!(
                shift < 3.0 && scales.iter().all(|scale| (0.1..10.0).contains(scale)),
                "{reference}: {found:?}"
            );
        }
        assert!(load.hold(&mut law, 100.0, 1) < 1.0 && load.hold(&mut law, -40.0, 2) < 1.0);
    };
    std::thread::scope(|scope| {
        for reference in [0.0, 50.0] {
            scope.spawn(move || day_at(reference));
        }
    });
}

#[test]
fn a_sensor_that_is_noisier_than_configured_does_not_shift_the_dead_zone() {
    let (mut load, mut law) =
        (Load::new(0.0, 1.0, 1.0), Adaptive::new(&Gains::default(), nominal_model()));
    load.noise_kpa = 1.5;
    load.hold(&mut law, 0.0, 3600);
    let shift = law.estimates().unwrap().dead_zone_shift;
    assert!(shift.inflate.0.abs().max(shift.deflate.0.abs()) < 1.5, "{shift:?}");
}

#[test]
fn after_a_supervisor_takeover_the_law_starts_from_the_sample() {
    let (mut load, mut law) =
        (Load::new(0.0, 1.0, 1.0), Adaptive::new(&Gains::default(), nominal_model()));
    load.exercise(&mut law);
    let before = law.estimates().unwrap();
    (load.pressure, load.seen.time) = (80.0, load.seen.time + Duration::from_millis(300));
    assert!(load.hold(&mut law, 80.0, 1) < 1.0);
    assert!((law.estimates().unwrap().flow_scale / before.flow_scale - 1.0).abs() < 0.2);
}

#[test]
fn the_search_for_modes_matches_trying_every_sequence() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(2);
    let mut problem =
        MiNmpc::new(&Gains::default(), nominal_model()).pose(&Load::new(0.0, 1.0, 1.0).seen);
    let mut switching = 0;
    for _ in 0..300 {
        problem.pressure = random.random_range(-85.0..195.0);
        problem.reference = problem.pressure + 4.0 * random.random_range(-2.0..2.0_f64).powi(3);
        problem.reference_rate = random.random_range(-150.0..150.0);
        let modes = |bits: u32| {
            std::array::from_fn(|step| [Mode::Inflate, Mode::Deflate][(bits >> step) as usize & 1])
        };
        let costs = (0..1 << HORIZON).map(|bits| problem.cost(&problem.best_in(modes(bits))));
        let (min_cost, plan) = (costs.fold(f64::MAX, f64::min), problem.best());
        assert!(
            problem.cost(&plan) <= 1.01 * min_cost,
            "{} against {min_cost}: {problem:?}",
            problem.cost(&plan)
        );
        switching += usize::from(plan.modes.iter().any(|mode| *mode != plan.modes[0]));
    }
    assert!(switching > 30, "only {switching} plans switch within the horizon");
}
