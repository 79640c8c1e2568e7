//! A rig that `hil serve` holds, as its own clients see it.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use bipneu_link::unstable::{Client, ClientError, Message, Namespace, Token, Topic};
use serde::Deserialize;

use crate::error::{Problem, Result};
use crate::rig::Rig;
use crate::run::Incident;
use crate::serve::{Description, Request, RigStatus};
use crate::telemetry::{Row, rows_of};

pub(crate) const POLL: Duration = Duration::from_millis(20);
pub(crate) const LOST_ROWS: &str =
    "rows were lost on the way. Check the network, and this computer's load";
const STATUS_PATIENCE: Duration = Duration::from_secs(5);

pub(crate) struct Remote {
    client: Client,
    /// What the rig's status calls this client.
    pub name: String,
    pub description: Description,
    /// A stand-in with its limits.
    pub rig: Arc<Rig>,
    pub status: RigStatus,
    /// Those that the rig dropped, as this client read too slowly.
    pub lost_rows: u64,
    /// Once it is set, the next poll sends the emergency stop, whatever the run is doing.
    pub stop_line: Option<Arc<AtomicBool>>,
    next_row: Option<u64>,
    statuses: u64,
    round_trip: Duration,
}

impl Remote {
    pub fn connect(
        url: &str,
        token: Option<&Token>,
        namespace: Option<&Namespace>,
    ) -> Result<Self> {
        let remote = Self::open(url, token).map_err(|error| {
            let remedy = match error {
                ClientError::Refused(ref why) if why.starts_with("401") => {
                    "give the rig's token with --token or HIL_TOKEN"
                }
                ClientError::Refused(_) => "check the address, and the terminal of `hil serve`",
                _ => "check the address, and that `hil serve` listens there",
            };
            // The query may hold the token.
            Problem::new(
                format!("cannot connect to {}: {error}", url.split('?').next().unwrap_or(url)),
                remedy,
            )
        })?;
        match namespace.filter(|namespace| *namespace != remote.namespace()) {
            Some(wanted) => Err(Problem::new(
                format!("the rig there has the namespace {}, not {wanted}", remote.namespace()),
                "check the address, or leave --namespace out",
            )),
            None => Ok(remote),
        }
    }

    fn open(url: &str, token: Option<&Token>) -> std::result::Result<Self, ClientError> {
        #[derive(Deserialize)]
        struct Described {
            client: String,
            description: Description,
        }
        let strange = || ClientError::Lost("its answers are not understood".to_owned());
        let mut client = Client::connect(url, token.map(Token::as_str))?;
        let answer = client.request(serde_json::json!(Request::Describe {}))?;
        let Described { client: name, description } =
            serde_json::from_value(answer).map_err(|_| strange())?;
        let rig = Arc::new(description.stand_in().ok_or_else(strange)?);
        client.subscribe(Topic::RigStatus)?;
        let status = RigStatus::default();
        let mut remote = Self {
            client,
            name,
            description,
            rig,
            status,
            lost_rows: 0,
            stop_line: None,
            next_row: None,
            statuses: 0,
            round_trip: Duration::ZERO,
        };
        let asked = Instant::now();
        // The first is the last that was published, and may be older than what its user has just done.
        while remote.statuses < 2 && asked.elapsed() < STATUS_PATIENCE {
            remote.read(POLL)?;
        }
        if remote.status.channels.len() != remote.rig.channels.len() {
            return Err(strange());
        }
        Ok(remote)
    }

    pub fn namespace(&self) -> &Namespace {
        self.client.namespace()
    }

    /// From now on [`Self::poll`] gives rows, and must be called to keep up with them.
    pub fn listen(&mut self) -> std::result::Result<(), Incident> {
        self.client.subscribe(Topic::RigTelemetry).map_err(|error| self.incident(error))
    }

    /// Waits for one message, and returns its rows. A status is kept.
    pub fn poll(&mut self, wait: Duration) -> std::result::Result<Vec<Row>, Incident> {
        if self.stop_line.take_if(|line| line.load(Relaxed)).is_some() {
            self.publish(Topic::EmergencyStop, &Message::Flag { data: true })?;
        }
        self.read(wait).map_err(|error| self.incident(error))
    }

    fn read(&mut self, wait: Duration) -> std::result::Result<Vec<Row>, ClientError> {
        let strange =
            |why: String| ClientError::Lost(format!("a message is not understood: {why}"));
        match self.client.receive(wait)? {
            Some((Topic::RigStatus, Message::Text { data })) => {
                self.status =
                    serde_json::from_str(&data).map_err(|error| strange(error.to_string()))?;
                self.statuses += 1;
            }
            Some((Topic::RigTelemetry, table)) => {
                let rows = rows_of(&table).map_err(strange)?;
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

    pub fn request(&mut self, request: &Request) -> std::result::Result<(), Incident> {
        let asked = Instant::now();
        self.client.request(serde_json::json!(request)).map_err(|error| self.incident(error))?;
        self.round_trip = asked.elapsed();
        Ok(())
    }

    /// From publishing a command to its being on the bus, by the last that was seen of each part.
    pub fn delay(&self) -> Duration {
        let there = Duration::try_from_secs_f64(self.status.timing.latency_ms.unwrap_or(0.0) / 1e3);
        self.round_trip / 2 + there.unwrap_or_default()
    }

    pub fn publish(
        &mut self,
        topic: Topic,
        message: &Message,
    ) -> std::result::Result<(), Incident> {
        self.client.publish(topic, message).map_err(|error| self.incident(error))
    }

    /// In the rig's time.
    fn incident(&self, error: ClientError) -> Incident {
        let (kind, message) = match error {
            ClientError::Refused(reason) => {
                ("refused", format!("the rig refused a request: {reason}"))
            }
            _ => (
                "connection-lost",
                format!("the rig is out of reach: {error}. Check the network, and `hil serve`"),
            ),
        };
        Incident::new(kind, self.status.time_s, message)
    }
}
