//! The structures of the GPIO interface's first version, as `linux/gpio.h` lays them out.

use nix::errno::Errno;

use super::lines::{Line, Lines, has_bit};
use super::{field, line_at, line_name, line_numbers, name, u32_at};
use crate::plant_devices::paced::{Claim, PacedRig};

pub(super) const GET_LINEINFO: u32 = 0xC048_B402;
pub(super) const GET_VALUES: u32 = 0xC040_B408;
pub(super) const SET_VALUES: u32 = 0xC040_B409;

const OUTPUT: u32 = 1 << 1;
const ACTIVE_LOW: u32 = 1 << 2;
const PULL_UP: u32 = 1 << 5;
const PULL_DOWN: u32 = 1 << 6;

// Offsets in `struct gpiohandle_request`.
const FLAGS: usize = 256;
const DEFAULT_VALUES: usize = 260;
const LINE_COUNT: usize = 356;

pub(super) fn line_info(rig: &PacedRig, payload: &[u8]) -> Result<Vec<u8>, Errno> {
    let line = line_at(payload, 0)?;
    let in_use = u32::from(rig.is_claimed(Claim::GpioLine(line)));
    Ok([line.to_ne_bytes().into(), in_use.to_ne_bytes().into(), line_name(line), name("")].concat())
}

pub(super) fn parse_request(request: &[u8]) -> Result<Lines, Errno> {
    let (flags, values) = (u32_at(request, FLAGS)?, field::<64>(request, DEFAULT_VALUES)?);
    let line = |(number, value): (u32, u8)| Line {
        number,
        is_output: flags & OUTPUT != 0,
        is_active_low: flags & ACTIVE_LOW != 0,
        has_pull_up: flags & PULL_UP != 0,
        has_pull_down: flags & PULL_DOWN != 0,
        starts_active: value != 0,
    };
    Ok(Lines(line_numbers(request, LINE_COUNT)?.into_iter().zip(values).map(line).collect()))
}

pub(super) fn get_values(rig: &PacedRig, lines: &Lines) -> Vec<u8> {
    let values = lines.values(rig);
    (0..lines.0.len()).map(|index| has_bit(values, index).into()).collect()
}

pub(super) fn set_values(rig: &PacedRig, lines: &Lines, payload: &[u8]) -> Result<Vec<u8>, Errno> {
    let bytes = field::<64>(payload, 0)?;
    let values = bytes.iter().rev().fold(0, |values, byte| values << 1 | u64::from(*byte != 0));
    lines.set_values(rig, values, u64::MAX).map(|()| Vec::new())
}
