//! The physical quantities of the public interface, and the plant's time.

use std::time::Duration;

macro_rules! units {
    ($($(#[$doc:meta])* $name:ident),* $(,)?) => {$(
        $(#[$doc])*
        #[derive(Debug, Clone, Copy, Default, PartialEq, PartialOrd)]
        pub struct $name(pub f64);
    )*};
}

units! {
    /// A pressure in kPa, gauge unless its name says otherwise.
    Kpa,
    /// A volume in mL.
    Millilitres,
    /// A length in mm.
    Millimetres,
    /// An angle.
    Degrees,
    /// A voltage.
    Volts,
    /// A frequency.
    Hertz,
    /// A percentage.
    Percent,
    /// A sonic conductance in m³/(s·Pa).
    Conductance,
}

/// A point or span of the plant's time. Whole nanoseconds keep edges in an exact order.
pub(crate) type Nanos = u64;

/// The time of an event that never happens.
pub(crate) const NEVER: Nanos = Nanos::MAX;

/// Saturates at 146 years, so that adding a delay cannot overflow.
pub(crate) fn nanos(duration: Duration) -> Nanos {
    duration.as_nanos().min(u128::from(NEVER / 4)) as Nanos
}

pub(crate) fn seconds(span: Nanos) -> f64 {
    span as f64 * 1e-9
}
