//! A run warns of loads under pressure on the channels that it does not use.

use super::*;

/// The channels that a run on channel 1 of `rig` warns of. It must raise no other alarm.
fn warned_channels(rig: &str) -> Vec<u64> {
    let run = TestDir::new().hil(&format!("run --reference steps:40:1 --json --rig {rig}"));
    let events = run.exits(0).json()["events"].as_array().unwrap().clone();
    assert!(events.iter().all(|event| event["kind"] == "pressure-remains"), "{events:?}");
    events.iter().map(|event| event["channel"].as_u64().unwrap()).collect()
}

#[test]
fn pressure_and_vacuum_are_reported_on_every_board_and_bus() {
    let loads = "--set channel.2.plant.initial_kpa=20 --set channel.13.plant.initial_kpa=-50 \
        --set channel.13.plant.leak_scale=0 --set channel.32.plant.initial_kpa=150";
    assert_eq!(warned_channels(&format!("full --set channels=32 {loads}")), [2, 13, 32]);
}

#[test]
fn an_offset_a_missing_adc_and_an_input_at_0_v_are_not_reported() {
    for flags in [
        "--set channel.2.plant.sensor.offset_kpa=5",
        "--set channels=5 --set channel.5.plant.wiring.adc_address=0x4B",
        "--set channels=2 --set channel.2.plant.wiring.adc_input=3",
    ] {
        assert_eq!(warned_channels(&format!("full {flags}")), [0; 0], "{flags}");
    }
}

#[test]
fn without_a_known_sensor_a_steady_vacuum_counts_as_a_floating_input() {
    use bipneu_controller::{IdleChannel, check_idle_loads};
    use bipneu_rig::unstable::PlantClock;

    let warnings = |setting: &str| {
        let rig = bipneu_rig::Rig::load("paper", &[format!("plant.{setting}")]).unwrap();
        let plant = bipneu_virtual_plant::SharedPlant::new(rig.build_plant(0, 1).unwrap());
        let idle = [IdleChannel::new(&rig.channel(1).control, false)];
        check_idle_loads(&idle, || plant.clone(), &mut PlantClock(plant.clone())).len()
    };
    // The offsets give the 0.54 V and the 1.23 V that open inputs are reported to read.
    let cases =
        ["sensor.offset_kpa=-53", "sensor.offset_kpa=4", "initial_kpa=-53", "initial_kpa=30"];
    assert_eq!(cases.map(warnings), [0, 0, 1, 1]);
}
