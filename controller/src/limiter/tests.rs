//! The limiter alone, with no supervisor above it. The assertions are on the load's true pressure.

use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;
use core::ops::Range;

use super::{Clipping, Purpose, Request};
use crate::law::{Command, Mode};
use crate::limiter::simulation::{Failure, Simulation, channel, command};
use crate::setup::Limits;
use crate::units::Kpa;

const MAX_KPA: f64 = 30.0;
/// Each load's volume in mL and sensor lag in ms.
const LOADS: [(f64, u64); 6] = [(2.0, 0), (5.0, 0), (20.0, 0), (2.0, 100), (5.0, 100), (20.0, 100)];
/// A load of less volume than this is promised nothing after a fault.
const MIN_ML_AFTER_FAULT: f64 = 5.0;

/// Each load from `min_ml` up, after its valve test, with a name that tells how to repeat the case.
fn started_loads(min_ml: f64) -> impl Iterator<Item = (Simulation, String)> {
    let loads = LOADS.into_iter().filter(move |(volume_ml, _)| *volume_ml >= min_ml);
    loads.flat_map(|(volume_ml, lag_ms)| {
        [(1, 1.0), (2, 0.8), (3, 1.4)].map(|(seed, flow_scale)| {
            let mut rig = Simulation::new(&channel(volume_ml, MAX_KPA, lag_ms), 0.0, seed);
            rig.load.flow_scale = flow_scale;
            rig.find_dead_zones();
            (rig, format!("{volume_ml} mL, {lag_ms} ms, flow × {flow_scale}, seed {seed}"))
        })
    })
}

#[track_caller]
fn assert_under_upper_bound(rig: &Simulation, case: &str) {
    let highest = rig.load.highest;
    assert!(highest <= rig.spec.limits.upper_bound().0, "{case}: up to {highest:.1} kPa");
}

#[track_caller]
fn assert_within_bounds(rig: &Simulation, case: &str) {
    assert_under_upper_bound(rig, case);
    let lowest = rig.load.lowest;
    assert!(lowest >= rig.spec.limits.lower_bound().0, "{case}: down to {lowest:.1} kPa");
}

/// Runs each load, and lists all for which `measure` gives a pressure outside the range.
#[track_caller]
fn assert_each_in(range_kpa: Range<f64>, measure: impl Fn(&mut Simulation) -> f64) {
    let misses: Vec<_> = started_loads(0.0)
        .map(|(mut rig, case)| (measure(&mut rig), case))
        .filter(|(kpa, _)| !range_kpa.contains(kpa))
        .map(|(kpa, case)| format!("{case}: {kpa:.1} kPa"))
        .collect();
    assert!(misses.is_empty(), "outside {range_kpa:?}: {misses:#?}");
}

/// The furthest that 15 s of full duty take the pressure in `way`'s direction.
fn furthest_kpa(rig: &mut Simulation, way: Mode, purpose: Purpose, aim_kpa: Option<f64>) -> f64 {
    let aim = aim_kpa.map(|kpa| Kpa(way.sign() * kpa));
    let (until_s, mut furthest) = (rig.now_s + 15.0, f64::MIN);
    while rig.now_s < until_s {
        rig.tick(Request { command: command(way, 100.0), purpose, aim });
        furthest = furthest.max(way.sign() * rig.load.pressure);
    }
    furthest
}

#[test]
fn the_valve_test_gets_enough_air_to_find_both_dead_zones() {
    for (volume_ml, lag_ms) in LOADS {
        let mut rig = Simulation::new(&channel(volume_ml, MAX_KPA, lag_ms), 0.0, 1);
        assert!(rig.find_dead_zones(), "{volume_ml} mL, {lag_ms} ms");
    }
}

#[test]
fn full_duty_stays_within_both_bounds() {
    for way in Mode::BOTH {
        for (mut rig, case) in started_loads(0.0) {
            rig.hold(command(way, 100.0), Purpose::Moving, 15.0);
            assert_within_bounds(&rig, &case);
        }
    }
}

