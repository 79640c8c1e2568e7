use super::*;

const WORN: &str =
    "--set plant.flow_scale=0.8 --set plant.leak_scale=1.5 --set plant.valve.dead_zone_shift_pct=2";

fn found(json: &Value, channel: usize, pointer: &str) -> f64 {
    value(json, &format!("/channels/{channel}/parameters/{pointer}/value"))
}

#[track_caller]
fn assert_within(value: f64, expected: f64, share: f64) {
    assert!((value / expected - 1.0).abs() <= share, "{value} is not within {share} of {expected}");
}

fn sine_error(lab: &Lab, flags: &str) -> f64 {
    value(
        &lab.hil(&format!("run --reference sine:0.25 --json {flags}")).exits(0).json(),
        "/channels/0/true/ae_kpa",
    )
}

#[test]
fn the_file_holds_a_model_and_a_twin_and_the_record_gives_it_again() {
    let lab = Lab::new();
    let json = lab
        .hil(&format!("identify {WORN} --set limits.max_kpa=150 --out my.toml --json"))
        .exits(0)
        .json();
    assert!(value(&json, "/channels/0/rig_time_s") <= 120.0);
    for (key, expected, share) in [
        ("c_po", 2.112e-10, 0.07),
        ("c_on", 2.752e-10, 0.07),
        ("c_oa", 1.041e-11, 0.03),
        ("c_ao", 6.78e-12, 0.03),
    ] {
        assert_within(found(&json, 0, key), expected, share);
    }
    let rig = lab.hil("rig my.toml --json").exits(0).json();
    assert!(rig["limits"]["max_kpa"] == 150 && rig["plant"]["c_oa"] == rig["model"]["c_oa"]);
    assert!(sine_error(&lab, "--rig my.toml") <= 1.25 * sine_error(&lab, ""));

    lab.write(
        "d.csv",
        "time_s,mode,duty_pct\n0,inflate,27\n2,deflate,35\n3,inflate,0\n4,inflate,0\n",
    );
    lab.hil(&format!("run --drive d.csv {WORN} --out real.csv")).exits(0);
    lab.hil("run --drive d.csv --rig my.toml --out twin.csv").exits(0);
    let gap =
        |(real, twin): (Vec<String>, Vec<String>)| (number(&real[4]) - number(&twin[4])).abs();
    assert!(
        lab.rows("real.csv")
            .into_iter()
            .zip(lab.rows("twin.csv"))
            .take(800)
            .map(gap)
            .all(|gap| gap < 2.0)
    );

    lab.hil("identify --from my-record.csv --set limits.max_kpa=150 --out again.toml")
        .exits(0)
        .says(&["taken as given"]);
    assert_eq!(lab.read("again.toml"), lab.read("my.toml"));
    assert_eq!(lab.read("my-report/index.html").matches("<svg").count(), 10);
}

#[test]
fn each_channel_gets_its_own_model_in_a_file_that_extends_the_first() {
    let lab = Lab::new();
    lab.write(
        "rigs/base.toml",
        "extends = \"full\"\n[channel.9]\nplant.leak_scale = 0.6\nmodel.c_oa = 1e-9\n",
    )
    .write("out/x", "");
    let json = lab
        .hil("identify --rig rigs/base.toml --channels 2,9 --out out/new.toml --json")
        .exits(0)
        .json();
    assert_within(found(&json, 0, "c_oa"), 6.94e-12, 0.03);
    let rig = lab.hil("rig out/new.toml --json").exits(0).json();
    assert_within(value(&rig, "/channel/9/model/c_oa"), 0.6 * 6.94e-12, 0.03);
    assert!(lab.read("out/new.toml").contains("extends = \"../rigs/base.toml\""));
    let again = lab
        .hil("identify --rig rigs/base.toml --from out/new-record.csv --out b.toml --json")
        .exits(0)
        .json();
    assert_eq!(again["channels"], json["channels"]);
    let both = lab.read("b.toml");
    lab.hil("identify --rig rigs/base.toml --from out/new-record.csv --channels 2 --out b.toml")
        .exits(0);
    assert_eq!(lab.read("b-earlier.toml"), both);

    let set = |flags: &str| {
        lab.hil(&format!("run --rig b.toml --channels 2 --reference steps:9:0.1 {flags}")).exits(0)
    };
    set("--set model.volume_ml=60").says(&["does not reach", "channel.2.model.volume_ml"]);
    assert_eq!(set("--set model.volume_ml=20").err, "");
    assert_eq!(set("--set model.volume_ml=60 --set channel.2.model.volume_ml=30").err, "");
    lab.hil("rig b.toml --set model.volume_ml=60").says(&["does not reach"]);
    assert_eq!(
        lab.hil("run --rig b.toml --reference steps:9:0.1 --set model.volume_ml=30").err,
        ""
    );
    let sweep = "sweep --rig out/new.toml --channels 2 --vary model.volume_ml=25,26 --reference steps:9:0.1 --seeds 1 --json";
    let settings = &lab.hil(sweep).exits(0).json()["tunings"][0]["settings"];
    assert!(
        settings.to_string().contains("channel.2.") && !settings.to_string().contains("channel.9.")
    );
    lab.hil("identify --rig out/new.toml --out rigs/base.toml").exits(2).says(&["is an input"]);
}

