//! `hil serve`: commands, refusals and stops.

use bipneu_link::unstable::{Client, Message, Topic};
use nix::sys::signal::Signal;
use serde_json::json;

use crate::Lab;
use crate::served::{Served, User};

const NAN: f64 = f64::NAN;

#[test]
fn a_bad_command_is_refused_whole_and_reported() {
    let lab = Lab::new();
    let rig = Served::start(&lab, "--set channels=2 --set channel.2.limits.max_kpa=50");
    let mut user = rig.user();
    user.reach(&[30.0, -20.0]);
    user.holding = Some(vec![NAN]);
    user.send(&[100.0, 51.0]);
    user.send(&[100.0, 0.0, 0.0]);
    user.client.publish(Topic::DesiredPressures, &Message::Text { data: "100".into() }).unwrap();
    user.client.publish(Topic::RealTimePressures, &Message::floats([Some(1.0)])).unwrap();
    user.until(|user| user.status["refused_count"] == 4);
    let reasons = [
        "channel 2 for 51 kPa, past its limit of 50",
        "3 values",
        "not a std_msgs",
        "only the rig",
    ];
    for (refusal, reason) in user.status["refused"].as_array().unwrap().iter().zip(reasons) {
        assert!(refusal["reason"].as_str().unwrap().contains(reason), "{refusal}");
    }
    user.stays(0.5, |user| (user.pressures[0] - 30.0).abs() < 6.0 && user.pressures[1] < -14.0);
}

#[test]
fn the_channels_of_a_client_that_is_silent_or_away_return_to_zero() {
    let lab = Lab::new();
    let rig = Served::start(&lab, "--set channels=3 --set live.timeout_s=1");
    let (mut silent, mut away, mut steady) = (rig.user(), rig.user(), rig.user());
    silent.reach(&[80.0]);
    away.reach(&[NAN, -40.0]);
    drop(away);
    steady.reach(&[NAN, NAN, 50.0]);
    steady.until(|user| user.is_at(&[0.0, 0.0, 50.0]) && user.status["event_count"] == 2);
    assert_eq!(steady.status["events"][0]["kind"], "client-silent");
    assert_eq!(steady.status["state"], "running");
}

#[test]
fn the_emergency_stop_vents_and_latches_until_it_is_cleared() {
    let lab = Lab::new();
    let mut rig = Served::start(&lab, "--set live.timeout_s=60");
    let (mut user, mut bystander) = (rig.user(), rig.user());
    user.reach(&[120.0]);
    bystander.stop(true);
    bystander.stop(false);
    drop(bystander);
    user.until_state("stopped");
    assert_eq!(
        (&user.status["emergency_stop"], &user.status["fault"]["kind"]),
        (&json!(true), &json!("e-stop"))
    );
    user.until(|user| user.is_at(&[0.0]));
    user.stays(0.4, |user| user.pressures[0].abs() < 5.0 && user.status["state"] == "stopped");
    assert!(user.status["refused"][0]["reason"].as_str().unwrap().contains("e-stop"));

    user.holding = None;
    user.ask(json!({"action": "clear"})).unwrap();
    user.until_state("running");
    user.stays(0.4, |user| user.pressures[0].abs() < 5.0 && user.status["fault"].is_null());
    user.reach(&[40.0]);
    assert_eq!(rig.process.end(Signal::SIGINT), Some(130));
}

#[test]
fn a_valve_that_sticks_open_on_an_idle_channel_is_held_until_cleared() {
    let lab = Lab::new();
    let rig = Served::start(&lab, "--set channels=2");
    let mut user = rig.user();
    user.ask(json!({"action": "controller", "name": "adaptive", "channels": [1]})).unwrap();
    user.reach(&[60.0]);
    user.ask(json!({"action": "inject", "fault": "valve-stuck-open", "channel": 2})).unwrap();
    user.until_state("holding-stuck-valve");
    assert_eq!(
        (&user.status["fault"]["kind"], &user.status["fault"]["channel"]),
        (&json!("valve-stuck-open"), &json!(2))
    );
    user.stays(2.5, |user| user.pressures[0].abs() < 5.0 && user.pressures[1].abs() < 20.0);
    assert!(user.ask(json!({"action": "clear"})).unwrap_err().contains("air_is_cut"));
    user.ask(json!({"action": "clear", "air_is_cut": true})).unwrap();
    user.reach(&[60.0, 30.0]);
    assert_eq!(user.status["channels"][0]["controller"], "adaptive");
}

#[test]
fn a_claimed_law_lasts_as_long_as_its_client_holds_the_channel() {
    let lab = Lab::new();
    let rig = Served::start(&lab, "--set live.timeout_s=1");
    let (mut holder, mut other) = (rig.user(), rig.user());
    let claim = |law| json!({"action": "claim", "channels": [1], "controller": law});
    let runs = |law| move |user: &User| user.status["channels"][0]["controller"] == law;
    holder.ask(claim("pid")).unwrap();
    assert!(other.ask(claim("nmpc")).unwrap_err().contains("is commanded by"));
    other.ask(json!({"action": "controller", "name": "adaptive"})).unwrap();
    holder.reach(&[30.0]);
    holder.until(runs("pid"));
    holder.stays(0.3, runs("pid"));
    drop(holder);
    other.until(runs("adaptive"));
}

#[test]
fn a_recording_that_cannot_start_says_why_and_the_rig_runs_on() {
    let lab = Lab::new();
    let rig = Served::start(lab.write("taken", ""), "--recordings taken");
    let mut user = rig.user();
    user.ask(json!({"action": "start-recording"})).unwrap();
    user.until(|user| user.status["recordings"][0]["state"] == "failed");
    assert!(user.status["recordings"][0]["error"].as_str().unwrap().contains("taken"));
    user.reach(&[30.0]);
}

#[test]
fn bad_requests_get_their_reasons() {
    let lab = Lab::new();
    let rig = Served::start(&lab, "");
    let mut user = rig.user();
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
        let refusal = user.ask(request).unwrap_err();
        assert!(refusal.contains(reason), "{refusal}");
    }
}

#[test]
fn an_open_address_needs_a_token_and_a_token_is_needed_once_set() {
    let lab = Lab::new();
    lab.hil("serve --listen 0.0.0.0:0").exits(2).says(&["needs a token"]);
    let rig = Served::start(&lab, "--token secret");
    for wrong in [None, Some("guess")] {
        assert!(Client::connect(&rig.url, wrong).unwrap_err().to_string().contains("401"));
    }
    Client::connect(&format!("{}/?token=secret", rig.url), None).unwrap();
    let record = format!("record --connect {} --out x.csv --duration 0.1", rig.url);
    lab.hil(&record).exits(2).says(&["--token"]);
    lab.hil(&format!("{record} --token secret")).exits(0);
    lab.hil(&format!("serve --listen {}", &rig.url[5..])).exits(2).says(&["cannot listen"]);
}

#[test]
fn the_sixty_fifth_client_waits_for_a_place() {
    let lab = Lab::new();
    let rig = Served::start(&lab, "");
    let mut user = rig.user();
    let mut others: Vec<_> = (0..63).map(|_| Client::connect(&rig.url, None).unwrap()).collect();
    assert!(Client::connect(&rig.url, None).unwrap_err().to_string().contains("64 clients"));
    others.pop();
    user.until(|_| Client::connect(&rig.url, None).is_ok());
}
