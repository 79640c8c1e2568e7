use super::*;

/// The kind and the channel of each problem.
fn problems(flags: &str) -> Vec<(String, Option<u64>)> {
    let finished = TestDir::new().hil(&format!("doctor --rig full --json {flags}"));
    let findings = finished.json()["findings"].as_array().unwrap().clone();
    let problems: Vec<_> =
        findings.iter().filter(|finding| finding["severity"] == "problem").collect();
    finished.exits(if problems.is_empty() { 0 } else { 3 });
    assert!(problems.iter().all(|problem| problem["remedy"].is_string()));
    problems
        .iter()
        .map(|problem| (problem["kind"].as_str().unwrap().to_owned(), problem["channel"].as_u64()))
        .collect()
}

#[test]
fn healthy_rigs_have_no_problem() {
    for plant in [
        "flow_scale=1",
        "load.kind=bellows",
        "load.volume_ml=8 --set plant.flow_scale=1.5 --set plant.leak_scale=1.5 --set plant.valve.dead_zone_shift_pct=-2.5",
        "load.volume_ml=35 --set plant.flow_scale=0.8 --set plant.valve.dead_zone_shift_pct=2.5",
    ] {
        assert_eq!(problems(&format!("--move-valves --set plant.{plant}")), [], "{plant}");
    }
    TestDir::new().hil("doctor --rig pi --set bus.device=virtual").exits(0).says(&[
        "relief valve",
        "OE is not wired",
        "--move-valves",
    ]);
}

fn at_a_low_limit(volume_ml: u32) -> String {
    format!(
        "--move-valves --channels 1,2 --set limits.max_kpa=30 --set model.volume_ml={volume_ml} --set plant.load.volume_ml={volume_ml}"
    )
}

#[test]
fn healthy_small_loads_at_a_low_limit_have_no_problem() {
    for volume_ml in [2, 5, 20] {
        for seed in 1..=4 {
            let flags = format!("{} --seed {seed}", at_a_low_limit(volume_ml));
            assert_eq!(problems(&flags), [], "{flags}");
        }
    }
}

#[test]
fn a_small_load_at_a_low_limit_still_shows_its_problems() {
    for (flags, channel) in [
        ("--fault valve-stuck-shut:2@0", 2),
        ("--fault polarity-stuck:2@0", 2),
        ("--fault leak:2@0", 2),
        ("--set channel.1.plant.wiring.adc_input=1 --set channel.2.plant.wiring.adc_input=0", 1),
    ] {
        let found = problems(&format!("{} {flags}", at_a_low_limit(5)));
        assert!(found.iter().any(|problem| problem.1 == Some(channel)), "{flags}: {found:?}");
    }
}

#[test]
fn some_problems_are_found_without_moving_a_valve() {
    assert_eq!(problems("--fault sensor-open:7@0"), [("sensor-open".into(), Some(7))]);
    assert_eq!(problems("--fault valve-stuck-open:2@0"), [("valve-stuck-open".into(), Some(2))]);
    assert_eq!(problems("--fault bus-stuck@0"), [("bus-stuck".into(), None)]);
    assert_eq!(problems("--fault e-stop@0"), [("e-stop".into(), None)]);
    assert_eq!(
        problems("--set channels=1 --set channel.1.plant.wiring.adc_address=0x49"),
        [("chip-missing".into(), None)]
    );
    assert_eq!(problems("--fault valve-stuck-shut:2@0"), []);
}

#[test]
fn moving_the_valves_finds_the_other_problems() {
    let cases = [
        ("--fault valve-stuck-shut:5@0", "valve-stuck-shut"),
        ("--fault polarity-stuck:5@0", "polarity-stuck"),
        ("--fault leak:5@0", "leak"),
        ("--set channel.5.plant.leak_scale=6", "leak"),
        (
            "--set channel.5.plant.wiring.flow_output=12 --set channel.5.plant.wiring.polarity_output=4",
            "wires-swapped",
        ),
        ("--channels 5 --fault supply-loss@0", "supply-loss"),
        ("--channels 5 --set plant.compressor_kpa=70", "supply-weak"),
        ("--channels 5 --set plant.compressor_kpa=115 --up-to 120", "supply-weak"),
        ("--channels 5 --set plant.vacuum_kpa=-30", "supply-weak"),
    ];
    for (flags, kind) in cases {
        assert_eq!(
            problems(&format!("--move-valves {flags}")),
            [(kind.into(), Some(5))],
            "{flags}"
        );
    }
    let crossed = problems(
        "--move-valves --set channel.1.plant.wiring.adc_input=1 --set channel.2.plant.wiring.adc_input=0",
    );
    assert_eq!(crossed, [("wires-swapped".into(), Some(1)), ("wires-swapped".into(), Some(2))]);
}

#[test]
fn an_ads1115_is_told_from_an_ads1015() {
    let flags = "--set channel.5.plant.sensor.adc=ads1115";
    assert_eq!(problems(flags), [("chip-wrong".into(), None)]);
    TestDir::new().hil(&format!("doctor --rig full {flags}")).says(&["0x49", "is an ADS1115"]);
}

#[test]
fn the_stop_button_must_open_its_circuit_when_it_is_asked_for() {
    assert_eq!(problems("--press-stop --fault e-stop@5"), []);
    assert_eq!(problems("--press-stop"), [("emergency-stop".into(), None)]);
}

#[test]
fn oe_is_tested_on_each_pwm_chip() {
    TestDir::new().hil("doctor --rig full --move-valves --channels 2,3,16").exits(0).says(&[
        "OE switches off the valves of the PCA9685 at 0x40",
        "OE switches off the valves of the PCA9685 at 0x41",
    ]);
}

#[test]
fn the_bus_is_measured_with_long_and_short_transfers() {
    TestDir::new()
        .hil("doctor --set bus.clock_hz=3e5 --set bus.overhead_us=120")
        .exits(0)
        .says(&["300 kHz and adds 120 µs"]);
}
