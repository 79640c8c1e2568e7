//! A second process that shuts every valve if the first dies or hangs: the PWM chips have no watchdog.
//!
//! The control loop writes a byte to the guard's standard input on each tick. The pipe closes when
//! that process ends, however it ends.

use std::io::{self, Read, Write};
use std::os::fd::AsFd;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use embedded_hal::i2c::I2c;
use nix::fcntl::{FcntlArg, OFlag, fcntl};
use nix::poll::{PollFd, PollFlags, poll};
use nix::sys::signal::{SigSet, Signal};

use super::{LinuxBus, raise_priority, unavailable};
use crate::error::Status;
use crate::rig::Rig;
use crate::run::Incident;

/// In milliseconds. The loop recovers if it was only slow, so this can be short.
const SILENCE: u16 = 60;
/// ALL_LED_OFF_H with the full-off bit, which works in any state of a PCA9685.
const ALL_OFF: [u8; 2] = [0xFD, 0x10];
/// How long a guard that is left alone keeps trying a chip, in case a loose wire makes contact again.
const LAST_EFFORT: Duration = Duration::from_secs(3);

/// The control process's end. Dropping it has the guard shut the valves once more, and waits for that.
pub(super) struct Guard(Child);

impl Guard {
    pub fn start(rig: &Rig) -> Result<Self, Incident> {
        let chips = rig.buses.iter().enumerate().flat_map(|(index, bus)| {
            rig.pwm_addresses(index)
                .into_iter()
                .map(|address| format!("{address}@{}", bus.bus.device))
        });
        let mut command = Command::new("/proc/self/exe");
        // Its own name and process group, so that what kills the control process spares it.
        command
            .arg0("bipneu-guard")
            .process_group(0)
            .arg("guard")
            .args(chips)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped());
        let started = command.spawn().map(Self).and_then(|mut guard| {
            let (input, output) = guard
                .0
                .stdin
                .as_ref()
                .zip(guard.0.stdout.as_mut())
                .ok_or(io::ErrorKind::BrokenPipe)?;
            fcntl(input, FcntlArg::F_SETFL(OFlag::O_NONBLOCK))?;
            output.read_exact(&mut [0])?;
            Ok(guard)
        });
        started.map_err(|error| {
            unavailable(format!(
                "the guard process did not start: {error}. Check the limit on processes"
            ))
        })
    }

    /// Returns whether the guard is still there.
    pub fn beat(&mut self) -> bool {
        self.0.stdin.as_mut().is_some_and(|pipe| pipe.write(&[0]).is_ok())
    }
}

impl Drop for Guard {
    fn drop(&mut self) {
        self.0.stdin = None;
        // In case it has been stopped itself.
        let _ =
            nix::sys::signal::kill(nix::unistd::Pid::from_raw(self.0.id() as i32), Signal::SIGCONT);
        let _ = self.0.wait();
    }
}

/// The guard process. Each chip is `ADDRESS@DEVICE`.
pub fn keep_watch(chips: &[String]) -> Status {
    let _ = nix::sys::prctl::set_name(c"bipneu-guard");
    let _ = SigSet::all().thread_block();
    raise_priority(2);
    let open = |chip: &String| {
        let (address, device) = chip.split_once('@')?;
        Some((address.parse().ok()?, LinuxBus::open(device, None).ok()?))
    };
    let Some(mut chips) = chips.iter().map(open).collect::<Option<Vec<_>>>() else {
        return Status::RigFault;
    };
    // A board that is absent now is not this run's.
    chips.retain_mut(|(address, bus)| (0..3).any(|_| bus.read(*address, &mut [0]).is_ok()));
    say!("");

    let mut is_armed = false;
    loop {
        let beats = io::stdin();
        match poll(&mut [PollFd::new(beats.as_fd(), PollFlags::POLLIN)], SILENCE) {
            Ok(0) if is_armed => is_armed = !shut_valves(&mut chips),
            Ok(0) | Err(nix::errno::Errno::EINTR) => {}
            Ok(_) if matches!(nix::unistd::read(&beats, &mut [0; 4096]), Ok(1..)) => {
                is_armed = true
            }
            _ => break,
        }
    }
    let alone = Instant::now();
    while !shut_valves(&mut chips) {
        if alone.elapsed() > LAST_EFFORT {
            warn!(
                "warning: the guard cannot reach every PWM chip. Unless OE is wired, cut the air and the 24 V supply now"
            );
            return Status::RigFault;
        }
        std::thread::sleep(Duration::from_millis(5));
    }
    Status::Passed
}

/// Tries every chip, and returns whether all obeyed.
fn shut_valves(chips: &mut [(u8, LinuxBus)]) -> bool {
    chips
        .iter_mut()
        .map(|(address, bus)| bus.write(*address, &ALL_OFF))
        .filter(Result::is_err)
        .count()
        == 0
}
