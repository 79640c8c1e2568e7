//! Runs a hub as a ROS 2 node on DDS (Data Distribution Service, the transport of ROS 2).

mod backlog;
mod graph;
mod threads;

use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use futures_util::future::{LocalBoxFuture, join_all};
use futures_util::{FutureExt, StreamExt};
use ros2_client::qos::{History, WhenFull};
use ros2_client::{
    Context, ContextOptions, MessageTypeName, Name, Node, NodeName, NodeOptions, QosProfile,
};
use serde::de::DeserializeOwned;
use tokio::sync::broadcast::error::RecvError;
use tokio::time::{sleep, timeout};
use tracing::{debug, warn};

use self::backlog::{BacklogMonitor, CHECK_PERIOD};
use self::threads::DdsThreads;
use crate::hub::{Feed, Hub, Peer};
use crate::message::{Kind, Message, Single};
use crate::topic::Topic;
use crate::worker::Worker;

/// The highest domain id for which the DDS port numbers do not overflow.
const MAX_DOMAIN: u16 = 232;
const HISTORY: History = History::KeepLast { depth: 64 };
/// A node may publish its button's state all the time. After a stall, the many `false` messages
/// must not displace the one `true`.
const STOP_HISTORY: History = History::KeepLast { depth: 16_384 };
const REJOIN_PERIOD: Duration = Duration::from_secs(1);

type Task<'a> = LocalBoxFuture<'a, ()>;
type BoxError = Box<dyn std::error::Error>;

/// `ROS_DOMAIN_ID`, which is 0 if it is not set.
pub fn domain_from_environment() -> Result<u16, String> {
    let text = std::env::var_os("ROS_DOMAIN_ID").unwrap_or_default();
    match text.to_string_lossy().trim() {
        "" => Ok(0),
        text => text.parse().ok().filter(|domain| *domain <= MAX_DOMAIN).ok_or_else(|| {
            format!("ROS_DOMAIN_ID is `{text}`, and must be a whole number from 0 to {MAX_DOMAIN}")
        }),
    }
}

/// Joins the domain. DDS discovery multicasts on every network interface.
pub fn start_ros2(hub: Arc<Hub>, domain: u16) -> Result<Worker, String> {
    let (report, started) = mpsc::channel();
    let worker = Worker::start("ros2", move || async move {
        match join(&hub, domain) {
            Ok(mut participant) => {
                let _ = report.send(Ok(()));
                loop {
                    participant.run_until_it_fails(&hub).await;
                    participant = rejoin(&hub, domain).await;
                }
            }
            Err(error) => _ = report.send(Err(error.to_string())),
        }
    });
    let worker = worker.map_err(|error| error.to_string())?;
    started.recv().map_err(|_| "the ROS 2 thread ended unexpectedly".to_owned())?.map(|()| worker)
}

/// The node's membership of a domain.
struct Participant<'a> {
    tasks: Vec<Task<'a>>,
    _node: Node,
    context: Context,
    threads: DdsThreads,
}

impl Participant<'_> {
    async fn run_until_it_fails(mut self, hub: &Hub) {
        let tasks = join_all(&mut self.tasks).then(|_| std::future::pending());
        tokio::select! {
            () = tasks => {}
            () = self.threads.wait_until_one_ends() => {}
        }
        // An emergency stop may be among the lost messages, and DDS does not send it again.
        let publishers = self.context.domain_participant().discovered_writers();
        let is_published = |feed: &&Feed| {
            let name = format!("rt{}", feed.name);
            publishers.iter().any(|publisher| publisher.publication_topic_data.topic_name == name)
        };
        if let Some(feed) = hub.feed(Topic::EmergencyStop).filter(is_published) {
            let peer = Peer::new("the ROS 2 node, which may have missed a stop,");
            let _ = hub.receive(&peer, feed, Ok(Message::Flag { data: true }), None);
        }
        warn!(
            "the ROS 2 node has lost messages, most likely because this process was stopped. It joins the domain again"
        );
    }
}

async fn rejoin(hub: &Hub, domain: u16) -> Participant<'_> {
    loop {
        match join(hub, domain) {
            Ok(participant) => return participant,
            Err(error) => warn!("cannot join ROS domain {domain} again: {error}"),
        }
        sleep(REJOIN_PERIOD).await;
    }
}

