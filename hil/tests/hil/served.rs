//! A `hil serve` process for a test, and a rosbridge client of it.

use std::collections::HashMap;
use std::io::{BufRead, BufReader};
use std::net::TcpStream;
use std::process::{Child, Stdio};
use std::time::{Duration, Instant};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use serde_json::{Value, json};
use tungstenite::{Message, WebSocket};

use crate::TestDir;
use crate::waiting::TIMEOUT;

/// Keeps a channel under pressure however long the machine stalls its client.
pub const NO_CLIENT_TIMEOUT: &str = "--set live.timeout_s=60";

/// A child process that is killed when dropped.
pub struct Process(pub Child);

impl Process {
    pub fn start(dir: &TestDir, arguments: &str) -> Self {
        Self(dir.command(arguments).stdout(Stdio::piped()).spawn().unwrap())
    }

    /// Returns the exit status, or `None` if the signal killed the process.
    pub fn end(&mut self, signal: Signal) -> Option<i32> {
        self.signal(signal);
        self.0.wait().unwrap().code()
    }

    pub fn signal(&self, signal: Signal) {
        kill(Pid::from_raw(self.0.id() as i32), signal).unwrap();
    }

    /// Waits for the exit status and the printed JSON.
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
    pub fn start(dir: &TestDir, flags: &str) -> Self {
        Self::of(Process::start(dir, &format!("serve --listen 127.0.0.1:0 {flags}")))
    }

    pub fn of(mut process: Process) -> Self {
        let lines = BufReader::new(process.0.stdout.take().unwrap()).lines().map(Result::unwrap);
        let address = lines
            .filter_map(|line| Some(line.split_once("ws://")?.1.split('/').next()?.to_owned()))
            .next();
        Self { url: format!("ws://{}", address.unwrap()), process }
    }

    /// Opens a WebSocket at `path`, or returns the HTTP status that refused it.
    pub fn connect(&self, path: &str) -> Result<WebSocket<TcpStream>, u16> {
        let stream = TcpStream::connect(self.url.trim_start_matches("ws://")).unwrap();
        stream.set_nodelay(true).unwrap();
        stream.set_read_timeout(Some(TIMEOUT)).unwrap();
        match tungstenite::client(format!("{}{path}", self.url), stream) {
            Err(tungstenite::HandshakeError::Failure(tungstenite::Error::Http(response))) => {
                Err(response.status().as_u16())
            }
            connected => Ok(connected.unwrap().0),
        }
    }

    pub fn client(&self) -> Client {
        self.client_in("")
    }

    /// Returns once the client has a status and a reading.
    pub fn client_in(&self, namespace: &str) -> Client {
        let mut client = Client {
            socket: self.connect("/").unwrap(),
            namespace: namespace.to_owned(),
            status: Value::Null,
            pressures: Vec::new(),
            messages: HashMap::new(),
            holding: None,
            last_command: None,
            longest_pause: Duration::ZERO,
        };
        client.subscribe("/rig_status");
        client.subscribe("/real_time_pressures");
        client.until(|client| !client.pressures.is_empty() && !client.status.is_null());
        client
    }
}

pub struct Client {
    socket: WebSocket<TcpStream>,
    namespace: String,
    pub status: Value,
    pub pressures: Vec<f64>,
    /// The newest message on each subscribed topic.
    pub messages: HashMap<String, Value>,
    /// Set points that are sent again with each reading.
    pub holding: Option<Vec<f64>>,
    last_command: Option<Instant>,
    longest_pause: Duration,
}

impl Client {
    pub fn write(&mut self, frame: &Value) {
        self.socket.send(Message::text(frame.to_string())).unwrap();
    }

    pub fn subscribe(&mut self, topic: &str) {
        self.write(&json!({"op": "subscribe", "topic": format!("{}{topic}", self.namespace)}));
    }

    pub fn publish(&mut self, topic: &str, data: Value) {
        let topic = format!("{}{topic}", self.namespace);
        self.write(&json!({"op": "publish", "topic": topic, "msg": {"data": data}}));
    }

