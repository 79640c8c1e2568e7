//! `hil balance`. Its scenarios are in the suite, and `tools/outside` tests it through the Linux code.

use crate::{TestDir, value};

/// The steepest commanded tilt between two times, in degrees.
fn max_tilt(dir: &TestDir, times: std::ops::Range<f64>) -> f64 {
    let rows = dir
        .rows("hil-balance/ball.csv")
        .into_iter()
        .filter(|row| times.contains(&row.number("time_s")));
    rows.map(|row| row.number("tilt_x_deg").hypot(row.number("tilt_y_deg")))
        .reduce(f64::max)
        .unwrap()
}

#[test]
fn each_task_gives_its_figures_and_its_report_on_other_seeds() {
    let dir = TestDir::new();
    for (task, key, paper_cm) in [
        ("centre", "/final_error_cm", 1.4),
        ("triangle", "/rmse_cm", 3.0),
        ("circle", "/rmse_cm", 3.3),
    ] {
        for seed in 2..=4 {
            let json = dir
                .hil(&format!("balance --task {task} --seed {seed} --json --out run.csv"))
                .exits(0)
                .json();
            assert!(
                value(&json, key) < paper_cm && json["events"] == serde_json::json!([]),
                "{json}"
            );
        }
    }
    let xs: Vec<_> =
        dir.rows("hil-balance/ball.csv").iter().map(|row| row.number("ball_x_cm")).collect();
    assert!(xs.iter().copied().fold(0.0, f64::max) - xs.iter().copied().fold(0.0, f64::min) > 18.0);
    let page = dir.read("hil-balance/index.html");
    assert!(
        page.contains("<animateTransform")
            && page.contains("Simulated")
            && !page.contains("<script")
    );
    dir.hil("metrics run.csv").exits(0);
}

#[test]
fn the_outer_loop_uses_only_the_camera_and_levels_the_plate_when_it_is_covered() {
    let dir = TestDir::new();
    dir.hil("balance --task centre --set plant.camera.dropped_pct=100")
        .exits(1)
        .says(&["the ball was lost"]);
    let json = dir
        .hil("balance --task centre --start 0,0 --push 5,0@2.8 --cover-camera 3,4 --json")
        .exits(0)
        .json();
    assert_eq!(
        (&json["events"][0]["kind"], &json["ball_lost"]),
        (&"ball-lost".into(), &false.into())
    );
    assert!((0.6..0.9).contains(&value(&json, "/unseen_s")));
    assert!(json["events"][0]["message"].as_str().unwrap().contains("3.2 s into the task"));
    assert!(
        max_tilt(&dir, 2.9..3.2) > 1.0
            && max_tilt(&dir, 3.6..3.9) < 0.01
            && value(&json, "/final_error_cm") < 1.4
    );
}

#[test]
fn a_ball_that_is_pushed_off_fails_and_gets_no_figures() {
    let dir = TestDir::new();
    let json = dir.hil("balance --task centre --push 0,100@4 --json").exits(1).json();
    assert!(
        json["ball_lost"] == true && json["final_error_cm"].is_null() && json["rmse_cm"].is_null()
    );
    assert!(max_tilt(&dir, 5.2..9.0) < 0.01);
    dir.hil("balance --task circle --fault valve-stuck-open:2@5")
        .exits(3)
        .says(&["valve-stuck-open", "the run was stopped"]);
}

#[test]
fn a_task_that_the_rig_cannot_do_is_refused() {
    for (flags, cause) in [
        ("--size 28", "of the edge"),
        ("--start 16,0", "off the plate"),
        ("--push 5,0@99", "outside the task"),
        ("--rig bellows", "no channel 3"),
        ("--rig full", "each with a bellows"),
        ("--channels 1,2", "three channels"),
        ("--out hil-balance/ball.csv", "a file of the report"),
        ("--set limits.max_kpa=70", "plate.level_kpa"),
    ] {
        TestDir::new().hil(&format!("balance --task circle {flags}")).exits(2).says(&[cause]);
    }
}
