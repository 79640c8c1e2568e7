//! The node's entry in the ROS graph, for the releases since Iron, whose ids have 16 bytes and not 24.
//!
//! A Humble node that receives the short form reads part of an id as a length, and runs out of
//! memory (ros2/rmw_fastrtps#733). A later node that receives the long form reads its padding as
//! "no nodes". So `ros2-client` is built for Humble, and the short form is sent only if
//! `ROS_DISTRO` names a later release.

use std::time::Duration;

use ros2_client::builtin_topics::ros_discovery::{QOS_PUB, TOPIC_NAME, TYPE_NAME};
use ros2_client::dds::rustdds::TopicKind;
use ros2_client::{Context, Gid, Node};
use serde::{Deserialize, Serialize, Serializer};

use super::{BoxError, Task};

const RELEASES_WITH_SHORT_IDS: [&str; 5] = ["iron", "jazzy", "kilted", "lyrical", "rolling"];
/// The short form is repeated, because a new node receives the two forms in either order and keeps
/// the last.
const REPEAT_INTERVAL: Duration = Duration::from_millis(500);

#[derive(Clone, Deserialize)]
struct ShortId(Gid);

impl Serialize for ShortId {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.0.to_bytes16().serialize(serializer)
    }
}

/// `rmw_dds_common/msg/ParticipantEntitiesInfo`
#[derive(Clone, Serialize, Deserialize)]
struct Participant {
    gid: ShortId,
    node_entities_info_seq: Vec<NodeEntry>,
}

#[derive(Clone, Serialize, Deserialize)]
struct NodeEntry {
    node_namespace: String,
    node_name: String,
    reader_gid_seq: Vec<ShortId>,
    writer_gid_seq: Vec<ShortId>,
}

pub(super) fn wants_short_ids() -> bool {
    std::env::var("ROS_DISTRO").is_ok_and(|name| RELEASES_WITH_SHORT_IDS.contains(&name.trim()))
}

/// Returns the task that publishes the short form. The node must already have all its topics.
pub(super) fn announce_with_short_ids(
    context: &Context,
    node: &mut Node,
) -> Result<Task<'static>, BoxError> {
    let (name, kind) = (TOPIC_NAME.to_owned(), TYPE_NAME.to_owned());
    let topic =
        context.domain_participant().create_topic(name, kind, &QOS_PUB, TopicKind::NoKey)?;
    let publisher = node.create_publisher(&topic, None)?;
    // `ros2-client` exposes its lists of ids only through serde.
    let entry: Participant =
        serde_json::from_value(serde_json::to_value(context.participant_entities_info())?)?;
    Ok(Box::pin(async move {
        loop {
            let _ = publisher.publish(entry.clone());
            tokio::time::sleep(REPEAT_INTERVAL).await;
        }
    }))
}
