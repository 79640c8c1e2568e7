//! A blocking client of a served rig.

use std::collections::VecDeque;
use std::io::{self, ErrorKind};
use std::net::{TcpStream, ToSocketAddrs};
use std::time::{Duration, Instant};

use serde_json::{Value, json};
use tracing::debug;
use tungstenite::client::IntoClientRequest;
use tungstenite::http::{HeaderValue, StatusCode, header};
use tungstenite::{HandshakeError, Message as Frame, WebSocket};

use super::frames::{Publish, Raw, Stamped};
use crate::message::Message;
use crate::topic::{Namespace, Topic};

const DEFAULT_PORT: u16 = 9090;
/// The time limit for connecting, for a write, for a response, and between any two frames.
const TIMEOUT: Duration = Duration::from_secs(5);

#[derive(Debug, thiserror::Error)]
pub enum ClientError {
    #[error("this is not an address like ws://raspberrypi.local:9090")]
    BadAddress,
    /// The server answered with HTTP status 401: the token is missing or wrong.
    #[error("{0}")]
    Unauthorized(String),
    /// The server refused the connection or a request for any other reason.
    #[error("{0}")]
    Refused(String),
    #[error("{0}")]
    Lost(String),
}

impl From<io::Error> for ClientError {
    fn from(error: io::Error) -> Self {
        Self::Lost(error.to_string())
    }
}

impl From<tungstenite::Error> for ClientError {
    fn from(error: tungstenite::Error) -> Self {
        match error {
            tungstenite::Error::Io(error) => error.into(),
            tungstenite::Error::Http(response) => {
                let body = String::from_utf8_lossy(response.body().as_deref().unwrap_or_default());
                let reason = format!("{}: {:.200}", response.status(), body.trim());
                match response.status() {
                    StatusCode::UNAUTHORIZED => Self::Unauthorized(reason),
                    _ => Self::Refused(reason),
                }
            }
            _ => Self::Lost("the connection was closed".to_owned()),
        }
    }
}

#[derive(Debug)]
pub struct Client {
    socket: WebSocket<TcpStream>,
    namespace: Namespace,
    /// Messages that arrived while the client waited for a response.
    inbox: VecDeque<(Topic, Message)>,
    calls: u64,
    last_received: Instant,
}

impl Client {
    /// Connects, and finds the rig's namespace from the server's list of topics.
    pub fn connect(url: &str, token: Option<&str>) -> Result<Self, ClientError> {
        Self::connect_to(url, token, Topic::RigTelemetry)
    }

    /// Like [`Self::connect`], for a server that has this topic.
    pub fn connect_to(url: &str, token: Option<&str>, topic: Topic) -> Result<Self, ClientError> {
        let mut request = url.into_client_request().map_err(|_| ClientError::BadAddress)?;
        let uri = request.uri();
        let host =
            uri.host().filter(|_| uri.scheme_str() == Some("ws")).ok_or(ClientError::BadAddress)?;
        let has_port = uri.authority().is_some_and(|authority| !authority.as_str().ends_with(host));
        let port =
            if has_port { uri.port_u16().ok_or(ClientError::BadAddress)? } else { DEFAULT_PORT };
        let mut stream = Err(ErrorKind::AddrNotAvailable.into());
        for address in (host.trim_matches(['[', ']']), port).to_socket_addrs()? {
            stream = stream.or_else(|_: io::Error| TcpStream::connect_timeout(&address, TIMEOUT));
        }
        let stream = stream?;
        // The URL is never logged, because its query may hold the token.
        let server = stream.peer_addr()?;
        stream.set_nodelay(true)?;
        stream.set_read_timeout(Some(TIMEOUT))?;
        stream.set_write_timeout(Some(TIMEOUT))?;
        if let Some(token) = token {
            let value = HeaderValue::from_str(&format!("Bearer {token}"));
            request
                .headers_mut()
                .insert(header::AUTHORIZATION, value.map_err(|_| ClientError::BadAddress)?);
        }
        let (socket, _) = tungstenite::client(request, stream).map_err(|error| match error {
            HandshakeError::Failure(error) => error.into(),
            HandshakeError::Interrupted(_) => timeout_error(),
        })?;
        let (namespace, inbox) = Default::default();
        let mut client = Self { socket, namespace, inbox, calls: 0, last_received: Instant::now() };
        let listing = client.call("/rosapi/topics", json!({}))?;
        let mut names =
            listing["topics"].as_array().into_iter().flatten().filter_map(Value::as_str);
        client.namespace = names.find_map(|name| Namespace::of(name, topic)).ok_or_else(|| {
            ClientError::Refused(format!("the server has no BiPneu rig with {}", topic.name()))
        })?;
        debug!(%server, namespace = %client.namespace, "connected to a served rig");
        Ok(client)
    }

