//! From a bellows' length to its pressure.

mod follower;
mod knots;
mod map;
mod table;
mod tour;

pub use follower::{DEFAULT_SPEED, Follower, MillimetresPerSecond};
pub use map::LengthMap;
pub(crate) use table::maps_for;
pub(crate) use tour::{Order, Tour};
