use super::*;

#[test]
fn json_and_telemetry_have_their_fixed_names() {
    let lab = Lab::new();
    let run = lab.hil("run --rig paper --reference multi-step --out a.csv --json").exits(0).json();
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
        lab.read("a.csv")
            .starts_with("time_s,channel,reference_kpa,measured_kpa,true_kpa,duty_pct,mode,")
    );
}

#[test]
fn a_run_ends_vented_and_shut_and_its_closing_counts_in_no_metric() {
    for (rig, level) in [
        ("syringe", 190),
        ("bellows", -80),
        ("syringe --set plant.load.volume_ml=1", 60),
        ("syringe --set plant.load.volume_ml=150", 60),
    ] {
        let lab = Lab::new();
        lab.hil(&format!("run --rig {rig} --reference steps:{level}:4 --out a.csv")).exits(0);
        let rows = lab.rows("a.csv");
        let last = rows.last().unwrap();
        assert!(number(&last[4]).abs() < 3.0 && number(&last[5]) == 0.0, "{rig}: {last:?}");
        assert!(rows.iter().all(|row| row[7].is_empty() == (number(&row[0]) >= 4.0)));
    }
}

#[test]
fn the_metrics_of_a_file_are_those_of_its_run() {
    let lab = Lab::new();
    lab.write("steps.csv", "time_s,a_kpa,b_kpa\n0,10,0\n1,10,30\n1,40,30\n3,40,-20\n");
    for reference in ["multi-step", "sine:0.3", "steps.csv"] {
        let run = lab
            .hil(&format!("run --set channels=2 --reference {reference} --out a.csv --json"))
            .exits(0)
            .json();
        assert_eq!(lab.hil("metrics a.csv --json").exits(0).json()["channels"], run["channels"]);
        let fixed_columns = lab
            .read("a.csv")
            .lines()
            .map(|row| row.rsplitn(3, ',').last().unwrap().to_owned() + "\n")
            .collect::<String>();
        lab.write("b.csv", fixed_columns);
        assert_eq!(
            lab.hil(&format!("metrics b.csv --reference {reference} --json")).exits(0).json()["channels"],
            run["channels"]
        );
    }
    lab.hil("metrics a.csv --reference sine:0.5").exits(2).says(&["another reference"]);
}

#[test]
fn a_drive_follows_the_open_loop_table_to_within_the_buss_delay() {
    let lab = Lab::new();
    lab.write("drive.csv", include_str!("../../../virtual_plant/tests/plant/data/open_loop.csv"));
    lab.hil("run --rig paper --set limits.min_kpa=-95 --drive drive.csv --out a.csv").exits(0);
    let ours = lab.rows("a.csv");
    for (index, row) in lab.rows("drive.csv").iter().enumerate() {
        assert!((number(&ours[10 * index][4]) - number(&row[3])).abs() < 0.5, "{row:?}");
        assert_eq!(
            (&ours[10 * index][6], number(&ours[10 * index][5])),
            (&row[1], number(&row[2]))
        );
    }
    lab.hil("run --rig paper --drive drive.csv").exits(3).says(&["under-pressure"]);
}

#[test]
fn one_seed_gives_one_file_and_diff_shows_where_two_part() {
    let lab = Lab::new();
    for (file, seed) in [("a", 1), ("again", 1), ("b", 2)] {
        lab.hil(&format!("run --reference sine:0.5 --seed {seed} --out {file}.csv")).exits(0);
    }
    assert_eq!(lab.read("a.csv"), lab.read("again.csv"));
    lab.hil("diff a.csv again.csv").exits(0);
    lab.hil("diff a.csv b.csv").exits(1).says(&["measured_kpa"]);
    lab.hil("diff a.csv b.csv --tolerance 10").exits(0);

    let text = lab.read("a.csv");
    lab.write("nudged.csv", text.replace("\n0.500,1,50.000,", "\n0.500,1,50.200,"));
    lab.hil("diff a.csv nudged.csv --tolerance 0.2").exits(0);
    lab.hil("diff a.csv nudged.csv --tolerance 0.1").exits(1).says(&[
        "part at 0.5 s",
        "reference_kpa",
        "50.2",
    ]);
    lab.write("short.csv", &text[..text.find("\n3.000,").unwrap()]);
    lab.hil("diff short.csv a.csv --tolerance 10").exits(1).says(&["part at 3 s", "no row"]);
}

#[test]
fn plots_are_written_in_both_formats() {
    let lab = Lab::new();
    lab.hil("run --reference sine:0.5 --out 'a<b.csv'").exits(0);
    lab.write(
        "one.csv",
        "time_s,channel,reference_kpa,measured_kpa,true_kpa,duty_pct,mode\n1e12,1,,,,0,inflate\n",
    );
    lab.hil("plot 'a<b.csv' one.csv --out p.svg").exits(0);
    assert!(
        ["pressure, kPa", "error, kPa", "duty, %", "deflate", "a&lt;b.csv"]
            .iter()
            .all(|label| lab.read("p.svg").contains(label))
    );
    lab.hil("plot one.csv --out p.png").exits(0);
    assert!(std::fs::read(lab.path("p.png")).unwrap().starts_with(b"\x89PNG"));
}
