//! The client against the web server, on loopback.

use std::fmt::{Debug, Write};
use std::net::{Ipv4Addr, TcpListener};
use std::sync::{Arc, mpsc};
use std::time::Duration;

use bipneu_link::unstable::{
    Admission, Client, ClientError, Handler, Hub, Message, Peer, Topic, start_web,
};
use serde_json::Value;
use tracing::field::Field;
use tracing::span::{Attributes, Id, Record};
use tracing::{Event, Metadata, Subscriber};

struct AcceptAll;

impl Handler for AcceptAll {
    fn receive(&self, _: &Peer, _: Topic, _: &Message) -> Result<Value, String> {
        Ok(Value::Null)
    }

    fn refused(&self, _: &Peer, _: &str, _: &str) {}
}

/// Sends each log event, with all its fields, as one line.
struct LogCapture(mpsc::Sender<String>);

impl Subscriber for LogCapture {
    fn event(&self, event: &Event<'_>) {
        let mut line = String::new();
        event.record(&mut |field: &Field, value: &dyn Debug| {
            let _ = write!(line, "{field}={value:?} ");
        });
        let _ = self.0.send(line);
    }

    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        metadata.is_event()
    }

    fn new_span(&self, _: &Attributes<'_>) -> Id {
        Id::from_u64(1)
    }

    fn record(&self, _: &Id, _: &Record<'_>) {}
    fn record_follows_from(&self, _: &Id, _: &Id) {}
    fn enter(&self, _: &Id) {}
    fn exit(&self, _: &Id) {}
}

#[test]
fn a_wrong_token_has_its_own_error_and_no_token_is_logged() {
    let (sender, log) = mpsc::channel();
    tracing::subscriber::set_global_default(LogCapture(sender)).unwrap();
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
    let address = listener.local_addr().unwrap();
    let hub = Hub::new("test", &"left".parse().unwrap(), &Topic::SERVED, Arc::new(AcceptAll));
    let admission = Admission::new(address.ip(), "right-secret".parse().ok(), &[], &[]).unwrap();
    let _server = start_web(listener, Arc::new(hub), admission).unwrap();

    let url = format!("ws://{address}/");
    for (query, token) in [("", None), ("", Some("wrong-secret")), ("?token=wrong-secret", None)] {
        let error = Client::connect(&format!("{url}{query}"), token).unwrap_err();
        assert!(matches!(error, ClientError::Unauthorized(_)), "{error:?}");
        assert!(error.to_string().starts_with("401 Unauthorized: "), "{error}");
    }
    let client = Client::connect(&format!("{url}?token=right-secret"), Some("right-secret"));
    assert_eq!(client.unwrap().namespace().to_string(), "/left");

    for expected in [
        "refused a connection",
        "refused a connection",
        "refused a connection",
        "a client connected",
        "connected to a served rig",
        "a client disconnected",
    ] {
        let line = log.recv_timeout(Duration::from_secs(60)).unwrap();
        assert!(line.contains(expected) && !line.contains("secret"), "{line}");
    }
}
