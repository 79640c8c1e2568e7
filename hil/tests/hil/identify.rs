use super::*;

const WORN: &str =
    "--set plant.flow_scale=0.8 --set plant.leak_scale=1.5 --set plant.valve.dead_zone_shift_pct=2";

fn parameter(json: &Value, channel: usize, pointer: &str) -> f64 {
    value(json, &format!("/channels/{channel}/parameters/{pointer}/value"))
}

#[track_caller]
fn assert_within(value: f64, expected: f64, tolerance: f64) {
    assert!(
        (value / expected - 1.0).abs() <= tolerance,
        "{value} is not within {tolerance} of {expected}"
    );
}

fn sine_error(dir: &TestDir, flags: &str) -> f64 {
    value(
        &dir.hil(&format!("run --reference sine:0.25 --json {flags}")).exits(0).json(),
        "/channels/0/true/ae_kpa",
    )
}

#[test]
fn the_rig_file_holds_a_model_and_a_twin_and_the_record_reproduces_it() {
    let dir = TestDir::new();
    let json = dir
        .hil(&format!("identify {WORN} --set limits.max_kpa=150 --out my.toml --json"))
        .exits(0)
        .json();
    assert!(value(&json, "/channels/0/rig_time_s") <= 120.0);
    for (key, expected, tolerance) in [
        ("c_po", 2.112e-10, 0.07),
        ("c_on", 2.752e-10, 0.07),
        ("c_oa", 1.041e-11, 0.03),
        ("c_ao", 6.78e-12, 0.03),
    ] {
        assert_within(parameter(&json, 0, key), expected, tolerance);
    }
    let rig = dir.hil("rig my.toml --json").exits(0).json();
    assert!(rig["limits"]["max_kpa"] == 150 && rig["plant"]["c_oa"] == rig["model"]["c_oa"]);
    assert!(sine_error(&dir, "--rig my.toml") <= 1.25 * sine_error(&dir, ""));

    dir.write(
        "d.csv",
        "time_s,mode,duty_pct\n0,inflate,27\n2,deflate,35\n3,inflate,0\n4,inflate,0\n",
    );
    dir.hil(&format!("run --drive d.csv {WORN} --out real.csv")).exits(0);
    dir.hil("run --drive d.csv --rig my.toml --set limits.max_kpa=200 --out twin.csv").exits(0);
    let gap = |(real, twin): (Row, Row)| (real.number("true_kpa") - twin.number("true_kpa")).abs();
    assert!(
        dir.rows("real.csv")
            .into_iter()
            .zip(dir.rows("twin.csv"))
            .take(800)
            .map(gap)
            .all(|gap| gap < 2.0)
    );

    dir.hil("identify --from my-record.csv --set limits.max_kpa=150 --out again.toml")
        .exits(0)
        .says(&["taken as given"]);
    assert_eq!(dir.read("again.toml"), dir.read("my.toml"));
    assert_eq!(dir.read("my-report/index.html").matches("<svg").count(), 16);
}

