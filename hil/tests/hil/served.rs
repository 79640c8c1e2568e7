//! A `hil serve` for a test, and a client of it. They wait for things to happen, and time nothing.

use std::io::{BufRead, BufReader};
use std::process::{Child, Stdio};
use std::time::{Duration, Instant};

use bipneu_link::unstable::{Client, ClientError, Message, Topic};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use serde_json::Value;

use crate::Lab;

/// Only so that a broken rig fails its test, and does not hang it.
const PATIENCE: Duration = Duration::from_secs(40);

/// It is killed when dropped.
pub struct Process(pub Child);

impl Process {
    pub fn start(lab: &Lab, arguments: &str) -> Self {
        Self(lab.command(arguments).stdout(Stdio::piped()).spawn().unwrap())
    }

    /// Returns its exit status, if the signal left it one.
    pub fn end(&mut self, signal: Signal) -> Option<i32> {
        kill(Pid::from_raw(self.0.id() as i32), signal).unwrap();
        self.0.wait().unwrap().code()
    }

    /// Its exit status and its JSON.
    pub fn finish(&mut self) -> (Option<i32>, Value) {
        let json = serde_json::from_reader(self.0.stdout.take().unwrap()).unwrap_or_default();
        (self.0.wait().unwrap().code(), json)
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

pub struct Served {
    pub process: Process,
    pub url: String,
}

impl Served {
    pub fn start(lab: &Lab, flags: &str) -> Self {
        Self::of(Process::start(lab, &format!("serve --listen 127.0.0.1:0 {flags}")))
    }

    pub fn of(mut process: Process) -> Self {
        let lines = BufReader::new(process.0.stdout.take().unwrap()).lines().map(Result::unwrap);
        let address = lines
            .filter_map(|line| Some(line.split_once("ws://")?.1.split('/').next()?.to_owned()))
            .next();
        Self { url: format!("ws://{}", address.unwrap()), process }
    }

    pub fn user(&self) -> User {
        let mut client = Client::connect(&self.url, None).unwrap();
        client.subscribe(Topic::RigStatus).unwrap();
        client.subscribe(Topic::RealTimePressures).unwrap();
        let mut user = User { client, status: Value::Null, pressures: Vec::new(), holding: None };
        user.until(|user| !user.pressures.is_empty() && !user.status.is_null());
        user
    }
}

pub struct User {
    pub client: Client,
    pub status: Value,
    pub pressures: Vec<f64>,
    /// Sent again with each reading.
    pub holding: Option<Vec<f64>>,
}

impl User {
    pub fn send(&mut self, kpa: &[f64]) {
        self.client
            .publish(Topic::DesiredPressures, &Message::floats(kpa.iter().copied().map(Some)))
            .unwrap();
    }

    /// Keeps asking for these pressures, and waits until they are there.
    pub fn reach(&mut self, kpa: &[f64]) {
        self.holding = Some(kpa.to_vec());
        self.until(|user| user.is_at(kpa));
    }

    pub fn is_at(&self, kpa: &[f64]) -> bool {
        kpa.iter()
            .zip(&self.pressures)
            .all(|(wanted, read)| wanted.is_nan() || (wanted - read).abs() < 3.0)
    }

    pub fn stop(&mut self, data: bool) {
        self.client.publish(Topic::EmergencyStop, &Message::Flag { data }).unwrap();
    }

    pub fn ask(&mut self, request: Value) -> Result<Value, String> {
        self.client.request(request).map_err(|error: ClientError| error.to_string())
    }

    pub fn until_state(&mut self, state: &str) {
        self.until(|user| user.status["state"] == state);
    }

    /// Of rig time, in which `holds` must be true throughout.
    #[track_caller]
    pub fn stays(&mut self, seconds: f64, holds: impl Fn(&Self) -> bool) {
        let end = self.time_s() + seconds;
        self.until(|user| {
            assert!(holds(user), "{:?} {}", user.pressures, user.status);
            user.time_s() > end
        });
    }

    pub fn time_s(&self) -> f64 {
        self.status["time_s"].as_f64().unwrap()
    }

    #[track_caller]
    pub fn until(&mut self, is_done: impl Fn(&Self) -> bool) {
        let started = Instant::now();
        while !is_done(self) {
            assert!(started.elapsed() < PATIENCE, "{:?} {}", self.pressures, self.status);
            match self.client.receive(Duration::from_millis(100)).unwrap() {
                Some((_, Message::Text { data })) => {
                    self.status = serde_json::from_str(&data).unwrap()
                }
                Some((_, Message::Floats(array))) => {
                    self.pressures = array.data.into_iter().map(f64::from).collect();
                    self.holding.clone().inspect(|kpa| self.send(kpa));
                }
                _ => {}
            }
        }
    }
}
