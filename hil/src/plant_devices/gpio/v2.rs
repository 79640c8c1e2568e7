//! The structures of the GPIO interface's second version, as `linux/gpio.h` lays them out.

use nix::errno::Errno;

use super::lines::{Line, Lines, has_bit};
use super::{field, line_at, line_name, line_numbers, name, u32_at};
use crate::plant_devices::paced::{Claim, PacedRig};

pub(super) const GET_LINEINFO: u32 = 0xC100_B405;
pub(super) const SET_CONFIG: u32 = 0xC110_B40D;
pub(super) const GET_VALUES: u32 = 0xC010_B40E;
pub(super) const SET_VALUES: u32 = 0xC010_B40F;

const USED: u64 = 1;
const ACTIVE_LOW: u64 = 1 << 1;
const INPUT: u64 = 1 << 2;
const OUTPUT: u64 = 1 << 3;
const EDGES: u64 = 0b11 << 4;
const PULL_UP: u64 = 1 << 8;
const PULL_DOWN: u64 = 1 << 9;

// Offsets in `struct gpio_v2_line_request`.
const CONFIG: usize = 288;
const LINE_COUNT: usize = 560;
// Offsets in `struct gpio_v2_line_config`, and the size of one of its attributes.
const ATTRIBUTE_COUNT: usize = 8;
const ATTRIBUTES: usize = 32;
const ATTRIBUTE_BYTES: usize = 24;
const MAX_ATTRIBUTES: u32 = 10;
// The kinds of attribute.
const FLAGS_ATTRIBUTE: u32 = 1;
const VALUES_ATTRIBUTE: u32 = 2;
/// The offset of the line's number in `struct gpio_v2_line_info`.
const INFO_LINE: usize = 64;

/// A setting for the lines in `mask`.
struct Attribute {
    kind: u32,
    value: u64,
    mask: u64,
}

fn u64_at(bytes: &[u8], offset: usize) -> Result<u64, Errno> {
    field(bytes, offset).map(u64::from_ne_bytes)
}

/// Every line is described as an input, with no attributes.
pub(super) fn line_info(rig: &PacedRig, payload: &[u8]) -> Result<Vec<u8>, Errno> {
    let line = line_at(payload, INFO_LINE)?;
    let flags = if rig.is_claimed(Claim::GpioLine(line)) { INPUT | USED } else { INPUT };
    let (number, flags) = (line.to_ne_bytes().into(), flags.to_ne_bytes().into());
    Ok([line_name(line), name(""), number, vec![0; 4], flags].concat())
}

pub(super) fn parse_request(request: &[u8]) -> Result<Lines, Errno> {
    let numbers = line_numbers(request, LINE_COUNT)?;
    parse_config(numbers.into_iter(), request.get(CONFIG..).ok_or(Errno::EINVAL)?)
}

fn parse_config(numbers: impl Iterator<Item = u32>, config: &[u8]) -> Result<Lines, Errno> {
    let (default_flags, count) = (u64_at(config, 0)?, u32_at(config, ATTRIBUTE_COUNT)?);
    if count > MAX_ATTRIBUTES {
        return Err(Errno::EINVAL);
    }
    let attribute = |index: usize| {
        let start = ATTRIBUTES + index * ATTRIBUTE_BYTES;
        Ok(Attribute {
            kind: u32_at(config, start)?,
            value: u64_at(config, start + 8)?,
            mask: u64_at(config, start + 16)?,
        })
    };
    let attributes = (0..count as usize).map(attribute).collect::<Result<Vec<_>, Errno>>()?;
    let line = |(index, number)| {
        let own = |kind| {
            let applies = |found: &&Attribute| found.kind == kind && has_bit(found.mask, index);
            attributes.iter().find(applies).map(|found| found.value)
        };
        let flags = own(FLAGS_ATTRIBUTE).unwrap_or(default_flags);
        if flags & EDGES != 0 {
            // This is the kernel's answer for a line that has no interrupt.
            return Err(Errno::ENXIO);
        }
        Ok(Line {
            number,
            is_output: flags & OUTPUT != 0,
            is_active_low: flags & ACTIVE_LOW != 0,
            has_pull_up: flags & PULL_UP != 0,
            has_pull_down: flags & PULL_DOWN != 0,
            starts_active: own(VALUES_ATTRIBUTE).is_some_and(|values| has_bit(values, index)),
        })
    };
    numbers.enumerate().map(line).collect::<Result<_, _>>().map(Lines)
}

pub(super) fn set_config(
    rig: &PacedRig,
    lines: &mut Lines,
    config: &[u8],
) -> Result<Vec<u8>, Errno> {
    *lines = parse_config(lines.numbers(), config)?;
    lines.start(rig);
    Ok(Vec::new())
}

pub(super) fn get_values(rig: &PacedRig, lines: &Lines, payload: &[u8]) -> Result<Vec<u8>, Errno> {
    Ok((lines.values(rig) & u64_at(payload, 8)?).to_ne_bytes().into())
}

pub(super) fn set_values(rig: &PacedRig, lines: &Lines, payload: &[u8]) -> Result<Vec<u8>, Errno> {
    lines.set_values(rig, u64_at(payload, 0)?, u64_at(payload, 8)?).map(|()| Vec::new())
}