#[test]
fn each_channel_gets_its_own_model_in_a_file_that_extends_the_first() {
    let dir = TestDir::new();
    dir.write(
        "rigs/base.toml",
        "extends = \"full\"\n[channel.9]\nplant.leak_scale = 0.6\nmodel.c_oa = 1e-9\n",
    )
    .write("out/x", "");
    let json = dir
        .hil("identify --rig rigs/base.toml --channels 2,9 --no-check --out out/new.toml --json")
        .exits(0)
        .json();
    assert_within(parameter(&json, 0, "c_oa"), 6.94e-12, 0.03);
    let rig = dir.hil("rig out/new.toml --json").exits(0).json();
    assert_within(value(&rig, "/channel/9/model/c_oa"), 0.6 * 6.94e-12, 0.03);
    assert!(dir.read("out/new.toml").contains("extends = \"../rigs/base.toml\""));
    assert!(parameter(&json, 0, "sensor_lag_ms") > 1.0, "the shared bus delays each sample");
    assert_eq!(dir.read("out/new.toml").matches("sensor_lag_ms = 0.0\n").count(), 2);
    let again = dir
        .hil("identify --rig rigs/base.toml --from out/new-record.csv --out b.toml --json")
        .exits(0)
        .json();
    assert_eq!(again["channels"], json["channels"]);
    let both = dir.read("b.toml");
    dir.hil("identify --rig rigs/base.toml --from out/new-record.csv --channels 2 --out b.toml")
        .exits(0);
    assert_eq!(dir.read("b-earlier.toml"), both);

    let set = |flags: &str| {
        dir.hil(&format!("run --rig b.toml --channels 2 --reference steps:9:0.1 {flags}")).exits(0)
    };
    set("--set model.volume_ml=60").says(&["does not reach", "channel.2.model.volume_ml"]);
    assert_eq!(set("--set model.volume_ml=20").err, "");
    assert_eq!(set("--set model.volume_ml=60 --set channel.2.model.volume_ml=30").err, "");
    dir.hil("rig b.toml --set model.volume_ml=60").says(&["does not reach"]);
    assert_eq!(
        dir.hil("run --rig b.toml --reference steps:9:0.1 --set model.volume_ml=30").err,
        ""
    );
    let sweep = "sweep --rig out/new.toml --channels 2 --vary model.volume_ml=25,26 --reference steps:9:0.1 --seeds 1 --json";
    let settings = &dir.hil(sweep).exits(0).json()["tunings"][0]["settings"];
    assert!(
        settings.to_string().contains("channel.2.") && !settings.to_string().contains("channel.9.")
    );
    dir.hil("identify --rig out/new.toml --out rigs/base.toml").exits(2).says(&["is an input"]);
}

#[test]
fn the_true_pressure_stays_inside_the_limits_whatever_the_model_says() {
    for (min, max, flags) in [
        (-30.0, 60.0, "--set plant.flow_scale=1.5 --set plant.valve.dead_zone_shift_pct=-3"),
        (0.0, 50.0, "--set plant.sensor.lag_ms=10"),
        (-80.0, 60.0, "--set plant.sensor.lag_ms=100"),
        (-10.0, 10.0, ""),
        (0.0, 4.0, ""),
        (-80.0, 100.0, "--set plant.load.volume_ml=3"),
        (-80.0, 200.0, "--set plant.load.kind=bellows --set plant.compressor_kpa=400"),
        (-20.0, 40.0, "--sweep paper --set plant.leak_scale=4"),
    ] {
        let dir = TestDir::new();
        let run = dir.hil(&format!(
            "identify --set limits.min_kpa={min} --set limits.max_kpa={max} {flags} --out a.toml"
        ));
        assert!(run.status <= 1 && !run.err.contains("early on the rig"), "{flags}: {}", run.err);
        // The safe stop aims at 0 kPa, and may overshoot by its tolerance.
        let allowed = f64::min(min, -2.0)..=max;
        assert!(
            dir.rows("a-record.csv").iter().all(|row| allowed.contains(&row.number("true_kpa"))),
            "{flags}"
        );
    }
}

#[test]
fn a_valve_that_is_not_cubic_gets_the_monotone_map_and_cooling_is_not_taken_for_a_leak() {
    let dir = TestDir::new();
    let valve = "--set 'plant.valve.spool_inflate=[[20,0],[22,0.3],[40,0.7],[100,0.96]]' --set plant.load.cooling_time_s=0.8";
    let json = dir
        .hil(&format!("identify {valve} --set plant.compressor_kpa=250 --out a.toml --json"))
        .exits(0)
        .json();
    assert_eq!(json["channels"][0]["parameters"]["spool_inflate"]["map"], "monotone");
    assert_within(parameter(&json, 0, "spool_inflate/dead_zone_pct"), 20.0, 0.01);
    for (key, expected) in [("c_oa", 6.94e-12), ("cooling_time_s", 0.8), ("compressor_kpa", 250.0)]
    {
        assert_within(parameter(&json, 0, key), expected, 0.03);
    }
    assert!(sine_error(&dir, "--rig a.toml") < 1.0);
    dir.hil("identify --from a-record.csv --map cubic --out b.toml").exits(0).says(&["cubic map"]);
}

