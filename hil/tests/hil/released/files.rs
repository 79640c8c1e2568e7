//! Files that the release wrote give the values that the release read from them.

use serde_json::Value;

use super::{fixtures, read_json};
use crate::value;

/// Asserts that `current` has each value of `released`. It may have more keys.
#[track_caller]
fn assert_contains(current: &Value, released: &Value, path: &str) {
    match released {
        Value::Object(keys) => {
            for (key, released) in keys {
                assert_contains(&current[key], released, &format!("{path}/{key}"));
            }
        }
        Value::Array(items) => {
            assert_eq!(current.as_array().map(Vec::len), Some(items.len()), "length of {path}");
            for (index, released) in items.iter().enumerate() {
                assert_contains(&current[index], released, &format!("{path}/{index}"));
            }
        }
        Value::Number(number) => {
            let number = number.as_f64().unwrap();
            let is_same = |current: f64| (current - number).abs() <= 1e-9 * number.abs();
            assert!(current.as_f64().is_some_and(is_same), "{path} was {number}, and is {current}");
        }
        _ => assert_eq!(current, released, "{path}"),
    }
}

#[test]
fn a_rig_file_keeps_every_value() {
    let dir = fixtures();
    for file in ["rig-virtual.toml", "rig-physical.toml", "rig-calibrated.toml"] {
        let rig = dir.hil(&format!("rig {file} --json")).exits(0);
        assert_eq!(rig.err, "", "{file}");
        assert_contains(&rig.json(), &read_json(&dir, &format!("{file}.json")), file);
    }
    for file in ["rig-virtual.toml", "rig-calibrated.toml"] {
        dir.hil(&format!("run --rig {file} --reference steps:20:0.5")).exits(0);
    }
}

#[test]
fn telemetry_gives_the_same_metrics_and_can_be_plotted() {
    let dir = fixtures();
    for file in ["run.csv", "run.mcap", "lengths.csv", "served.mcap"] {
        let metrics = dir.hil(&format!("metrics {file} --json")).exits(0);
        assert_eq!(metrics.err, "", "{file}");
        assert_contains(&metrics.json(), &read_json(&dir, &format!("{file}.json")), file);
        dir.hil(&format!("plot {file} --out plot.svg")).exits(0);
    }
}

#[test]
fn csv_and_mcap_telemetry_are_read_to_their_last_row() {
    let dir = fixtures();
    dir.hil("diff run.csv run.mcap").exits(0);
    let text = dir.read("run.csv");
    let (without_last_row, _) = text.trim_end().rsplit_once('\n').unwrap();
    dir.write("shorter.csv", format!("{without_last_row}\n"));
    for file in ["run.csv", "run.mcap"] {
        dir.hil(&format!("diff {file} shorter.csv")).exits(1);
    }
}

#[test]
fn new_telemetry_has_the_released_columns() {
    let dir = fixtures();
    dir.hil("run --controller adaptive --reference steps:10:0.1 --out new.csv").exits(0);
    let (new, released) = (dir.rows("new.csv"), dir.rows("run.csv"));
    for column in released[0].columns() {
        assert!(new[0].columns().contains(column), "no column `{column}`");
    }
}

#[test]
fn a_calibration_record_gives_the_same_model() {
    let dir = fixtures();
    let identify = dir.hil("identify --from record.csv --out new.toml --json").exits(0).json();
    let released = read_json(&dir, "record.csv.json");
    let duration = "/channels/0/rig_time_s";
    assert_eq!(value(&identify, duration), value(&released, duration));
    for parameter in ["c_po", "c_on", "c_oa", "c_ao"] {
        let pointer = format!("/channels/0/parameters/{parameter}/value");
        // The tolerance leaves room for a better fit.
        let ratio = value(&identify, &pointer) / value(&released, &pointer);
        assert!((ratio - 1.0).abs() < 0.02, "{parameter} changed by a factor of {ratio}");
    }
}

#[test]
fn a_length_map_gives_the_same_length_for_each_channel() {
    let dir = fixtures();
    dir.hil("balance --task centre --duration 1 --map map.csv --out new.csv").exits(0);
    // The first target is the map's length at 0 kPa.
    let rows = dir.rows("new.csv");
    let targets: Vec<_> = rows[..3].iter().map(|row| row.number("target_mm")).collect();
    assert_eq!(targets, [20.323, 20.334, 20.452]);
}
