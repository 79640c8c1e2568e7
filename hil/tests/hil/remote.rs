//! `hil run --connect`, `hil record`, and recordings in both formats.

use std::process::Command;

use nix::sys::signal::Signal;

use crate::served::{Client, NO_CLIENT_TIMEOUT, Process, Served};
use crate::waiting::wait_until;
use crate::{Row, TestDir, example, relay, value};

#[test]
fn a_remote_run_follows_the_same_rows_as_a_local_one() {
    let dir = TestDir::new();
    let rig = Served::start(&dir, "--rig full --namespace left");
    dir.write("ramps.csv", "time_s,a_kpa,b_kpa\n0,0,20\n1,60,20\n1,10,-30\n2,10,-30\n");
    let run = "run --reference ramps.csv --channels 3,9 --controller adaptive --json";
    let local = dir.hil(&format!("{run} --rig full --out local.csv")).exits(0).json();
    let remote = dir.hil(&format!("{run} --connect {} --out remote.csv", rig.url)).exits(0).json();
    for key in [
        "/channels/0/true/ae_kpa",
        "/channels/1/measured/ae_kpa",
        "/channels/1/sample_rate_hz",
        "/timing/run_s",
    ] {
        assert!(
            (value(&remote, key) / value(&local, key) - 1.0).abs() < 0.15,
            "{key}: {remote} {local}"
        );
    }
    let header = |name| dir.read(name).lines().next().unwrap().to_owned();
    assert_eq!(header("remote.csv"), header("local.csv"));
    let (local, remote) = (dir.rows("local.csv"), dir.rows("remote.csv"));
    for (remote_row, local_row) in remote.iter().zip(&local) {
        for column in ["time_s", "channel", "reference_kpa", "window"] {
            assert_eq!(remote_row.text(column), local_row.text(column));
        }
    }
    assert!(
        remote.len() > 402
            && remote[remote.len() - 2..].iter().all(|row| row.number("true_kpa").abs() < 3.0)
    );
    let mut client = rig.client_in("/left");
    client.until(|client| client.status["channels"][2]["controller"] == "dm-smc");
}

#[test]
fn bad_input_for_a_served_rig_moves_nothing() {
    let dir = TestDir::new();
    let rig = Served::start(&dir, "--set limits.max_kpa=40");
    for (flags, reason) in [
        ("--reference sine:1", "limit of 40 kPa"),
        ("--reference steps:10 --channels 2", "no channel 2"),
        ("--reference steps:10 --controller pdi", "did you mean `pid`"),
        ("--reference steps:10 --set limits.max_kpa=20", "cannot change a served rig"),
        ("--reference steps:10 --rig paper", "served rig is syringe"),
        ("--reference steps:10 --namespace left", "namespace"),
        ("--reference steps:10 --fault leak@1", "cannot be used with"),
    ] {
        dir.hil(&format!("run --connect {} {flags}", rig.url)).exits(2).says(&[reason]);
    }
    dir.hil("record --connect localhost --out x.csv").exits(2).says(&["not an address"]);
    assert!(rig.client().status["timing"]["latency_ms"].is_null());
}

#[test]
fn a_remote_run_reports_how_it_was_stopped() {
    let dir = TestDir::new();
    let mut rig = Served::start(&dir, NO_CLIENT_TIMEOUT);
    let (mut client, url) = (rig.client(), rig.url.clone());
    let start = |client: &mut Client, flags: &str| {
        let run = Process::start(
            &dir,
            &format!("run --connect {url} --reference steps:60:600 --json {flags}"),
        );
        client.until(|client| client.is_at(&[0.0]));
        client.until(|client| client.is_at(&[60.0]));
        run
    };
    let kind = |(status, json): (Option<i32>, serde_json::Value)| {
        (status.unwrap(), json["fault"]["kind"].as_str().map(str::to_owned))
    };

    assert_eq!(start(&mut client, "").end(Signal::SIGINT), Some(130));
    let mut taken_over = start(&mut client, "");
    client.send(&[20.0]);
    assert_eq!(kind(taken_over.finish()).0, 3);
    client.request(serde_json::json!({"action": "release"})).unwrap();
    let mut stopped = start(&mut client, "");
    client.request(serde_json::json!({"action": "inject", "fault": "sensor-open"})).unwrap();
    assert_eq!(kind(stopped.finish()), (3, Some("sensor-open".into())));
    dir.hil(&format!("run --connect {url} --reference steps:10"))
        .exits(3)
        .says(&["sensor-open", "Clear it"]);
    client.until_state("stopped");
    client.request(serde_json::json!({"action": "clear"})).unwrap();
    let mut disconnected = start(&mut client, "");
    rig.process.end(Signal::SIGKILL);
    assert_eq!(kind(disconnected.finish()), (3, Some("connection-lost".into())));
}

#[test]
fn a_remote_run_does_not_wait_for_a_paused_rig_but_a_recorder_works() {
    let dir = TestDir::new();
    let rig = Served::start(&dir, "");
    let mut client = rig.client();
    client.stop(true);
    client.until_state("stopped");
    client.request(serde_json::json!({"action": "clear", "pause": true})).unwrap();
    client.until_state("running");
    let run = format!("run --connect {} --reference steps:10:0.2", rig.url);
    dir.hil(&run).exits(3).says(&["rig-unavailable", "paused", "Resume"]);
    dir.hil(&format!("record --connect {} --out x.csv --duration 0.1", rig.url)).exits(0);
    rig.client().request(serde_json::json!({"action": "resume"})).unwrap();
    dir.hil(&run).exits(0);
}

