//! From a bellows' length to its pressure.

mod follower;
mod knots;
mod map;
mod table;

pub use follower::{DEFAULT_SPEED, Follower, MillimetresPerSecond};
pub use map::LengthMap;
pub use table::maps_for;
