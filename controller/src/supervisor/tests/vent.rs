//! The vent brings a load to 0 kPa, or gives up.

use alloc::format;

use super::{context, held_at};
use crate::law::{Command, Mode};
use crate::limiter::simulation::{Failure, Simulation, channel};
use crate::limiter::{Purpose, Request};
use crate::setup::ChannelSetup;
use crate::supervisor::vent::{Progress, VENTED, Vent, counteract_stuck_valve};
use crate::units::Duty;

/// Vents for up to 30 s. Returns how that ended, and whether the flow valve was ever driven.
fn vent(rig: &mut Simulation) -> (Progress, bool) {
    let (mut vent, until_s) = (Vent::new(rig.reading, true, &rig.spec), rig.now_s + 30.0);
    let (mut progress, mut was_driven) = (Progress::Venting, false);
    while progress == Progress::Venting && rig.now_s < until_s {
        if rig.tick(vent.request()) {
            progress = vent.observe(&context(rig, Some(0.0)));
        }
        was_driven |= rig.applied.duty > Duty::OFF;
    }
    (progress, was_driven)
}

#[test]
fn a_load_is_vented_from_either_side_with_little_overshoot() {
    for (volume_ml, lag_ms) in [(2.0, 0), (5.0, 0), (5.0, 100), (20.0, 0), (200.0, 0)] {
        for from_kpa in [50.0, -50.0] {
            let case = format!("{volume_ml} mL, {lag_ms} ms, from {from_kpa} kPa");
            let mut rig = held_at(from_kpa, volume_ml, lag_ms);
            assert!(rig.load.pressure.abs() > 20.0, "{case}: {:.1} kPa", rig.load.pressure);
            assert_eq!(vent(&mut rig), (Progress::Vented, true), "{case}");
            let load = rig.load;
            assert!(load.pressure.abs() < 1.5 * VENTED.0, "{case}: {:.1} kPa", load.pressure);
            let overshoot = if from_kpa > 0.0 { -load.lowest } else { load.highest };
            assert!(overshoot < 10.0, "{case}: {overshoot:.1} kPa past 0");
        }
    }
}

#[test]
fn an_empty_load_gets_no_air() {
    let mut rig = Simulation::new(&channel(20.0, 60.0, 0), 0.0, 1);
    assert_eq!(vent(&mut rig), (Progress::Vented, false));
}

#[test]
fn the_vent_gives_up_on_a_reading_that_does_not_move() {
    let mut rig = held_at(50.0, 20.0, 0);
    rig.load.failure = Some(Failure::SensorBlocked);
    assert_eq!(vent(&mut rig).0, Progress::GivenUp);
    assert!(rig.load.lowest > rig.spec.limits.lower_bound().0, "{:.1} kPa", rig.load.lowest);
}

#[test]
fn the_vent_gives_up_under_the_bound_if_the_polarity_valve_is_stuck() {
    let mut rig = held_at(50.0, 5.0, 0);
    rig.load.failure = Some(Failure::PolarityStuck(Mode::Inflate));
    assert_eq!(vent(&mut rig).0, Progress::GivenUp);
    assert!(rig.load.highest < rig.spec.limits.upper_bound().0, "{:.1} kPa", rig.load.highest);
}

#[test]
fn the_polarity_valve_holds_a_load_near_ambient_behind_a_valve_that_is_stuck_open() {
    let mut rig = Simulation::new(&ChannelSetup::default(), 100.0, 1);
    rig.load.failure = Some(Failure::ValveStuckOpen);
    while rig.now_s < 5.0 {
        let command = counteract_stuck_valve(&context(&rig, Some(0.0)));
        rig.tick(Request { command, purpose: Purpose::Careful, aim: None });
        assert!(rig.now_s < 1.0 || rig.load.pressure.abs() < 25.0, "{:.1} kPa", rig.load.pressure);
    }
}

#[test]
fn a_load_that_overshoots_on_every_try_counts_as_vented_only_near_ambient() {
    for (overshoot_kpa, expected) in [(3.0, Progress::Vented), (5.0, Progress::GivenUp)] {
        let mut rig = Simulation::new(&channel(20.0, 60.0, 0), overshoot_kpa, 1);
        let (mut vent, mut progress) =
            (Vent::new(rig.reading, false, &rig.spec), Progress::Venting);
        while progress == Progress::Venting {
            let Command { mode, duty } = vent.request().command;
            if duty > Duty::OFF {
                rig.reading.pressure.0 =
                    if mode == Mode::Inflate { overshoot_kpa } else { -overshoot_kpa };
            }
            rig.reading.time_s += 0.01;
            progress = vent.observe(&context(&rig, Some(0.0)));
        }
        assert_eq!(progress, expected, "{overshoot_kpa} kPa");
    }
}