#[test]
fn supply_droop_is_distinguished_from_a_weak_supply() {
    let dir = TestDir::new();
    let droop =
        "--set plant.droop.compressor_kpa_per_lpm=5 --set plant.droop.vacuum_kpa_per_lpm=15";
    dir.hil(&format!("identify {droop} --out a.toml")).exits(0);
    let rig = dir.hil("rig a.toml --json").exits(0).json();
    for (key, expected, tolerance) in [
        ("/model/c_po", 2.64e-10, 0.02),
        ("/model/compressor_kpa", 199.0, 0.0),
        ("/plant/droop/compressor_kpa_per_lpm", 5.0, 0.1),
        ("/plant/droop/vacuum_kpa_per_lpm", 15.0, 0.1),
    ] {
        assert_within(value(&rig, key), expected, tolerance);
    }
    dir.hil("run --rig a.toml --reference multi-step").exits(0);

    for seed in 1..=3 {
        let weak = "--set plant.compressor_kpa=185 --set plant.vacuum_kpa=-70";
        dir.hil(&format!("identify {weak} --seed {seed} --out b.toml")).exits(0);
        let plant = &dir.hil("rig b.toml --json").json()["plant"];
        assert_within(value(plant, "/compressor_kpa"), 185.0, 0.02);
        assert_within(value(plant, "/vacuum_kpa"), -70.0, 0.03);
        assert!(
            plant["droop"]["compressor_kpa_per_lpm"] == 0
                && plant["droop"]["vacuum_kpa_per_lpm"] == 0
        );
    }
    dir.hil("identify --set plant.compressor_kpa=193 --out c.toml").exits(0).says(&["barely tell"]);
}

#[test]
fn a_log_with_other_conventions_is_refused_with_the_likely_cause() {
    let dir = TestDir::new();
    dir.hil("identify --out a.toml").exits(0);
    let rows = dir.rows("a-record.csv");
    for (inflate, duty_scale, offset_kpa, phrase) in
        [(1, 0.01, 0.0, "in percent"), (0, 1.0, 0.0, "Mode 1 is inflate"), (1, 1.0, 101.0, "gauge")]
    {
        let log = rows.iter().filter(|row| row.has("measured_kpa")).map(|row| {
            let mode = if row.text("mode") == "inflate" { inflate } else { 1 - inflate };
            let (duty, kpa) =
                (duty_scale * row.number("duty_pct"), row.number("measured_kpa") + offset_kpa);
            format!("{},{mode},{duty},{kpa}\n", row.text("time_s"))
        });
        dir.write("log.csv", format!("time_s,mode,duty,p_kpa\n{}", log.collect::<String>()));
        dir.hil("identify --from log.csv --out b.toml").exits(1).says(&[phrase]);
    }
}

#[test]
fn a_load_that_empties_within_a_decay_is_fitted_too() {
    let json =
        TestDir::new().hil("identify --set plant.leak_scale=8 --out a.toml --json").exits(0).json();
    assert_within(parameter(&json, 0, "c_ao"), 8.0 * 4.52e-12, 0.03);
}

#[test]
fn a_soft_load_gets_a_warning_and_is_not_taken_for_a_weak_supply() {
    let dir = TestDir::new();
    dir.hil("identify --rig bellows --set limits.max_kpa=60 --out a.toml")
        .exits(0)
        .says(&["rigid load", "the twin misses the rig's average error"]);
    assert_eq!(dir.hil("rig a.toml --json").json()["model"]["compressor_kpa"], 199);
}

#[test]
fn a_users_log_gives_some_parameters_and_the_missing_ones_are_named() {
    // With choked flow, a leak of 1e-11 empties 20 mL with this time constant.
    let time_constant_s = 20e-6 / (1.4 * 287.0 * 293.15 * 1.185 * 1e-11);
    let rows = (0..100).map(|row| {
        let bar = 5.01 * (-0.02 * f64::from(row) / time_constant_s).exp() - 1.01;
        format!("{};0;0;{bar:.4}\n", 86_400_000_u64 + 20 * row as u64).replace('.', ",")
    });
    let dir = TestDir::new();
    dir.write(
        "log.csv",
        format!("Leak test\nTime (ms);Mode;Duty (%);Druck [bar]\n{}", rows.collect::<String>()),
    );
    let run = dir.hil("identify --from log.csv --out a.toml --json").exits(1);
    let json =
        run.says(&["`c_po`", "`c_on`", "`c_ao`", "`spool_inflate`", "`spool_deflate`"]).json();
    assert_within(parameter(&json, 0, "c_oa"), 1e-11, 0.005);
    assert!(json["channels"][0]["parameters"]["c_po"].is_null());
    assert_eq!(dir.hil("rig a.toml --json").exits(0).json()["model"]["c_po"], 2.64e-10);

    dir.write("ms.csv", dir.read("log.csv").replace("Time (ms)", "Time"))
        .hil("identify --from ms.csv --out b.toml")
        .exits(2)
        .says(&["--time-unit"]);
    dir.write(
        "flat.csv",
        "time_s,mode,duty_pct,pressure_kpa\n0,inflate,0,0\n1,inflate,0,0\n2,inflate,0,0\n",
    );
    dir.hil("identify --from flat.csv --out b.toml").exits(1).says(&["`c_oa`", "no rig file"]);
    assert!(!dir.path("b.toml").exists());
}

