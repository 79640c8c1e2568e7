//! `hil run --connect`, `hil record`, and recordings in both formats.

use nix::sys::signal::Signal;

use crate::served::{Process, Served};
use crate::{Lab, number, relay, value};

#[test]
fn a_run_from_afar_follows_the_same_rows_as_a_local_one() {
    let lab = Lab::new();
    let rig = Served::start(&lab, "--rig full --namespace left");
    lab.write("ramps.csv", "time_s,a_kpa,b_kpa\n0,0,20\n1,60,20\n1,10,-30\n2,10,-30\n");
    let run = "run --reference ramps.csv --channels 3,9 --controller adaptive --json";
    let local = lab.hil(&format!("{run} --rig full --out local.csv")).exits(0).json();
    let afar = lab.hil(&format!("{run} --connect {} --out afar.csv", rig.url)).exits(0).json();
    for key in [
        "/channels/0/true/ae_kpa",
        "/channels/1/measured/ae_kpa",
        "/channels/1/sample_rate_hz",
        "/timing/run_s",
    ] {
        assert!(
            (value(&afar, key) / value(&local, key) - 1.0).abs() < 0.15,
            "{key}: {afar} {local}"
        );
    }
    let header = |name| lab.read(name).lines().next().unwrap().to_owned();
    assert_eq!(header("afar.csv"), header("local.csv"));
    let (local, afar) = (lab.rows("local.csv"), lab.rows("afar.csv"));
    for (ours, theirs) in afar.iter().zip(&local) {
        assert_eq!((&ours[..3], &ours[7]), (&theirs[..3], &theirs[7]));
    }
    assert!(
        afar.len() > 402 && afar[afar.len() - 2..].iter().all(|row| number(&row[4]).abs() < 3.0)
    );
    let mut user = rig.user();
    user.until(|user| user.status["channels"][2]["controller"] == "dm-smc");
}

#[test]
fn bad_input_for_a_served_rig_moves_nothing() {
    let lab = Lab::new();
    let rig = Served::start(&lab, "--set limits.max_kpa=40");
    for (flags, reason) in [
        ("--reference sine:1", "limit of 40 kPa"),
        ("--reference steps:10 --channels 2", "no channel 2"),
        ("--reference steps:10 --controller pdi", "did you mean `pid`"),
        ("--reference steps:10 --set limits.max_kpa=20", "cannot change a served rig"),
        ("--reference steps:10 --rig paper", "served rig is syringe"),
        ("--reference steps:10 --namespace left", "namespace"),
        ("--reference steps:10 --fault leak@1", "cannot be used with"),
    ] {
        lab.hil(&format!("run --connect {} {flags}", rig.url)).exits(2).says(&[reason]);
    }
    lab.hil("record --connect localhost --out x.csv").exits(2).says(&["not an address"]);
    assert!(rig.user().status["timing"]["latency_ms"].is_null());
}

#[test]
fn a_run_from_afar_tells_how_it_was_stopped() {
    let lab = Lab::new();
    let mut rig = Served::start(&lab, "");
    let (mut user, url) = (rig.user(), rig.url.clone());
    let start = |user: &mut crate::served::User, flags: &str| {
        let run = Process::start(
            &lab,
            &format!("run --connect {url} --reference steps:60:600 --json {flags}"),
        );
        user.until(|user| user.is_at(&[0.0]));
        user.until(|user| user.is_at(&[60.0]));
        run
    };
    let kind = |(status, json): (Option<i32>, serde_json::Value)| {
        (status.unwrap(), json["fault"]["kind"].as_str().map(str::to_owned))
    };

    assert_eq!(start(&mut user, "").end(Signal::SIGINT), Some(130));
    let mut overruled = start(&mut user, "");
    user.send(&[20.0]);
    assert_eq!(kind(overruled.finish()).0, 3);
    user.ask(serde_json::json!({"action": "release"})).unwrap();
    let mut stopped = start(&mut user, "");
    user.ask(serde_json::json!({"action": "inject", "fault": "sensor-open"})).unwrap();
    assert_eq!(kind(stopped.finish()), (3, Some("sensor-open".into())));
    lab.hil(&format!("run --connect {url} --reference steps:10"))
        .exits(3)
        .says(&["sensor-open", "Clear it"]);
    user.ask(serde_json::json!({"action": "clear"})).unwrap();
    let mut orphan = start(&mut user, "");
    rig.process.end(Signal::SIGKILL);
    assert_eq!(kind(orphan.finish()), (3, Some("connection-lost".into())));
}

