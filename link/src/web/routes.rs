//! Routes each HTTP request to rosbridge, a recording or a file of the dashboard.

use std::sync::Arc;

use axum::body::Body;
use axum::extract::State;
use axum::extract::ws::WebSocketUpgrade;
use axum::extract::ws::rejection::WebSocketUpgradeRejection;
use axum::http::{HeaderMap, StatusCode, Uri, header};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use axum::{Extension, Router};
use tokio::io::AsyncReadExt;
use tokio::sync::Semaphore;
use tokio_util::io::ReaderStream;
use tracing::debug;

use super::admission::{Admission, Denial};
use super::dashboard;
use crate::hub::{Hub, Peer};
use crate::rosbridge::{MAX_FRAME_BYTES, serve_client};
use crate::topic::Topic;

const MAX_CLIENTS: usize = 64;
const READ_BUFFER_BYTES: usize = 8 * 1024;

struct Server {
    hub: Arc<Hub>,
    admission: Admission,
    client_slots: Arc<Semaphore>,
}

pub(super) fn router(hub: Arc<Hub>, admission: Admission) -> Router {
    let server = Server { hub, admission, client_slots: Arc::new(Semaphore::new(MAX_CLIENTS)) };
    Router::new().fallback(get(respond)).with_state(Arc::new(server))
}

async fn respond(
    State(server): State<Arc<Server>>,
    Extension(peer): Extension<Peer>,
    uri: Uri,
    headers: HeaderMap,
    upgrade: Result<WebSocketUpgrade, WebSocketUpgradeRejection>,
) -> Response {
    server.respond(&peer, &uri, &headers, upgrade.ok()).await.unwrap_or_else(
        |Denial(code, reason)| {
            // The URI and the headers are never logged, because either may hold the token.
            debug!(client = %peer, status = %code, "refused a connection");
            server.hub.handler.refused(&peer, "a connection", &reason);
            (code, reason).into_response()
        },
    )
}

impl Server {
    async fn respond(
        &self,
        peer: &Peer,
        uri: &Uri,
        headers: &HeaderMap,
        upgrade: Option<WebSocketUpgrade>,
    ) -> Result<Response, Denial> {
        self.admission.check_host_and_origin(headers)?;
        let recording = uri.path().strip_prefix("/recordings/");
        if upgrade.is_some() || recording.is_some() || uri.path() == "/" {
            self.admission.check_token(headers, uri)?;
        }
        let response = match (upgrade, recording) {
            (Some(upgrade), _) => Some(self.accept_websocket(upgrade, peer.clone())?),
            (None, Some(name)) => self.download(name).await,
            (None, None) => self.hub.feed(Topic::RigStatus).and(dashboard::file(uri.path())),
        };
        Ok(response
            .unwrap_or_else(|| (StatusCode::NOT_FOUND, "there is no such page").into_response()))
    }

    fn accept_websocket(&self, upgrade: WebSocketUpgrade, peer: Peer) -> Result<Response, Denial> {
        let slot = Arc::clone(&self.client_slots).try_acquire_owned().map_err(|_| {
            let reason = format!("the rig has {MAX_CLIENTS} clients already");
            Denial(StatusCode::SERVICE_UNAVAILABLE, reason)
        })?;
        let hub = Arc::clone(&self.hub);
        Ok(upgrade
            .max_frame_size(MAX_FRAME_BYTES)
            .max_message_size(MAX_FRAME_BYTES)
            .read_buffer_size(READ_BUFFER_BYTES)
            // These two limits bound the pongs queued for a client that pings and never reads.
            .write_buffer_size(0)
            .max_write_buffer_size(4 * MAX_FRAME_BYTES)
            .on_upgrade(move |socket| async move {
                debug!(client = %peer, "a client connected");
                serve_client(socket, &hub, peer.clone()).await;
                debug!(client = %peer, "a client disconnected");
                drop(slot);
            }))
    }

    async fn download(&self, name: &str) -> Option<Response> {
        let file = tokio::fs::File::open(self.hub.handler.recording(name)?).await.ok()?;
        let length = file.metadata().await.ok()?.len();
        let headers = [
            (header::CONTENT_TYPE, "application/octet-stream".to_owned()),
            (header::CONTENT_LENGTH, length.to_string()),
            (header::CONTENT_DISPOSITION, format!("attachment; filename=\"{name}\"")),
        ];
        Some((headers, Body::from_stream(ReaderStream::new(file.take(length)))).into_response())
    }
}