#[test]
fn a_decay_that_the_model_misses_is_not_asked_for_again() {
    // A leak would not stop at a pressure above ambient. The first fit is imprecise, and the second
    // is precise but wrong.
    for (floor_kpa, time_constant_s) in [(100.0, 15.0), (130.0, 50.0)] {
        let rows = (0..200).map(|row| {
            let time_s = 0.5 * f64::from(row);
            format!("{time_s},1,0,{:.2}\n", floor_kpa + 100.0 * (-time_s / time_constant_s).exp())
        });
        let dir = TestDir::new();
        dir.write(
            "log.csv",
            format!("time_s,mode,duty_pct,tank_kpa\n{}", rows.collect::<String>()),
        );
        let run = dir.hil("identify --from log.csv --out a.toml").exits(1);
        let run =
            run.says(&["`c_oa` was fitted but is not kept", "misses the samples by", "20 Hz"]);
        assert!(!run.err.contains("cannot determine `c_oa`"), "{}", run.err);
    }
}

#[test]
fn a_leak_that_starts_midway_gives_no_rig_file() {
    let run = TestDir::new()
        .hil("identify --fault leak@45 --out a.toml --json")
        .exits(1)
        .says(&["misses the samples"]);
    assert!(run.json()["out"].is_null());
}

#[test]
fn a_fault_stops_the_calibration_and_no_record_is_lost() {
    let dir = TestDir::new();
    for (fault, record) in [("sensor-open", "a-record.csv"), ("valve-stuck-open", "a-record-2.csv")]
    {
        dir.hil(&format!("identify --set limits.max_kpa=100 --fault {fault}@30 --out a.toml"))
            .exits(3)
            .says(&["fault: ", record]);
        assert!(dir.rows(record).len() > 6000 && !dir.path("a.toml").exists());
        assert!(dir.rows(record).iter().all(|row| row.number("true_kpa") < 130.0));
    }
    let first = dir.read("a-record.csv");
    dir.hil("identify --record a-record.csv --fault e-stop@1 --out a.toml").exits(3);
    assert!(dir.read("a-record-earlier.csv") == first);
}

/// The twin in `a.toml`, on top of the ideal `syringe`.
fn cut_off(dir: &TestDir, preset: &str) {
    let twin = dir.read("a.toml");
    assert!(twin.contains(&format!("extends = \"{preset}\"")));
    dir.write("cut.toml", twin.replace(&format!("\"{preset}\""), "\"syringe\""));
}

#[test]
fn a_twin_that_inherits_nothing_has_the_lag_the_stiction_and_the_moving_dead_zone() {
    let dir = TestDir::new();
    let json = dir.hil("identify --rig lab-2 --out a.toml --json").exits(0).json();
    assert_within(parameter(&json, 0, "c_oa"), 1.23e-11, 0.03);
    assert_within(parameter(&json, 0, "spool_deflate/dead_zone_pct"), 31.1, 0.02);
    cut_off(&dir, "lab-2");
    let twin = dir.hil("rig cut.toml --json").exits(0).json();
    for (key, expected) in [
        ("/plant/sensor/lag_ms", 15.0),
        ("/plant/valve/stiction_pct", 1.2),
        ("/plant/valve/deflate_dead_zone_pct_per_kpa", -0.112),
    ] {
        assert_within(value(&twin, key), expected, 0.2);
    }
    let check = &json["channels"][0]["check"];
    let misses: Vec<_> = (0..6).map(|run| value(check, &format!("/runs/{run}/miss_pct"))).collect();
    assert!(misses.iter().all(|miss| miss.abs() < 20.0) && check["warning"].is_null(), "{check}");
    assert!(value(check, "/rig_time_s") + value(&json, "/channels/0/rig_time_s") < 180.0);
}

