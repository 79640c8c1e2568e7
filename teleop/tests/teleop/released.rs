//! The release's length maps still open whole, and its flags and JSON keys still work.
//! `tests/released/README.md` describes the fixtures.

use serde_json::Value;
use tempfile::TempDir;

use super::{assert_near, column, follow, per_channel, teleop};

const FIXTURES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/released/0.1.0");

fn read_fixture(name: &str) -> String {
    std::fs::read_to_string(format!("{FIXTURES}/{name}")).unwrap()
}

/// Asserts that `current` has each key of `released`, with the same type unless that was null.
#[track_caller]
fn assert_keys_kept(current: Option<&Value>, released: &Value, path: &str) {
    assert!(current.is_some(), "{path} is missing");
    let current = current.unwrap();
    let is_same_type = std::mem::discriminant(current) == std::mem::discriminant(released);
    assert!(released.is_null() || is_same_type, "{path} was {released}, and is {current}");
    for (key, released) in released.as_object().into_iter().flatten() {
        assert_keys_kept(current.get(key), released, &format!("{path}/{key}"));
    }
    if let Some(first) = released.get(0) {
        assert_keys_kept(current.get(0), first, &format!("{path}/0"));
    }
}

#[test]
fn every_subcommand_flag_and_value_is_accepted() {
    let folder = TempDir::new().unwrap();
    for arguments in read_fixture("flags.txt").lines() {
        // The arguments before `--help` are parsed, and nothing runs.
        assert!(teleop(&folder, &format!("{arguments} --help"), "", 0)[0].contains("Usage"));
    }
    for unknown in ["--unknown --help", "--input unknown --help"] {
        teleop(&folder, unknown, "", 2);
    }
}

#[test]
fn a_length_map_gives_the_same_pressures_and_the_json_keeps_its_keys() {
    let folder = TempDir::new().unwrap();
    std::fs::write(folder.path().join("map.csv"), read_fixture("map.csv")).unwrap();
    let flags = "--map map.csv --set channels=2 --channels 1,2 --out run.csv";
    let (json, _) = follow(&folder, flags, "25 35\n");
    let released: Value = serde_json::from_str(&read_fixture("follow.json")).unwrap();
    assert_keys_kept(Some(&json), &released, "");
    assert_near(&per_channel(&json, "target_mm"), &[25.0, 35.0], 1e-9);

    // The release's pressures for these lengths. They follow from the map alone, and not from timing.
    let references = column(&folder, "run.csv", "reference_kpa");
    for released_kpa in [19.236, 53.317] {
        assert!(references.contains(&released_kpa), "no reference of {released_kpa} kPa");
    }
}
