//! A served rig under load: 20 subscribers, one more that has stalled, and a client that sends
//! commands.
//!
//! `cargo bench --bench serve`. Arguments after `--` go to `hil serve`, in place of `--rig full`.

use std::error::Error;
use std::io::{BufRead, BufReader};
use std::net::TcpStream;
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use bipneu_link::unstable::{Client, Message, Topic};
use serde_json::{Value, json};
use tungstenite::WebSocket;

const SUBSCRIBERS: usize = 20;
const SECONDS: u64 = 60;
/// This period is longer than the gap between statuses, and is not a multiple of the tick.
const COMMAND_EVERY: Duration = Duration::from_micros(131_300);
const OUTPUTS: [&str; 4] =
    ["/real_time_pressures", "/controller_command", "/controller_mode", "/rig_status"];

type Failure = Box<dyn Error + Send + Sync>;

struct Server(Child);

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

impl Server {
    fn resident_mib(&self) -> Result<f64, Failure> {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.0.id()))?;
        let line = status.lines().find_map(|line| line.strip_prefix("VmRSS:")).ok_or("no VmRSS")?;
        Ok(line.trim_end_matches("kB").trim().parse::<f64>()? / 1024.0)
    }
}

fn subscribe(address: &str, topics: &[&str]) -> Result<WebSocket<TcpStream>, Failure> {
    let (mut socket, _) =
        tungstenite::client(format!("ws://{address}"), TcpStream::connect(address)?)?;
    for topic in topics {
        socket.send(json!({ "op": "subscribe", "topic": topic }).to_string().into())?;
    }
    Ok(socket)
}

/// Subscribes, and returns the lowest number of pressure messages received in one second.
fn listen(address: &str, is_over: &AtomicBool) -> Result<u32, Failure> {
    let mut socket = subscribe(address, &OUTPUTS)?;
    let (mut since, mut count, mut fewest) = (Instant::now(), 0, u32::MAX);
    while !is_over.load(Relaxed) {
        count += u32::from(socket.read()?.to_text()?.contains(OUTPUTS[0]));
        if since.elapsed() >= Duration::from_secs(1) {
            (since, fewest, count) = (Instant::now(), fewest.min(count), 0);
        }
    }
    Ok(fewest)
}

/// Measures the commands' latency. The rig measures from a command's arrival, so a round trip is
/// added as an upper bound for the network.
fn command(address: &str, server: &Server) -> Result<(), Failure> {
    let mut client = Client::connect(&format!("ws://{address}"), None)?;
    let rig = client.request(json!({ "action": "describe" }))?["description"].take();
    client.subscribe(Topic::RigStatus)?;
    let (started, mut status) = (Instant::now(), Value::Null);
    let (mut latencies, mut memory) = (Vec::new(), Vec::new());
    while started.elapsed().as_secs() < SECONDS {
        let (sent, kpa) = (Instant::now(), 40.0 + 20.0 * (latencies.len() / 4 % 2) as f64);
        client.publish(Topic::DesiredPressures, &Message::floats([Some(kpa)]))?;
        client.request(json!({ "action": "release", "channels": [] }))?;
        let round_trip_ms = 1e3 * sent.elapsed().as_secs_f64();
        while let Some(left) = COMMAND_EVERY.checked_sub(sent.elapsed()) {
            if let Some((_, Message::Text { data })) = client.receive(left)? {
                status = serde_json::from_str(&data)?;
            }
        }
        latencies
            .push(round_trip_ms + status["timing"]["latency_ms"].as_f64().ok_or("no latency")?);
        if started.elapsed().as_secs() >= 10 * (memory.len() as u64 + 1) {
            memory.push(format!("{:.1}", server.resident_mib()?));
        }
    }
    latencies.sort_by(f64::total_cmp);
    let [median, p99] = [50, 99].map(|percent| latencies[latencies.len() * percent / 100]);
    let tick_ms = 1e3 / rig["control_hz"].as_f64().ok_or("no rate")?;
    println!(
        "{}: {}, with {} missed deadlines in {SECONDS} s",
        rig["rig"], status["state"], status["timing"]["missed_deadlines"]
    );
    println!(
        "command to bus, of {}: median {median:.2} ms, p99 {p99:.2} ms; a tick is {tick_ms} ms",
        latencies.len()
    );
    println!("resident MiB, every 10 s: {}", memory.join(" "));
    Ok(())
}

fn main() -> Result<(), Failure> {
    let mut flags: Vec<_> = std::env::args().skip(1).filter(|flag| flag != "--bench").collect();
    if flags.is_empty() {
        flags = vec!["--rig".to_owned(), "full".to_owned()];
    }
    let mut serve = Command::new(env!("CARGO_BIN_EXE_hil"));
    let mut server = Server(
        serve
            .args(["serve", "--listen", "127.0.0.1:0"])
            .args(flags)
            .stdout(Stdio::piped())
            .spawn()?,
    );
    let mut lines =
        BufReader::new(server.0.stdout.take().ok_or("no output")?).lines().map_while(Result::ok);
    let address =
        &lines.find_map(|line| Some(line.split_once("ws://")?.1.to_owned())).ok_or("no address")?;

    // This client subscribes to all outputs, and never reads.
    let _stalled = subscribe(address, &[&OUTPUTS[..], &["/rig_telemetry"]].concat())?;
    let is_over = &AtomicBool::new(false);
    std::thread::scope(|scope| {
        let listeners: Vec<_> =
            (0..SUBSCRIBERS).map(|_| scope.spawn(|| listen(address, is_over))).collect();
        let commanded = command(address, &server);
        is_over.store(true, Relaxed);
        let mut fewest = u32::MAX;
        for listener in listeners {
            fewest = fewest.min(listener.join().map_err(|_| "a subscriber panicked")??);
        }
        println!(
            "pressure messages in the worst second of the worst of {SUBSCRIBERS} subscribers: {fewest}"
        );
        commanded
    })
}
