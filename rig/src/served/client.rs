//! A rig that `hil serve` holds, as its own clients see it.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use bipneu_formats::{Problem, Result};
use bipneu_link::unstable::{Client, ClientError, Message, Namespace, Token, Topic};
use serde::Deserialize;

use super::protocol::{Description, Request, RigStatus};
use crate::config::Rig;
use crate::incident::{Incident, IncidentKind};
use crate::laws::{Laws, NamedLaw};
use crate::run::Run;
use crate::telemetry::{Row, rows_of};

/// How long a client waits for one message before it checks for other work.
pub const POLL: Duration = Duration::from_millis(20);
/// The message for a gap in a served rig's telemetry.
pub const LOST_ROWS: &str =
    "rows were lost on the way. Check the network, and this computer's load";
const STATUS_TIMEOUT: Duration = Duration::from_secs(5);

/// A connection to a rig that `hil serve` holds. To drive that rig, give the connection to
/// [`SessionOptions::served`](crate::SessionOptions::served).
pub struct ServedRig {
    client: Client,
    /// What the rig's status calls this client.
    pub(crate) name: String,
    pub(crate) description: Description,
    /// A placeholder that has the served rig's channels and limits.
    pub(crate) rig: Arc<Rig>,
    pub(crate) status: RigStatus,
    /// The rows that the rig dropped because this client read too slowly.
    pub(crate) lost_rows: u64,
    emergency_stop_flag: Option<Arc<AtomicBool>>,
    next_row: Option<u64>,
    statuses: u64,
    round_trip: Duration,
}

impl ServedRig {
    /// Connects to an address such as `ws://127.0.0.1:9090`, with the rig's token if it has one.
    pub fn connect(url: &str, token: Option<&str>) -> Result<Self> {
        let token = token
            .map(str::parse::<Token>)
            .transpose()
            .map_err(|rule| Problem::new("the token is not valid", rule))?;
        Self::open(url, token.as_ref()).map_err(|error| {
            let remedy = match error {
                ClientError::Unauthorized(_) => "give the rig's token with --token or HIL_TOKEN",
                ClientError::Refused(_) => "check the address, and the terminal of `hil serve`",
                _ => "check the address, and that `hil serve` listens there",
            };
            // The query may hold the token.
            Problem::new(
                format!("cannot connect to {}: {error}", url.split('?').next().unwrap_or(url)),
                remedy,
            )
        })
    }

    /// A run on this rig's channel 1, with the server's seed and the law that the channel has now.
    ///
    /// Its [`Rig`] has only the served rig's name, rates, channels, limits and bellows.
    pub fn run(&self) -> Run {
        let law = self.law_of(1).unwrap_or_default();
        Run::new(Arc::clone(&self.rig)).with_law(law).with_seed(self.description.seed)
    }

    /// The laws that the server offers. They run there, so they can be used only on this rig.
    pub fn laws(&self) -> Laws {
        Laws::placeholders(&self.description.controllers)
    }

    /// The law that the channel with this number has now.
    pub fn law_of(&self, number: usize) -> Option<NamedLaw> {
        self.laws().find(&self.status.channels.get(number.checked_sub(1)?)?.controller).ok()
    }

    /// Sends the emergency stop as soon as another thread sets `flag`, even while a session is
    /// still waiting for its channels or already venting them.
    pub fn stop_when_set(&mut self, flag: Arc<AtomicBool>) {
        self.emergency_stop_flag = Some(flag);
    }

    #[doc(hidden)]
    pub fn status(&self) -> &RigStatus {
        &self.status
    }

    #[doc(hidden)]
    pub fn lost_rows(&self) -> u64 {
        self.lost_rows
    }

