//! SOFA's `CommunicationController` as a sender. It binds, so we connect, and do so again whenever it goes.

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

/// The crate's own retries back off to half a minute.
const CONNECTING: Duration = Duration::from_millis(500);
const RETRY: Duration = Duration::from_millis(100);
/// A computer that is switched off closes no connection.
const LONGEST_SILENCE: Duration = Duration::from_secs(5);
/// A simulation that is asked runs in step with its asker, and so at no more than this.
const ASK_EVERY: Duration = Duration::from_millis(5);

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
            Pattern::Request => ask(&address, &inbox).await,
        };
        // A scene that is only paused is connected to again at once, and that is no news.
        if !ended.is_err_and(|error| error.is::<Silence>()) {
            inbox.tell_of_connection(waiting.clone());
        }
        sleep(RETRY).await;
    }
}

type Broken = Box<dyn std::error::Error>;
type Silence = tokio::time::error::Elapsed;

async fn connect(socket: &mut impl Socket, address: &str, inbox: &Inbox) -> Result<(), Broken> {
    timeout(CONNECTING, socket.connect(address)).await.map_err(|_| "nobody answers")??;
    inbox.tell_of_connection(format!("connected to {address}"));
    Ok(())
}

async fn subscribe(address: &str, inbox: &Inbox) -> Result<(), Broken> {
    let mut socket = SubSocket::new();
    let mut events = socket
        .monitor()
        .filter(|event| std::future::ready(matches!(event, SocketEvent::Disconnected(_))));
    socket.subscribe("").await?;
    connect(&mut socket, address, inbox).await?;
    loop {
        tokio::select! {
            biased;
            message = timeout(LONGEST_SILENCE, socket.recv()) => deliver(&message??, inbox),
            _ = events.next() => return Ok(()),
        }
        tokio::task::yield_now().await;
    }
}

async fn ask(address: &str, inbox: &Inbox) -> Result<(), Broken> {
    let (mut socket, mut turns) = (ReqSocket::new(), interval(ASK_EVERY));
    turns.set_missed_tick_behavior(MissedTickBehavior::Delay);
    connect(&mut socket, address, inbox).await?;
    loop {
        turns.tick().await;
        timeout(LONGEST_SILENCE, socket.send(ZmqMessage::from(""))).await??;
        deliver(&timeout(LONGEST_SILENCE, socket.recv()).await??, inbox);
    }
}

fn deliver(message: &ZmqMessage, inbox: &Inbox) {
    let frame = message.get(0).filter(|_| message.len() == 1);
    inbox.put(
        frame.map_or_else(|| Err("it has several frames".to_owned()), |frame| from_sofa(frame)),
    );
}