#[test]
fn a_run_from_afar_fails_on_a_stop_that_was_cleared_before_it_saw_the_end() {
    for (statuses_seen, kind) in [(1, "e-stop"), (0, "rig-unavailable")] {
        let lab = Lab::new();
        let rig = Served::start(&lab, "");
        let (mut user, mut with_a_fault) = (rig.user(), 0);
        let url = relay::lossy(&rig.url, move |text| {
            text.contains(r#""fault":{"#) && {
                with_a_fault += 1;
                with_a_fault > statuses_seen
            }
        });
        let mut run =
            Process::start(&lab, &format!("run --connect {url} --reference steps:60:600 --json"));
        user.until(|user| user.is_at(&[60.0]));
        user.stop(true);
        user.until_state("stopped");
        user.ask(serde_json::json!({"action": "clear"})).unwrap();
        let (status, json) = run.finish();
        assert_eq!((status, json["fault"]["kind"].as_str()), (Some(3), Some(kind)));
    }
}

#[test]
fn recordings_outlive_sigkill_in_both_formats() {
    let lab = Lab::new();
    let mut rig = Served::start(&lab, "--record there.mcap");
    let mut user = rig.user();
    let mut recorder =
        Process::start(&lab, &format!("record --connect {} --out here.csv", rig.url));
    user.until(|_| lab.path("here.csv").exists());
    user.reach(&[50.0]);
    user.stays(2.0, |user| user.pressures[0] > 40.0);
    recorder.end(Signal::SIGKILL);
    rig.process.end(Signal::SIGKILL);
    for file in ["there.mcap", "here.csv"] {
        let metrics = lab.hil(&format!("metrics {file} --json")).exits(0).json();
        assert!(value(&metrics, "/channels/0/true/ess_kpa") < 2.0, "{file}: {metrics}");
        lab.hil(&format!("plot {file} --out plot.svg")).exits(0);
    }
}

#[test]
fn a_recorder_tells_a_server_that_ends_from_one_that_dies() {
    for (signal, status) in [(Signal::SIGINT, 0), (Signal::SIGKILL, 3)] {
        let lab = Lab::new();
        let mut rig = Served::start(&lab, "");
        let mut user = rig.user();
        let mut recorder =
            Process::start(&lab, &format!("record --connect {} --out x.csv", rig.url));
        user.stop(true);
        user.until(|user| lab.path("x.csv").exists() && user.status["state"] == "stopped");
        rig.process.end(signal);
        assert_eq!(recorder.0.wait().unwrap().code(), Some(status));
    }
}

#[test]
fn mcap_holds_what_csv_holds_and_a_cut_file_is_read_as_far_as_it_goes() {
    let lab = Lab::new();
    let run = "run --rig full --channels 2,5 --reference multi-step --json --out";
    let run =
        ["a.csv", "a.mcap", "b.mcap"].map(|file| lab.hil(&format!("{run} {file}")).exits(0).json());
    assert_eq!(lab.hil("metrics a.mcap --json").exits(0).json()["channels"], run[0]["channels"]);
    lab.hil("diff a.csv a.mcap --tolerance 0").exits(0);
    let bytes = std::fs::read(lab.path("a.mcap")).unwrap();
    assert!(bytes == std::fs::read(lab.path("b.mcap")).unwrap());
    lab.write("cut.mcap", &bytes[..bytes.len() / 2])
        .hil("metrics cut.mcap")
        .exits(0)
        .says(&["cut short"]);
    lab.write("stub.mcap", &bytes[..100]).hil("metrics stub.mcap").exits(2).says(&["no telemetry"]);
}
