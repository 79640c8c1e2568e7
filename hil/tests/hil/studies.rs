//! `hil compare`, `hil sweep` and the calibration report.

use super::*;

#[test]
fn compare_gives_the_papers_four_tables_with_the_same_figures_as_run() {
    let dir = TestDir::new();
    let found =
        dir.hil("compare --seeds 1 --seed 3 --controller dm-smc,adaptive --json").exits(0).json();
    assert_eq!(found["tables"].as_array().unwrap().len(), 4);
    for (row, paper, run, metric) in [
        ("0/experiments/0/rows/1", 1.59, "--rig paper --reference multi-step", "true/ae_kpa"),
        (
            "3/experiments/5/rows/1",
            14.37,
            "--rig lab --set plant.load.kind=bellows --reference sine:0.5",
            "measured/max_error_kpa",
        ),
    ] {
        let cells = found.pointer(&format!("/tables/{row}/cells")).unwrap();
        let run = dir.hil(&format!("run {run} --seed 3 --json")).exits(0).json();
        assert_eq!(value(cells, "/0/ours/mean"), value(&run, &format!("/channels/0/{metric}")));
        assert!(value(cells, "/0/paper/mean") == paper && cells[1]["paper"].is_null());
    }
    let page = dir.read("hil-compare/index.html");
    assert!(page.matches("<svg").count() == 12 && page.contains("not a model of"));
}

#[test]
fn compare_takes_a_rig_and_a_reference_and_shows_a_run_that_stopped() {
    let flags = "compare --rig syringe --reference steps:50:2 --seeds 1";
    TestDir::new().hil(flags).exits(0).says(&["mi-nmpc", "average error", "index.html"]);
    let stopping = format!("{flags} --set plant.flow_scale=0");
    TestDir::new().hil(&stopping).exits(3).says(&["stopped", "replay:"]);
    let found = TestDir::new().hil(&format!("{stopping} --json")).exits(3).json();
    let cells = cells_by_row(&found).concat();
    assert!(!cells.is_empty());
    assert!(cells.iter().all(|cell| cell["stopped"] == true && cell["best"] == false), "{cells:?}");
}

/// The cells of a comparison's first experiment.
fn cells_by_row(found: &Value) -> Vec<Vec<Value>> {
    let rows = found["tables"][0]["experiments"][0]["rows"].as_array().unwrap();
    rows.iter().map(|row| row["cells"].as_array().unwrap().clone()).collect()
}

#[test]
fn compare_marks_the_best_of_each_row_in_the_json_the_page_and_the_terminal() {
    let dir = TestDir::new();
    let flags = "compare --rig paper --reference sine:0.5 --seeds 1 --controller pid,adaptive";
    let found = dir.hil(&format!("{flags} --json")).exits(0).json();
    let (page, rows) = (dir.read("hil-compare/index.html"), cells_by_row(&found));
    let best: Vec<_> = rows.iter().flatten().filter(|cell| cell["best"] == true).collect();
    // The legend has one more star.
    assert_eq!(page.matches('★').count(), best.len() + 1);
    for cells in &rows {
        let valued = cells.iter().filter(|cell| !cell["ours"].is_null());
        let lowest =
            valued.min_by(|a, b| value(a, "/ours/mean").total_cmp(&value(b, "/ours/mean")));
        assert_eq!(lowest.unwrap()["best"], true);
    }

    let printed = dir.hil(flags).exits(0).says(&["* the best in its row"]).out;
    let errors = printed.lines().find(|line| line.trim().starts_with("average error")).unwrap();
    let [.., pid, adaptive] = errors.split_whitespace().collect::<Vec<_>>()[..] else { panic!() };
    assert!(!pid.starts_with('*') && adaptive.starts_with('*'), "{errors}");
    assert!(page.contains(&adaptive.replace('*', "★ ")) && !page.contains(&format!("★ {pid}")));
}

const SWEEP: &str = "sweep --controller dm-smc,pid --reference sine:0.5 --seeds 2 \
    --vary gains.dm_smc.*.lambda=1..16:3:log --vary plant.valve.dead_zone_shift_pct=0,2";

#[test]
fn a_sweep_ranks_the_tunings_and_its_worst_case_replays() {
    let dir = TestDir::new();
    let found = dir.hil(&format!("{SWEEP} --json --out runs.csv")).exits(0).json();
    let tunings = found["tunings"].as_array().unwrap();
    assert!(tunings.len() == 6 && tunings.is_sorted_by_key(|tuning| value(tuning, "/mean")));
    assert_eq!(
        tunings[5]["settings"],
        serde_json::json!(["gains.dm_smc.inflate.lambda=1", "gains.dm_smc.deflate.lambda=1"])
    );
    let errors: Vec<_> = dir.rows("runs.csv").iter().map(|row| row.number("ae_kpa")).collect();
    assert_eq!(errors.len(), 24);
    assert!((errors.iter().sum::<f64>() / 24.0 - value(&found, "/overall/mean")).abs() < 1e-4);

    let (_, replay) = found["overall"]["replay"].as_str().unwrap().split_once(" run ").unwrap();
    let replayed = dir.hil(&format!("run {replay} --json")).exits(0).json();
    assert!(replay.contains("dead_zone_shift_pct=2"));
    assert_eq!(replayed["channels"][0]["true"]["ae_kpa"], found["overall"]["worst"]);
}