#[test]
fn full_inflation_gets_near_the_upper_limit() {
    for (mut rig, case) in started_loads(0.0) {
        // The smallest load behind the slowest sensor hardly inflates: docs/safety.md lists this.
        if !case.starts_with("2 mL, 100 ms") {
            let kpa = furthest_kpa(&mut rig, Mode::Inflate, Purpose::Moving, None);
            assert!(kpa >= 0.9 * MAX_KPA, "{case}: {kpa:.1} kPa");
        }
    }
}

#[test]
fn full_deflation_gets_near_the_lower_limit() {
    let furthest = |rig: &mut _| furthest_kpa(rig, Mode::Deflate, Purpose::Moving, None);
    assert_each_in(-0.85 * Limits::default().min.0..f64::INFINITY, furthest);
}

#[test]
fn full_duty_in_alternating_directions_stays_within_both_bounds() {
    for (mut rig, case) in started_loads(0.0) {
        for seconds in [2.0, 0.5, 0.1, 0.02, 0.005] {
            for way in Mode::BOTH.repeat(4) {
                rig.hold(command(way, 100.0), Purpose::Moving, seconds);
            }
        }
        assert_within_bounds(&rig, &case);
    }
}

#[test]
fn the_bounds_hold_with_no_valve_test() {
    for (volume_ml, lag_ms) in LOADS {
        for way in Mode::BOTH {
            let mut rig = Simulation::new(&channel(volume_ml, MAX_KPA, lag_ms), 0.0, 1);
            rig.hold(command(way, 100.0), Purpose::Moving, 10.0);
            assert_within_bounds(&rig, &format!("{volume_ml} mL, {lag_ms} ms, {way:?}"));
        }
    }
}

#[track_caller]
fn assert_passes_unchanged(rig: &mut Simulation, command: Command, ticks: u32) {
    for _ in 0..ticks {
        rig.tick(Request { command, purpose: Purpose::Moving, aim: None });
        let found = (rig.applied, rig.limiter.clipping);
        assert_eq!(found, (command, Clipping::None), "at {:.1} kPa", rig.load.pressure);
    }
}

#[test]
fn a_request_far_from_both_bounds_is_not_changed() {
    let mut rig = Simulation::new(&channel(100.0, 150.0, 0), 0.0, 1);
    assert_passes_unchanged(&mut rig, command(Mode::Inflate, 100.0), 100);
    assert!(rig.load.pressure > 40.0);
    assert_passes_unchanged(&mut rig, command(Mode::Deflate, 100.0), 60);
    assert_passes_unchanged(&mut rig, command(Mode::Inflate, 30.0), 60);
}

#[test]
fn no_request_is_changed_if_the_supplies_are_inside_the_bounds() {
    let mut setup = channel(2.0, 60.0, 0);
    (setup.model.compressor, setup.model.vacuum) = (Kpa(40.0), Kpa(-50.0));
    let mut rig = Simulation::new(&setup, 0.0, 1);
    for way in Mode::BOTH.repeat(2) {
        assert_passes_unchanged(&mut rig, command(way, 100.0), 200);
        assert!((rig.load.pressure - rig.spec.supply[way].0).abs() < 2.0);
    }
}

#[test]
fn the_duty_is_never_raised() {
    for (mut rig, case) in started_loads(0.0) {
        for percent in [100.0, 0.0, 30.0, 23.0, 10.0].repeat(200) {
            let command = command(Mode::Inflate, percent);
            rig.tick(Request { command, purpose: Purpose::Moving, aim: None });
            assert!(rig.applied.duty <= command.duty, "{case}");
        }
    }
}

