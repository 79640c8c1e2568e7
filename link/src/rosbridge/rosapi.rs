//! The `/rosapi` services, with which clients discover topics, types and services.

use serde_json::{Value, json};

use crate::hub::{Feed, Hub, since_epoch};
use crate::message::{TypeDefinition, nested_heading};
use crate::topic::Topic;

/// Nothing is published on this topic. Lichtblick reads CDR only from a server that lists a topic
/// of type [`LOG_TYPE`].
pub(super) const LOG_TOPIC: &str = "/rosout";
const LOG_TYPE: &str = "rcl_interfaces/msg/Log";
const REQUEST_TYPE: &str = "bipneu/srv/Request";

fn log_definition() -> String {
    let time = nested_heading("builtin_interfaces/Time");
    format!(
        "builtin_interfaces/Time stamp\nuint8 level\nstring name\nstring msg\nstring file\n\
         string function\nuint32 line\n{time}int32 sec\nuint32 nanosec\n"
    )
}

pub(super) fn call(hub: &Hub, service: &str, args: &Value) -> Result<Value, String> {
    let argument =
        |name: &str| args.get(name).or(args.get(0)).and_then(Value::as_str).unwrap_or("");
    let is_wanted_type =
        |name: &str| name.replace("/msg/", "/") == argument("type").replace("/msg/", "/");
    let type_of = |feed: &Feed| feed.topic.kind().type_name();
    let names = |wanted: &dyn Fn(&Feed) -> bool| -> Vec<&str> {
        hub.feeds.iter().filter(|feed| wanted(feed)).map(|feed| feed.name.as_str()).collect()
    };
    let services = names(&|feed| feed.topic == Topic::RigRequest);
    let node = format!("{}/{}", hub.namespace.prefix(), hub.node);
    let listed = |of_feed: &dyn Fn(&Feed) -> String, of_log: String| -> Vec<String> {
        hub.feeds.iter().map(of_feed).chain([of_log]).collect()
    };
    let topics = || listed(&|feed| feed.name.clone(), LOG_TOPIC.to_owned());
    let types = || listed(&type_of, LOG_TYPE.to_owned());
    let only_if = |condition: bool, name: &str| Vec::from_iter(condition.then(|| name.to_owned()));
    let is_input = || hub.feed_named(argument("topic")).map(|feed| feed.topic.is_input());

    Ok(match service.trim_start_matches('/').strip_prefix("rosapi/").unwrap_or("") {
        "topics" => json!({ "topics": topics(), "types": types() }),
        "topics_and_raw_types" => {
            let texts = listed(&|feed| feed.topic.kind().definition(), log_definition());
            json!({ "topics": topics(), "types": types(), "typedefs_full_text": texts })
        }
        "topic_type" => match argument("topic") {
            LOG_TOPIC => json!({ "type": LOG_TYPE }),
            topic => json!({ "type": hub.feed_named(topic).map(type_of).unwrap_or_default() }),
        },
        "topics_for_type" => json!({ "topics": names(&|feed| is_wanted_type(&type_of(feed))) }),
        "publishers" => json!({ "publishers": only_if(is_input() == Some(false), &node) }),
        "subscribers" => json!({ "subscribers": only_if(is_input() == Some(true), &node) }),
        "services" => json!({ "services": services }),
        "service_type" => {
            json!({ "type": if services.contains(&argument("service")) { REQUEST_TYPE } else { "" } })
        }
        "services_for_type" => {
            json!({ "services": if is_wanted_type(REQUEST_TYPE) { services } else { Vec::new() } })
        }
        "nodes" => json!({ "nodes": [node] }),
        "node_details" => json!({
            "subscribing": names(&|feed| feed.topic.is_input()),
            "publishing": names(&|feed| !feed.topic.is_input()),
            "services": services,
        }),
        "message_details" => {
            let feed = hub.feeds.iter().find(|feed| is_wanted_type(&type_of(feed)));
            let types = feed.map(|feed| feed.topic.kind().types()).unwrap_or_default();
            json!({ "typedefs": types.iter().map(details).collect::<Vec<_>>() })
        }
        "service_request_details" | "service_response_details" => json!({ "typedefs": [] }),
        "get_time" => {
            let now = since_epoch();
            let (sec, nanosec) = (now.as_secs(), now.subsec_nanos());
            // ROS 2 reads `sec` and `nanosec`; roslibpy reads `secs` and `nsecs`.
            json!({ "time": { "sec": sec, "nanosec": nanosec, "secs": sec, "nsecs": nanosec } })
        }
        "get_ros_version" => json!({ "version": 2, "distro": "jazzy" }),
        "get_param_names" => json!({ "names": [] }),
        "get_param" => json!({ "value": "null" }),
        "set_param" | "delete_param" => {
            return Err("a rig has no ROS parameters: its settings are in its rig file".to_owned());
        }
        _ => return Err(format!("there is no service called {service:.100}")),
    })
}

fn details(TypeDefinition { name, fields }: &TypeDefinition) -> Value {
    let each = |of: fn(&str, &str) -> Value| -> Vec<Value> {
        fields.iter().map(|(kind, name)| of(kind, name)).collect()
    };
    json!({
        "type": format!("std_msgs/{name}"),
        "fieldnames": each(|_, name| name.into()),
        "fieldtypes": each(|kind, _| kind.trim_end_matches("[]").into()),
        "fieldarraylen": each(|kind, _| if kind.ends_with("[]") { 0 } else { -1 }.into()),
        "examples": each(|_, _| "".into()),
        "constnames": [],
        "constvalues": [],
    })
}
