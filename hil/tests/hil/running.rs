use super::*;

#[test]
fn json_and_telemetry_have_their_fixed_names() {
    let dir = TestDir::new();
    let run = dir.hil("run --rig paper --reference multi-step --out a.csv --json").exits(0).json();
    assert!(
        run["rig"] == "paper"
            && run["controller"] == "dm-smc"
            && run["seed"] == 1
            && run["fault"].is_null()
    );
    for (pointer, expected) in [
        ("/channels/0/sample_rate_hz", 60.0),
        ("/timing/run_s", 65.0),
        ("/timing/control_rate_hz", 200.0),
        ("/timing/missed_deadlines", 0.0),
    ] {
        assert_eq!(value(&run, pointer), expected);
    }
    for key in ["ess_kpa", "ae_kpa", "max_error_kpa", "itae_kpa_s2", "pwm_energy_pct_s", "switches"]
    {
        assert!(
            value(&run, &format!("/channels/0/true/{key}")) > 0.0
                && value(&run, &format!("/channels/0/measured/{key}")) > 0.0
        );
    }
    assert!((value(&run, "/channels/0/true/switches") - 10.0 / 12.0).abs() < 1e-9);
    assert!(
        ["wall_s", "bus_load", "law_us/p50", "law_us/p99", "law_us/max"]
            .iter()
            .all(|key| value(&run, &format!("/timing/{key}")) >= 0.0)
    );
    assert!(
        dir.read("a.csv")
            .starts_with("time_s,channel,reference_kpa,measured_kpa,true_kpa,duty_pct,mode,")
    );
}

#[test]
fn a_run_ends_vented_and_shut_and_its_venting_counts_in_no_metric() {
    for (rig, level) in [
        ("syringe", 190),
        ("bellows", -80),
        ("syringe --set plant.load.volume_ml=1", 60),
        ("syringe --set plant.load.volume_ml=150", 60),
    ] {
        let dir = TestDir::new();
        dir.hil(&format!("run --rig {rig} --reference steps:{level}:4 --out a.csv")).exits(0);
        let rows = dir.rows("a.csv");
        let last = rows.last().unwrap();
        assert!(
            last.number("true_kpa").abs() < 3.0 && last.number("duty_pct") == 0.0,
            "{rig}: {last:?}"
        );
        assert!(rows.iter().all(|row| row.has("window") == (row.number("time_s") < 4.0)));
    }
}

#[test]
fn the_metrics_of_a_file_are_those_of_its_run() {
    let dir = TestDir::new();
    dir.write("steps.csv", "time_s,a_kpa,b_kpa\n0,10,0\n1,10,30\n1,40,30\n3,40,-20\n");
    for reference in ["multi-step", "sine:0.3", "steps.csv"] {
        let run = dir
            .hil(&format!("run --set channels=2 --reference {reference} --out a.csv --json"))
            .exits(0)
            .json();
        assert_eq!(dir.hil("metrics a.csv --json").exits(0).json()["channels"], run["channels"]);
        // Without the `window` column, the windows must come from `--reference`.
        let columns =
            ["time_s", "channel", "reference_kpa", "measured_kpa", "true_kpa", "duty_pct", "mode"];
        let line = |row: &Row| columns.map(|column| row.text(column)).join(",") + "\n";
        let lines: String = dir.rows("a.csv").iter().map(line).collect();
        dir.write("b.csv", format!("{}\n{lines}", columns.join(",")));
        assert_eq!(
            dir.hil(&format!("metrics b.csv --reference {reference} --json")).exits(0).json()["channels"],
            run["channels"]
        );
    }
    dir.hil("metrics a.csv --reference sine:0.5").exits(2).says(&["another reference"]);
}

#[test]
fn a_drive_follows_the_open_loop_table_to_within_the_bus_delay() {
    let dir = TestDir::new();
    dir.write("drive.csv", include_str!("../../../virtual_plant/tests/plant/data/open_loop.csv"));
    dir.hil("run --rig paper --set limits.min_kpa=-95 --drive drive.csv --out a.csv").exits(0);
    let ours = dir.rows("a.csv");
    for (index, row) in dir.rows("drive.csv").iter().enumerate() {
        let ours = &ours[10 * index];
        assert!((ours.number("true_kpa") - row.number("true_kpa")).abs() < 0.5, "{row:?}");
        assert_eq!(
            (ours.text("mode"), ours.number("duty_pct")),
            (row.text("mode"), row.number("duty_pct"))
        );
    }
    dir.hil("run --rig paper --drive drive.csv").exits(3).says(&["under-pressure"]);
}

#[test]
fn one_seed_gives_one_file_and_diff_shows_where_two_differ() {
    let dir = TestDir::new();
    for (file, seed) in [("a", 1), ("again", 1), ("b", 2)] {
        dir.hil(&format!("run --reference sine:0.5 --seed {seed} --out {file}.csv")).exits(0);
    }
    assert_eq!(dir.read("a.csv"), dir.read("again.csv"));
    dir.hil("diff a.csv again.csv").exits(0);
    dir.hil("diff a.csv b.csv").exits(1).says(&["measured_kpa"]);
    dir.hil("diff a.csv b.csv --tolerance 10").exits(0);

    let text = dir.read("a.csv");
    dir.write("changed.csv", text.replace("\n0.500,1,50.000,", "\n0.500,1,50.200,"));
    dir.hil("diff a.csv changed.csv --tolerance 0.2").exits(0);
    dir.hil("diff a.csv changed.csv --tolerance 0.1").exits(1).says(&[
        "first differ at 0.5 s",
        "reference_kpa",
        "50.2",
    ]);
    dir.write("short.csv", &text[..text.find("\n3.000,").unwrap()]);
    dir.hil("diff short.csv a.csv --tolerance 10")
        .exits(1)
        .says(&["first differ at 3 s", "no row"]);
}

#[test]
fn plots_are_written_in_both_formats() {
    let dir = TestDir::new();
    dir.hil("run --reference sine:0.5 --out 'a<b.csv'").exits(0);
    dir.write(
        "one.csv",
        "time_s,channel,reference_kpa,measured_kpa,true_kpa,duty_pct,mode\n1e12,1,,,,0,inflate\n",
    );
    dir.hil("plot 'a<b.csv' one.csv --out p.svg").exits(0);
    assert!(
        ["pressure, kPa", "error, kPa", "duty, %", "deflate", "a&lt;b.csv"]
            .iter()
            .all(|label| dir.read("p.svg").contains(label))
    );
    dir.hil("plot one.csv --out p.png").exits(0);
    assert!(std::fs::read(dir.path("p.png")).unwrap().starts_with(b"\x89PNG"));
}