#[test]
fn a_tube_that_the_rig_file_omits_is_measured_and_a_later_file_replaces_it() {
    let (dir, tube) = (TestDir::new(), "--set plant.tube.length_m=1.5 --set plant.tube.bore_mm=1");
    let command =
        format!("identify --rig lab --set channels=2 {tube} --no-check --out a.toml --json");
    let json = dir.hil(&command).exits(0).json();
    let resistance =
        parameter(&json, 0, "tube_length_m") / parameter(&json, 0, "tube_bore_mm").powi(4);
    assert_within(resistance, 1.5, 0.15);
    assert!(
        json["channels"][0]["parameters"]["spool_inflate"]["held_out_kpa"] == serde_json::json!({})
    );

    dir.write("robot.toml", "extends = \"a.toml\"\n[actuator.tube]\nlength_m = 3\nbore_mm = 2\n");
    for (file, length_m) in [("a.toml", parameter(&json, 0, "tube_length_m")), ("robot.toml", 3.0)]
    {
        let rig = bipneu_rig::Rig::load(&dir.path(file).to_string_lossy(), &[]).unwrap();
        assert_within(rig.channel(1).control.model.tube.length.0, 1e3 * length_m, 0.001);
    }
}

#[test]
fn a_long_record_is_used_whole_with_or_without_a_short_sweep_at_its_start() {
    let (dir, flags) =
        (TestDir::new(), "--set plant.valve.dead_zone_shift_pct=3 --set plant.leak_scale=8");
    let whole = dir
        .hil(&format!("identify --sweep paper {flags} --no-check --out a.toml --json"))
        .exits(0)
        .json();
    assert!(whole["channels"][0]["warning"].is_null());
    assert!(whole["channels"][0]["parameters"]["dead_zone_drift_pct"].is_null());

    let rows = dir.rows("a-record.csv");
    let write_log = |change: &dyn Fn(f64, f64) -> Option<f64>| {
        let lines = rows.iter().filter(|row| row.has("measured_kpa")).filter_map(|row| {
            let kpa = change(row.number("time_s"), row.number("measured_kpa"))?;
            Some(format!(
                "{},{},{},{kpa}\n",
                row.text("time_s"),
                row.text("mode"),
                row.text("duty_pct")
            ))
        });
        dir.write("log.csv", format!("time_s,mode,duty_pct,p_kpa\n{}", lines.collect::<String>()));
    };
    // The paper's sweep alone reaches the dead zone's edge only after some minutes.
    write_log(&|time_s, kpa| (time_s > 112.0).then_some(kpa));
    let json = dir
        .hil("identify --from log.csv --out b.toml --json")
        .exits(0)
        .says(&["were not measured"])
        .json();
    for edge in ["spool_inflate/dead_zone_pct", "spool_deflate/dead_zone_pct"] {
        assert_within(parameter(&json, 0, edge), parameter(&whole, 0, edge), 0.02);
    }
    write_log(&|time_s, kpa| {
        (time_s < 260.0).then_some(if time_s > 200.0 { kpa + 30.0 } else { kpa })
    });
    dir.hil("identify --from log.csv --out b.toml").says(&["misses the samples"]);
}

#[test]
fn the_twin_has_the_rigs_dead_zones_at_another_pwm_rate() {
    let dir = TestDir::new();
    dir.hil("identify --set rates.pwm_hz=80 --no-check --out a.toml").exits(0);
    dir.write("d.csv", "time_s,mode,duty_pct\n0,inflate,20\n1,inflate,20\n");
    let [on_rig, on_twin] = ["--set rates.pwm_hz=80", "--rig a.toml"].map(|flags| {
        dir.hil(&format!("run --drive d.csv {flags} --out run.csv")).exits(0);
        dir.rows("run.csv")[190].number("true_kpa")
    });
    assert_within(on_twin, on_rig, 0.1);
}