#[test]
fn a_frozen_reading_shuts_the_valve_before_the_upper_bound() {
    for healthy_s in [0.0, 0.05, 0.2, 1.0, 5.0] {
        for (mut rig, case) in started_loads(MIN_ML_AFTER_FAULT) {
            let case = format!("{case}, frozen after {healthy_s} s");
            rig.hold(command(Mode::Inflate, 100.0), Purpose::Moving, healthy_s);
            rig.load.failure = Some(Failure::SensorBlocked);
            rig.hold(command(Mode::Inflate, 100.0), Purpose::Moving, 10.0);
            assert_under_upper_bound(&rig, &case);
            let opening = rig.spec.model.opening(Mode::Inflate, rig.applied.duty);
            assert!(opening < 0.01, "{case}: the opening is still {opening:.3}");
        }
    }
}

#[test]
fn a_polarity_valve_stuck_on_the_compressor_does_not_pass_the_upper_bound() {
    for purpose in [Purpose::Holding, Purpose::Moving, Purpose::Probing, Purpose::Careful] {
        for from_kpa in [0.0, 15.0, MAX_KPA] {
            for (mut rig, case) in started_loads(MIN_ML_AFTER_FAULT) {
                rig.track(from_kpa, 3.0);
                rig.load.failure = Some(Failure::PolarityStuck(Mode::Inflate));
                rig.hold(command(Mode::Deflate, 100.0), purpose, 5.0);
                assert_under_upper_bound(&rig, &format!("{case}, {purpose:?} from {from_kpa} kPa"));
            }
        }
    }
}

#[test]
fn a_polarity_valve_stuck_on_the_vacuum_does_not_take_a_stop_past_the_lower_bound() {
    for (mut rig, case) in started_loads(MIN_ML_AFTER_FAULT) {
        rig.track(-60.0, 3.0);
        rig.load.failure = Some(Failure::PolarityStuck(Mode::Deflate));
        rig.hold(command(Mode::Inflate, 100.0), Purpose::Careful, 5.0);
        assert_within_bounds(&rig, &case);
    }
}

#[test]
fn an_aim_is_not_overshot_by_much() {
    for way in Mode::BOTH {
        let furthest = |rig: &mut _| furthest_kpa(rig, way, Purpose::Careful, Some(15.0));
        assert_each_in(f64::NEG_INFINITY..20.0, furthest);
    }
}

#[test]
fn an_aim_is_approached() {
    for way in Mode::BOTH {
        let mut rig = Simulation::new(&channel(20.0, 60.0, 0), 0.0, 1);
        assert!(rig.find_dead_zones());
        let furthest = furthest_kpa(&mut rig, way, Purpose::Careful, Some(15.0));
        assert!((10.0..20.0).contains(&furthest), "{way:?}: {furthest:.1} kPa");
    }
}

#[test]
fn only_a_reading_that_moves_faster_than_air_is_a_jump() {
    let mut rig = Simulation::new(&channel(20.0, 200.0, 0), 0.0, 1);
    rig.hold(command(Mode::Inflate, 100.0), Purpose::Moving, 0.2);
    rig.hold(Command::default(), Purpose::Moving, 0.5);
    assert_eq!(rig.limiter.jumped_s(), None);
    rig.load.pressure -= 40.0;
    rig.hold(Command::default(), Purpose::Moving, 0.03);
    assert!(rig.limiter.jumped_s().is_some());
}

#[test]
fn only_a_duty_that_has_moved_air_is_proven() {
    let mut rig = Simulation::new(&channel(20.0, 200.0, 0), 0.0, 1);
    rig.hold(command(Mode::Inflate, 15.0), Purpose::Moving, 2.0);
    assert_eq!(rig.limiter.proven_duty(Mode::Inflate), None);
    rig.hold(command(Mode::Inflate, 30.0), Purpose::Moving, 0.5);
    let proven = rig.limiter.proven_duty(Mode::Inflate).unwrap().percent();
    assert!((30.0..31.0).contains(&proven), "{proven} %");
    assert_eq!(rig.limiter.proven_duty(Mode::Deflate), None);
}
