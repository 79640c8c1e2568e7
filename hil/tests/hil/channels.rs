use super::*;

/// Each channel holds a level of its own, 8 kPa from its neighbours'.
fn staircase(channels: usize) -> String {
    let names: String = (1..=channels).map(|channel| format!(",ch{channel}_kpa")).collect();
    let levels: String = (0..channels).map(|index| format!(",{}", 8 * index as i32 - 70)).collect();
    format!("time_s{names}\n0{levels}\n3{levels}\n")
}

#[test]
fn no_sample_is_from_the_wrong_input_even_with_a_fast_kernel_and_slow_adcs() {
    for (channels, flags) in [
        (16, ""),
        (32, "--set channels=32"),
        (16, "--set bus.overhead_us=0 --set bus.clock_hz=1e6 --set plant.adc_time_scale=1.1"),
        (16, "--fault nack@1.503 --fault adc-reset:6@2.001"),
    ] {
        let dir = TestDir::new();
        dir.write("t.csv", staircase(channels));
        let run = dir
            .hil(&format!(
                "run --rig full --channels all --reference t.csv {flags} --out a.csv --json"
            ))
            .exits(0)
            .json();
        assert!(value(&run, "/timing/bus_load") <= 0.9);
        if !flags.contains("fault") {
            assert_eq!(value(&run, "/timing/missed_deadlines"), 0.0);
            assert!((0..channels).all(|index| value(&run, &format!("/channels/{index}/sample_rate_hz")) == 100.0));
        }
        let settled = dir
            .rows("a.csv")
            .into_iter()
            .filter(|row| (1.4..3.0).contains(&row.number("time_s")) && row.has("measured_kpa"));
        let worst = settled
            .map(|row| (row.number("measured_kpa") - row.number("true_kpa")).abs())
            .fold(0.0, f64::max);
        assert!(worst > 0.0 && worst < 4.0, "{flags}: {worst} kPa");
    }
}

#[test]
fn a_rate_that_the_bus_cannot_carry_is_refused_with_the_rate_that_it_can() {
    let dir = TestDir::new();
    let at = |hz: u32| {
        format!(
            "run --rig full --channels all --reference sine:1 --set rates.sample_hz={hz} --set rates.control_hz={hz}"
        )
    };
    dir.hil(&at(200)).exits(2).says(&["it can carry 111 Hz"]);
    dir.hil(&at(112)).exits(2);
    let run = dir.hil(&format!("{} --json", at(111))).exits(0).json();
    assert!(
        value(&run, "/timing/bus_load") <= 0.9 && value(&run, "/timing/missed_deadlines") == 0.0
    );
    dir.hil(&format!("{} --set boards_per_bus=1", at(160))).exits(0);
}

#[test]
fn the_example_gives_each_of_sixteen_channels_its_own_reference() {
    let dir = TestDir::new();
    dir.write("t.csv", include_str!("../../examples/sixteen.csv"));
    let run = dir
        .hil("run --rig full --channels all --reference t.csv --out a.csv --json")
        .exits(0)
        .json();
    assert!((0..16).all(|index| value(&run, &format!("/channels/{index}/true/ess_kpa")) < 1.0));
    let levels: Vec<_> = dir
        .rows("a.csv")
        .iter()
        .filter(|row| row.text("time_s") == "3.000")
        .map(|row| row.number("true_kpa"))
        .collect();
    assert!(levels.len() == 16 && levels.is_sorted());
}

#[test]
fn a_fault_on_one_bus_vents_the_other() {
    let dir = TestDir::new();
    dir.hil("run --rig full --set channels=32 --channels 1,32 --reference steps:80 --fault bus-stuck:32@1 --out a.csv").exits(3);
    let rows = dir.rows("a.csv");
    let ticks = rows.as_chunks().0;
    let is_vented = |row: &Row| row.number("time_s") > 1.0 && row.number("true_kpa") < 4.0;
    let [_, sealed] = ticks.iter().find(|[first, _]| is_vented(first)).unwrap();
    assert!(
        sealed.number("true_kpa") > 70.0 && ticks.last().unwrap()[0].number("true_kpa").abs() < 4.0
    );
}

#[test]
fn options_for_a_virtual_rig_are_refused_on_a_physical_one() {
    let dir = TestDir::new();
    let run = "run --rig pi --set bus.device=/nonexistent/i2c --reference sine:1";
    dir.hil(&format!("{run} --fault leak@1")).exits(2).says(&["only into a virtual rig"]);
    dir.hil(&format!("{run} --set plant.flow_scale=2")).exits(2).says(&["physical rig"]);
    dir.hil(&format!("{run} --set channels=32")).exits(2).says(&["[bus.2]"]);
    dir.write("a.csv", "earlier");
    assert_eq!(
        dir.hil(&format!("{run} --out a.csv --json")).exits(3).json()["fault"]["kind"],
        "rig-unavailable"
    );
    assert_eq!(dir.read("a.csv"), "earlier");
}
