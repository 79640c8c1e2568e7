//! A ROS 2 node that subscribes to the lengths and to the emergency stop.

use std::sync::Arc;

use bipneu_cli::{join_ros, ros_domain};
use bipneu_formats::Result;
use bipneu_link::unstable::{Handler, Hub, Message, Namespace, Peer, Topic, TopicName, Worker};
use serde_json::Value;

use crate::inbox::Inbox;

pub(super) fn start(
    inbox: Arc<Inbox>,
    namespace: &Namespace,
    topic: Option<&TopicName>,
) -> Result<Worker> {
    let hub =
        Hub::new("bipneu_teleop", namespace, &[Topic::DesiredLengths, Topic::EmergencyStop], inbox);
    let hub = topic.into_iter().fold(hub, |hub, name| hub.renaming(Topic::DesiredLengths, name));
    join_ros(&Arc::new(hub), ros_domain()?)
}

impl Handler for Inbox {
    fn receive(&self, _: &Peer, _: Topic, message: &Message) -> std::result::Result<Value, String> {
        match message {
            Message::Flag { data: true } => self.stop(),
            Message::Floats(array) => self.put(Ok(array
                .values()?
                .into_iter()
                .map(|value| value.unwrap_or(f64::NAN))
                .collect())),
            _ => {}
        }
        Ok(Value::Null)
    }

    fn refused(&self, _: &Peer, _: &str, reason: &str) {
        self.put(Err(reason.to_owned()));
    }
}
