//! Bags: recordings of topics, as MCAP files in the ROS 2 profile.

mod read;
mod write;

pub use read::{BagError, is_bag, read_bag};
pub use write::BagWriter;
