//! Emulates Linux's i2c-dev on a Raspberry Pi's I2C controller: its ioctls, its limits and its
//! errno values.

use std::time::Duration;

use bipneu_virtual_plant::{BusError, Message};
use nix::errno::Errno;

use super::connection::{Answer, DONE};
use super::paced::PacedRig;
use super::protocol::{I2C_FUNCS, I2C_M_RD, I2C_MAX_BYTES, I2C_RDWR, I2C_SMBUS};

const I2C_RETRIES: u32 = 0x0701;
const I2C_TIMEOUT: u32 = 0x0702;
const I2C_SLAVE: u32 = 0x0703;
const I2C_TENBIT: u32 = 0x0704;
const I2C_SLAVE_FORCE: u32 = 0x0706;
const I2C_PEC: u32 = 0x0708;
/// `I2C_FUNC_I2C | I2C_FUNC_SMBUS_EMUL`, without packet error checking, which neither chip has.
const FUNCTIONALITY: std::ffi::c_ulong = 0x0EFF_0001;
const SMBUS_BLOCK_MAX: usize = 32;

/// One open file of a bus.
pub(super) struct I2cDev {
    pub bus: usize,
    /// When its last transfer ends, in monotonic time.
    pub busy_until: Duration,
    pub overhead: Duration,
    address: u8,
}

impl I2cDev {
    pub fn new(bus: usize, overhead: Duration) -> Self {
        Self { bus, overhead, busy_until: Duration::ZERO, address: 0 }
    }

    pub fn read(&mut self, rig: &PacedRig, count: usize) -> Answer {
        self.transfer(rig, &[], Some((self.address, count.min(I2C_MAX_BYTES))))
            .map(|bytes| (bytes.len(), bytes))
    }

    pub fn write(&mut self, rig: &PacedRig, bytes: &[u8]) -> Answer {
        self.transfer(rig, &[(self.address, bytes)], None).map(|none| (bytes.len(), none))
    }

    pub fn ioctl(&mut self, rig: &PacedRig, request: u32, argument: u64, payload: &[u8]) -> Answer {
        // Callers pass an `int` through C's `...`, which leaves the upper half undefined.
        match (request, argument as u32) {
            (I2C_SLAVE | I2C_SLAVE_FORCE, address @ ..=0x7F) => self.address = address as u8,
            (I2C_TIMEOUT, tens @ ..=0x7FFF_FFFF) => {
                rig.set_timeout(self.bus, Duration::from_millis(10) * tens)
            }
            (I2C_RETRIES, _) | (I2C_TENBIT | I2C_PEC, 0) => {}
            (I2C_TENBIT | I2C_PEC, _) => return Err(Errno::EOPNOTSUPP),
            (I2C_SLAVE | I2C_SLAVE_FORCE | I2C_TIMEOUT, _) => return Err(Errno::EINVAL),
            (I2C_FUNCS, _) => return Ok((0, FUNCTIONALITY.to_ne_bytes().into())),
            (I2C_RDWR, _) => return self.combined(rig, payload),
            (I2C_SMBUS, _) => return self.smbus(rig, payload),
            _ => return Err(Errno::ENOTTY),
        }
        DONE
    }

    fn combined(&mut self, rig: &PacedRig, mut payload: &[u8]) -> Answer {
        let (mut writes, mut read) = (Vec::new(), None);
        while let Some((header, rest)) = payload.split_first_chunk::<6>() {
            // The Pi refuses a message after a read, before it uses the bus.
            if read.is_some() {
                return Err(Errno::EOPNOTSUPP);
            }
            let [address, flags, length] =
                [0, 2, 4].map(|at| u16::from_ne_bytes([header[at], header[at + 1]]));
            let (address, length) = (address as u8 & 0x7F, usize::from(length));
            payload = rest;
            if flags & I2C_M_RD == 0 {
                writes.push((address, payload.split_off(..length).ok_or(Errno::EINVAL)?));
            } else {
                read = Some((address, length));
            }
        }
        self.transfer(rig, &writes, read)
            .map(|bytes| (writes.len() + usize::from(read.is_some()), bytes))
    }

    /// The kernel turns each SMBus transaction into a write, a read or both.
    fn smbus(&mut self, rig: &PacedRig, payload: &[u8]) -> Answer {
        let [reads, command, kind, data @ ..] = payload else { return Err(Errno::EINVAL) };
        let count = data.first().map_or(0, |count| usize::from(*count));
        let block =
            || data.get(1..=count).filter(|_| count <= SMBUS_BLOCK_MAX).ok_or(Errno::EINVAL);
        let with_command = |bytes: &[u8]| Some([&[*command], bytes].concat());
        let (written, read_count) = match (kind, *reads == 1) {
            (0, false) => (Some(Vec::new()), None),
            (0, true) => (None, Some(0)),
            (1, true) => (None, Some(1)),
            (1..=3, false) => (with_command(data), None),
            (2 | 3, true) => (with_command(&[]), Some(data.len())),
            (4, _) => (with_command(data), Some(2)),
            (5, false) => (with_command(&[&[count as u8], block()?].concat()), None),
            (6 | 8, false) => (with_command(block()?), None),
            (6, true) => (with_command(&[]), Some(SMBUS_BLOCK_MAX)),
            (8, true) => (with_command(&[]), Some(block()?.len())),
            // The Pi cannot read a block whose length is sent by the chip.
            _ => return Err(Errno::EOPNOTSUPP),
        };
        let writes: Vec<_> = written.iter().map(|bytes| (self.address, &bytes[..])).collect();
        let mut read =
            self.transfer(rig, &writes, read_count.map(|count| (self.address, count)))?;
        if *kind >= 6 && read_count.is_some() {
            read.insert(0, read.len() as u8);
        }
        Ok((0, read))
    }

    fn transfer(
        &mut self,
        rig: &PacedRig,
        writes: &[(u8, &[u8])],
        read: Option<(u8, usize)>,
    ) -> Result<Vec<u8>, Errno> {
        let mut bytes = vec![0; read.map_or(0, |(_, count)| count)];
        let mut messages: Vec<_> =
            writes.iter().map(|(address, bytes)| Message::Write(*address, bytes)).collect();
        messages.extend(read.map(|(address, _)| Message::Read(address, &mut bytes)));
        let result;
        (result, self.busy_until) = rig.transfer(self.bus, messages);
        match result {
            Ok(()) => Ok(bytes),
            Err(BusError::Nack) => Err(Errno::EREMOTEIO),
            Err(BusError::Timeout) => Err(Errno::ETIMEDOUT),
            Err(_) => Err(Errno::EOPNOTSUPP),
        }
    }
}
