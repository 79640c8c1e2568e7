//! A GPIO chip, in the first version of Linux's character-device interface. It has no edge events.

use nix::errno::Errno;

use super::connection::{Answer, DONE};
use super::paced::{Claim, PacedRig};

const GET_CHIPINFO: u32 = 0x8044_B401;
const GET_LINEINFO: u32 = 0xC048_B402;
const GET_LINE_VALUES: u32 = 0xC040_B408;
const SET_LINE_VALUES: u32 = 0xC040_B409;

/// The number of lines on a Raspberry Pi 4.
const LINES: u32 = 58;
const MAX_LINES_IN_A_HANDLE: u32 = 64;
const REQUEST_OUTPUT: u32 = 1 << 1;
const REQUEST_ACTIVE_LOW: u32 = 1 << 2;

// Offsets in `struct gpiohandle_request`.
const FLAGS: usize = 256;
const DEFAULT_VALUES: usize = 260;
const LINE_COUNT: usize = 356;

fn word(bytes: &[u8], offset: usize) -> Result<u32, Errno> {
    bytes
        .get(offset..)
        .and_then(<[u8]>::first_chunk)
        .map(|word| u32::from_ne_bytes(*word))
        .ok_or(Errno::EINVAL)
}

fn line(bytes: &[u8], offset: usize) -> Result<u32, Errno> {
    Some(word(bytes, offset)?).filter(|line| *line < LINES).ok_or(Errno::EINVAL)
}

fn name(text: &str) -> Vec<u8> {
    text.bytes().chain(std::iter::repeat(0)).take(32).collect()
}

pub(super) fn ioctl(rig: &PacedRig, request: u32, payload: &[u8]) -> Answer {
    match request {
        GET_CHIPINFO => Ok((
            0,
            [name("gpiochip200"), name("bipneu-plant"), LINES.to_ne_bytes().into()].concat(),
        )),
        GET_LINEINFO => {
            let line = line(payload, 0)?;
            let in_use = u32::from(rig.is_claimed(Claim::GpioLine(line)));
            Ok((
                0,
                [
                    line.to_ne_bytes().into(),
                    in_use.to_ne_bytes().into(),
                    name(&format!("GPIO{line}")),
                    name(""),
                ]
                .concat(),
            ))
        }
        _ => Err(Errno::EINVAL),
    }
}

/// The lines that one handle controls.
pub(super) struct Lines {
    pub numbers: Vec<u32>,
    flags: u32,
    initial_values: Vec<u8>,
}

impl Lines {
    pub fn parse(request: &[u8]) -> Result<Self, Errno> {
        let count = Some(word(request, LINE_COUNT)?)
            .filter(|count| (1..=MAX_LINES_IN_A_HANDLE).contains(count))
            .ok_or(Errno::EINVAL)? as usize;
        Ok(Self {
            numbers: (0..count).map(|index| line(request, 4 * index)).collect::<Result<_, _>>()?,
            flags: word(request, FLAGS)?,
            initial_values: request[DEFAULT_VALUES..][..count].into(),
        })
    }

    /// Sets the outputs' initial values. Call it after the lines have been claimed.
    pub fn start(&self, rig: &PacedRig) {
        // This fails for inputs, which have no initial value.
        let _ = self.ioctl(rig, SET_LINE_VALUES, &self.initial_values);
    }

    pub fn ioctl(&self, rig: &PacedRig, request: u32, values: &[u8]) -> Answer {
        let inverted = self.flags & REQUEST_ACTIVE_LOW != 0;
        match request {
            GET_LINE_VALUES => Ok((
                0,
                self.numbers
                    .iter()
                    .map(|line| u8::from(rig.line_is_high(*line) != inverted))
                    .collect(),
            )),
            SET_LINE_VALUES if self.flags & REQUEST_OUTPUT == 0 => Err(Errno::EPERM),
            SET_LINE_VALUES => {
                self.numbers
                    .iter()
                    .zip(values)
                    .for_each(|(line, value)| rig.set_line(*line, (*value != 0) != inverted));
                DONE
            }
            _ => Err(Errno::EINVAL),
        }
    }
}
