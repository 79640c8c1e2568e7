//! The code that would run on a Pi, under `hil plant` in real time. The machine may stall, so
//! these tests wait for conditions, and assert on what happened but never on when.

use std::os::unix::process::ExitStatusExt;
use std::time::{Duration, Instant};

use nix::sys::signal::Signal;
use serde_json::json;

use super::*;
use crate::linux_rig::{End, LinuxRig, RIG};
use crate::waiting::{repeat_until_set_up, wait_until};

/// `hil plant` times a fault from its own start, so each attempt gives the program twice as long.
fn fault_time_s(attempt: u32) -> f64 {
    f64::from(1 << attempt)
}

/// The stretches of more than `seconds` without a row, as the times before and after.
fn gaps(rows: &[Row], seconds: f64) -> impl Iterator<Item = (f64, f64)> {
    let times = rows.windows(2).map(|pair| (pair[0].number("time_s"), pair[1].number("time_s")));
    times.filter(move |(before, after)| after - before > seconds)
}

#[test]
fn a_scenario_passes_and_those_that_cannot_run_are_skipped_with_a_reason() {
    let feature = "Feature: Short
  Scenario: Connected
    Given a fixed load of 20 mL
    When channel 1 tracks a 50 kPa sine at 0.5 Hz
    Then the average error is at most 4.23 kPa
  Scenario: Not connected
    Given a bellows load
    When channel 1 tracks a 50 kPa sine at 0.5 Hz
    Then the average error is at most 3.60 kPa
  @virtual
  Scenario: Simulated
    When channel 1 holds 10 kPa for 1 s
    Then the run raises no alarm
  Scenario: Above the limit
    Given the setting limits.max_kpa is 250
    When channel 1 holds 250 kPa for 1 s
    Then the run raises no alarm
";
    let rig = LinuxRig::new();
    rig.dir.write("short.feature", feature);
    let (finished, rows) = repeat_until_set_up(|_| {
        let finished = rig.plant("", "$HIL test short.feature --rig pi.toml");
        let rows = rig.dir.rows("hil-report/telemetry/01-connected.csv");
        // No law can meet the bound while the machine does not run it.
        let stalled_s: f64 = gaps(&rows, 0.04).map(|(before, after)| after - before).sum();
        (finished.status == 0 || stalled_s < 0.2).then_some((finished, rows))
    });
    finished.exits(0).says(&[
        "1 passed, 0 failed, 3 skipped",
        "no terminal",
        "@virtual",
        "past the rig file's limits",
    ]);
    assert!(!rows.is_empty() && rows.iter().all(|row| !row.has("true_kpa")));
    rig.plant("", "$HIL test --rig pi.toml --tags @bellows").exits(2).says(&["no scenario ran"]);
}

#[test]
fn signals_end_in_the_safe_stop_with_complete_telemetry() {
    for signal in [Signal::SIGINT, Signal::SIGTERM, Signal::SIGHUP] {
        let rig = LinuxRig::new();
        let run = rig.start_run();
        run.signal(signal);
        run.finish().exits(130);
        rig.assert_filled_then(End::Vented);
        assert_eq!(rig.run_json()["interrupted"], true);
        assert_eq!(rig.dir.rows("run.csv").last().unwrap().number("duty_pct"), 0.0);
    }
}

#[test]
fn after_sigkill_the_guard_shuts_the_valves() {
    let rig = LinuxRig::new();
    let run = rig.start_run();
    run.signal(Signal::SIGKILL);
    run.finish().exits(137);
    rig.assert_filled_then(End::UnderPressure);
}

#[test]
fn during_a_long_stall_the_guard_shuts_the_valves_and_the_run_then_ends() {
    let rig = LinuxRig::new();
    let run = rig.start_run();
    run.stall(Duration::from_millis(1200));
    run.finish().exits(3).says(&["stalled"]);
    rig.assert_filled_then(End::Vented);
    let is_sealed = |row: &Row| row.number("true_kpa") > 30.0 && row.number("duty_pct") == 0.0;
    assert!(rig.true_rows().into_iter().filter(is_sealed).count() > 50);
}

