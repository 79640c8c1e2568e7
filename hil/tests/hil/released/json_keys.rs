//! Each key of the release's JSON is still there, with the same type.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::{fixtures, read_json};
use crate::served::{NO_CLIENT_TIMEOUT, Served};

/// The keys whose text is a name that scripts compare, so that the value must stay too.
const NAME_KEYS: [&str; 7] =
    ["kind", "verdict", "severity", "state", "status", "metric", "controller"];

/// Lists each key's path, and its type unless it is null. An array's items share one path.
fn describe(json: &Value, path: &str, lines: &mut BTreeSet<String>) {
    let has_name = NAME_KEYS.iter().any(|key| path.ends_with(&format!("/{key}")));
    lines.insert(path.to_owned());
    match json {
        Value::Null => {}
        Value::Bool(_) => _ = lines.insert(format!("{path}: boolean")),
        Value::Number(_) => _ = lines.insert(format!("{path}: number")),
        Value::String(name) if has_name => _ = lines.insert(format!("{path} = {name}")),
        Value::String(_) => _ = lines.insert(format!("{path}: string")),
        Value::Array(items) => {
            items.iter().for_each(|item| describe(item, &format!("{path}[]"), lines));
        }
        // A campaign's table has a row for each fault that its random runs happen to draw.
        Value::Object(rows) if path == "/faults" => {
            rows.values().for_each(|row| describe(row, "/faults/*", lines));
        }
        Value::Object(keys) => {
            keys.iter().for_each(|(key, item)| describe(item, &format!("{path}/{key}"), lines));
        }
    }
}

fn missing_keys(current: &Value, released: &Value) -> Vec<String> {
    let [current, released] = [current, released].map(|json| {
        let mut lines = BTreeSet::new();
        describe(json, "", &mut lines);
        lines
    });
    released.difference(&current).cloned().collect()
}

#[track_caller]
fn assert_keys_kept(current: &Value, released: &Value, source: &str) {
    let missing = missing_keys(current, released);
    assert!(missing.is_empty(), "{source} lacks {missing:#?}");
}

#[test]
fn a_lost_key_a_new_type_and_a_new_name_are_found_and_a_new_key_is_allowed() {
    let released = json!({"a": [{"b": null}], "c": 1, "kind": "leak"});
    let changed = json!({"a": [{}], "c": "1", "kind": "puncture", "new": 1});
    assert_eq!(missing_keys(&changed, &released), ["/a[]/b", "/c: number", "/kind = leak"]);
}

#[test]
fn each_command_keeps_its_exit_status_and_its_keys() {
    let dir = fixtures();
    for line in dir.read("commands.jsonl").lines() {
        let released: Value = serde_json::from_str(line).unwrap();
        let arguments = released["arguments"].as_str().unwrap();
        let finished = dir.hil(arguments).exits(released["status"].as_i64().unwrap() as i32);
        assert_keys_kept(&finished.json(), &released["output"], arguments);
    }
}

#[test]
fn a_served_rig_keeps_the_keys_of_its_status_and_its_description() {
    let dir = fixtures();
    let rig = Served::start(&dir, &format!("--rig bellows {NO_CLIENT_TIMEOUT}"));
    let mut client = rig.client();
    let description = client.request(json!({"action": "describe"})).unwrap();
    assert_keys_kept(&description, &read_json(&dir, "served-description.json"), "`describe`");

    // These fill each list of the status.
    client.request(json!({"action": "start-recording"})).unwrap();
    client.request(json!({"action": "controller", "name": "pid"})).unwrap();
    client.stop(true);
    client.until_state("stopped");
    client.request(json!({"action": "clear"})).unwrap();
    client.until_state("running");
    client.send(&[999.0]);
    client.until(|client| client.status["refused_count"] == 1);
    client.request(json!({"action": "inject", "fault": "sensor-open"})).unwrap();
    client.until(|client| {
        let status = &client.status;
        status["state"] == "stopped"
            && status["recordings"][0]["state"] == "recording"
            && status.to_string().contains("pressure-remains")
    });
    assert_keys_kept(&client.status, &read_json(&dir, "served-status.json"), "the status");
}