fn join(hub: &Hub, domain: u16) -> Result<Participant<'_>, BoxError> {
    let earlier_threads = DdsThreads::running();
    let context = Context::with_options(ContextOptions::new().domain_id(domain))?;
    let options = NodeOptions::new().enable_rosout(false).start_parameter_services(false);
    let mut node =
        context.new_node(NodeName::new(&hub.namespace.to_string(), hub.node)?, options)?;
    // The node has no spinner. That would subscribe to `/clock` with another type than simulators publish
    // there, and nothing here needs simulated time, parameters or the graph.
    let mut tasks = Vec::new();
    for feed in &hub.feeds {
        let history = if feed.topic == Topic::EmergencyStop { STOP_HISTORY } else { HISTORY };
        // A reliable publisher and a best-effort subscriber match every peer.
        let best_effort = QosProfile::subscription_default().history(history);
        let reliable = best_effort.clone().reliability_reliable(WhenFull::Fail);
        let profiles = match feed.topic {
            // Subscribe twice: best effort matches every publisher, and reliable loses no stop
            // from a publisher that can retransmit.
            Topic::EmergencyStop => vec![&best_effort, &reliable],
            topic if topic.is_input() && topic != Topic::RigRequest => vec![&best_effort],
            _ => vec![&reliable],
        };
        for qos in profiles {
            let endpoint = Endpoint { hub, feed, node: &mut node, qos };
            tasks.push(match feed.topic.kind() {
                _ if !feed.topic.is_input() => endpoint.publish()?,
                Kind::Floats => endpoint.subscribe(Message::Floats)?,
                Kind::Doubles => endpoint.subscribe(Message::Doubles)?,
                Kind::Integers => endpoint.subscribe(Message::Integers)?,
                Kind::Flag => endpoint.subscribe(|Single { data }| Message::Flag { data })?,
                Kind::Text => endpoint.subscribe(|Single { data }| Message::Text { data })?,
            });
        }
    }
    let short_ids = graph::wants_short_ids();
    if short_ids {
        tasks.push(graph::announce_with_short_ids(&context, &mut node)?);
    }
    debug!(node = hub.node, namespace = %hub.namespace, domain, short_ids, "joined the ROS 2 domain");
    let threads = DdsThreads::running().without(&earlier_threads);
    Ok(Participant { tasks, _node: node, context, threads })
}

/// The node's publisher or subscription for one topic, before it is created.
struct Endpoint<'a, 'b> {
    hub: &'a Hub,
    feed: &'a Feed,
    node: &'b mut Node,
    qos: &'b QosProfile,
}

impl<'a> Endpoint<'a, '_> {
    fn topic(&self) -> Result<ros2_client::dds::rustdds::Topic, BoxError> {
        let kind = MessageTypeName::new("std_msgs", self.feed.topic.kind().short_name());
        Ok(self.node.create_topic(&Name::parse(&self.feed.name)?, kind, self.qos)?)
    }

    fn publish(self) -> Result<Task<'a>, BoxError> {
        let publisher =
            self.node.create_publisher::<Message>(&self.topic()?, Some(self.qos.clone()))?;
        let mut publications = self.feed.publications.subscribe();
        Ok(Box::pin(async move {
            loop {
                match publications.recv().await {
                    // A failed send is not retried, as the next message replaces it.
                    Ok(publication) => _ = publisher.publish(publication.message.clone()),
                    Err(RecvError::Lagged(_)) => {}
                    Err(RecvError::Closed) => return,
                }
            }
        }))
    }

    fn subscribe<T: DeserializeOwned + 'static>(
        self,
        wrap: fn(T) -> Message,
    ) -> Result<Task<'a>, BoxError> {
        let subscription =
            self.node.create_subscription::<T>(&self.topic()?, Some(self.qos.clone()))?;
        let Self { hub, feed, .. } = self;
        Ok(Box::pin(async move {
            let mut samples = std::pin::pin!(subscription.async_stream());
            let (started, mut backlog) =
                (Instant::now(), hub.handler.timeout().map(BacklogMonitor::new));
            loop {
                let Ok(sample) = timeout(CHECK_PERIOD, samples.next()).await else {
                    backlog.iter_mut().for_each(|backlog| backlog.note_running(started.elapsed()));
                    continue;
                };
                let Some(sample) = sample else { return };
                let (peer, message, lateness) = match sample {
                    Ok((message, info)) => {
                        let id = u128::from_be_bytes(info.publisher_gid().to_bytes16());
                        let sent_s =
                            info.source_timestamp().map(|time| time.to_nanos() as f64 / 1e9);
                        let lateness = backlog
                            .as_mut()
                            .and_then(|backlog| backlog.check(started.elapsed(), id, sent_s));
                        (format!("ros2 {id:032x}"), Ok(wrap(message)), lateness)
                    }
                    Err(_) => {
                        let wanted = feed.topic.kind().type_name();
                        (
                            "ros2".to_owned(),
                            Err(format!("the message cannot be read as a {wanted}")),
                            None,
                        )
                    }
                };
                // DDS cannot reply to a publisher, so a refusal appears only in the rig's status.
                let _ = hub.receive(&Peer::new(&peer), feed, message, lateness);
                tokio::task::yield_now().await;
            }
        }))
    }
}