#[test]
fn a_short_stall_is_counted_and_recovered_from_and_a_second_process_is_refused() {
    let rig = LinuxRig::new();
    let last_time_s = |rows: &[Row]| rows.last().unwrap().number("time_s");
    let (mut run, before_stall_s) = repeat_until_set_up(|_| {
        let _ = ["pid", "run.csv"].map(|name| std::fs::remove_file(rig.dir.path(name)));
        let run = rig.start_run();
        let (time_s, started) = (last_time_s(&rig.dir.rows("run.csv")), Instant::now());
        run.stall(Duration::from_millis(150));
        // A stall of 1 s ends the run, and a busy machine can stretch this one.
        (started.elapsed() < Duration::from_millis(800)).then_some((run, time_s))
    });
    run.shell(r#""$1" run --rig pi.toml --reference sine:1; echo "second: $?"; touch refused"#);
    // Late ticks end a run after 1 s, so the run must go on for longer than that.
    wait_until(|| {
        let rows = rig.dir.rows("run.csv");
        let stall = gaps(&rows, 0.12).find(|(before, _)| *before >= before_stall_s);
        stall.is_some_and(|(_, after)| last_time_s(&rows) > after + 1.1)
            && rig.dir.path("refused").exists()
    });
    run.signal(Signal::SIGTERM);
    run.finish().exits(130).says(&["rig-busy", "second: 3"]);
    assert!(value(&rig.run_json(), "/timing/missed_deadlines") >= 10.0);
    let rows = rig.dir.rows("run.csv");
    let last_tracked = rows.iter().rfind(|row| row.has("window") && row.has("measured_kpa"));
    assert!((last_tracked.unwrap().number("measured_kpa") - 60.0).abs() < 8.0, "{last_tracked:?}");
}

#[test]
fn the_stop_button_and_oe_work_through_the_gpio_chip() {
    for (fault, end) in [("e-stop", End::Vented), ("bus-stuck", End::UnderPressure)] {
        let rig = LinuxRig::new();
        let finished = repeat_until_set_up(|attempt| {
            let time_s = fault_time_s(attempt);
            let run = format!("$HIL run {RIG} --reference steps:60:60 --json");
            let finished = rig.plant(&format!("--fault {fault}@{time_s}"), &run);
            rig.was_filled_at(time_s).then_some(finished)
        });
        assert_eq!(finished.exits(3).json()["fault"]["kind"], fault);
        rig.assert_filled_then(end);
    }
}

#[test]
fn a_full_disk_vents_a_physical_rig() {
    let rig = LinuxRig::new();
    let run = format!("$HIL run {RIG} --channels 1-4 --reference steps:60:600 --out /dev/full");
    // The first write fails after half a second, which a stall can use up before the loads fill.
    repeat_until_set_up(|_| {
        rig.plant("", &run).exits(3).says(&["telemetry-lost"]);
        rig.was_filled().then_some(())
    });
    rig.assert_filled_then(End::Vented);
}

#[test]
fn two_buses_run_side_by_side() {
    let rig = LinuxRig::new();
    let plant = "--set channels=32 --set bus.2.output_enable_line=none";
    let run = format!(
        "$HIL run {RIG} --set channels=32 --set bus.2.device=/dev/i2c-201 --channels 1,32 \
         --reference steps:60:1.5 --out run.csv --json"
    );
    let finished = repeat_until_set_up(|_| {
        let finished = rig.plant(plant, &run);
        // The loads leak while a stall keeps their valves shut.
        gaps(&rig.dir.rows("run.csv"), 0.3).next().is_none().then_some(finished)
    });
    let json = finished.exits(0).json();
    assert!(
        (0..2).all(|index| value(&json, &format!("/channels/{index}/measured/ess_kpa")) < 5.0),
        "{json:#}"
    );
}

#[test]
fn a_missing_board_and_a_slow_bus_are_found() {
    let rig = LinuxRig::new();
    let slow = "--set channels=8 --set bus.clock_hz=1e5 --set rates.control_hz=40 --set rates.sample_hz=40";
    let doctor = rig.plant(slow, "$HIL doctor --rig pi.toml").exits(3);
    doctor.says(&["no PCA9685 answers at 0x41", "i2c_arm_baudrate", "channel 8: the sensor reads"]);
    rig.plant(slow, "$HIL run --rig pi.toml --channels 1-8 --reference sine:1")
        .exits(3)
        .says(&["bus-slow", "carries these channels at"]);
}

#[test]
fn the_doctor_and_a_run_both_apply_the_bus_budget() {
    let rig = LinuxRig::new();
    for (bus, remedy) in [("clock_hz=3e5", "i2c_arm_baudrate"), ("overhead_us=200", "overhead_us")]
    {
        let plant = format!("--set bus.{bus} --set rates.control_hz=40 --set rates.sample_hz=40");
        for command in ["doctor", "run --channels all --reference sine:1"] {
            let finished = rig.plant(&plant, &format!("$HIL {command} --rig pi.toml --json"));
            finished.exits(3).says(&["bus-slow", "not at 100 Hz", remedy]);
        }
    }
}

#[test]
fn the_gpio_chip_is_found_by_its_label() {
    let rig = LinuxRig::new();
    let doctor = |label| format!("$HIL doctor --rig pi.toml --channels 1 --set gpio.chip={label}");
    rig.plant("", &doctor("bipneu-plant")).exits(0).says(&["circuit is closed"]);
    rig.plant("", &doctor("no-such-label")).exits(3).says(&["/dev/gpiochip200 (bipneu-plant)"]);
}

#[test]
fn a_stop_line_with_no_button_reads_as_pressed() {
    let rig = LinuxRig::new();
    let unwired = "--set gpio.emergency_stop_line=none";
    rig.plant(unwired, "$HIL doctor --rig pi.toml --channels 1").exits(3).says(&["not wired"]);
    let run = rig.plant(unwired, &format!("$HIL run {RIG} --reference steps:40:5 --json"));
    assert_eq!(run.exits(3).json()["fault"]["kind"], "e-stop");
}

#[test]
fn the_doctor_finds_an_oe_line_that_leads_nowhere() {
    let rig = LinuxRig::new();
    let doctor = format!("$HIL doctor {RIG} --set channels=1 --move-valves");
    for (plant, verdict) in
        [("", "OE switches off"), ("--set bus.output_enable_line=none", "still open while OE")]
    {
        // A stall can spoil the valve test, which must pass first.
        let finished = repeat_until_set_up(|_| {
            Some(rig.plant(plant, &doctor)).filter(|doctor| doctor.out.contains("the valves work"))
        });
        finished.says(&[verdict]);
    }
}

#[test]
fn a_run_locks_its_memory_unless_the_doctor_says_that_it_cannot() {
    let rig = LinuxRig::new();
    let doctor = rig.plant("", "$HIL doctor --rig pi.toml --channels 1 --json");
    let run = rig.start_run();
    let status = std::fs::read_to_string(format!("/proc/{}/status", run.pid.unwrap())).unwrap();
    let locked = status.lines().find_map(|line| line.strip_prefix("VmLck:")).unwrap();
    assert_eq!(locked.trim() == "0 kB", doctor.out.contains("memory-lock"), "{locked}");
}

#[test]
fn the_commands_status_and_other_files_pass_through() {
    let rig = LinuxRig::new();
    rig.plant(
        "",
        "sh -c 'test -c /dev/i2c-200 && test ! -e /dev/i2c-201 && cat pi.toml && exit 7'",
    )
    .exits(7)
    .says(&["extends"]);
    rig.plant("", "no-such-program").exits(2);
    let killed =
        rig.dir.command("plant -- sh -c 'kill -TERM $PPID; exec sleep 60'").status().unwrap();
    assert_eq!(
        (killed.code(), killed.signal()),
        (Some(143), None),
        "a signal to the plant goes to its command"
    );
}

#[test]
fn a_stuck_polarity_valve_is_not_cleared_while_its_load_is_full() {
    let rig = LinuxRig::new();
    let (refusal, status) = repeat_until_set_up(|attempt| {
        let time_s = fault_time_s(attempt + 1);
        let plant = format!("--set plant.leak_scale=0.3 --fault polarity-stuck@{time_s}");
        let mut served = rig.serve(&plant, &format!("{RIG} --set channels=1"));
        let mut client = served.client();
        let has_fault = |status: &Value| !status["fault"].is_null();
        client.holding = Some(vec![100.0]);
        // The served rig starts after the plant, so the valve is stuck by this time of the rig's.
        client.until(|client| client.time_s() > time_s || has_fault(&client.status));
        client.holding = Some(vec![20.0]);
        client.until_state("stopped");
        let refusal = client.request(json!({"action": "clear"}));
        let status = served.process.end(Signal::SIGTERM);
        let at_fault = rig.true_rows().into_iter().find(|row| row.number("time_s") >= time_s);
        let is_stuck_inflating = at_fault.is_some_and(|row| row.text("mode") == "inflate");
        (rig.was_filled_at(time_s) && is_stuck_inflating).then_some((refusal, status))
    });
    assert_eq!(status, Some(3));
    assert!(refusal.unwrap_err().contains("by hand"));
}

#[test]
fn a_physical_rig_is_served_cleared_and_vented_at_the_end() {
    let rig = LinuxRig::new();
    let mut served = rig.serve("", "--rig pi.toml --set channels=2");
    let mut client = served.client();
    let refusal = client.request(json!({"action": "inject", "fault": "leak"})).unwrap_err();
    assert!(refusal.contains("virtual"));
    client.stop(true);
    client.until_state("stopped");
    client.request(json!({"action": "clear"})).unwrap();
    client.reach(&[70.0]);
    assert_eq!(served.process.end(Signal::SIGTERM), Some(130));
    rig.assert_filled_then(End::Vented);
}

#[test]
fn a_labs_own_loop_drives_the_physical_rig_and_leaves_it_vented() {
    let rig = LinuxRig::new();
    let run = rig.plant("", &format!("{} pi.toml", example("own_loop"))).exits(0);
    assert_eq!(run.out.lines().count(), 5);
    let true_kpa: Vec<_> = rig.true_rows().iter().map(|row| row.number("true_kpa")).collect();
    assert!(true_kpa.iter().any(|kpa| *kpa > 40.0) && true_kpa.last().unwrap().abs() < 5.0);
}

#[test]
fn a_program_warns_once_of_a_worst_case_above_the_bound() {
    let rig = LinuxRig::new();
    let scenario = "  Scenario: a hold\n    When channel 1 holds 10 kPa for 0.1 s\n    Then the average error is at most 75 kPa\n";
    rig.dir.write("two.feature", format!("Feature: two runs\n{scenario}{scenario}"));
    for (relief, warnings) in [("", 1), ("--set fitted.relief_kpa=70", 0)] {
        let test = format!("$HIL test two.feature {RIG} --set limits.max_kpa=60 {relief}");
        let errors = rig.plant("", &test).err;
        assert_eq!(errors.matches("every channel's worst case").count(), warnings, "{errors}");
    }
}
