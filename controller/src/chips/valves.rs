//! Writes the channels' commands to the PWM chips, and keeps those chips set up.

use alloc::vec::Vec;

use embedded_hal::i2c::I2c;

use super::pwm::PwmChip;
use super::{BusAccess, ChipError};
use crate::clock::Clock;
use crate::fault::{EventKind, FaultKind, IncidentLog};
use crate::law::{Command, Mode};
use crate::setup::{Setup, Wiring};
use crate::units::Duty;

/// All valves on one bus. Dropping this switches every valve off, which the driver does not do.
pub(crate) struct Valves<I: I2c> {
    /// The chips in use come first.
    chips: Vec<PwmChip<I>>,
    in_use: usize,
    /// For each channel, the index of its chip and its wiring.
    routes: Vec<(usize, Wiring)>,
    turn: usize,
}

impl<I: I2c> Valves<I> {
    pub fn start(
        setup: &Setup,
        bus: &mut impl FnMut() -> I,
        clock: &mut impl Clock,
    ) -> Result<Self, FaultKind> {
        let mut valves = Self { chips: Vec::new(), in_use: 0, routes: Vec::new(), turn: 0 };
        for channel in &setup.channels {
            let chip = valves.chip_at(channel.wiring.pwm_address, setup, bus)?;
            valves.routes.push((chip, channel.wiring));
        }
        valves.in_use = valves.chips.len();
        for &address in &setup.idle_pwm_addresses {
            valves.chip_at(address, setup, bus)?;
        }
        for chip in &mut valves.chips[valves.in_use..] {
            // A board that this run does not need may be absent.
            let _ = chip.switch_off();
        }
        for chip in &mut valves.chips[..valves.in_use] {
            chip.configure(clock).map_err(|error| match error {
                ChipError::ExternalClock => FaultKind::ExternalClock(chip.address),
                _ => FaultKind::ChipMissing(chip.address),
            })?;
        }
        Ok(valves)
    }

    fn chip_at(
        &mut self,
        address: u8,
        setup: &Setup,
        bus: &mut impl FnMut() -> I,
    ) -> Result<usize, FaultKind> {
        if let Some(known) = self.chips.iter().position(|chip| chip.address == address) {
            return Ok(known);
        }
        let chip = PwmChip::new(bus, address, setup.rates.pwm);
        self.chips.push(
            chip.ok_or(FaultKind::BadSetup("PWM addresses from 0x40 to 0x7f, but not 0x70"))?,
        );
        Ok(self.chips.len() - 1)
    }

    pub fn set(&mut self, channel: usize, command: Command) {
        let (chip, wiring) = self.routes[channel];
        let polarity = if command.mode == Mode::Inflate { Duty::FULL } else { Duty::OFF };
        let wanted = &mut self.chips[chip].wanted;
        wanted[usize::from(wiring.flow_output)] = command.duty.into();
        wanted[usize::from(wiring.polarity_output)] = polarity.into();
    }

    pub fn invalidate_outputs(&mut self) {
        self.chips.iter_mut().for_each(PwmChip::invalidate_outputs);
    }

    /// Writes what changed, and reads one chip back. After an error, the valves' state is unknown.
    pub fn flush(
        &mut self,
        access: &mut BusAccess<impl Clock>,
        incidents: &mut IncidentLog,
    ) -> Result<(), ChipError> {
        self.turn = (self.turn + 1) % self.in_use;
        let mut result = Ok(());
        for (index, chip) in self.chips[..self.in_use].iter_mut().enumerate() {
            result = result.and(access.attempt(|clock| {
                if !chip.configured {
                    let configured = chip.configure(clock);
                    if configured == Err(ChipError::ExternalClock) && !chip.is_clock_reported {
                        chip.is_clock_reported = true;
                        incidents.record_fault(FaultKind::ExternalClock(chip.address), None);
                    }
                    configured?;
                    incidents.record_event(EventKind::PwmReset(chip.address), None);
                    return Ok(());
                }
                chip.flush()?;
                let verified = if index == self.turn { chip.verify() } else { Ok(()) };
                chip.configured = verified != Err(ChipError::SettingsLost);
                verified
            }));
        }
        result
    }

    /// Tries every chip, even if another one fails.
    pub fn switch_off(&mut self) {
        for chip in &mut self.chips {
            let _ = chip.switch_off();
        }
    }
}

impl<I: I2c> Drop for Valves<I> {
    fn drop(&mut self) {
        self.switch_off();
    }
}
