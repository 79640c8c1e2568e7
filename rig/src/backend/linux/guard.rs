//! A second process that shuts every valve if the first dies or hangs: the PWM chips have no watchdog.
//!
//! The control loop writes a byte to the guard's standard input on each tick. The pipe closes when
//! that process ends, however it ends.
//!
//! Linux gives a GPIO line to one request only, so the guard inherits the descriptors of the output-enable
//! (OE) lines. Both processes can then set a line, and it stays requested until both have ended.

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, Read, Write};
use std::os::fd::{AsFd, AsRawFd, FromRawFd, RawFd};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::sync::OnceLock;
use std::time::{Duration, Instant};

use embedded_hal::i2c::I2c;
use nix::fcntl::{FcntlArg, OFlag, fcntl};
use nix::libc;
use nix::poll::{PollFd, PollFlags, poll};
use nix::sys::signal::{SigSet, Signal};

use super::gpio::{self, GpioLine};
use super::{LinuxBus, MemoryLock, raise_priority, unavailable};
use crate::config::Rig;
use crate::incident::Incident;

/// The longest wait for a heartbeat. It can be short, because a loop that was only slow recovers.
const MAX_SILENCE_MS: u16 = 60;
/// ALL_LED_OFF_H with the full-off bit, which works in any state of a PCA9685.
const ALL_OFF: [u8; 2] = [0xFD, 0x10];
/// How long the guard keeps trying a chip after the control process has ended, in case a loose wire
/// makes contact again.
const RETRY_TIME: Duration = Duration::from_secs(3);

/// The guard is this same program, started again under this name.
const GUARD_NAME: &str = "bipneu-guard";
/// Starts an argument of the guard that gives the descriptor of an OE line.
const LINE_PREFIX: &str = "oe=";
/// The exit status of a rig fault in `hil`.
const FAILURE_STATUS: i32 = 3;

/// What the guard prints once it is ready, so that no other program can pass for it.
const READY: &[u8] = b"bipneu-guard\n";
const HEARTBEAT: u8 = 0;
/// Ends the guard. Closing the pipe is not enough, as a forked child of the control process keeps it open.
const END: u8 = 1;

/// The program that acts as the guard, and its first arguments.
static GUARD_COMMAND: OnceLock<GuardCommand> = OnceLock::new();

enum GuardCommand {
    ThisProgram,
    Other(OsString, Vec<OsString>),
}

/// Lets this program act as the guard of a physical rig. Call it first in `main`.
///
/// The guard is a second process, which switches every valve off if the first one dies or hangs. A
/// session starts it by running this same program again. In that second process, this function does
/// the guard's work and never returns. A physical rig is refused until this has been called.
pub fn run_guard_if_asked() {
    let mut arguments = std::env::args_os().map(|word| word.to_string_lossy().into_owned());
    if arguments.next().is_some_and(|name| name == GUARD_NAME) {
        run_guard(&arguments.collect::<Vec<_>>());
    }
    GUARD_COMMAND.get_or_init(|| GuardCommand::ThisProgram);
}

/// For a process that cannot start itself again as the guard, such as Python. The command must give
/// its further arguments to [`run_guard`]. Only the first call counts.
pub fn set_guard_command(program: OsString, arguments: Vec<OsString>) {
    GUARD_COMMAND.get_or_init(|| GuardCommand::Other(program, arguments));
}

/// Does the guard's work, and ends the process.
pub fn run_guard(arguments: &[String]) -> ! {
    std::process::exit(if run_watchdog(arguments) { 0 } else { FAILURE_STATUS })
}

impl GuardCommand {
    fn build(&self) -> Command {
        let (program, arguments) = match self {
            Self::ThisProgram => ("/proc/self/exe".as_ref(), &[][..]),
            Self::Other(program, arguments) => (program.as_os_str(), &arguments[..]),
        };
        let mut command = Command::new(program);
        // An interpreter finds its own files by its name, so it keeps that.
        if matches!(self, Self::ThisProgram) {
            command.arg0(GUARD_NAME);
        }
        command.args(arguments);
        command
    }
}

/// The control process's end of the pipe. Dropping it makes the guard shut the valves once more,
/// and waits for that.
pub(super) struct Guard(Child);

impl Guard {
    pub fn start<'a>(
        rig: &Rig,
        output_enables: impl Iterator<Item = &'a GpioLine>,
    ) -> Result<Self, Incident> {
        let Some(guard_command) = GUARD_COMMAND.get() else {
            return Err(unavailable("this program cannot start the guard process that a physical rig needs. Call bipneu_rig::init() first in main".to_owned()));
        };
        let chips = rig.buses.iter().enumerate().flat_map(|(index, bus)| {
            rig.pwm_addresses(index)
                .into_iter()
                .map(|address| format!("{address}@{}", bus.bus.device))
        });
        // With its own name and process group, the guard survives a kill of the control process.
        let mut command = guard_command.build();
        command.process_group(0).args(chips).stdin(Stdio::piped()).stdout(Stdio::piped());
        output_enables.for_each(|line| pass_line(&mut command, line.as_raw_fd()));
        let started = command.spawn().map(Self).and_then(|mut guard| {
            let (input, output) = guard
                .0
                .stdin
                .as_ref()
                .zip(guard.0.stdout.as_mut())
                .ok_or(io::ErrorKind::BrokenPipe)?;
            fcntl(input, FcntlArg::F_SETFL(OFlag::O_NONBLOCK))?;
            let mut greeting = [0; READY.len()];
            output.read_exact(&mut greeting)?;
            if greeting != READY {
                let _ = guard.0.kill();
                return Err(io::Error::other("another program answered"));
            }
            Ok(guard)
        });
        started.map_err(|error| {
            unavailable(format!(
                "the guard process did not start: {error}. Check the limit on processes"
            ))
        })
    }

    /// Returns whether the guard is still running.
    pub fn send_heartbeat(&mut self) -> bool {
        self.0.stdin.as_mut().is_some_and(|pipe| pipe.write(&[HEARTBEAT]).is_ok())
    }
}

