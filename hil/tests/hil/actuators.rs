//! `hil identify --actuator`, and the valves' calibration that comes before it.

use super::*;

/// The flags of a virtual actuator that the controller knows nothing of.
fn unknown_actuator(curve: &[[f64; 2]]) -> String {
    let rows: Vec<_> =
        curve.iter().map(|[kpa, ml]| format!("[{kpa},{},0]", ml - curve[0][1])).collect();
    format!(
        "--set plant.load.kind=bellows --set plant.load.dead_volume_ml={} --set plant.load.bellows=[{}]",
        curve[0][1],
        rows.join(",")
    )
}

fn volume_at(curve: &[[f64; 2]], kpa: f64) -> f64 {
    let [low, high] = [0, 1].map(|offset| {
        curve[curve.partition_point(|row| row[0] < kpa).clamp(1, curve.len() - 1) - 1 + offset]
    });
    low[1] + (high[1] - low[1]) * (kpa - low[0]) / (high[0] - low[0])
}

fn curve_of(json: &Value) -> Vec<[f64; 2]> {
    serde_json::from_value(json["channels"][0]["parameters"]["curve"].clone()).unwrap()
}

#[test]
fn the_curve_is_measured_to_a_tenth_through_calibrated_valves() {
    let dir = TestDir::new();
    let worn = "--set plant.flow_scale=0.85 --set plant.valve.dead_zone_shift_pct=1.5";
    dir.hil(&format!("identify --rig syringe {worn} --out valves.toml")).exits(0);
    let tube = "--set actuator.tube.length_m=1 --set actuator.tube.bore_mm=1";
    let actuators: [(&[[f64; 2]], &str); 3] = [
        (&[[-70.0, 4.0], [160.0, 22.0]], ""),
        (&[[-50.0, 3.0], [0.0, 6.0], [30.0, 9.5], [70.0, 11.0], [160.0, 12.0]], tube),
        (&[[-50.0, 25.0], [0.0, 40.0], [60.0, 55.0], [160.0, 110.0]], ""),
    ];
    for (seed, (truth, tube)) in (21..).zip(actuators) {
        let flags = format!(
            "{} {tube} --set limits.max_kpa=120 --set limits.min_kpa=-40 --seed {seed}",
            unknown_actuator(truth)
        );
        let rest = volume_at(truth, 0.0);
        let json = dir.hil(&format!("identify --actuator --rig valves.toml {flags} --rest-volume {rest} --out a.toml --json")).exits(0).json();
        assert!(value(&json, "/channels/0/rig_time_s") <= 120.0);
        for kpa in [-20.0, 20.0, 40.0, 60.0, 80.0, 100.0] {
            let (found, expected) = (volume_at(&curve_of(&json), kpa), volume_at(truth, kpa));
            assert!(
                (found / expected - 1.0).abs() < 0.1,
                "{found} mL at {kpa} kPa is not {expected} mL"
            );
        }
    }
}

#[test]
fn the_rig_file_holds_the_curve_and_the_record_reproduces_it() {
    let dir = TestDir::new();
    let identify = "identify --actuator --rig bellows --rest-volume 9.8 --json";
    let json = dir.hil(&format!("{identify} --out a.toml")).exits(0).json();
    let again = dir.hil(&format!("{identify} --out b.toml --from a-record.csv")).exits(0).json();
    assert!(
        (volume_at(&curve_of(&again), 100.0) / volume_at(&curve_of(&json), 100.0) - 1.0).abs()
            < 0.01
    );
    assert!(dir.read("a-report/index.html").contains("Pressure-volume curve"));

    dir.hil("run --rig a.toml --controller adaptive --reference steps:100:3 --out twin.csv")
        .exits(0);
    assert!((dir.rows("twin.csv")[500].number("volume_ml") / 18.9 - 1.0).abs() < 0.1);
}

#[test]
fn what_cannot_be_measured_is_refused_or_reported() {
    let dir = TestDir::new();
    dir.hil("identify --actuator --rig bellows --out a.toml").exits(2).says(&["--rest-volume"]);
    dir.hil("identify --actuator --rig full --channels 1-3 --rest-volume 5,6 --out a.toml")
        .exits(2)
        .says(&["2 volumes"]);
    dir.hil("identify --set actuator.curve=[[0,5],[80,9]] --out a.toml")
        .exits(2)
        .says(&["--actuator"]);
    dir.hil(
        "identify --actuator --rig bellows --rest-volume 9.8 --out a.toml --fault sensor-open@20",
    )
    .exits(3);
    dir.hil("run --reference steps:50:2 --out closed.csv").exits(0);
    dir.hil("identify --actuator --rest-volume 9.8 --from closed.csv --out a.toml")
        .exits(1)
        .says(&["cannot determine `actuator.curve`"]);
    assert!(!dir.path("a.toml").exists());
    // No actuator of 40 mL takes as little air as this one.
    dir.hil("identify --actuator --rig bellows --rest-volume 40 --out a.toml")
        .says(&["the doses miss the curve"]);
}
