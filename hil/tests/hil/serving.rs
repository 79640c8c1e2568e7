//! `hil serve`: commands, refusals and stops.

use std::time::Duration;

use nix::sys::signal::Signal;
use serde_json::json;

use crate::TestDir;
use crate::served::{Client, NO_CLIENT_TIMEOUT, Served};
use crate::waiting::{repeat_until_set_up, wait_until};

const NAN: f64 = f64::NAN;

#[test]
fn a_bad_command_is_refused_entirely_and_reported() {
    let dir = TestDir::new();
    let rig = Served::start(
        &dir,
        &format!("--set channels=2 --set channel.2.limits.max_kpa=50 {NO_CLIENT_TIMEOUT}"),
    );
    let mut client = rig.client();
    client.reach(&[30.0, -20.0]);
    client.holding = Some(vec![NAN]);
    client.send(&[100.0, 51.0]);
    client.send(&[100.0, 0.0, 0.0]);
    client.publish("/desired_pressures", json!("100"));
    client.publish("/real_time_pressures", json!([1.0]));
    client.until(|client| client.status["refused_count"] == 4);
    let reasons = [
        "channel 2 for 51 kPa, past its limit of 50",
        "3 values",
        "not a std_msgs",
        "only the rig",
    ];
    for (refusal, reason) in client.status["refused"].as_array().unwrap().iter().zip(reasons) {
        assert!(refusal["reason"].as_str().unwrap().contains(reason), "{refusal}");
    }
    client.stays(0.5, |client| {
        (client.pressures[0] - 30.0).abs() < 6.0 && client.pressures[1] < -14.0
    });
}

#[test]
fn the_channels_of_a_silent_or_disconnected_client_return_to_zero() {
    let status = repeat_until_set_up(|_| {
        let dir = TestDir::new();
        let rig = Served::start(&dir, "--set channels=3 --set live.timeout_s=1");
        let (mut silent, mut leaving, mut steady) = (rig.client(), rig.client(), rig.client());
        silent.reach(&[80.0]);
        let mut pauses = vec![silent.longest_pause()];
        leaving.reach(&[NAN, -40.0]);
        pauses.push(leaving.longest_pause());
        drop(leaving);
        steady.reach(&[NAN, NAN, 50.0]);
        steady.until(|client| {
            client.is_at(&[0.0, 0.0, 50.0]) && client.status["event_count"].as_u64() >= Some(2)
        });
        pauses.push(steady.longest_pause());
        // A client that the machine stalls while it is sending times out too.
        pauses.iter().all(|pause| *pause < Duration::from_millis(800)).then_some(steady.status)
    });
    assert_eq!(status["event_count"], 2);
    assert_eq!(status["events"][0]["kind"], "client-silent");
    assert_eq!(status["state"], "running");
}

#[test]
fn the_emergency_stop_vents_and_latches_until_it_is_cleared() {
    let dir = TestDir::new();
    let mut rig = Served::start(&dir, NO_CLIENT_TIMEOUT);
    let (mut client, mut other) = (rig.client(), rig.client());
    client.reach(&[120.0]);
    other.stop(true);
    other.stop(false);
    drop(other);
    client.until_state("stopped");
    assert_eq!(
        (&client.status["emergency_stop"], &client.status["fault"]["kind"]),
        (&json!(true), &json!("e-stop"))
    );
    client.until(|client| client.is_at(&[0.0]) && client.status["refused_count"] != 0);
    client.stays(0.4, |client| {
        client.pressures[0].abs() < 5.0 && client.status["state"] == "stopped"
    });
    assert!(client.status["refused"][0]["reason"].as_str().unwrap().contains("e-stop"));

    client.holding = None;
    client.request(json!({"action": "clear"})).unwrap();
    client.until_state("running");
    client.stays(0.4, |client| client.pressures[0].abs() < 5.0 && client.status["fault"].is_null());
    client.reach(&[40.0]);
    assert_eq!(rig.process.end(Signal::SIGINT), Some(130));
}

#[test]
fn a_valve_that_sticks_open_on_an_idle_channel_is_held_until_cleared() {
    let dir = TestDir::new();
    let rig = Served::start(&dir, &format!("--set channels=2 {NO_CLIENT_TIMEOUT}"));
    let mut client = rig.client();
    client.request(json!({"action": "controller", "name": "adaptive", "channels": [1]})).unwrap();
    client.reach(&[60.0]);
    client.request(json!({"action": "inject", "fault": "valve-stuck-open", "channel": 2})).unwrap();
    client.until_state("holding-stuck-valve");
    assert_eq!(
        (&client.status["fault"]["kind"], &client.status["fault"]["channel"]),
        (&json!("valve-stuck-open"), &json!(2))
    );
    client.stays(2.5, |client| client.pressures[0].abs() < 5.0 && client.pressures[1].abs() < 20.0);
    assert!(client.request(json!({"action": "clear"})).unwrap_err().contains("air_is_cut"));
    client.request(json!({"action": "clear", "air_is_cut": true})).unwrap();
    client.reach(&[60.0, 30.0]);
    assert_eq!(client.status["channels"][0]["controller"], "adaptive");
}

