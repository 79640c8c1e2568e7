//! How long after SIGKILL or a hang the guard takes to switch the valves off, on sixteen channels
//! under `hil plant`. The pins follow the registers within one PWM period.

use std::error::Error;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use embedded_hal::i2c::I2c;
use linux_embedded_hal::I2cdev;
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

const HIL: &str = env!("CARGO_BIN_EXE_hil");
const RIG: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/pi-on-plant.toml");
const TRIALS: u32 = 20;

type Outcome<T> = Result<T, Box<dyn Error>>;

fn main() -> Outcome<()> {
    if !std::path::Path::new("/dev/i2c-200").exists() {
        let status = Command::new(HIL)
            .args(["plant", "--rig", "full", "--"])
            .arg(std::env::current_exe()?)
            .status()?;
        return if status.success() { Ok(()) } else { Err("the benchmark failed".into()) };
    }
    for (name, signal) in [("SIGKILL", Signal::SIGKILL), ("hang", Signal::SIGSTOP)] {
        let mut delays = (0..TRIALS)
            .map(|trial| time_to_switch_off(signal, trial))
            .collect::<Outcome<Vec<_>>>()?;
        delays.sort();
        println!(
            "{name:<8} median {:.1?}, worst {:.1?} of {TRIALS}",
            delays[delays.len() / 2],
            delays[delays.len() - 1]
        );
    }
    Ok(())
}

/// Whether the last channel's two valves are off. The guard reaches their chip last.
fn valves_are_off(bus: &mut I2cdev) -> Outcome<bool> {
    let mut full_off = |output: u8| {
        let mut off_h = [0];
        bus.write_read(0x41_u8, &[0x09 + 4 * output], &mut off_h).map(|()| off_h[0] & 0x10 != 0)
    };
    Ok(full_off(7)? && full_off(15)?)
}

fn time_to_switch_off(signal: Signal, trial: u32) -> Outcome<Duration> {
    let mut bus = I2cdev::new("/dev/i2c-200")?;
    let mut run = Command::new(HIL)
        .args([
            "run",
            "--rig",
            RIG,
            "--set",
            "sensor.max_offset_kpa=0",
            "--channels",
            "all",
            "--reference",
            "steps:150:60",
        ])
        .stdin(Stdio::null())
        .spawn()?;
    while valves_are_off(&mut bus)? {
        if let Some(status) = run.try_wait()? {
            return Err(format!("the run ended early, with {status}").into());
        }
        std::thread::sleep(Duration::from_millis(20));
    }
    // Each trial sends the signal at a different point in the tick.
    std::thread::sleep(Duration::from_millis(100) + trial * Duration::from_micros(500));
    let signalled = Instant::now();
    kill(Pid::from_raw(run.id() as i32), signal)?;
    while !valves_are_off(&mut bus)? && signalled.elapsed() < Duration::from_secs(5) {
        std::thread::sleep(Duration::from_micros(500));
    }
    let delay = signalled.elapsed();
    run.kill()?;
    run.wait()?;
    std::thread::sleep(Duration::from_millis(100));
    Ok(delay)
}
