//! The node's entry in the ROS graph, for the releases since Iron, whose ids have 16 bytes and not 24.
//!
//! A Humble node that hears the short form takes part of an id for a length, and runs out of memory
//! (ros2/rmw_fastrtps#733). A later node that hears the long form takes its padding for "no nodes".
//! So `ros2-client` is built for Humble, and the short form is sent only if `ROS_DISTRO` asks for it.

use std::time::Duration;

use ros2_client::builtin_topics::ros_discovery::{QOS_PUB, TOPIC_NAME, TYPE_NAME};
use ros2_client::dds::rustdds::TopicKind;
use ros2_client::{Context, Gid, Node};
use serde::{Deserialize, Serialize, Serializer};

use super::{Failure, Task};

const RELEASES_WITH_SHORT_IDS: [&str; 5] = ["iron", "jazzy", "kilted", "lyrical", "rolling"];
/// A newcomer hears the two forms in either order, and believes the last.
const REPEAT_EVERY: Duration = Duration::from_millis(500);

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

/// Call it once the node has all its topics.
pub(super) fn announce_with_short_ids(
    context: &Context,
    node: &mut Node,
) -> Result<Task<'static>, Failure> {
    let (name, kind) = (TOPIC_NAME.to_owned(), TYPE_NAME.to_owned());
    let topic =
        context.domain_participant().create_topic(name, kind, &QOS_PUB, TopicKind::NoKey)?;
    let publisher = node.create_publisher(&topic, None)?;
    // The crate shows its lists of ids only to serde.
    let entry: Participant =
        serde_json::from_value(serde_json::to_value(context.participant_entities_info())?)?;
    Ok(Box::pin(async move {
        loop {
            let _ = publisher.publish(entry.clone());
            tokio::time::sleep(REPEAT_EVERY).await;
        }
    }))
}
