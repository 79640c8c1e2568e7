//! The clients' side of a served rig: it reads what they send, and enters that in the books.

use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use bipneu_link::unstable::{Handler, Message, Peer, Topic};
use serde_json::{Value, json};

use super::books::Books;
use super::helm::Lines;
use super::protocol::{Description, Request, RigStatus};
use super::recordings::Recordings;
use super::roster::check_channels;
use crate::binding::monotonic_time;
use crate::error::Problem;
use crate::laws::Laws;
use crate::rig::Rig;
use crate::run::{Injection, Run};

pub(super) struct Desk {
    rig: Arc<Rig>,
    laws: Laws,
    description: Description,
    pub recordings: Recordings,
    books: Mutex<Books>,
}

impl Desk {
    pub fn new(run: &Run, laws: &Laws, lines: Lines, recordings: Recordings) -> Self {
        let (description, books) = (Description::of(run, laws), Mutex::new(Books::new(run, lines)));
        Self { rig: Arc::clone(&run.rig), laws: laws.clone(), description, recordings, books }
    }

    /// Brought up to date.
    pub fn books(&self) -> MutexGuard<'_, Books> {
        let mut books = self.books.lock().unwrap_or_else(PoisonError::into_inner);
        books.catch_up();
        books
    }

    pub fn status(&self) -> RigStatus {
        let recordings = self.recordings.statuses();
        RigStatus { recordings, ..self.books().status() }
    }

    fn answer(&self, peer: &Peer, request: Request) -> Result<Value, String> {
        let law = |name: &str| self.laws.find(name).map_err(Problem::sentence);
        match request {
            Request::Describe {} => {
                return Ok(json!({ "client": peer.to_string(), "description": self.description }));
            }
            Request::StartRecording { format } => self.recordings.start(format)?,
            Request::StopRecording {} => self.recordings.stop()?,
            Request::Clear { air_is_cut } => self.books().clear(peer, air_is_cut)?,
            Request::Claim { channels, controller } => {
                self.books().claim(peer, &law(&controller)?, &channels)?
            }
            Request::Controller { name, channels } => {
                let channels = channels.unwrap_or_else(|| (1..=self.rig.channels.len()).collect());
                check_channels(&channels, &self.rig)?;
                self.books().choose_law(peer, &law(&name)?, &channels);
            }
            Request::Inject { fault, channel } => {
                let text = format!("{fault}:{}@0", channel.unwrap_or(1));
                self.books()
                    .inject(peer, Injection::parse(&text, &self.rig).map_err(Problem::sentence)?)?;
            }
            Request::Release { channels } => {
                check_channels(channels.as_deref().unwrap_or_default(), &self.rig)?;
                self.books().release(peer, channels);
            }
            Request::Schedule(schedule) => {
                self.books().command(|roster, tick| {
                    roster.schedule(peer, &schedule, tick, monotonic_time())
                })?;
            }
        }
        Ok(Value::Null)
    }
}

impl Handler for Desk {
    fn receive(&self, peer: &Peer, topic: Topic, message: &Message) -> Result<Value, String> {
        match (topic, message) {
            (Topic::EmergencyStop, Message::Flag { data: true }) => self.books().stop(peer),
            (Topic::DesiredPressures, Message::Floats(array)) => {
                let values = array.values()?;
                self.books().command(|roster, _| roster.follow(peer, &values, monotonic_time()))?;
            }
            (Topic::RigRequest, Message::Text { data }) => {
                let request =
                    serde_json::from_str(data).and_then(serde_json::from_value::<Request>);
                return self.answer(
                    peer,
                    request.map_err(|error| format!("it is not a request: {error}"))?,
                );
            }
            // `false` does not lift the emergency stop.
            _ => {}
        }
        Ok(Value::Null)
    }

    fn refused(&self, peer: &Peer, what: &str, reason: &str) {
        self.books().note_refusal(peer, what, reason);
    }

    fn recording(&self, name: &str) -> Option<PathBuf> {
        self.recordings.saved(name)
    }
}
