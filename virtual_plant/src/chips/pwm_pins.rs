//! The PCA9685's counter and its sixteen pins. Between two writes a level is a function of time.

use crate::units::{NEVER, Nanos, Percent};

const COUNTS: u16 = 4096;

/// What one output's four registers ask for.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Output {
    #[default]
    FullOff,
    FullOn {
        delay: u16,
    },
    Pulse {
        on: u16,
        off: u16,
    },
}

/// The MODE2 bits that affect a pin's level. A floating pin is low: the valve's MOSFET has a pull-down.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct PinDriver {
    pub inverted: bool,
    pub totem_pole: bool,
    pub high_when_disabled: bool,
}

#[derive(Debug, Clone, Copy)]
struct Counter {
    origin: Nanos,
    period: Nanos,
}

impl Counter {
    fn offset(self, count: u16) -> Nanos {
        self.period * Nanos::from(count) / Nanos::from(COUNTS)
    }

    fn phase(self, time: Nanos) -> Nanos {
        time.saturating_sub(self.origin) % self.period
    }

    /// The first moment from `time` on at which the counter shows `count`.
    fn reaches(self, count: u16, time: Nanos) -> Nanos {
        let (offset, phase) = (self.offset(count), self.phase(time));
        time.max(self.origin) + if offset < phase { self.period } else { 0 } + offset - phase
    }
}

/// An output keeps its old values until its low phase ends.
#[derive(Debug, Clone, Copy, Default)]
struct Latch {
    old: Output,
    new: Output,
    changes: Nanos,
}

impl Latch {
    fn at(&self, time: Nanos) -> Output {
        if time < self.changes { self.old } else { self.new }
    }
}

#[derive(Debug, Default)]
pub(crate) struct PwmPins {
    /// Whether the output-enable (OE) pin is high.
    pub disabled: bool,
    pub(super) driver: PinDriver,
    counter: Option<Counter>,
    latches: [Latch; 16],
}

impl PwmPins {
    pub(super) fn halt(&mut self) {
        self.counter = None;
    }

    pub(super) fn run(&mut self, origin: Nanos, period: Nanos) {
        if self.counter.is_none() {
            self.counter = Some(Counter { origin, period });
            for latch in &mut self.latches {
                *latch = Latch { old: Output::FullOff, new: latch.new, changes: origin };
            }
        }
    }

    pub fn is_idle(&self, now: Nanos) -> bool {
        self.latches.iter().all(|latch| latch.new == Output::FullOff && latch.at(now) == latch.new)
    }

    /// With all outputs full-off the counter is stopped, so the next pulse starts at once.
    pub(super) fn restart_if_idle(&mut self, now: Nanos) {
        let is_idle = self.is_idle(now);
        if let Some(counter) = self.counter.as_mut().filter(|_| is_idle) {
            counter.origin = counter.origin.max(now);
        }
    }

    pub(super) fn load(&mut self, now: Nanos, pin: usize, new: Output) {
        let latch = &mut self.latches[pin];
        if latch.new == new {
            return;
        }
        let old = latch.at(now);
        let count = match (old, new) {
            (Output::Pulse { on, .. }, _) => on,
            (Output::FullOff, Output::FullOn { delay }) => delay,
            _ => 0,
        };
        let changes = self.counter.map_or(now, |counter| counter.reaches(count, now));
        *latch = Latch { old, new, changes };
    }

    /// The share of time that the pin is high, once the latest values have taken effect.
    pub fn duty(&self, pin: u8) -> Percent {
        let counts = match self.counter.map(|_| self.latches[usize::from(pin)].new) {
            None | Some(Output::FullOff) => 0,
            Some(Output::FullOn { .. }) => COUNTS,
            Some(Output::Pulse { on, off }) => (off + COUNTS - on) % COUNTS,
        };
        let high =
            u16::from(self.drive(true)) * counts + u16::from(self.drive(false)) * (COUNTS - counts);
        Percent(f64::from(high) * (100.0 / f64::from(COUNTS)))
    }

    /// The pin's level at `time`, and the next moment at which it may differ.
    pub fn level(&self, pin: u8, time: Nanos) -> (bool, Nanos) {
        let Some(counter) = self.counter else { return (self.drive(false), NEVER) };
        let latch = &self.latches[usize::from(pin)];
        let (active, edge) = match latch.at(time) {
            Output::FullOff => (false, NEVER),
            Output::FullOn { .. } => (true, NEVER),
            Output::Pulse { on, off } => {
                let (rise, fall, phase) =
                    (counter.offset(on), counter.offset(off), counter.phase(time));
                let active = if on <= off {
                    rise <= phase && phase < fall
                } else {
                    rise <= phase || phase < fall
                };
                (active, counter.reaches(if active { off } else { on }, time + 1))
            }
        };
        (self.drive(active), if time < latch.changes { edge.min(latch.changes) } else { edge })
    }

    fn drive(&self, active: bool) -> bool {
        let PinDriver { inverted, totem_pole, high_when_disabled } = self.driver;
        totem_pole && if self.disabled { high_when_disabled } else { active != inverted }
    }
}
