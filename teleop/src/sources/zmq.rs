//! Receives from SOFA's `CommunicationController`. SOFA binds the port, so `teleop` connects, and
//! reconnects when the connection is lost.

use std::sync::Arc;
use std::time::Duration;

use clap::ValueEnum;
use futures_util::StreamExt;
use tokio::time::{MissedTickBehavior, interval, sleep, timeout};
use zeromq::{
    Endpoint, ReqSocket, Socket, SocketEvent, SocketRecv, SocketSend, SubSocket, ZmqMessage,
};

use crate::inbox::Inbox;
use crate::message::from_sofa;

/// The timeout is short because the `zeromq` crate's own retries back off to half a minute.
const CONNECT_TIMEOUT: Duration = Duration::from_millis(500);
const RETRY_DELAY: Duration = Duration::from_millis(100);
/// A computer that is switched off does not close its connections, so silence also causes a
/// reconnect.
const SILENCE_TIMEOUT: Duration = Duration::from_secs(5);
/// With the request pattern, SOFA takes one step for each request, so this period limits its rate.
const REQUEST_PERIOD: Duration = Duration::from_millis(5);

#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum)]
pub(super) enum Pattern {
    #[value(aliases = ["0", "sub"])]
    Subscribe,
    #[value(aliases = ["1", "req"])]
    Request,
}

pub(super) fn is_address(text: &str) -> bool {
    matches!(text.parse(), Ok(Endpoint::Tcp(_, 1..))) && !text.contains('*')
}

pub(super) async fn listen(address: String, pattern: Pattern, inbox: Arc<Inbox>) {
    let other = if pattern == Pattern::Subscribe {
        "1, add --pattern request"
    } else {
        "0, leave --pattern out"
    };
    let waiting = format!("waiting for SOFA at {address}. If it is running with pattern {other}");
    loop {
        let ended = match pattern {
            Pattern::Subscribe => subscribe(&address, &inbox).await,
            Pattern::Request => request(&address, &inbox).await,
        };
        // A silent scene may only be paused. Reconnecting then succeeds at once, so the user is not
        // notified.
        if !ended.is_err_and(|error| error.is::<Silence>()) {
            inbox.set_connection_status(waiting.clone());
        }
        sleep(RETRY_DELAY).await;
    }
}

type ConnectionError = Box<dyn std::error::Error>;
type Silence = tokio::time::error::Elapsed;

async fn connect(
    socket: &mut impl Socket,
    address: &str,
    inbox: &Inbox,
) -> Result<(), ConnectionError> {
    timeout(CONNECT_TIMEOUT, socket.connect(address)).await.map_err(|_| "nobody answers")??;
    inbox.set_connection_status(format!("connected to {address}"));
    Ok(())
}

async fn subscribe(address: &str, inbox: &Inbox) -> Result<(), ConnectionError> {
    let mut socket = SubSocket::new();
    let mut events = socket
        .monitor()
        .filter(|event| std::future::ready(matches!(event, SocketEvent::Disconnected(_))));
    socket.subscribe("").await?;
    connect(&mut socket, address, inbox).await?;
    loop {
        tokio::select! {
            biased;
            message = timeout(SILENCE_TIMEOUT, socket.recv()) => deliver(&message??, inbox),
            _ = events.next() => return Ok(()),
        }
        tokio::task::yield_now().await;
    }
}

async fn request(address: &str, inbox: &Inbox) -> Result<(), ConnectionError> {
    let (mut socket, mut request_timer) = (ReqSocket::new(), interval(REQUEST_PERIOD));
    request_timer.set_missed_tick_behavior(MissedTickBehavior::Delay);
    connect(&mut socket, address, inbox).await?;
    loop {
        request_timer.tick().await;
        timeout(SILENCE_TIMEOUT, socket.send(ZmqMessage::from(""))).await??;
        deliver(&timeout(SILENCE_TIMEOUT, socket.recv()).await??, inbox);
    }
}

fn deliver(message: &ZmqMessage, inbox: &Inbox) {
    let frame = message.get(0).filter(|_| message.len() == 1);
    inbox.put(
        frame.map_or_else(|| Err("it has several frames".to_owned()), |frame| from_sofa(frame)),
    );
}
