//! The clients' side of a served rig: it checks what they send, and tells them how things stand.

use std::path::PathBuf;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use bipneu_controller::Law;
use bipneu_link::unstable::{Handler, Message, Peer, Topic};
use serde_json::{Value, json};

use super::helm::{Errand, Lines};
use super::protocol::{ChannelStatus, Description, Refusal, Request, RigState, RigStatus};
use super::recordings::Recordings;
use super::roster::{Roster, check_channels};
use crate::binding::monotonic_time;
use crate::error::Problem;
use crate::laws::{Laws, NamedLaw};
use crate::rig::Rig;
use crate::run::{Incident, Injection, Run};

/// How many events, and how many refusals, the status lists.
const MOST_LISTED: usize = 20;

pub(super) struct Desk {
    rig: Arc<Rig>,
    laws: Laws,
    description: Description,
    pub recordings: Recordings,
    books: Mutex<Books>,
}

struct Books {
    lines: Lines,
    roster: Roster,
    controllers: Vec<NamedLaw>,
    emergency_stop: Option<Incident>,
    /// What is kept of the status from one to the next.
    status: RigStatus,
}

impl Desk {
    pub fn new(run: &Run, laws: &Laws, lines: Lines, recordings: Recordings) -> Self {
        let books = Books {
            lines,
            roster: Roster::new(Arc::clone(&run.rig)),
            controllers: vec![run.law.clone(); run.channels.len()],
            emergency_stop: None,
            status: RigStatus::default(),
        };
        let description = Description::of(run, laws);
        Self {
            rig: Arc::clone(&run.rig),
            laws: laws.clone(),
            description,
            recordings,
            books: Mutex::new(books),
        }
    }

    /// Brought up to date.
    fn books(&self) -> MutexGuard<'_, Books> {
        let mut books = self.books.lock().unwrap_or_else(PoisonError::into_inner);
        books.take_the_pulse(&self.rig);
        while let Some((peer, channels)) = books.roster.drop_a_silent_client(monotonic_time()) {
            let list = channels.iter().map(usize::to_string).collect::<Vec<_>>().join(", ");
            let message = format!(
                "{peer} sent no command for {} s, so channel(s) {list} return to 0 kPa",
                self.description.timeout_s
            );
            let time_s = books.status.time_s;
            books.note(Incident::new("client-silent", time_s, message));
        }
        books
    }

    pub fn note(&self, event: Incident) {
        self.books().note(event);
    }

    pub fn status(&self) -> RigStatus {
        let (recordings, books) = (self.recordings.statuses(), self.books());
        let channel = |(channel, law): (usize, &NamedLaw)| ChannelStatus {
            channel,
            controller: law.name.clone(),
            client: books.roster.client_of(channel).map(Peer::to_string),
        };
        RigStatus {
            channels: (1..).zip(&books.controllers).map(channel).collect(),
            recordings,
            ..books.status.clone()
        }
    }

    /// The law that each channel has been given, built anew.
    pub fn laws(&self) -> Vec<Box<dyn Law>> {
        let chosen = self.books().controllers.clone();
        chosen
            .iter()
            .zip(&self.rig.channels)
            .map(|(law, channel)| law.for_channel(channel))
            .collect()
    }

    fn answer(&self, peer: &Peer, request: Request) -> Result<Value, String> {
        let all = || (1..=self.rig.channels.len()).collect();
        match request {
            Request::Describe {} => {
                return Ok(json!({ "client": peer.to_string(), "description": self.description }));
            }
            Request::StartRecording { format } => {
                return self.recordings.start(format).map(|name| json!({ "name": name }));
            }
            Request::StopRecording {} => self.recordings.stop()?,
            Request::Clear {} => self.books().clear()?,
            Request::Controller { name, channels } => {
                self.choose_law(&name, channels.unwrap_or_else(all))?
            }
            Request::Inject { fault, channel } => {
                let text = format!("{fault}:{}@0", channel.unwrap_or(1));
                let injection = Injection::parse(&text, &self.rig).map_err(Problem::sentence)?;
                self.books().send(Errand::Inject(injection))?;
            }
            Request::Release { channels } => {
                let mut books = self.books();
                let channels = channels.unwrap_or_else(|| books.roster.channels_of(peer));
                check_channels(&channels, &self.rig)?;
                books.roster.release(channels);
                books.post_orders();
            }
            Request::Schedule(schedule) => {
                self.books().command(|roster, tick| {
                    roster.schedule(peer, &schedule, tick, monotonic_time())
                })?;
            }
        }
        Ok(Value::Null)
    }

    fn choose_law(&self, name: &str, channels: Vec<usize>) -> Result<(), String> {
        let law = self.laws.find(name).map_err(Problem::sentence)?;
        check_channels(&channels, &self.rig)?;
        let built =
            channels.iter().map(|&number| (number, law.for_channel(self.rig.channel(number))));
        let (built, mut books) = (built.collect(), self.books());
        // A rig that has stopped takes its laws as it starts anew.
        if books.status.state.takes_commands() {
            books.send(Errand::Laws(built))?;
        }
        channels.into_iter().for_each(|number| books.controllers[number - 1] = law.clone());
        Ok(())
    }
}

