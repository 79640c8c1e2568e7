use bipneu_virtual_plant::Fault;

use super::*;

fn with_relief(kpa: f64, change: impl FnOnce(&mut ChannelConfig)) -> PlantConfig {
    config(|channel| {
        channel.relief = Some(Kpa(kpa));
        change(channel);
    })
}

#[test]
fn the_pressure_never_exceeds_the_relief_valve_behind_a_stuck_flow_valve() {
    for config in [with_relief(40.0, |_| {}), with_relief(40.0, pulsed)] {
        let mut rig = awake(&config);
        drive(&mut rig, true, 0.0);
        rig.with(|plant| plant.inject(Fault::ValveStuckOpen, 0, plant.now())).unwrap();
        rig.delay_ms(1000);
        assert!(pressure(&rig) > 39.0 && probe(&rig).peak_pressure <= Kpa(40.0));
    }
}

#[test]
fn the_relief_valve_changes_nothing_below_its_pressure() {
    for inflate in [true, false] {
        let [with, without] = [with_relief(80.0, |_| {}), config(|_| {})].map(|config| {
            let mut rig = awake(&config);
            drive(&mut rig, inflate, 100.0);
            rig.delay_ms(100);
            pressure(&rig)
        });
        assert!(with.abs() > 10.0 && (with - without).abs() < 1e-6, "{with} and {without} kPa");
    }
}

#[test]
fn air_that_the_relief_valve_let_out_is_gone() {
    let mut rig = awake(&with_relief(40.0, |_| {}));
    drive(&mut rig, true, 100.0);
    rig.delay_ms(1000);
    drive(&mut rig, false, 100.0);
    rig.delay_ms(100);
    assert!(pressure(&rig) < 20.0);
}

#[test]
fn a_relief_pressure_that_is_negative_not_a_number_or_below_the_initial_pressure_is_refused() {
    for (relief, initial) in [(-5.0, -20.0), (f64::NAN, 0.0), (40.0, 50.0)] {
        let config = with_relief(relief, |channel| channel.initial_pressure = Kpa(initial));
        let error = Plant::new(&config).err().unwrap();
        assert!(error.to_string().contains("relief valve"), "{error}");
    }
}
