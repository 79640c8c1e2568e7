//! The recent commands, and what the flow valve can have made of them.
//!
//! A PWM output takes a new duty only when its period ends. So at any moment the valve may be
//! following any command of the last PWM period.

use alloc::collections::VecDeque;

use crate::law::{Command, Mode};
use crate::spec::ChannelSpec;
use crate::units::Duty;

/// What the valves have done since the last tick. A later variant leaves more open.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum ValveState {
    AsCommanded,
    /// They have followed the last command for longer than a tick.
    Late,
    /// The tick is so late that the guard may have shut them.
    MaybeShut,
    /// A write has failed, so an earlier command may be in force.
    Unknown,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Issued {
    pub time_s: f64,
    pub command: Command,
    /// The lowest duty that the valve may have followed in this command's mode.
    pub min_duty: Duty,
}

#[derive(Debug)]
pub(super) struct CommandHistory {
    /// The latest is first.
    issued: VecDeque<Issued>,
    /// The number of ticks in a PWM period.
    ticks_per_period: usize,
    /// The highest duty that a failed write may have left in force.
    unconfirmed: Duty,
}

impl CommandHistory {
    pub fn new(seconds: f64, spec: &ChannelSpec) -> Self {
        let ticks_per_period = libm::ceil(spec.pwm_period_s / spec.period_s - 1e-6) as usize;
        let issued =
            VecDeque::with_capacity((seconds / spec.period_s) as usize + ticks_per_period + 2);
        Self { issued, ticks_per_period, unconfirmed: Duty::OFF }
    }

    pub fn latest_first(&self) -> impl Iterator<Item = &Issued> {
        self.issued.iter()
    }

    pub fn latest(&self) -> Command {
        self.issued.front().map(|issued| issued.command).unwrap_or_default()
    }

    /// Records a command. Returns the lowest and the highest duty that the valve may now follow in its mode.
    pub fn add(&mut self, time_s: f64, command: Command) -> (Duty, Duty) {
        let (mut min, mut max) = (command.duty.percent(), command.duty.percent());
        for age in 0..self.ticks_per_period {
            let earlier = self.issued.get(age).map(|issued| issued.command).unwrap_or_default();
            min = if earlier.mode == command.mode { min.min(earlier.duty.percent()) } else { 0.0 };
            // The polarity is written first, so it may meet the last duty for one period.
            if earlier.mode == command.mode || age == 0 {
                max = max.max(earlier.duty.percent());
            }
        }
        if self.issued.len() == self.issued.capacity() {
            self.issued.pop_back();
        }
        let min_duty = Duty::from_percent(min);
        self.issued.push_front(Issued { time_s, command, min_duty });
        (min_duty, Duty::from_percent(max.max(self.unconfirmed.percent())))
    }

    /// The highest duty that the valve may still follow in this mode, from before a change of polarity.
    pub fn lingering(&self, mode: Mode) -> Duty {
        let recent =
            self.issued.iter().take(self.ticks_per_period + 1).map(|issued| issued.command);
        let duties =
            recent.filter(|command| command.mode == mode).map(|command| command.duty.percent());
        Duty::from_percent(duties.fold(0.0, f64::max))
    }

    /// Records how the valves have followed the latest commands.
    pub fn confirm(&mut self, valves: ValveState) {
        let mut highest = self.unconfirmed.percent();
        if valves >= ValveState::MaybeShut {
            for issued in self.issued.iter_mut().take(self.ticks_per_period + 1) {
                highest = highest.max(issued.command.duty.percent());
                issued.min_duty = Duty::OFF;
            }
        }
        self.unconfirmed =
            if valves == ValveState::Unknown { Duty::from_percent(highest) } else { Duty::OFF };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The lowest duty of the last command, and the highest of the next, after the open valve is lowered to 30 %.
    fn duties_pct(valves: ValveState) -> (f64, f64) {
        let mut history = CommandHistory::new(1.0, &ChannelSpec::example(20.0, 30.0));
        let mut highest = Duty::OFF;
        for tick in 0..20 {
            let duty = Duty::from_percent(if tick < 5 { 100.0 } else { 30.0 });
            (_, highest) = history.add(f64::from(tick), Command::new(Mode::Deflate, duty));
            history.confirm(valves);
        }
        (history.latest_first().next().unwrap().min_duty.percent(), highest.percent())
    }

    #[test]
    fn only_a_failed_write_can_leave_an_earlier_duty_in_force() {
        assert_eq!(duties_pct(ValveState::AsCommanded), (30.0, 30.0));
        assert_eq!(duties_pct(ValveState::Late), (30.0, 30.0));
        assert_eq!(duties_pct(ValveState::MaybeShut), (0.0, 30.0));
        assert_eq!(duties_pct(ValveState::Unknown), (0.0, 100.0));
    }
}
