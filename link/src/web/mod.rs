//! One port for rosbridge, the dashboard and the recordings.

mod admission;
mod dashboard;
mod routes;

pub use admission::Admission;

use std::io;
use std::sync::Arc;
use std::time::Duration;

use axum::Extension;
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use socket2::{SockRef, TcpKeepalive};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Semaphore;
use tracing::debug;

use crate::hub::{Hub, Peer};
use crate::worker::Worker;

/// Connections that are not WebSockets, or not yet. Further ones wait.
const MOST_REQUESTS: usize = 256;
const HEADER_PATIENCE: Duration = Duration::from_secs(5);
/// What the kernel holds for a slow reader grows stale, so it is kept small.
const SEND_BUFFER_BYTES: usize = 64 * 1024;
/// Frees the place of a client whose computer has vanished.
const KEEPALIVE: Duration = Duration::from_secs(10);

pub fn start_web(
    listener: std::net::TcpListener,
    hub: Arc<Hub>,
    admission: Admission,
) -> io::Result<Worker> {
    listener.set_nonblocking(true)?;
    Worker::start("web", move || async move {
        if let Ok(listener) = TcpListener::from_std(listener) {
            accept(listener, routes::router(hub, admission)).await;
        }
    })
}

async fn accept(listener: TcpListener, router: axum::Router) {
    let places = Arc::new(Semaphore::new(MOST_REQUESTS));
    while let Ok(place) = Arc::clone(&places).acquire_owned().await {
        let accepted = listener.accept().await;
        let Ok((stream, address)) =
            accepted.inspect_err(|error| debug!(%error, "cannot accept a connection"))
        else {
            // Out of file descriptors, most likely.
            tokio::time::sleep(Duration::from_millis(100)).await;
            continue;
        };
        // It works without, only less well.
        let _ = tune(&stream);
        let service = router.clone().layer(Extension(Peer::new(&address.to_string())));
        let connection = http1::Builder::new()
            .timer(TokioTimer::new())
            .header_read_timeout(HEADER_PATIENCE)
            .max_buf_size(SEND_BUFFER_BYTES)
            .serve_connection(TokioIo::new(stream), TowerToHyperService::new(service))
            .with_upgrades();
        tokio::spawn(async move {
            let _ = connection.await;
            drop(place);
        });
    }
}

fn tune(stream: &TcpStream) -> io::Result<()> {
    stream.set_nodelay(true)?;
    let socket = SockRef::from(stream);
    socket.set_send_buffer_size(SEND_BUFFER_BYTES)?;
    socket.set_tcp_keepalive(
        &TcpKeepalive::new().with_time(KEEPALIVE).with_interval(KEEPALIVE).with_retries(3),
    )
}
