//! Where messages come from.

mod ros2;
mod zmq;

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use bipneu_formats::{Problem, Result};
use bipneu_link::unstable::{Namespace, TopicName, Worker};
use clap::Args;

use crate::inbox::Inbox;
use crate::lines::Lines;
use zmq::Pattern;

#[derive(Debug, Clone, PartialEq)]
enum Source {
    Stdin,
    Ros2,
    ZeroMq(String),
}

fn source(text: &str) -> std::result::Result<Source, &'static str> {
    match text {
        "stdin" | "-" => Ok(Source::Stdin),
        "ros2" => Ok(Source::Ros2),
        _ if zmq::is_address(text) => Ok(Source::ZeroMq(text.to_owned())),
        _ => Err(
            "a source is stdin, ros2, or SOFA's computer and port, such as tcp://localhost:5556",
        ),
    }
}

#[derive(Debug, Args)]
pub(crate) struct SourceOptions {
    /// Lines on standard input, a ROS 2 topic, or SOFA's CommunicationController
    #[arg(long, value_name = "stdin|ros2|tcp://HOST:PORT", required = true, value_parser = source)]
    source: Option<Source>,
    /// The ROS 2 topic, in ROS_DOMAIN_ID [default: /desired_lengths, in the namespace]
    #[arg(long, value_name = "NAME")]
    topic: Option<TopicName>,
    /// For tcp://: SOFA's pattern 0 is subscribe, and its pattern 1 is request [default: subscribe]
    #[arg(long, value_name = "PATTERN")]
    pattern: Option<Pattern>,
}

impl SourceOptions {
    pub fn is_stdin(&self) -> bool {
        self.source == Some(Source::Stdin)
    }

    /// Starts the source. It feeds the inbox until `is_over` is set, or until the returned worker
    /// is dropped.
    pub fn start(
        &self,
        inbox: Arc<Inbox>,
        namespace: &Namespace,
        is_over: Arc<AtomicBool>,
    ) -> Result<Option<Worker>> {
        let started = match (self.source.clone(), &self.topic, self.pattern) {
            (Some(Source::Ros2), topic, None) => {
                return ros2::start(inbox, namespace, topic.as_ref()).map(Some);
            }
            (Some(Source::ZeroMq(address)), None, pattern) => Worker::start("zeromq", move || {
                zmq::listen(address, pattern.unwrap_or(Pattern::Subscribe), inbox)
            })
            .map(Some),
            (_, None, None) => {
                std::thread::Builder::new().spawn(move || read_lines(&inbox, is_over)).map(|_| None)
            }
            _ => {
                return Err(Problem::new(
                    "--topic is for ros2, and --pattern for tcp://",
                    "leave out the one that does not apply",
                ));
            }
        };
        started.map_err(|error| {
            Problem::new(
                format!("cannot start the source: {error}"),
                "check the limit on processes",
            )
        })
    }
}

fn read_lines(inbox: &Inbox, is_over: Arc<AtomicBool>) {
    Lines::until(is_over).messages(inbox.decoder.max_values()).for_each(|values| inbox.put(values));
    inbox.end();
}