#[test]
fn the_true_pressure_stays_inside_the_limits_whatever_the_model_says() {
    for (min, max, flags) in [
        (-30.0, 60.0, "--set plant.flow_scale=1.5 --set plant.valve.dead_zone_shift_pct=-3"),
        (0.0, 50.0, "--set plant.sensor.lag_ms=10"),
        (-80.0, 60.0, "--set plant.sensor.lag_ms=100"),
        (-10.0, 10.0, ""),
        (-80.0, 100.0, "--set plant.load.volume_ml=3"),
        (-80.0, 200.0, "--set plant.load.kind=bellows --set plant.compressor_kpa=400"),
        (-20.0, 40.0, "--sweep paper --set plant.leak_scale=4"),
    ] {
        let lab = Lab::new();
        let run = lab.hil(&format!(
            "identify --set limits.min_kpa={min} --set limits.max_kpa={max} {flags} --out a.toml"
        ));
        assert!(run.status <= 1, "{flags}: {}", run.err);
        // The safe stop aims at 0 kPa, and may pass it by its tolerance.
        let allowed = f64::min(min, -2.0)..=max;
        assert!(
            lab.rows("a-record.csv").iter().all(|row| allowed.contains(&number(&row[4]))),
            "{flags}"
        );
    }
}

#[test]
fn a_valve_that_is_no_cubic_gets_the_monotone_map_and_cooling_is_no_leak() {
    let lab = Lab::new();
    let valve = "--set 'plant.valve.spool_inflate=[[20,0],[22,0.3],[40,0.7],[100,0.96]]' --set plant.load.cooling_time_s=0.8";
    let json = lab
        .hil(&format!("identify {valve} --set plant.compressor_kpa=250 --out a.toml --json"))
        .exits(0)
        .json();
    assert_eq!(json["channels"][0]["parameters"]["spool_inflate"]["map"], "monotone");
    assert_within(found(&json, 0, "spool_inflate/dead_zone_pct"), 20.0, 0.01);
    for (key, expected) in [("c_oa", 6.94e-12), ("cooling_time_s", 0.8), ("compressor_kpa", 250.0)]
    {
        assert_within(found(&json, 0, key), expected, 0.03);
    }
    assert!(sine_error(&lab, "--rig a.toml") < 1.0);
    lab.hil("identify --from a-record.csv --map cubic --out b.toml").exits(0).says(&["cubic map"]);
}

#[test]
fn a_line_that_sags_is_told_from_a_weak_one() {
    let lab = Lab::new();
    let droop =
        "--set plant.droop.compressor_kpa_per_lpm=5 --set plant.droop.vacuum_kpa_per_lpm=15";
    lab.hil(&format!("identify {droop} --out a.toml")).exits(0);
    let rig = lab.hil("rig a.toml --json").exits(0).json();
    for (key, expected, share) in [
        ("/model/c_po", 2.64e-10, 0.02),
        ("/model/compressor_kpa", 199.0, 0.0),
        ("/plant/droop/compressor_kpa_per_lpm", 5.0, 0.1),
        ("/plant/droop/vacuum_kpa_per_lpm", 15.0, 0.1),
    ] {
        assert_within(value(&rig, key), expected, share);
    }
    lab.hil("run --rig a.toml --reference multi-step").exits(0);

    for seed in 1..=3 {
        let weak = "--set plant.compressor_kpa=185 --set plant.vacuum_kpa=-70";
        lab.hil(&format!("identify {weak} --seed {seed} --out b.toml")).exits(0);
        let plant = &lab.hil("rig b.toml --json").json()["plant"];
        assert_within(value(plant, "/compressor_kpa"), 185.0, 0.02);
        assert_within(value(plant, "/vacuum_kpa"), -70.0, 0.03);
        assert!(
            plant["droop"]["compressor_kpa_per_lpm"] == 0
                && plant["droop"]["vacuum_kpa_per_lpm"] == 0
        );
    }
    lab.hil("identify --set plant.compressor_kpa=193 --out c.toml").exits(0).says(&["barely tell"]);
}

