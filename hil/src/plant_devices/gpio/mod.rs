//! A GPIO chip, with both versions of Linux's character-device interface. It has no edge events.

mod lines;
mod v1;
mod v2;

pub(super) use lines::Lines;

use nix::errno::Errno;

use super::connection::Answer;
use super::paced::PacedRig;
use super::protocol::{GPIO_GET_LINEHANDLE, GPIO_V2_GET_LINE};

const GET_CHIPINFO: u32 = 0x8044_B401;

/// The number of lines on a Raspberry Pi 4.
const LINES: u32 = 58;
const MAX_LINES_IN_A_REQUEST: u32 = 64;

/// An ioctl on the chip itself.
pub(super) fn chip_ioctl(rig: &PacedRig, request: u32, payload: &[u8]) -> Answer {
    let bytes = match request {
        GET_CHIPINFO => {
            [name("gpiochip200"), name("bipneu-plant"), LINES.to_ne_bytes().into()].concat()
        }
        v1::GET_LINEINFO => v1::line_info(rig, payload)?,
        v2::GET_LINEINFO => v2::line_info(rig, payload)?,
        _ => return Err(Errno::EINVAL),
    };
    Ok((0, bytes))
}

/// The lines that an ioctl on the chip asks for.
pub(super) fn requested_lines(request: u32, payload: &[u8]) -> Result<Lines, Errno> {
    match request {
        GPIO_GET_LINEHANDLE => v1::parse_request(payload),
        GPIO_V2_GET_LINE => v2::parse_request(payload),
        _ => Err(Errno::EINVAL),
    }
}

/// An ioctl on requested lines.
pub(super) fn lines_ioctl(
    rig: &PacedRig,
    lines: &mut Lines,
    request: u32,
    payload: &[u8],
) -> Answer {
    let bytes = match request {
        v1::GET_VALUES => v1::get_values(rig, lines),
        v1::SET_VALUES => v1::set_values(rig, lines, payload)?,
        v2::GET_VALUES => v2::get_values(rig, lines, payload)?,
        v2::SET_VALUES => v2::set_values(rig, lines, payload)?,
        v2::SET_CONFIG => v2::set_config(rig, lines, payload)?,
        _ => return Err(Errno::EINVAL),
    };
    Ok((0, bytes))
}

fn field<const N: usize>(bytes: &[u8], offset: usize) -> Result<[u8; N], Errno> {
    bytes.get(offset..).and_then(<[u8]>::first_chunk).copied().ok_or(Errno::EINVAL)
}

fn u32_at(bytes: &[u8], offset: usize) -> Result<u32, Errno> {
    field(bytes, offset).map(u32::from_ne_bytes)
}

fn line_at(bytes: &[u8], offset: usize) -> Result<u32, Errno> {
    Some(u32_at(bytes, offset)?).filter(|line| *line < LINES).ok_or(Errno::EINVAL)
}

/// The lines' numbers, with which a request of either version starts.
fn line_numbers(request: &[u8], count_offset: usize) -> Result<Vec<u32>, Errno> {
    match u32_at(request, count_offset)? {
        count @ 1..=MAX_LINES_IN_A_REQUEST => {
            (0..count as usize).map(|index| line_at(request, 4 * index)).collect()
        }
        _ => Err(Errno::EINVAL),
    }
}

fn name(text: &str) -> Vec<u8> {
    text.bytes().chain(std::iter::repeat(0)).take(32).collect()
}

fn line_name(line: u32) -> Vec<u8> {
    name(&format!("GPIO{line}"))
}