    pub fn namespace(&self) -> &Namespace {
        &self.namespace
    }

    pub fn subscribe(&mut self, topic: Topic) -> Result<(), ClientError> {
        let topic = self.namespace.name_of(topic);
        self.send(&json!({ "op": "subscribe", "topic": topic, "compression": "cbor-raw" }))
    }

    pub fn publish(&mut self, topic: Topic, message: &Message) -> Result<(), ClientError> {
        self.send(&Publish::new(&self.namespace.name_of(topic), message))
    }

    /// Sends a request, and waits for the rig's response.
    pub fn request(&mut self, request: Value) -> Result<Value, ClientError> {
        self.call(&self.namespace.name_of(Topic::RigRequest), request)
    }

    /// The next message of a subscription, if one comes within `wait`.
    pub fn receive(&mut self, wait: Duration) -> Result<Option<(Topic, Message)>, ClientError> {
        if self.inbox.is_empty() {
            self.read(wait)?;
        }
        Ok(self.inbox.pop_front())
    }

    fn send(&mut self, frame: &impl serde::Serialize) -> Result<(), ClientError> {
        let text = serde_json::to_string(&Stamped::now(frame)).map_err(io::Error::from)?;
        Ok(self.socket.send(Frame::text(text))?)
    }

    fn call(&mut self, service: &str, args: Value) -> Result<Value, ClientError> {
        self.calls += 1;
        let (id, sent_at) = (self.calls, Instant::now());
        self.send(&json!({ "op": "call_service", "service": service, "id": id, "args": args }))?;
        self.last_received = sent_at;
        while sent_at.elapsed() < TIMEOUT {
            let Some(mut reply) = self.read(TIMEOUT)?.filter(|reply| reply["id"] == id) else {
                continue;
            };
            let values = reply["values"].take();
            return match reply["result"].as_bool() {
                Some(true) => Ok(values),
                _ => Err(ClientError::Refused(
                    values.as_str().unwrap_or("no reason given").to_owned(),
                )),
            };
        }
        Err(timeout_error())
    }

    /// Reads at most one frame. A message goes to the inbox, and anything else is returned.
    fn read(&mut self, wait: Duration) -> Result<Option<Value>, ClientError> {
        self.socket.get_ref().set_read_timeout(Some(wait.max(Duration::from_micros(1))))?;
        let frame = match self.socket.read() {
            Err(tungstenite::Error::Io(error))
                if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) =>
            {
                return if self.last_received.elapsed() < TIMEOUT {
                    Ok(None)
                } else {
                    Err(timeout_error())
                };
            }
            frame => frame?,
        };
        self.last_received = Instant::now();
        match frame {
            Frame::Text(text) => return Ok(serde_json::from_str(&text).ok()),
            Frame::Binary(bytes) => self.inbox.extend(self.decode(&bytes)),
            _ => {}
        }
        Ok(None)
    }

    fn decode(&self, bytes: &[u8]) -> Option<(Topic, Message)> {
        let frame: Publish<Raw> = ciborium::from_reader(bytes).ok()?;
        let topic = Topic::SERVED.into_iter().find(|topic| frame.topic.ends_with(topic.name()))?;
        Some((topic, Message::from_cdr(topic.kind(), &frame.msg.bytes)?))
    }
}

fn timeout_error() -> ClientError {
    ClientError::Lost(format!("the server has not answered for {} s", TIMEOUT.as_secs()))
}
