//! A BiPneu rig's topics, and their ways out: ROS 2, rosbridge, the dashboard and MCAP.
//!
//! This crate serves `hil` and `teleop`, and has no Rust interface for other programs. They use
//! the topics, which are stable.

#![allow(missing_docs, reason = "nothing here is in the published documentation")]

mod bag;
mod hub;
mod message;
mod ros2;
mod rosbridge;
mod topic;
mod web;
mod worker;

/// For `hil` and `teleop`. It may change in any release.
#[doc(hidden)]
pub mod unstable {
    pub use crate::bag::{BagError, BagWriter, is_bag, read_bag};
    pub use crate::hub::{Handler, Hub, Peer};
    pub use crate::message::{Message, MultiArray};
    pub use crate::ros2::{domain_from_environment, start_ros2};
    pub use crate::rosbridge::{Client, ClientError};
    pub use crate::topic::{Namespace, Topic, TopicName};
    pub use crate::web::{Admission, Token, start_web};
    pub use crate::worker::Worker;
}
