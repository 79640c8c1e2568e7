//! One step of an examination: the valves are held in one state, and the pressure is watched.

use core::time::Duration;

use super::Reading;
use crate::law::Mode;
use crate::units::Kpa;

/// How the pressure has moved since a trial's command took effect.
#[derive(Debug, Clone, Copy)]
pub(super) struct Motion {
    pub from: Kpa,
    pub to: Kpa,
    pub seconds: f64,
    /// For how many seconds it has stayed within 2 kPa.
    pub still_for: f64,
}

impl Motion {
    /// In kPa.
    pub fn change(&self) -> f64 {
        (self.to - self.from).0
    }

    /// How far it went in `way`'s direction.
    pub fn travel(&self, way: Mode) -> f64 {
        way.sign() * self.change()
    }

    /// How far it went in `way`'s direction and away from 0 kPa, which no leak can cause.
    pub fn forced(&self, way: Mode) -> f64 {
        way.sign() * self.to.0 - (way.sign() * self.from.0).max(0.0)
    }
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Trial {
    pub mode: Mode,
    /// Readings before this still show the previous command.
    pub takes_effect: Duration,
    first: Option<Reading>,
    last_move: Reading,
}

impl Trial {
    pub fn new(mode: Mode, takes_effect: Duration) -> Self {
        Self { mode, takes_effect, first: None, last_move: Reading::default() }
    }

    pub fn observe(&mut self, reading: Reading) -> Option<Motion> {
        if reading.time < self.takes_effect {
            return None;
        }
        if self.first.is_none() || reading.since(self.last_move).0.abs() > 2.0 {
            self.last_move = reading;
        }
        let first = *self.first.get_or_insert(reading);
        Some(Motion {
            from: first.pressure,
            to: reading.pressure,
            seconds: reading.since(first).1,
            still_for: reading.since(self.last_move).1,
        })
    }
}