#[test]
fn a_log_that_means_something_else_is_told_what() {
    let lab = Lab::new();
    lab.hil("identify --out a.toml").exits(0);
    let rows = lab.rows("a-record.csv");
    for (inflate, duty_scale, offset_kpa, phrase) in
        [(1, 0.01, 0.0, "in percent"), (0, 1.0, 0.0, "Mode 1 is inflate"), (1, 1.0, 101.0, "gauge")]
    {
        let log = rows.iter().filter(|row| !row[3].is_empty()).map(|row| {
            let mode = if row[6] == "inflate" { inflate } else { 1 - inflate };
            let (duty, kpa) = (duty_scale * number(&row[5]), number(&row[3]) + offset_kpa);
            format!("{},{mode},{duty},{kpa}\n", row[0])
        });
        lab.write("log.csv", format!("time_s,mode,duty,p_kpa\n{}", log.collect::<String>()));
        lab.hil("identify --from log.csv --out b.toml").exits(1).says(&[phrase]);
    }
}

#[test]
fn a_load_that_empties_within_a_decay_is_fitted_too() {
    let json =
        Lab::new().hil("identify --set plant.leak_scale=8 --out a.toml --json").exits(0).json();
    assert_within(found(&json, 0, "c_ao"), 8.0 * 4.52e-12, 0.03);
}

#[test]
fn a_soft_load_is_warned_of_and_is_not_taken_for_a_weak_supply() {
    let lab = Lab::new();
    lab.hil("identify --rig bellows --set limits.max_kpa=60 --out a.toml")
        .exits(0)
        .says(&["rigid load"]);
    assert_eq!(lab.hil("rig a.toml --json").json()["model"]["compressor_kpa"], 199);
}

#[test]
fn a_users_log_gives_what_it_can_and_names_the_rest() {
    // Choked, a leak of 1e-11 empties 20 mL with this time constant.
    let time_constant_s = 20e-6 / (1.4 * 287.0 * 293.15 * 1.185 * 1e-11);
    let rows = (0..100).map(|row| {
        let bar = 5.01 * (-0.02 * f64::from(row) / time_constant_s).exp() - 1.01;
        format!("{};0;0;{bar:.4}\n", 86_400_000_u64 + 20 * row as u64).replace('.', ",")
    });
    let lab = Lab::new();
    lab.write(
        "log.csv",
        format!("Leak test\nTime (ms);Mode;Duty (%);Druck [bar]\n{}", rows.collect::<String>()),
    );
    let run = lab.hil("identify --from log.csv --out a.toml --json").exits(1);
    let json =
        run.says(&["`c_po`", "`c_on`", "`c_ao`", "`spool_inflate`", "`spool_deflate`"]).json();
    assert_within(found(&json, 0, "c_oa"), 1e-11, 0.005);
    assert!(json["channels"][0]["parameters"]["c_po"].is_null());
    assert_eq!(lab.hil("rig a.toml --json").exits(0).json()["model"]["c_po"], 2.64e-10);

    lab.write("ms.csv", lab.read("log.csv").replace("Time (ms)", "Time"))
        .hil("identify --from ms.csv --out b.toml")
        .exits(2)
        .says(&["--time-unit"]);
    lab.write(
        "flat.csv",
        "time_s,mode,duty_pct,pressure_kpa\n0,inflate,0,0\n1,inflate,0,0\n2,inflate,0,0\n",
    );
    lab.hil("identify --from flat.csv --out b.toml").exits(1).says(&["`c_oa`", "no rig file"]);
    assert!(!lab.path("b.toml").exists());
}

#[test]
fn a_channel_that_springs_a_leak_midway_gives_no_numbers() {
    let run = Lab::new()
        .hil("identify --fault leak@45 --out a.toml --json")
        .exits(1)
        .says(&["misses the samples"]);
    assert!(run.json()["out"].is_null());
}

#[test]
fn a_fault_stops_it_and_no_record_is_lost() {
    let lab = Lab::new();
    for (fault, record) in [("sensor-open", "a-record.csv"), ("valve-stuck-open", "a-record-2.csv")]
    {
        lab.hil(&format!("identify --set limits.max_kpa=100 --fault {fault}@30 --out a.toml"))
            .exits(3)
            .says(&["fault: ", record]);
        assert!(lab.rows(record).len() > 6000 && !lab.path("a.toml").exists());
        assert!(lab.rows(record).iter().all(|row| number(&row[4]) < 130.0));
    }
    let first = lab.read("a-record.csv");
    lab.hil("identify --record a-record.csv --fault e-stop@1 --out a.toml").exits(3);
    assert!(lab.read("a-record-earlier.csv") == first);
}
