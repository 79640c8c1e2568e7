//! The list of loads.

use super::bellows::Bellows;
use super::fixed::Fixed;
use super::{Load, LoadConfig, OutsideLoad, Shape};
use crate::error::ConfigError;
use crate::units::Kpa;

/// Generates [`LoadKind`] and [`AnyLoad`] from one list, so that every `match` covers every load.
macro_rules! loads {
    ($($(#[$doc:meta])* $load:ident = $name:literal,)*) => {
        /// The type of load that is connected to a channel.
        #[derive(Debug, Clone, Copy, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum LoadKind {
            $($(#[$doc])* $load,)*
        }

        impl LoadKind {
            /// Every type of load.
            pub const ALL: &'static [Self] = &[$(Self::$load),*];

            /// The name that rig files use.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$load => $name,)*
                }
            }
        }

        /// A load of any type. The integrator asks for the shape in its inner loop, where a
        /// `dyn Load` costs up to 5 % more instructions than this enum.
        #[derive(Debug)]
        pub(crate) enum AnyLoad {
            $($load($load),)*
            /// No rig file names this one: it replaces the load during a run.
            Outside(OutsideLoad),
        }

        impl Load for AnyLoad {
            fn new(config: &LoadConfig, initial_pressure: Kpa) -> Result<Self, ConfigError> {
                match config.kind {
                    $(LoadKind::$load => $load::new(config, initial_pressure).map(Self::$load),)*
                }
            }

            #[inline]
            fn shape(&self, pressure: Kpa, rising: bool) -> Shape {
                match self {
                    $(Self::$load(load) => load.shape(pressure, rising),)*
                    Self::Outside(load) => load.shape(pressure),
                }
            }

            fn has_history(&self) -> bool {
                match self {
                    $(Self::$load(load) => load.has_history(),)*
                    Self::Outside(_) => false,
                }
            }

            fn update_history(&mut self, pressure: Kpa, seconds: f64) {
                match self {
                    $(Self::$load(load) => load.update_history(pressure, seconds),)*
                    Self::Outside(_) => {}
                }
            }
        }
    };
}

// One row for each load: the type that implements `Load`, and its name.
loads! {
    /// A rigid vessel.
    Fixed = "fixed",
    /// A vessel that grows with pressure.
    Bellows = "bellows",
}