    fn open(url: &str, token: Option<&Token>) -> std::result::Result<Self, ClientError> {
        #[derive(Deserialize)]
        struct Described {
            client: String,
            description: Description,
        }
        let not_understood = || ClientError::Lost("its answers are not understood".to_owned());
        let mut client = Client::connect(url, token.map(Token::as_str))?;
        let answer = client.request(serde_json::json!(Request::Describe {}))?;
        let Described { client: name, description } =
            serde_json::from_value(answer).map_err(|_| not_understood())?;
        let rig = Arc::new(description.placeholder_rig().ok_or_else(not_understood)?);
        client.subscribe(Topic::RigStatus)?;
        let status = RigStatus::default();
        let mut remote = Self {
            client,
            name,
            description,
            rig,
            status,
            lost_rows: 0,
            emergency_stop_flag: None,
            next_row: None,
            statuses: 0,
            round_trip: Duration::ZERO,
        };
        let asked = Instant::now();
        // The first status is a stored one, which may be older than the user's latest action.
        while remote.statuses < 2 && asked.elapsed() < STATUS_TIMEOUT {
            remote.read(POLL)?;
        }
        if remote.status.channels.len() != remote.rig.channels.len() {
            return Err(not_understood());
        }
        Ok(remote)
    }

    /// The prefix of each of the rig's topics.
    pub fn namespace(&self) -> &Namespace {
        self.client.namespace()
    }

    /// Subscribes to the telemetry. From now on, call [`Self::poll`] often enough to receive every
    /// row.
    #[doc(hidden)]
    pub fn listen(&mut self) -> std::result::Result<(), Incident> {
        self.client.subscribe(Topic::RigTelemetry).map_err(|error| self.incident(error))
    }

    /// Waits for one message, and returns its rows. A status message updates [`Self::status`].
    #[doc(hidden)]
    pub fn poll(&mut self, wait: Duration) -> std::result::Result<Vec<Row>, Incident> {
        if self.emergency_stop_flag.take_if(|flag| flag.load(Relaxed)).is_some() {
            self.publish(Topic::EmergencyStop, &Message::Flag { data: true })?;
        }
        self.read(wait).map_err(|error| self.incident(error))
    }

    fn read(&mut self, wait: Duration) -> std::result::Result<Vec<Row>, ClientError> {
        let not_understood =
            |why: String| ClientError::Lost(format!("a message is not understood: {why}"));
        match self.client.receive(wait)? {
            Some((Topic::RigStatus, Message::Text { data })) => {
                self.status = serde_json::from_str(&data)
                    .map_err(|error| not_understood(error.to_string()))?;
                self.statuses += 1;
            }
            Some((Topic::RigTelemetry, table)) => {
                let rows = rows_of(&table).map_err(not_understood)?;
                for (count, _) in &rows {
                    self.lost_rows +=
                        count.saturating_sub(self.next_row.replace(count + 1).unwrap_or(*count));
                }
                return Ok(rows.into_iter().map(|(_, row)| row).collect());
            }
            _ => {}
        }
        Ok(Vec::new())
    }

    pub(crate) fn request(&mut self, request: &Request) -> std::result::Result<(), Incident> {
        let asked = Instant::now();
        self.client.request(serde_json::json!(request)).map_err(|error| self.incident(error))?;
        self.round_trip = asked.elapsed();
        Ok(())
    }

    /// The estimated time from publishing a command until it is on the I²C bus, from the latest
    /// network round trip and the server's latest latency.
    pub(crate) fn delay(&self) -> Duration {
        let server_latency =
            Duration::try_from_secs_f64(self.status.timing.latency_ms.unwrap_or(0.0) / 1e3);
        self.round_trip / 2 + server_latency.unwrap_or_default()
    }

    pub(crate) fn publish(
        &mut self,
        topic: Topic,
        message: &Message,
    ) -> std::result::Result<(), Incident> {
        self.client.publish(topic, message).map_err(|error| self.incident(error))
    }

    /// Converts an error to an incident, whose time is on the rig's clock.
    fn incident(&self, error: ClientError) -> Incident {
        let (kind, message) = match error {
            ClientError::Refused(reason) => {
                (IncidentKind::Refused, format!("the rig refused a request: {reason}"))
            }
            _ => (
                IncidentKind::ConnectionLost,
                format!("the rig cannot be reached: {error}. Check the network, and `hil serve`"),
            ),
        };
        Incident::new(kind, self.status.time_s, message)
    }
}
