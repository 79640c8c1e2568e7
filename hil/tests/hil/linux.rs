//! The code that would run on a Pi, under `hil plant` in real time. The machine may stall, so
//! these tests look at what happened and never at when.

use std::os::unix::process::ExitStatusExt;
use std::sync::{Mutex, MutexGuard};

use nix::sys::signal::Signal;
use serde_json::json;

use super::*;
use crate::served::{Process, Served};

/// Real-time threads would starve each other.
static ONE_AT_A_TIME: Mutex<()> = Mutex::new(());

/// Holds 60 kPa for ever, and returns once its telemetry shows that it has for a while.
const START_A_RUN: &str = r#"
    "$1" run --rig pi.toml --reference steps:60:600 --out run.csv --json $2 > run.json & run=$!
    until grep -qs '^0\.9' run.csv; do kill -0 $run || exit 99; sleep 0.05; done
"#;

struct Bench(Lab, #[expect(dead_code, reason = "held until dropped")] MutexGuard<'static, ()>);

impl Bench {
    fn new() -> Self {
        let turn = ONE_AT_A_TIME.lock().unwrap_or_else(std::sync::PoisonError::into_inner);
        let lab = Lab::new();
        lab.write("pi.toml", include_str!("../../examples/pi-on-plant.toml"));
        Self(lab, turn)
    }

    fn plant(&self, flags: &str, command: &str) -> Finished {
        self.0.hil(&format!("plant --rig full --out plant.csv {flags} -- {command}"))
    }

    /// Runs a shell script while four channels are under pressure, and exits as their run does.
    fn during_a_run(&self, script: &str) -> Finished {
        self.0.write("script.sh", format!("{START_A_RUN}\n{script}\nwait $run"));
        self.plant("", "sh script.sh $HIL '--channels 1-4'")
    }

    fn run_json(&self) -> Value {
        serde_json::from_str(&self.0.read("run.json")).unwrap()
    }

    /// Channel 1's true pressures, and its flow valve's last duty.
    fn truth(&self) -> (Vec<f64>, f64) {
        let rows: Vec<_> =
            self.0.rows("plant.csv").into_iter().filter(|row| row[1] == "1").collect();
        (rows.iter().map(|row| number(&row[4])).collect(), number(&rows.last().unwrap()[5]))
    }

    #[track_caller]
    fn assert_filled_then(&self, vented: bool) {
        let (pressures, duty) = self.truth();
        assert!(pressures.iter().any(|kpa| *kpa > 50.0) && duty == 0.0);
        assert_eq!(
            pressures.last().unwrap().abs() < 5.0,
            vented,
            "it ended at {:?}",
            pressures.last()
        );
    }
}

#[test]
fn a_short_part_of_the_suite_passes_and_the_rest_is_skipped_with_why() {
    let bench = Bench::new();
    bench.0.write(
        "short.feature",
        "Feature: Short
  Scenario: Fitted
    Given a fixed load of 20 mL
    When channel 1 tracks a 50 kPa sine at 0.5 Hz
    Then the average error is at most 4.23 kPa
  Scenario: Not fitted
    Given a bellows load
    When channel 1 tracks a 50 kPa sine at 0.5 Hz
    Then the average error is at most 3.60 kPa
  @virtual
  Scenario: Simulated
    When channel 1 holds 10 kPa for 1 s
    Then the run raises no alarm
  Scenario: Overreaching
    Given the setting limits.max_kpa is 250
    When channel 1 holds 250 kPa for 1 s
    Then the run raises no alarm
",
    );
    let finished = bench.plant("", "$HIL test short.feature --rig pi.toml").exits(0);
    finished.says(&[
        "1 passed, 0 failed, 3 skipped",
        "no terminal",
        "@virtual",
        "past the rig file's limits",
    ]);
    assert!(bench.0.rows("hil-report/telemetry/01-fitted.csv").iter().all(|row| row[4].is_empty()));
    bench.plant("", "$HIL test --rig pi.toml --tags @bellows").exits(2).says(&["no scenario ran"]);
}

#[test]
fn signals_end_in_the_safe_stop_with_whole_telemetry() {
    for signal in ["INT", "TERM", "HUP"] {
        let bench = Bench::new();
        bench.during_a_run(&format!("kill -{signal} $run")).exits(130);
        bench.assert_filled_then(true);
        assert!(
            bench.run_json()["interrupted"] == true
                && bench.0.rows("run.csv").last().unwrap()[5] == "0.000"
        );
    }
}

#[test]
fn after_sigkill_the_guard_shuts_the_valves() {
    let bench = Bench::new();
    bench.during_a_run("kill -KILL $run").exits(137);
    bench.assert_filled_then(false);
}

#[test]
fn during_a_hang_the_guard_shuts_the_valves_and_a_long_one_ends_the_run() {
    let bench = Bench::new();
    bench.during_a_run("kill -STOP $run; sleep 1.5; kill -CONT $run").exits(3).says(&["stalled"]);
    bench.assert_filled_then(true);
    let rows = bench.0.rows("plant.csv");
    let sealed =
        rows.iter().filter(|row| row[1] == "1" && number(&row[4]) > 30.0 && number(&row[5]) == 0.0);
    assert!(sealed.count() > 50);
}

#[test]
fn a_short_stall_is_counted_and_survived_and_a_second_process_is_kept_out() {
    let bench = Bench::new();
    let script = r#"kill -STOP $run; sleep 0.15; kill -CONT $run
        "$1" run --rig pi.toml --reference sine:1; echo "second: $?"
        sleep 1.5; kill -TERM $run"#;
    bench.during_a_run(script).exits(130).says(&["rig-busy", "second: 3"]);
    assert!(value(&bench.run_json(), "/timing/missed_deadlines") >= 10.0);
    let rows = bench.0.rows("run.csv");
    let last_tracked = rows.iter().rfind(|row| !row[7].is_empty() && !row[3].is_empty()).unwrap();
    assert!((number(&last_tracked[3]) - 60.0).abs() < 8.0, "{last_tracked:?}");
}

#[test]
fn the_stop_button_and_oe_work_through_the_gpio_chip() {
    for (fault, vented) in [("e-stop", true), ("bus-stuck", false)] {
        let bench = Bench::new();
        let run =
            "$HIL run --rig pi.toml --set sensor.max_offset_kpa=0 --reference steps:60:60 --json";
        assert_eq!(
            bench.plant(&format!("--fault {fault}@3"), run).exits(3).json()["fault"]["kind"],
            fault
        );
        bench.assert_filled_then(vented);
    }
}

#[test]
fn a_full_disk_vents_a_physical_rig() {
    let bench = Bench::new();
    bench
        .plant("", "$HIL run --rig pi.toml --channels 1-4 --reference steps:60:600 --out /dev/full")
        .exits(3)
        .says(&["telemetry-lost"]);
    bench.assert_filled_then(true);
}

#[test]
fn two_buses_run_side_by_side() {
    let bench = Bench::new();
    let run = "$HIL run --rig pi.toml --set channels=32 --set bus.2.device=/dev/i2c-201 --channels 1,32 --reference steps:60:2 --json";
    let run =
        bench.plant("--set channels=32 --set bus.2.output_enable_line=none", run).exits(0).json();
    assert!(
        (0..2).all(|index| value(&run, &format!("/channels/{index}/measured/ess_kpa")) < 5.0),
        "{run:#}"
    );
}

#[test]
fn a_missing_board_and_a_slow_bus_are_found() {
    let bench = Bench::new();
    let slow = "--set channels=8 --set bus.clock_hz=1e5 --set rates.control_hz=40 --set rates.sample_hz=40";
    let doctor = bench.plant(slow, "$HIL doctor --rig pi.toml").exits(3);
    doctor.says(&["no PCA9685 answers at 0x41", "i2c_arm_baudrate", "channel 8: the sensor reads"]);
    bench
        .plant(slow, "$HIL run --rig pi.toml --channels 1-8 --reference sine:1")
        .exits(3)
        .says(&["bus-slow", "carries these channels at"]);
}

#[test]
fn the_commands_status_and_other_files_pass_through() {
    let bench = Bench::new();
    bench
        .plant(
            "",
            "sh -c 'test -c /dev/i2c-200 && test ! -e /dev/i2c-201 && cat pi.toml && exit 7'",
        )
        .exits(7)
        .says(&["extends"]);
    bench.plant("", "no-such-program").exits(2);
    let killed =
        bench.0.command("plant -- sh -c 'kill -TERM $PPID; exec sleep 60'").status().unwrap();
    assert_eq!(
        (killed.code(), killed.signal()),
        (Some(143), None),
        "a signal to the plant goes to its command"
    );
}

#[test]
fn a_stuck_polarity_valve_is_not_cleared_while_its_load_is_full() {
    let bench = Bench::new();
    let serve = "$HIL serve --listen 127.0.0.1:0 --rig pi.toml --set channels=1";
    let plant =
        format!("plant --rig full --set plant.leak_scale=0.3 --fault polarity-stuck@5 -- {serve}");
    let mut rig = Served::of(Process::start(&bench.0, &plant));
    let mut user = rig.user();
    user.reach(&[100.0]);
    user.until(|user| user.time_s() > 5.0);
    user.holding = Some(vec![20.0]);
    user.until_state("stopped");
    let refusal = user.ask(json!({"action": "clear"}));
    assert_eq!(rig.process.end(Signal::SIGTERM), Some(3));
    assert!(refusal.unwrap_err().contains("by hand"));
}

#[test]
fn a_physical_rig_is_served_cleared_and_vented_at_the_end() {
    let bench = Bench::new();
    let serve = "$HIL serve --listen 127.0.0.1:0 --rig pi.toml --set channels=2";
    let plant = format!("plant --rig full --out plant.csv -- {serve}");
    let mut rig = Served::of(Process::start(&bench.0, &plant));
    let mut user = rig.user();
    let refusal = user.ask(json!({"action": "inject", "fault": "leak"})).unwrap_err();
    assert!(refusal.contains("virtual"));
    user.stop(true);
    user.until_state("stopped");
    user.ask(json!({"action": "clear"})).unwrap();
    user.reach(&[70.0]);
    assert_eq!(rig.process.end(Signal::SIGTERM), Some(130));
    bench.assert_filled_then(true);
}
