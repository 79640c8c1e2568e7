//! The options for serving topics.

use std::net::{SocketAddr, TcpListener, ToSocketAddrs};
use std::sync::Arc;

use bipneu_cli::{join_ros, ros_domain};
use bipneu_formats::{Problem, Result};
use bipneu_link::unstable::{Admission, Hub, Namespace, Token, Worker, start_web};
use clap::Args;

#[derive(Debug, Args)]
pub(crate) struct ListenOptions {
    /// Where clients connect. Any address but loopback needs a token
    #[arg(long, value_name = "ADDRESS:PORT", default_value = "127.0.0.1:9090", value_parser = address)]
    listen: SocketAddr,
    /// The secret that clients must give, except over ROS 2
    #[arg(long, value_name = "SECRET", env = "HIL_TOKEN", hide_env_values = true)]
    token: Option<Token>,
    /// Allow a web page from another origin to connect, such as http://localhost:8080; repeatable
    #[arg(long, value_name = "ORIGIN", value_parser = origin)]
    allow_origin: Vec<String>,
    /// Another host name that clients use for this computer; repeatable
    #[arg(long, value_name = "NAME")]
    allow_host: Vec<String>,
    /// Also run a ROS 2 node, in ROS_DOMAIN_ID. Anyone on the network can then command the rig
    #[arg(long)]
    ros2: bool,
    /// The prefix of every topic's name
    #[arg(long, value_name = "NAME", default_value = "/")]
    pub namespace: Namespace,
}

fn address(text: &str) -> std::result::Result<SocketAddr, &'static str> {
    let found = text.to_socket_addrs().ok().and_then(|all| all.min_by_key(SocketAddr::is_ipv6));
    found.ok_or("write an address and a port, such as 127.0.0.1:9090")
}

fn origin(text: &str) -> std::result::Result<String, &'static str> {
    let site = text.split_once("://").map(|(_, site)| site.trim_end_matches('/'));
    let is_origin = site.is_some_and(|site| !site.contains(['/', '*']));
    is_origin
        .then(|| text.to_owned())
        .ok_or("write a scheme, a host and perhaps a port, such as http://localhost:8080")
}

/// A port that is bound, but does not accept connections yet.
pub(crate) struct BoundPort<'a> {
    options: &'a ListenOptions,
    listener: TcpListener,
    admission: Admission,
    domain: Option<u16>,
}

/// The running web server and ROS 2 node. Dropping this closes every connection.
pub(crate) struct Endpoints<'a> {
    options: &'a ListenOptions,
    address: SocketAddr,
    domain: Option<u16>,
    _workers: Vec<Worker>,
}

impl ListenOptions {
    pub fn asks_for_ros2(&self) -> bool {
        self.ros2
    }

    /// The flags that select the topics, each after a space.
    pub fn topic_flags(&self) -> String {
        let mut flags = if self.ros2 { " --ros2" } else { "" }.to_owned();
        if self.namespace != Namespace::default() {
            flags += &format!(" --namespace {}", self.namespace);
        }
        flags
    }

    pub fn bind(&self) -> Result<BoundPort<'_>> {
        let Self { listen, token, allow_host, allow_origin, .. } = self;
        let admission = Admission::new(listen.ip(), token.clone(), allow_host, allow_origin)
            .ok_or_else(|| {
                Problem::new(
                    format!("other computers can reach {listen}, so it needs a token"),
                    "set HIL_TOKEN or give --token; `openssl rand -hex 16` makes a good one",
                )
            })?;
        let domain = self.ros2.then(ros_domain).transpose()?;
        let listener = TcpListener::bind(listen).map_err(|error| cannot_listen(*listen, &error))?;
        Ok(BoundPort { options: self, listener, admission, domain })
    }
}

fn cannot_listen(address: SocketAddr, error: &std::io::Error) -> Problem {
    Problem::new(
        format!("cannot listen on {address}: {error}"),
        "choose another address or port with --listen",
    )
}

impl<'a> BoundPort<'a> {
    pub fn open(self, hub: &Arc<Hub>) -> Result<Endpoints<'a>> {
        let Self { options, listener, admission, domain } = self;
        let refuse = |error| cannot_listen(options.listen, &error);
        let address = listener.local_addr().map_err(refuse)?;
        let mut workers = Vec::from_iter(domain.map(|domain| join_ros(hub, domain)).transpose()?);
        workers.push(start_web(listener, Arc::clone(hub), admission).map_err(refuse)?);
        Ok(Endpoints { options, address, domain, _workers: workers })
    }
}

impl Endpoints<'_> {
    /// The URL for clients. It hides the token, to keep it out of terminals and their logs.
    pub fn url(&self, scheme: &str) -> String {
        format!(
            "{scheme}://{}{}",
            self.address,
            if self.options.token.is_some() { "/?token=…" } else { "" }
        )
    }

    pub fn lines(&self) -> String {
        let ros = self
            .domain
            .map(|domain| format!("\n  ROS 2      domain {domain}, with no authentication"));
        format!("  rosbridge  {}{}", self.url("ws"), ros.unwrap_or_default())
    }
}
