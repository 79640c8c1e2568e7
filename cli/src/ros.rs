//! Joins a ROS 2 network.

use std::sync::Arc;

use bipneu_formats::{Problem, Result};
use bipneu_link::unstable::{Hub, Worker, domain_from_environment, start_ros2};

/// The domain that `ROS_DOMAIN_ID` names.
pub fn ros_domain() -> Result<u16> {
    domain_from_environment()
        .map_err(|message| Problem::new(message, "set it to the value that your other nodes use"))
}

/// Starts a node for the hub's topics. Dropping the worker ends it.
pub fn join_ros(hub: &Arc<Hub>, domain: u16) -> Result<Worker> {
    start_ros2(Arc::clone(hub), domain).map_err(|error| {
        Problem::new(
            format!("cannot join ROS domain {domain}: {error}"),
            "check that a network interface is up",
        )
    })
}
