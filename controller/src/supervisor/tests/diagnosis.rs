//! The diagnosis names each fault, and clears a healthy channel.

use super::{context, held_at};
use crate::fault::FaultKind;
use crate::law::Mode;
use crate::limiter::simulation::{Failure, Simulation, channel};
use crate::supervisor::diagnosis::{Diagnosis, ValveTest, Verdict};
use crate::supervisor::monitors::Suspicion;
use crate::units::Kpa;

const VOLUMES_ML: [f64; 3] = [5.0, 20.0, 100.0];

/// Returns the verdict, and the leak that was found as a multiple of the model's.
fn diagnose(rig: &mut Simulation, suspicion: Suspicion, reference: f64) -> (Verdict, Option<f64>) {
    let mut diagnosis = Diagnosis::new(suspicion, &context(rig, Some(reference)));
    let until_s = rig.now_s + 60.0;
    while rig.now_s < until_s {
        if rig.tick(diagnosis.request())
            && let Some(verdict) = diagnosis.observe(&context(rig, Some(reference)))
        {
            return (verdict, diagnosis.leak.map(|(_, ratio)| ratio));
        }
    }
    panic!("no verdict in 60 s, at {:.1} kPa", rig.load.pressure);
}

/// The load is at 30 kPa when the failure comes. A monitor needs a moment to raise the suspicion.
#[track_caller]
fn assert_named(failure: Failure, suspicion: Suspicion, reference: f64, expected: FaultKind) {
    for volume_ml in VOLUMES_ML {
        let mut rig = held_at(30.0, volume_ml, 0);
        rig.load.failure = Some(failure);
        rig.track(30.0, 0.02);
        let (verdict, _) = diagnose(&mut rig, suspicion, reference);
        assert_eq!(verdict, Verdict::Faulty(expected), "{volume_ml} mL");
        // No command can limit the air through a valve that is stuck open.
        let is_under_bound = rig.load.highest < rig.spec.limits.upper_bound().0;
        assert!(is_under_bound || failure == Failure::ValveStuckOpen, "{volume_ml} mL");
    }
}

#[test]
fn a_healthy_channel_is_cleared_of_any_suspicion() {
    for suspicion in [
        Suspicion::Drift(Mode::Inflate),
        Suspicion::Drift(Mode::Deflate),
        Suspicion::NoResponse,
        Suspicion::SensorInDoubt,
        Suspicion::Swinging,
        Suspicion::Leaking,
    ] {
        for volume_ml in VOLUMES_ML {
            for pressure in [-40.0, 0.0, 55.0] {
                let mut rig = held_at(pressure, volume_ml, 0);
                let (found, case) =
                    (diagnose(&mut rig, suspicion, pressure), (suspicion, volume_ml, pressure));
                assert_eq!(found, (Verdict::Healthy, None), "{case:?}");
                assert!(rig.load.highest < rig.spec.limits.upper_bound().0, "{case:?}");
                assert!(rig.load.lowest > rig.spec.limits.lower_bound().0, "{case:?}");
            }
        }
    }
}

#[test]
fn a_flow_valve_that_is_stuck_open_is_named() {
    let suspicion = Suspicion::Drift(Mode::Inflate);
    assert_named(Failure::ValveStuckOpen, suspicion, 30.0, FaultKind::ValveStuckOpen);
}

#[test]
fn a_polarity_valve_that_is_stuck_on_the_compressor_is_named() {
    let (failure, suspicion) =
        (Failure::PolarityStuck(Mode::Inflate), Suspicion::Drift(Mode::Inflate));
    assert_named(failure, suspicion, 0.0, FaultKind::PolarityStuck);
}

#[test]
fn a_polarity_valve_that_is_stuck_on_the_vacuum_is_named() {
    let (failure, suspicion) =
        (Failure::PolarityStuck(Mode::Deflate), Suspicion::Drift(Mode::Deflate));
    assert_named(failure, suspicion, 50.0, FaultKind::PolarityStuck);
}

#[test]
fn a_silent_sensor_is_named() {
    for suspicion in [Suspicion::SensorInDoubt, Suspicion::NoResponse] {
        assert_named(Failure::SensorBlocked, suspicion, 50.0, FaultKind::SensorBlocked);
    }
}

#[test]
fn a_leak_that_the_valve_can_make_up_for_is_measured_and_is_no_fault() {
    let mut rig = held_at(50.0, 20.0, 0);
    rig.load.failure = Some(Failure::Leak(20.0));
    let (verdict, ratio) = diagnose(&mut rig, Suspicion::Leaking, 50.0);
    assert_eq!(verdict, Verdict::Healthy);
    assert!(ratio.is_some_and(|ratio| (10.0..30.0).contains(&ratio)), "{ratio:?}");
}

#[test]
fn a_leak_that_the_valve_cannot_make_up_for_is_named() {
    let mut rig = Simulation::new(&channel(20.0, 200.0, 0), 150.0, 1);
    rig.load.failure = Some(Failure::Leak(60.0));
    let (verdict, _) = diagnose(&mut rig, Suspicion::Drift(Mode::Deflate), 150.0);
    assert_eq!(verdict, Verdict::Faulty(FaultKind::Leak));
}

fn test_valves(rig: &mut Simulation) -> Verdict {
    let mut test = ValveTest::new(&context(rig, None));
    while rig.now_s < 120.0 {
        rig.limiter.trusts_sensor = !test.awaits_first_response();
        if rig.tick(test.request())
            && let Some(verdict) = test.observe(&context(rig, None))
        {
            return verdict;
        }
    }
    panic!("no verdict in 120 s, at {:.1} kPa", rig.load.pressure);
}

#[test]
fn the_valve_test_passes_a_healthy_load_and_finds_its_dead_zone() {
    for volume_ml in VOLUMES_ML {
        for min_kpa in [-80.0, 0.0] {
            let mut setup = channel(volume_ml, 30.0, 0);
            setup.limits.min = Kpa(min_kpa);
            let mut rig = Simulation::new(&setup, 0.0, 1);
            assert_eq!(test_valves(&mut rig), Verdict::Healthy, "{volume_ml} mL, {min_kpa} kPa");
            assert!(rig.limiter.proven_duty(Mode::Inflate).is_some());
            assert!(rig.load.highest < setup.limits.upper_bound().0);
        }
    }
}

#[test]
fn the_valve_test_gives_no_air_to_a_load_whose_sensor_is_silent() {
    let mut rig = Simulation::new(&channel(5.0, 30.0, 0), 0.0, 1);
    rig.load.failure = Some(Failure::SensorBlocked);
    assert_eq!(test_valves(&mut rig), Verdict::Faulty(FaultKind::NoResponse));
    assert!(rig.load.highest < 1.0, "{:.1} kPa", rig.load.highest);
}