impl Books {
    fn take_the_pulse(&mut self, rig: &Rig) {
        // The flag is read first, as the helm lowers it last.
        let is_clearing = self.lines.flags.clear.load(SeqCst);
        let (pulse, status) = (self.lines.pulse.read(), &mut self.status);
        let (state, fault) = if is_clearing {
            (RigState::Starting, None)
        } else {
            (pulse.state, pulse.fault.as_deref())
        };
        status.fault = fault.or(self.emergency_stop.as_ref()).cloned();
        status.state = if status.fault.is_some() && state.takes_commands() {
            RigState::Stopping
        } else {
            state
        };
        status.emergency_stop =
            self.emergency_stop.is_some() || fault.is_some_and(|fault| fault.kind == "e-stop");
        (status.time_s, status.timing) =
            (pulse.tick as f64 / rig.common.rates.control.0, pulse.timing);
        if !status.state.takes_commands() {
            self.roster.release(1..=rig.channels.len());
        }
    }

    fn note(&mut self, event: Incident) {
        self.status.event_count += 1;
        list(&mut self.status.events, event);
    }

    fn require_running(&self) -> Result<(), String> {
        match &self.status.fault {
            _ if self.status.state.takes_commands() => Ok(()),
            Some(fault) => {
                Err(format!("the rig is stopped by {}, until that is cleared", fault.kind))
            }
            None => Err("the rig is shutting down".to_owned()),
        }
    }

    /// `change` is given the rig's tick.
    fn command(
        &mut self,
        change: impl FnOnce(&mut Roster, u64) -> Result<(), String>,
    ) -> Result<(), String> {
        self.require_running()?;
        change(&mut self.roster, self.lines.pulse.read().tick)?;
        self.post_orders();
        Ok(())
    }

    fn post_orders(&mut self) {
        self.lines.orders.write(self.roster.orders().collect());
    }

    fn send(&self, errand: Errand) -> Result<(), String> {
        self.require_running()?;
        self.lines
            .errands
            .try_send(errand)
            .map_err(|_| "requests come faster than ticks".to_owned())
    }

    fn stop(&mut self, peer: &Peer) {
        self.lines.flags.stop.store(true, SeqCst);
        let message = format!("{peer} asked for the emergency stop");
        self.emergency_stop.get_or_insert(Incident::new("e-stop", self.status.time_s, message));
    }

    fn clear(&mut self) -> Result<(), String> {
        if self.status.state == RigState::Stopping {
            return Err("the rig is still stopping".to_owned());
        } else if self.status.state.has_stopped() {
            // Nothing that was asked before the stop starts again by itself.
            self.post_orders();
            self.emergency_stop = None;
            self.lines.flags.clear.store(true, SeqCst);
            self.lines.flags.stop.store(false, SeqCst);
            self.note(Incident::new(
                "cleared",
                self.status.time_s,
                "the fault was cleared, and the rig starts anew",
            ));
        }
        Ok(())
    }
}

fn list<T>(latest: &mut Vec<T>, item: T) {
    if latest.len() == MOST_LISTED {
        latest.remove(0);
    }
    latest.push(item);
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
                return self
                    .answer(peer, serde_json::from_str(data).map_err(|error| error.to_string())?);
            }
            // `false` does not lift the emergency stop.
            _ => {}
        }
        Ok(Value::Null)
    }

    fn refused(&self, peer: &Peer, what: &str, reason: &str) {
        let status = &mut self.books().status;
        let (what, reason) = (format!("{what:.100}"), format!("{reason:.400}"));
        status.refused_count += 1;
        list(
            &mut status.refused,
            Refusal { time_s: status.time_s, client: peer.to_string(), what, reason },
        );
    }

    fn recording(&self, name: &str) -> Option<PathBuf> {
        self.recordings.saved(name)
    }
}
