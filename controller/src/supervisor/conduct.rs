//! Watches the closed loop as a whole, for troubles that stay inside the envelope.

use core::time::Duration;

use super::Reading;
use crate::law::Mode;
use crate::units::Kpa;

const SWING: Kpa = Kpa(3.0);
const SWINGS_WITHIN: Duration = Duration::from_millis(1500);
/// A healthy loop may swing too, and is then left in peace for this long.
const PEACE: Duration = Duration::from_secs(3);

const STALLED_ERROR: Kpa = Kpa(10.0);
const STALLED_FOR: Duration = Duration::from_secs(1);
const PROGRESS: Kpa = Kpa(2.0);

const RUNAWAY_ERROR: Kpa = Kpa(15.0);
const RUNAWAY_TRAVEL: Kpa = Kpa(5.0);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Misconduct {
    /// The pressure swings through its reference, as when the law fights a valve that is stuck open.
    Swinging,
    /// The valve is wide open, and the pressure gets no nearer.
    Stalled,
    /// The law pushes the wrong way.
    Runaway,
}

#[derive(Debug, Default)]
pub(super) struct Conduct {
    /// Where the pressure was when the error was last outside the band, and on which side.
    last_excursion: Option<(Kpa, bool)>,
    /// The times of the last few swings, oldest first.
    swings: [Option<Duration>; 4],
    peace_until: Duration,
    last_progress: Option<Reading>,
    pushed_wrongly_from: Option<Kpa>,
}

impl Conduct {
    /// After an examination that found nothing.
    pub fn pardon(&mut self, now: Duration) {
        *self = Self { peace_until: now + PEACE, ..Self::default() };
    }

    /// `mode` and `opening` are what the law asked for.
    pub fn check(
        &mut self,
        reading: Reading,
        reference: Kpa,
        mode: Mode,
        opening: f64,
    ) -> Option<Misconduct> {
        let error = reading.pressure - reference;
        let ahead = |of: Kpa| mode.sign() * (reading.pressure - of).0;

        let pushes_wrongly = opening > 0.05 && ahead(reference) > RUNAWAY_ERROR.0;
        self.pushed_wrongly_from =
            pushes_wrongly.then(|| self.pushed_wrongly_from.unwrap_or(reading.pressure));
        if self.pushed_wrongly_from.is_some_and(|from| ahead(from) > RUNAWAY_TRAVEL.0) {
            return Some(Misconduct::Runaway);
        }

        let strains = opening > 0.9 && ahead(reference) < -STALLED_ERROR.0;
        let unsurpassed = self.last_progress.filter(|mark| ahead(mark.pressure) < PROGRESS.0);
        self.last_progress = strains.then(|| unsurpassed.unwrap_or(reading));
        if self.last_progress.is_some_and(|mark| reading.time > mark.time + STALLED_FOR) {
            return Some(Misconduct::Stalled);
        }
        self.swings_often(reading, error).then_some(Misconduct::Swinging)
    }

    fn swings_often(&mut self, reading: Reading, error: Kpa) -> bool {
        if error.0.abs() < SWING.0 {
            return false;
        }
        let above = error.0 > 0.0;
        let Some((from, was_above)) = self.last_excursion.replace((reading.pressure, above)) else {
            return false;
        };
        // A reference that crosses the pressure is no swing.
        if above == was_above || (reading.pressure - from).0 * error.0.signum() < SWING.0 {
            return false;
        }
        self.swings.rotate_left(1);
        self.swings[3] = Some(reading.time);
        reading.time >= self.peace_until
            && self.swings[0].is_some_and(|first| reading.time <= first + SWINGS_WITHIN)
    }
}
