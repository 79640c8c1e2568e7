//! Runs `hil` under `hil plant`, for the tests of the Linux code.

use std::io::Write;
use std::process::Child;
use std::sync::{Mutex, MutexGuard};
use std::thread::sleep;
use std::time::Duration;

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use super::*;
use crate::served::{NO_CLIENT_TIMEOUT, Process, Served};
use crate::waiting::wait_until;

/// Real-time threads would starve each other.
static ONE_AT_A_TIME: Mutex<()> = Mutex::new(());

/// The physical rig without the second of sensor zeroing, which only two tests here go through.
pub const RIG: &str = "--rig pi.toml --set sensor.max_offset_kpa=0";

pub struct LinuxRig {
    pub dir: TestDir,
    _lock: MutexGuard<'static, ()>,
}

impl LinuxRig {
    pub fn new() -> Self {
        let _lock = ONE_AT_A_TIME.lock().unwrap_or_else(std::sync::PoisonError::into_inner);
        let dir = TestDir::new();
        dir.write("pi.toml", include_str!("../../examples/pi-on-plant.toml"));
        Self { dir, _lock }
    }

    pub fn plant_arguments(flags: &str, command: &str) -> String {
        format!("plant --rig full --out plant.csv {flags} -- {command}")
    }

    pub fn plant(&self, flags: &str, command: &str) -> Finished {
        self.dir.hil(&Self::plant_arguments(flags, command))
    }

    pub fn serve(&self, plant_flags: &str, flags: &str) -> Served {
        let serve = format!("$HIL serve --listen 127.0.0.1:0 {NO_CLIENT_TIMEOUT} {flags}");
        Served::of(Process::start(&self.dir, &Self::plant_arguments(plant_flags, &serve)))
    }

    /// Starts an endless run, and returns once its four channels are near 60 kPa.
    pub fn start_run(&self) -> BackgroundRun {
        let mut plant = self.dir.command(&Self::plant_arguments("", "sh -s $HIL"));
        plant.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut run = BackgroundRun { plant: plant.spawn().unwrap(), pid: None };
        run.shell(&format!(
            r#""$1" run {RIG} --channels 1-4 --reference steps:60:600 --out run.csv --json > run.json &
            run=$!; echo $run > pid.new; mv pid.new pid"#
        ));
        wait_until(|| self.dir.path("pid").exists());
        run.pid = Some(Pid::from_raw(self.dir.read("pid").trim().parse().unwrap()));
        let is_filled = |row: &Row| row.has("measured_kpa") && row.number("measured_kpa") > 55.0;
        wait_until(|| {
            let rows = self.dir.rows_so_far("run.csv");
            rows.last_chunk::<4>().is_some_and(|last_tick| last_tick.iter().all(is_filled))
        });
        run
    }

    pub fn run_json(&self) -> Value {
        serde_json::from_str(&self.dir.read("run.json")).unwrap()
    }

    /// The plant's own record of channel 1.
    pub fn true_rows(&self) -> Vec<Row> {
        self.dir.rows("plant.csv").into_iter().filter(|row| row.text("channel") == "1").collect()
    }

    /// Whether channel 1 was above 50 kPa at this time of the plant's.
    pub fn was_filled_at(&self, time_s: f64) -> bool {
        let row = self.true_rows().into_iter().find(|row| row.number("time_s") >= time_s);
        row.is_some_and(|row| row.number("true_kpa") > 50.0)
    }

    pub fn was_filled(&self) -> bool {
        self.true_rows().iter().any(|row| row.number("true_kpa") > 50.0)
    }

    /// Asserts that channel 1 was filled, and ended with its flow valve shut.
    #[track_caller]
    pub fn assert_filled_then(&self, end: End) {
        let last = self.true_rows().pop().unwrap();
        assert!(self.was_filled() && last.number("duty_pct") == 0.0, "{last:?}");
        assert_eq!(last.number("true_kpa").abs() < 5.0, end == End::Vented, "{last:?}");
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum End {
    Vented,
    UnderPressure,
}

/// A `hil run` in the background of a shell, which runs under `hil plant`.
pub struct BackgroundRun {
    plant: Child,
    /// `None` until the run has started, and once it has ended.
    pub pid: Option<Pid>,
}

impl BackgroundRun {
    /// In the script, `$1` is the `hil` binary.
    pub fn shell(&mut self, script: &str) {
        writeln!(self.plant.stdin.as_mut().unwrap(), "{script}").unwrap();
    }

    pub fn signal(&self, signal: Signal) {
        kill(self.pid.unwrap(), signal).unwrap();
    }

    /// Freezes the run for at least `duration`.
    pub fn stall(&self, duration: Duration) {
        self.signal(Signal::SIGSTOP);
        let status = format!("/proc/{}/status", self.pid.unwrap());
        wait_until(|| std::fs::read_to_string(&status).unwrap().contains("State:\tT"));
        sleep(duration);
        self.signal(Signal::SIGCONT);
    }

    /// The exit status is the run's.
    pub fn finish(mut self) -> Finished {
        self.shell("wait $run; exit");
        self.pid = None;
        let out = std::io::read_to_string(self.plant.stdout.take().unwrap()).unwrap();
        let err = std::io::read_to_string(self.plant.stderr.take().unwrap()).unwrap();
        Finished { status: self.plant.wait().unwrap().code().unwrap(), out, err }
    }
}

impl Drop for BackgroundRun {
    fn drop(&mut self) {
        // The shell, and with it the plant, ends when `wait` closes its input.
        let _ = self.pid.map(|pid| kill(pid, Signal::SIGKILL));
        let _ = self.plant.wait();
    }
}
