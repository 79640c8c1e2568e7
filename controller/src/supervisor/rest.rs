//! A channel that nobody commands: vented once, then sealed, while the others run on.

use core::time::Duration;

use super::Reading;
use super::vent::{VENTED, Vent};
use crate::fault::FaultKind;
use crate::law::Command;
use crate::units::Kpa;

#[derive(Debug)]
pub(super) enum Rest {
    /// Air may have moved since the load was last vented.
    Disturbed,
    Venting(Vent),
    Sealed,
}

impl Rest {
    /// A load that starts empty needs no pulse of air.
    pub fn at_start(pressure: Kpa) -> Self {
        if pressure.0.abs() <= VENTED.0 { Self::Sealed } else { Self::Disturbed }
    }

    /// `step` takes the vent on by a tick. Without it the reading is in doubt, and there is no command.
    pub fn command(
        &mut self,
        now: Duration,
        reading: Reading,
        step: Option<impl FnOnce(&mut Vent) -> Option<Command>>,
    ) -> Result<Option<Command>, FaultKind> {
        if matches!(self, Self::Disturbed) {
            *self = Self::Venting(Vent::new(Reading { time: now, ..reading }));
        }
        let Self::Venting(vent) = self else { return Ok(Some(Command::default())) };
        if vent.has_given_up(now) {
            return Err(FaultKind::NotVented);
        }
        let command = step.map(|step| step(vent));
        if command == Some(None) {
            *self = Self::Sealed;
        }
        Ok(command.map(Option::unwrap_or_default))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::law::Mode;

    #[test]
    fn a_load_is_sealed_once_vented_and_one_whose_pressure_stays_is_a_fault() {
        let (full, venting) =
            (Reading { time: Duration::ZERO, pressure: Kpa(80.0) }, Command::shut(Mode::Inflate));
        let tick = |rest: &mut Rest, seconds, next| {
            rest.command(Duration::from_secs(seconds), full, Some(|_: &mut Vent| next))
        };
        let (mut stays, mut vents) = (Rest::at_start(full.pressure), Rest::at_start(full.pressure));
        assert_eq!(tick(&mut stays, 1, Some(venting)), Ok(Some(venting)));
        assert_eq!(tick(&mut stays, 5, Some(venting)), Err(FaultKind::NotVented));
        assert_eq!(tick(&mut vents, 1, None), Ok(Some(Command::default())));
        assert_eq!(tick(&mut vents, 5, Some(venting)), Ok(Some(Command::default())));
    }
}
