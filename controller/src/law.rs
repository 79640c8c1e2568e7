//! The interface of a control law: its inputs and its output.

use core::ops::{Index, IndexMut};
use core::time::Duration;

use crate::units::{Duty, Kpa, KpaPerSecond, Percent};

/// A control law for one channel. A law does no I/O, reads no clock and should not allocate.
///
/// ```
/// use bipneu_controller::{Command, Duty, Law, Mode, Observation};
///
/// struct BangBang;
///
/// impl Law for BangBang {
///     fn update(&mut self, seen: &Observation) -> Command {
///         match seen.error().0 {
///             ..-5.0 => Command::new(Mode::Inflate, Duty::from_percent(30.0)),
///             5.0.. => Command::new(Mode::Deflate, Duty::from_percent(30.0)),
///             _ => Command::shut(seen.applied.mode),
///         }
///     }
/// }
/// ```
pub trait Law: Send {
    /// Called on each control tick, except while the supervisor controls the valves. The supervisor
    /// takes over whenever the reading is unreliable, so a law never gets a bad or stale sample.
    fn update(&mut self, seen: &Observation) -> Command;

    /// Called instead of [`Self::update`] while a test, a diagnosis or an open loop controls the
    /// valves, so that a law can learn from that too. It is not called during the safe stop.
    fn observe(&mut self, _seen: &Observation) {}

    /// The current estimates of a law that learns, for the telemetry. Such a law returns `Some` from
    /// the start.
    fn estimates(&self) -> Option<Estimates> {
        None
    }

    /// Why the law cannot go on, if it cannot. This is asked after each [`Self::update`]. An answer
    /// discards that command, and stops the run with [`FaultKind::LawFailed`](crate::FaultKind::LawFailed).
    fn failure(&self) -> Option<&str> {
        None
    }
}

/// A law's estimate of how its channel differs from the model. The default is no difference.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Estimates {
    /// The extra duty that the valve needs for the same opening.
    pub dead_zone_shift: PerMode<Percent>,
    /// The factor on the model's pressure rate through the valves. A smaller volume also raises it.
    pub flow_scale: f64,
    /// The factor on the model's leak rate.
    pub leak_scale: f64,
    /// The delay from a command to the sample that shows its effect.
    pub lag: Duration,
    /// The pressure rate that the other estimates do not explain, such as that of a new puncture.
    pub unexplained: KpaPerSecond,
}

impl Default for Estimates {
    fn default() -> Self {
        Self {
            dead_zone_shift: PerMode::default(),
            flow_scale: 1.0,
            leak_scale: 1.0,
            lag: Duration::ZERO,
            unexplained: KpaPerSecond(0.0),
        }
    }
}

/// A law's inputs on one tick.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub struct Observation {
    /// The time since the run started.
    pub time: Duration,
    /// The time from one control tick to the next.
    pub period: Duration,
    /// The period of the valves' PWM. A valve may miss a command that lasts for less than this.
    pub pwm_period: Duration,
    /// The latest sample. Behind a tube, that is the pressure at the valves' end.
    pub pressure: Kpa,
    /// Whether the sample was taken on this tick.
    pub fresh: bool,
    /// The set point.
    pub reference: Kpa,
    /// The reference's slope; 0 across a step.
    pub reference_rate: KpaPerSecond,
    /// The command that the valves got on the last tick, after the limiter.
    pub applied: Command,
}

impl Observation {
    /// Pressure minus reference.
    pub fn error(&self) -> Kpa {
        self.pressure - self.reference
    }
}

/// The supply line that the polarity valve selects.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Mode {
    /// The compressor; the coil is energised.
    Inflate,
    /// The vacuum; the coil is off.
    #[default]
    Deflate,
}

impl Mode {
    pub(crate) const BOTH: [Self; 2] = [Self::Inflate, Self::Deflate];

    /// 1 for the mode that raises the pressure, -1 for the one that lowers it.
    pub fn sign(self) -> f64 {
        match self {
            Self::Inflate => 1.0,
            Self::Deflate => -1.0,
        }
    }

    pub(crate) fn opposite(self) -> Self {
        match self {
            Self::Inflate => Self::Deflate,
            Self::Deflate => Self::Inflate,
        }
    }

    /// The mode that moves `pressure` towards 0 kPa.
    pub(crate) fn relieving(pressure: Kpa) -> Self {
        if pressure.0 < 0.0 { Self::Inflate } else { Self::Deflate }
    }
}

/// The state of a channel's two valves. The default leaves both coils off.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub struct Command {
    /// The polarity valve.
    pub mode: Mode,
    /// The flow valve.
    pub duty: Duty,
}

impl Command {
    /// A command that selects `mode` and drives the flow valve at `duty`.
    pub fn new(mode: Mode, duty: Duty) -> Self {
        Self { mode, duty }
    }

    /// A command that seals the load, so that it holds its pressure.
    pub fn shut(mode: Mode) -> Self {
        Self::new(mode, Duty::OFF)
    }

    /// A positive duty inflates, and a negative one deflates. 0 and NaN seal the load in
    /// `present_mode`, so that the polarity valve does not switch for nothing.
    #[inline]
    pub fn from_signed_percent(percent: f64, present_mode: Mode) -> Self {
        let mode = match percent {
            _ if percent > 0.0 => Mode::Inflate,
            _ if percent < 0.0 => Mode::Deflate,
            _ => present_mode,
        };
        Self::new(mode, Duty::from_percent(percent.abs()))
    }

    /// The duty in percent, negative while deflating.
    #[inline]
    pub fn signed_percent(self) -> f64 {
        // Adding 0 turns -0 into 0.
        self.mode.sign() * self.duty.percent() + 0.0
    }
}

/// One value for each mode.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct PerMode<T> {
    /// While inflating.
    pub inflate: T,
    /// While deflating.
    pub deflate: T,
}

impl<T> PerMode<T> {
    pub(crate) fn from_fn(value: impl Fn(Mode) -> T) -> Self {
        Self { inflate: value(Mode::Inflate), deflate: value(Mode::Deflate) }
    }
}

impl<T> Index<Mode> for PerMode<T> {
    type Output = T;

    fn index(&self, mode: Mode) -> &T {
        match mode {
            Mode::Inflate => &self.inflate,
            Mode::Deflate => &self.deflate,
        }
    }
}

impl<T> IndexMut<Mode> for PerMode<T> {
    fn index_mut(&mut self, mode: Mode) -> &mut T {
        match mode {
            Mode::Inflate => &mut self.inflate,
            Mode::Deflate => &mut self.deflate,
        }
    }
}