#[test]
fn the_number_of_threads_changes_nothing() {
    let [one, several] = [1, 5]
        .map(|threads| TestDir::new().hil(&format!("{SWEEP} --threads {threads}")).exits(0).out);
    assert!(one == several && one.contains("Best tuning: --controller"), "{one}\n{several}");
}

#[test]
fn a_sweep_overrides_a_channels_own_value_and_reports_a_key_with_no_effect() {
    let dir = TestDir::new();
    dir.write("r.toml", "extends = \"paper\"\nchannel.1.gains.dm_smc.inflate.lambda = 2\n");
    let keys = "--vary gains.dm_smc.inflate.lambda=4,16 --vary gains.adaptive.settling_ms=10,50";
    let swept =
        dir.hil(&format!("sweep --rig r.toml --reference sine:0.5 --seeds 1 {keys}")).exits(0);
    let swept = swept.says(&[
        "dm-smc --set channel.1.gains.dm_smc.inflate.lambda=16",
        "settling_ms` changed no result",
    ]);
    assert!(!swept.err.contains("lambda"));
}

#[test]
fn a_run_that_stops_is_a_sweeps_worst_case() {
    let swept =
        TestDir::new().hil("sweep --reference steps:50:2 --seeds 1 --vary plant.flow_scale=0,1");
    swept.exits(3).says(&["stopped on valve-stuck-shut", "plant.flow_scale=0 "]);
}

#[test]
fn a_sweep_is_fully_checked_before_it_runs() {
    for (flags, phrase) in [
        ("--vary plant.flow_scal=1,2", "did you mean `plant.flow_scale`"),
        ("--vary plant.flow_scale=1..200", "from 0 to 100"),
        ("--vary plant.flow_scale=1..", "a number at each end"),
        ("--vary plant.flow_scale=0..1:3:log", "above 0"),
        ("--vary plant.flow_scale=1,2 --vary plant.flow_scale=3", "twice"),
        ("--vary limits.max_kpa=200,100", "past its limit"),
        ("--vary plant.flow_scale=1..2:9999 --vary plant.leak_scale=1..2:9999", "1000000 runs"),
        ("--metric ae", "ae_kpa"),
        ("--rig pi", "needs a virtual rig"),
    ] {
        TestDir::new().hil(&format!("sweep {flags}")).exits(2).says(&[phrase]);
    }
}

#[test]
fn adaptive_meets_its_bounds_at_every_corner_of_its_range() {
    let corners = "sweep --rig paper --controller adaptive --json --seeds 1 --vary plant.flow_scale=0.8,1.2 \
        --vary plant.valve.dead_zone_shift_pct=-1.5,1.5 --vary plant.leak_scale=0.6,1.5 --vary plant.load.volume_ml=8,25";
    for (flags, bound) in
        [("--metric ess_kpa", 0.30), ("--reference sine:0.1 --reference sine:0.3", 0.45)]
    {
        let found = TestDir::new().hil(&format!("{corners} {flags}")).exits(0).json();
        assert!(
            value(&found, "/overall/worst") <= bound && found["overall"]["warned"] == 0,
            "{:#}",
            found["overall"]
        );
    }
}

#[test]
fn a_law_that_learns_adds_its_estimates_to_the_telemetry() {
    let dir = TestDir::new();
    dir.hil("run --controller adaptive --reference multi-step --set plant.valve.dead_zone_shift_pct=2 --out a.csv").exits(0);
    assert!(dir.read("a.csv").contains(",volume_ml,est_dead_zone_inflate_pct,"));
    let last = dir.rows("a.csv").pop().unwrap();
    let shifts = ["est_dead_zone_inflate_pct", "est_dead_zone_deflate_pct"];
    assert!(
        last.columns().len() == 14
            && shifts.iter().all(|shift| (last.number(shift) - 2.0).abs() < 0.5),
        "{last:?}"
    );
    dir.hil("metrics a.csv").exits(0);
}

#[test]
fn the_calibration_report_explains_each_parameter_that_it_lists() {
    let dir = TestDir::new();
    dir.hil("identify --rig lab --out twin.toml").exits(0);
    let page = dir.read("twin-report/index.html");
    let (results, meanings) = page.split_once("What the parameters mean").unwrap();
    let (values, _) = results.split_once("The rig beside its twin").unwrap();
    let names = values.split("<tr><td>").skip(1).map(|row| row.split_once('<').unwrap().0);
    let names: Vec<_> = names.collect();
    assert!(names.contains(&"cooling_time_s") && names.contains(&"residual"), "{names:?}");
    for name in names {
        assert!(meanings.contains(&format!("<tr><td>{name}</td>")), "{name} is not explained");
    }
}

#[test]
fn compare_gives_each_metric_as_run_does() {
    let (dir, task) = (TestDir::new(), "--rig paper --reference steps:100,101,102,103:2 --json");
    let run = dir.hil(&format!("run {task}")).exits(0).json();
    let compared = dir.hil(&format!("compare {task} --seeds 1 --controller dm-smc")).exits(0).out;
    for key in ["peak_error_kpa", "rmse_kpa", "settling_time_s"] {
        let expected = &run["channels"][0]["true"][key];
        assert!(
            compared.contains(&format!("\"mean\": {expected}")),
            "{key} {expected}\n{compared}"
        );
    }
}
