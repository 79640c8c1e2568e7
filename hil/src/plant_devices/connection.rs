//! One open device, from its first request to its close.

use std::io::{self, BufReader, Read, Write};
use std::os::unix::net::UnixStream;
use std::time::Duration;

use nix::errno::Errno;
use nix::libc::LOCK_UN;

use super::gpio::{self, Lines};
use super::i2c_dev::I2cDev;
use super::paced::{Claim, PacedRig};
use super::protocol::{self, FLOCK, HEADER_BYTES, IOCTL, OPEN, READ, WRITE};
use super::{GPIO_CHIP, bus_device};

/// This limit is more than the kernel accepts in one transfer.
const MAX_PAYLOAD_BYTES: u64 = 1 << 20;

/// A call's return value, and the bytes to copy out.
pub(super) type Answer = Result<(usize, Vec<u8>), Errno>;
pub(super) const DONE: Answer = Ok((0, Vec::new()));

enum Device {
    Unopened,
    Bus(I2cDev),
    GpioChip,
    GpioLines(Lines),
}

struct Connection<'a> {
    rig: &'a PacedRig,
    device: Device,
    claims: Vec<Claim>,
}

/// Answers requests until the program closes the device or exits.
pub(super) fn serve(mut stream: &UnixStream, rig: &PacedRig) -> io::Result<()> {
    let mut connection = Connection { rig, device: Device::Unopened, claims: Vec::new() };
    let mut requests = BufReader::new(stream);
    loop {
        let (mut header, mut payload) = ([0; HEADER_BYTES], Vec::new());
        requests.read_exact(&mut header)?;
        let [call, first, second, length] = protocol::decode(header);
        requests.by_ref().take((length as u64).min(MAX_PAYLOAD_BYTES)).read_to_end(&mut payload)?;
        if payload.len() as i64 != length {
            return Err(io::ErrorKind::InvalidData.into());
        }
        let answer = connection.answer(call, first, second as u64, &payload);
        let (result, payload) = answer.map_or_else(
            |errno| (-(errno as i64), Vec::new()),
            |(result, bytes)| (result as i64, bytes),
        );
        let times = if let Device::Bus(bus) = &connection.device {
            [bus.busy_until, bus.overhead]
        } else {
            [Duration::ZERO; 2]
        };
        let [due, overhead] = times.map(|time| time.as_nanos() as i64);
        stream.write_all(&protocol::encode(
            [result, due, overhead, payload.len() as i64],
            &payload,
        ))?;
    }
}

impl Connection<'_> {
    fn answer(&mut self, call: i64, first: i64, second: u64, payload: &[u8]) -> Answer {
        let (rig, request) = (self.rig, first as u32);
        match (&mut self.device, call) {
            (Device::Unopened, OPEN) => {
                let bus = (0..rig.buses()).find(|bus| bus_device(*bus).as_bytes() == payload);
                let gpio = (payload == GPIO_CHIP.as_bytes()).then_some(Device::GpioChip);
                self.device = bus
                    .map(|bus| Device::Bus(I2cDev::new(bus, rig.overhead(bus))))
                    .or(gpio)
                    .ok_or(Errno::ENOENT)?;
                DONE
            }
            (Device::Unopened, IOCTL) => {
                let lines = gpio::requested_lines(request, payload)?;
                lines
                    .numbers()
                    .try_for_each(|line| self.claim(Claim::GpioLine(line), Errno::EBUSY))?;
                lines.start(rig);
                self.device = Device::GpioLines(lines);
                DONE
            }
            (Device::Bus(device), READ) => device.read(rig, first as usize),
            (Device::Bus(device), WRITE) => device.write(rig, payload),
            (Device::Bus(device), IOCTL) => device.ioctl(rig, request, second, payload),
            (Device::Bus(_), FLOCK) if first == i64::from(LOCK_UN) => {
                self.claims.drain(..).for_each(|claim| rig.release(claim));
                DONE
            }
            (Device::Bus(device), FLOCK) if self.claims.is_empty() => {
                let lock = Claim::BusLock(device.bus);
                self.claim(lock, Errno::EAGAIN).and(DONE)
            }
            (Device::Bus(_), FLOCK) => DONE,
            (Device::GpioChip, IOCTL) => gpio::chip_ioctl(rig, request, payload),
            (Device::GpioLines(lines), IOCTL) => gpio::lines_ioctl(rig, lines, request, payload),
            _ => Err(Errno::EINVAL),
        }
    }

    fn claim(&mut self, claim: Claim, if_taken: Errno) -> Result<(), Errno> {
        // The claim is retried, because the server may not yet have noticed that its holder closed
        // the device.
        let is_free = (0..5).any(|attempt| {
            std::thread::sleep(Duration::from_millis(attempt * 2));
            self.rig.claim(claim)
        });
        is_free.then(|| self.claims.push(claim)).ok_or(if_taken)
    }
}

impl Drop for Connection<'_> {
    fn drop(&mut self) {
        self.claims.iter().for_each(|claim| self.rig.release(*claim));
    }
}
