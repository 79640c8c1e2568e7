//! Watches the closed loop as a whole, for troubles that stay inside the envelope.

use core::time::Duration;

use super::Reading;
use crate::law::Mode;
use crate::model::FlowModel;
use crate::units::Kpa;

const SWING: Kpa = Kpa(3.0);
/// Of the model's rate with the valve wide open.
const SLOWEST_SWING: f64 = 0.2;
const REST: Kpa = Kpa(1.5);
const SWINGS_WITHIN: Duration = Duration::from_millis(1500);
/// A healthy loop may swing too, and is then left in peace for this long.
const PEACE: Duration = Duration::from_secs(3);

const STALLED_ERROR: Kpa = Kpa(10.0);
const STALLED_FOR: Duration = Duration::from_millis(600);
const PROGRESS: Kpa = Kpa(5.0);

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
    /// The last reading whose error was outside the band, and that error.
    last_excursion: Option<(Reading, Kpa)>,
    /// The times of the last few swings, oldest first.
    swings: [Option<Duration>; 4],
    /// Since when the pressure has been where it is, in this mode.
    resting: Option<(Reading, Mode)>,
    peace_until: Duration,
    last_progress: Option<Reading>,
    /// The pressure that the law's last command answered.
    answered: Option<Kpa>,
    pushed_wrongly_from: Option<(Kpa, Mode)>,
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
        model: &FlowModel,
    ) -> Option<Misconduct> {
        let error = reading.pressure - reference;
        let ahead = |of: Kpa| mode.sign() * (reading.pressure - of).0;

        let answered = self.answered.replace(reading.pressure);
        let pushes_wrongly = opening > 0.05
            && answered.is_some_and(|seen| mode.sign() * (seen - reference).0 > RUNAWAY_ERROR.0);
        let same_push = self.pushed_wrongly_from.filter(|(_, pushed)| *pushed == mode);
        self.pushed_wrongly_from =
            pushes_wrongly.then(|| same_push.unwrap_or((reading.pressure, mode)));
        if self.pushed_wrongly_from.is_some_and(|(from, _)| ahead(from) > RUNAWAY_TRAVEL.0) {
            return Some(Misconduct::Runaway);
        }

        let strains = opening > 0.9 && ahead(reference) < -STALLED_ERROR.0;
        let unsurpassed = self.last_progress.filter(|mark| ahead(mark.pressure) < PROGRESS.0);
        self.last_progress = strains.then(|| unsurpassed.unwrap_or(reading));
        if self.last_progress.is_some_and(|mark| reading.time > mark.time + STALLED_FOR) {
            return Some(Misconduct::Stalled);
        }
        if self.has_rested(reading, mode, model) {
            self.swings = Default::default();
        }
        self.swings_often(reading, error, model).then_some(Misconduct::Swinging)
    }

    /// Whether the pressure has stood still for longer than it could behind an open valve.
    fn has_rested(&mut self, reading: Reading, mode: Mode, model: &FlowModel) -> bool {
        let unmoved = self
            .resting
            .filter(|(from, then)| *then == mode && reading.since(*from).0.abs() < REST.0);
        let (from, _) = *self.resting.insert(unmoved.unwrap_or((reading, mode)));
        let (seconds, open_rate) =
            (reading.since(from).1, model.open_rate(mode, reading.pressure).0.abs());
        seconds >= 0.05 && SLOWEST_SWING * open_rate * seconds > 2.0 * REST.0
    }

    fn swings_often(&mut self, reading: Reading, error: Kpa, model: &FlowModel) -> bool {
        if error.0.abs() < SWING.0 {
            return false;
        }
        let Some((from, last_error)) = self.last_excursion.replace((reading, error)) else {
            return false;
        };
        let way = if error.0 > 0.0 { Mode::Inflate } else { Mode::Deflate };
        let (change, seconds) = reading.since(from);
        // The pressure must cross the reference, not the reverse, and as fast as through an open valve.
        let least = SLOWEST_SWING * model.open_rate(way, reading.pressure).0.abs() * seconds;
        if way.sign() * last_error.0 > 0.0
            || way.sign() * change < least.max(SWING.0)
            || (error - last_error).0.abs() < 0.75 * least
        {
            return false;
        }
        self.swings.rotate_left(1);
        self.swings[3] = Some(reading.time);
        reading.time >= self.peace_until
            && self.swings[0].is_some_and(|first| reading.time <= first + SWINGS_WITHIN)
    }
}