#[test]
fn a_remote_run_fails_on_a_stop_that_was_cleared_before_it_saw_the_end() {
    for (statuses_seen, kind) in [(1, "e-stop"), (0, "rig-unavailable")] {
        let dir = TestDir::new();
        let rig = Served::start(&dir, "");
        let (mut client, mut with_a_fault) = (rig.client(), 0);
        let url = relay::lossy(&rig.url, move |text| {
            text.contains(r#""fault":{"#) && {
                with_a_fault += 1;
                with_a_fault > statuses_seen
            }
        });
        let mut run =
            Process::start(&dir, &format!("run --connect {url} --reference steps:60:600 --json"));
        client.until(|client| client.is_at(&[60.0]));
        client.stop(true);
        client.until_state("stopped");
        client.request(serde_json::json!({"action": "clear"})).unwrap();
        let (status, json) = run.finish();
        assert_eq!((status, json["fault"]["kind"].as_str()), (Some(3), Some(kind)));
    }
}

#[test]
fn recordings_survive_sigkill_in_both_formats() {
    let dir = TestDir::new();
    let mut rig = Served::start(&dir, &format!("--record server.mcap {NO_CLIENT_TIMEOUT}"));
    let mut recorder =
        Process::start(&dir, &format!("record --connect {} --out client.csv", rig.url));
    wait_until(|| dir.path("client.csv").exists());
    rig.client().reach(&[50.0]);
    // The file must grow by under 1 s at a time, since a crash loses what has not been written.
    let (mut written_s, mut grows_in_short_steps) = (0.0, false);
    wait_until(|| {
        let rows = dir.rows("client.csv");
        let end_s = rows.last().map_or(0.0, |row| row.number("time_s"));
        grows_in_short_steps |= written_s > 0.0 && (0.1..1.0).contains(&(end_s - written_s));
        written_s = end_s;
        let is_held = |row: &&Row| row.number("true_kpa") > 40.0;
        grows_in_short_steps && rows.iter().rev().take_while(is_held).count() > 200
    });
    // The peak error is that of the step to 50 kPa, so a file without the step does not count.
    let has_settled = |file: &str| {
        let metrics = dir.hil(&format!("metrics {file} --json"));
        metrics.status == 0
            && value(&metrics.json(), "/channels/0/true/max_error_kpa") > 20.0
            && value(&metrics.json(), "/channels/0/true/ess_kpa") < 2.0
    };
    wait_until(|| has_settled("server.mcap"));
    recorder.end(Signal::SIGKILL);
    rig.process.end(Signal::SIGKILL);
    for file in ["server.mcap", "client.csv"] {
        assert!(has_settled(file), "{file}");
        dir.hil(&format!("plot {file} --out plot.svg")).exits(0);
    }
}

#[test]
fn a_recorder_distinguishes_a_server_that_ends_from_one_that_is_killed() {
    for (signal, status) in [(Signal::SIGINT, 0), (Signal::SIGKILL, 3)] {
        let dir = TestDir::new();
        let mut rig = Served::start(&dir, "");
        let mut client = rig.client();
        let mut recorder =
            Process::start(&dir, &format!("record --connect {} --out x.csv", rig.url));
        client.stop(true);
        client.until(|client| dir.path("x.csv").exists() && client.status["state"] == "stopped");
        rig.process.end(signal);
        assert_eq!(recorder.0.wait().unwrap().code(), Some(status));
    }
}

#[test]
fn mcap_holds_what_csv_holds_and_a_truncated_file_is_read_as_far_as_it_goes() {
    let dir = TestDir::new();
    let run = "run --rig full --channels 2,5 --reference multi-step --json --out";
    let run =
        ["a.csv", "a.mcap", "b.mcap"].map(|file| dir.hil(&format!("{run} {file}")).exits(0).json());
    assert_eq!(dir.hil("metrics a.mcap --json").exits(0).json()["channels"], run[0]["channels"]);
    dir.hil("diff a.csv a.mcap --tolerance 0").exits(0);
    let bytes = std::fs::read(dir.path("a.mcap")).unwrap();
    assert!(bytes == std::fs::read(dir.path("b.mcap")).unwrap());
    dir.write("cut.mcap", &bytes[..bytes.len() / 2])
        .hil("metrics cut.mcap")
        .exits(0)
        .says(&["cut short"]);
    dir.write("stub.mcap", &bytes[..100]).hil("metrics stub.mcap").exits(2).says(&["no telemetry"]);
}

#[test]
fn a_labs_own_loop_drives_a_served_rig_and_leaves_it_vented() {
    let dir = TestDir::new();
    let mut served = Served::start(&dir, &format!("{NO_CLIENT_TIMEOUT} --record served.csv"));
    let run = Command::new(example("own_loop")).arg(&served.url).output().unwrap();
    assert!(run.status.success(), "{run:?}");
    assert!(served.client().is_at(&[0.0]));
    served.process.end(Signal::SIGINT);
    assert!(dir.rows("served.csv").iter().any(|row| row.number("true_kpa") > 40.0));
}
