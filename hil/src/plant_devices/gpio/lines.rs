//! The GPIO lines that one request holds, whichever version of the interface it used.

use nix::errno::Errno;

use crate::plant_devices::paced::PacedRig;

#[derive(Debug, Clone, Copy)]
pub(super) struct Line {
    pub number: u32,
    pub is_output: bool,
    pub is_active_low: bool,
    pub has_pull_up: bool,
    pub has_pull_down: bool,
    /// An output's value when its settings take effect.
    pub starts_active: bool,
}

/// Bit `n` of a mask or of a set of values stands for line `n` of the request.
pub(in crate::plant_devices) struct Lines(pub(super) Vec<Line>);

impl Lines {
    pub fn numbers(&self) -> impl Iterator<Item = u32> {
        self.0.iter().map(|line| line.number)
    }

    /// Sets the outputs' initial values. Call it after the lines have been claimed.
    pub fn start(&self, rig: &PacedRig) {
        for line in self.0.iter().filter(|line| line.is_output) {
            rig.set_line(line.number, line.starts_active != line.is_active_low);
        }
    }

    pub(super) fn values(&self, rig: &PacedRig) -> u64 {
        let is_active = |line: &Line| {
            let is_pulled = !line.is_output && (line.has_pull_up || line.has_pull_down);
            let pull = is_pulled.then_some(line.has_pull_up);
            rig.line_is_high(line.number, pull) != line.is_active_low
        };
        self.0.iter().rev().fold(0, |values, line| values << 1 | u64::from(is_active(line)))
    }

    pub(super) fn set_values(&self, rig: &PacedRig, values: u64, mask: u64) -> Result<(), Errno> {
        let chosen = self.0.iter().enumerate().filter(|(index, _)| has_bit(mask, *index));
        if chosen.clone().any(|(_, line)| !line.is_output) {
            return Err(Errno::EPERM);
        }
        for (index, line) in chosen {
            rig.set_line(line.number, has_bit(values, index) != line.is_active_low);
        }
        Ok(())
    }
}

pub(super) fn has_bit(bits: u64, index: usize) -> bool {
    bits >> index & 1 == 1
}