impl Drop for Guard {
    fn drop(&mut self) {
        let _ = self.0.stdin.take().map(|mut pipe| pipe.write(&[END]));
        // Resume the guard, in case a signal has paused it.
        let _ =
            nix::sys::signal::kill(nix::unistd::Pid::from_raw(self.0.id() as i32), Signal::SIGCONT);
        let _ = self.0.wait();
    }
}

/// Lets the guard, and no other child of this process, inherit a line's descriptor.
#[allow(unsafe_code)]
fn pass_line(guard: &mut Command, descriptor: RawFd) {
    guard.arg(format!("{LINE_PREFIX}{descriptor}"));
    // SAFETY: `fcntl` is safe between `fork` and `exec`, and touches no memory of ours.
    unsafe {
        guard.pre_exec(move || match libc::fcntl(descriptor, libc::F_SETFD, 0) {
            -1 => Err(io::Error::last_os_error()),
            _ => Ok(()),
        });
    }
}

/// The line that [`pass_line`] has passed, if `argument` names one.
#[allow(unsafe_code)]
fn inherited_line(argument: &str) -> Option<File> {
    let descriptor: RawFd = argument.strip_prefix(LINE_PREFIX)?.parse().ok()?;
    // SAFETY: `fcntl` touches no memory, and shows that the descriptor is open. The control process
    // names each descriptor once, and nothing else in the guard owns it.
    unsafe { (libc::fcntl(descriptor, libc::F_GETFD) != -1).then(|| File::from_raw_fd(descriptor)) }
}

/// The guard process. Each argument is a chip, as `ADDRESS@DEVICE`, or an OE line. Returns whether
/// the valves are off in the end.
fn run_watchdog(arguments: &[String]) -> bool {
    let _ = nix::sys::prctl::set_name(c"bipneu-guard");
    let _ = SigSet::all().thread_block();
    raise_priority(2);
    let lines: Vec<_> = arguments.iter().filter_map(|argument| inherited_line(argument)).collect();
    let chips = arguments.iter().filter(|argument| !argument.starts_with(LINE_PREFIX));
    let open = |chip: &String| {
        let (address, device) = chip.split_once('@')?;
        Some((address.parse().ok()?, LinuxBus::open(device, None).ok()?))
    };
    let Some(mut chips) = chips.map(open).collect::<Option<Vec<_>>>() else {
        return false;
    };
    // A board that does not answer now is not part of this run.
    chips.retain_mut(|(address, bus)| (0..3).any(|_| bus.read(*address, &mut [0]).is_ok()));
    let _memory = MemoryLock::request();
    let _ = io::stdout().write_all(READY);

    let (mut is_armed, mut bytes) = (false, [0; 4096]);
    loop {
        let heartbeats = io::stdin();
        match poll(&mut [PollFd::new(heartbeats.as_fd(), PollFlags::POLLIN)], MAX_SILENCE_MS) {
            Ok(0) if is_armed => is_armed = !shut_valves(&lines, &mut chips),
            Ok(0) | Err(nix::errno::Errno::EINTR) => {}
            Ok(_) => match nix::unistd::read(&heartbeats, &mut bytes) {
                Ok(count @ 1..) if !bytes[..count].contains(&END) => is_armed = true,
                _ => break,
            },
            Err(_) => break,
        }
    }
    let pipe_closed = Instant::now();
    while !shut_valves(&lines, &mut chips) {
        if pipe_closed.elapsed() > RETRY_TIME {
            // The guard has no logger, and the process that had one is gone.
            let _ = writeln!(
                io::stderr(),
                "warning: the guard cannot reach every PWM chip. Unless OE is wired, shut off the air supply and the 24 V supply now"
            );
            return false;
        }
        std::thread::sleep(Duration::from_millis(5));
    }
    true
}

/// Raises every OE line, writes to every chip, and returns whether all writes to the chips succeeded.
fn shut_valves(lines: &[File], chips: &mut [(u8, LinuxBus)]) -> bool {
    // The lines come first, because a write to a stuck bus blocks.
    lines.iter().for_each(gpio::raise_inherited);
    chips
        .iter_mut()
        .map(|(address, bus)| bus.write(*address, &ALL_OFF))
        .filter(Result::is_err)
        .count()
        == 0
}