#[test]
fn a_claimed_law_lasts_as_long_as_its_client_holds_the_channel() {
    let dir = TestDir::new();
    let claim = |law| json!({"action": "claim", "channels": [1], "controller": law});
    let choose_adaptive = || json!({"action": "controller", "name": "adaptive"});
    let runs = |law| move |client: &Client| client.status["channels"][0]["controller"] == law;

    let rig = Served::start(&dir, NO_CLIENT_TIMEOUT);
    let (mut holder, mut other) = (rig.client(), rig.client());
    holder.request(claim("pid")).unwrap();
    assert!(other.request(claim("nmpc")).unwrap_err().contains("is commanded by"));
    other.request(choose_adaptive()).unwrap();
    holder.reach(&[30.0]);
    holder.until(runs("pid"));
    holder.stays(0.3, runs("pid"));
    holder.holding = None;
    holder.request(json!({"action": "release"})).unwrap();
    other.until(runs("adaptive"));

    // The claim also ends when its client times out.
    let rig = Served::start(&dir, "--set live.timeout_s=0.2");
    let (mut holder, mut other) = (rig.client(), rig.client());
    holder.request(claim("pid")).unwrap();
    other.request(choose_adaptive()).unwrap();
    drop(holder);
    other.until(|client| client.status["event_count"] == 2 && runs("adaptive")(client));
}

#[test]
fn a_recording_that_cannot_start_says_why_and_the_rig_runs_on() {
    let dir = TestDir::new();
    let rig = Served::start(dir.write("taken", ""), "--recordings taken");
    let mut client = rig.client();
    client.request(json!({"action": "start-recording"})).unwrap();
    client.until(|client| client.status["recordings"][0]["state"] == "failed");
    assert!(client.status["recordings"][0]["error"].as_str().unwrap().contains("taken"));
    client.reach(&[30.0]);
}

#[test]
fn bad_requests_get_their_reasons() {
    let dir = TestDir::new();
    let rig = Served::start(&dir, "");
    let mut client = rig.client();
    for (request, reason) in [
        (json!({"action": "explode"}), "unknown variant"),
        (json!({"action": "controller", "name": "pdi"}), "did you mean `pid`"),
        (json!({"action": "controller", "name": "pid", "channels": [0]}), "no channel 0"),
        (json!({"action": "release", "channel": 1}), "unknown field"),
        (json!({"action": "inject", "fault": "leak", "channel": 2}), "no channel 2"),
        (json!({"action": "stop-recording"}), "no recording"),
        (json!({"action": "start-recording", "path": "x"}), "unknown field"),
        (
            json!({"action": "schedule", "channels": [1], "first_tick": u64::MAX, "points": [[[1, 0]]]}),
            "ahead",
        ),
    ] {
        let refusal = client.request(request).unwrap_err();
        assert!(refusal.contains(reason), "{refusal}");
    }
}

#[test]
fn an_open_address_needs_a_token_and_a_token_is_needed_once_set() {
    let dir = TestDir::new();
    dir.hil("serve --listen 0.0.0.0:0").exits(2).says(&["needs a token"]);
    let rig = Served::start(&dir, "--token secret");
    for wrong in ["/", "/?token=wrong"] {
        assert_eq!(rig.connect(wrong).err(), Some(401));
    }
    rig.connect("/?token=secret").unwrap();
    let record = format!("record --connect {} --out x.csv --duration 0.1", rig.url);
    dir.hil(&record).exits(2).says(&["--token", "401"]);
    dir.hil(&format!("{record} --token wrong")).exits(2).says(&["401"]);
    dir.hil(&format!("{record} --token secret")).exits(0);
    assert!(dir.command(&record).env("HIL_TOKEN", "secret").output().unwrap().status.success());
    dir.hil(&format!("serve --listen {}", &rig.url[5..])).exits(2).says(&["cannot listen"]);
}

#[test]
fn the_sixty_fifth_client_is_refused_until_another_leaves() {
    let dir = TestDir::new();
    let rig = Served::start(&dir, "");
    let mut clients: Vec<_> = (0..64).map(|_| rig.connect("/").unwrap()).collect();
    assert_eq!(rig.connect("/").err(), Some(503));
    dir.hil(&format!("record --connect {} --out x.csv --duration 0.1", rig.url))
        .says(&["64 clients"]);
    clients.pop();
    wait_until(|| rig.connect("/").is_ok());
}