    /// NaN leaves a channel as it is.
    pub fn send(&mut self, kpa: &[f64]) {
        self.publish("/desired_pressures", json!(kpa));
        self.longest_pause = self.longest_pause();
        self.last_command = Some(Instant::now());
    }

    /// The longest time without a command, since the first one.
    pub fn longest_pause(&self) -> Duration {
        self.longest_pause.max(self.last_command.map(|sent| sent.elapsed()).unwrap_or_default())
    }

    /// Keeps sending these set points, and waits until the pressures are there.
    #[track_caller]
    pub fn reach(&mut self, kpa: &[f64]) {
        self.holding = Some(kpa.to_vec());
        self.until(|client| client.is_at(kpa));
    }

    pub fn is_at(&self, kpa: &[f64]) -> bool {
        kpa.iter()
            .zip(&self.pressures)
            .all(|(wanted, read)| wanted.is_nan() || (wanted - read).abs() < 3.0)
    }

    pub fn stop(&mut self, data: bool) {
        self.publish("/emergency_stop", json!(data));
    }

    /// Returns the rig's answer, or the reason for its refusal.
    pub fn request(&mut self, request: Value) -> Result<Value, String> {
        self.call(&format!("{}/rig_request", self.namespace), request)
    }

    pub fn call(&mut self, service: &str, args: Value) -> Result<Value, String> {
        self.write(&json!({"op": "call_service", "id": "1", "service": service, "args": args}));
        let started = Instant::now();
        loop {
            assert!(started.elapsed() < TIMEOUT, "{service} did not answer {args}");
            let mut frame = self.receive();
            match frame["result"].as_bool() {
                Some(true) => return Ok(frame["values"].take()),
                Some(false) => return Err(frame["values"].as_str().unwrap().to_owned()),
                None => {}
            }
        }
    }

    #[track_caller]
    pub fn until_state(&mut self, state: &str) {
        self.until(|client| client.status["state"] == state);
    }

    /// Asserts that `holds` is true throughout so many seconds of rig time.
    #[track_caller]
    pub fn stays(&mut self, seconds: f64, holds: impl Fn(&Self) -> bool) {
        let end = self.time_s() + seconds;
        self.until(|client| {
            assert!(holds(client), "{:?} {}", client.pressures, client.status);
            client.time_s() > end
        });
    }

    /// The listed events of this kind.
    pub fn events(&self, kind: &str) -> Vec<&Value> {
        self.status["events"]
            .as_array()
            .unwrap()
            .iter()
            .filter(|event| event["kind"] == kind)
            .collect()
    }

    pub fn has_refusal(&self, reason: &str) -> bool {
        let mut refusals = self.status["refused"].as_array().unwrap().iter();
        refusals.any(|refusal| refusal["reason"].as_str().unwrap().contains(reason))
    }

    pub fn time_s(&self) -> f64 {
        self.status["time_s"].as_f64().unwrap()
    }

    #[track_caller]
    pub fn until(&mut self, mut is_done: impl FnMut(&Self) -> bool) {
        let started = Instant::now();
        while !is_done(self) {
            assert!(started.elapsed() < TIMEOUT, "{:?} {}", self.pressures, self.status);
            self.receive();
        }
    }

    /// Reads one frame, and keeps what it says of the rig.
    fn receive(&mut self) -> Value {
        let Message::Text(text) = self.socket.read().unwrap() else { return Value::Null };
        let frame: Value = serde_json::from_str(&text).unwrap();
        let Some(topic) = frame["topic"].as_str() else { return frame };
        let (topic, data) = (topic.strip_prefix(&self.namespace).unwrap(), &frame["msg"]["data"]);
        if topic == "/rig_status" {
            self.status = serde_json::from_str(data.as_str().unwrap()).unwrap();
        } else if topic == "/real_time_pressures" {
            let readings = data.as_array().unwrap().iter();
            self.pressures = readings.map(|kpa| kpa.as_f64().unwrap_or(f64::NAN)).collect();
            self.holding.clone().inspect(|kpa| self.send(kpa));
        }
        self.messages.insert(topic.to_owned(), frame["msg"].clone());
        frame
    }
}
