//! A program that chooses its references as it goes, on a rig of its own or on a served one.

use std::time::{Duration, Instant};

use bipneu_controller::{Demand, Kpa, KpaPerSecond};
use bipneu_link::unstable::{Message, Topic};
use bipneu_virtual_plant::Millimetres;

use crate::metrics::Stager;
use crate::run::{Finish, Incident, RemoteSession, Session, Step};
use crate::serve::Request;
use crate::telemetry::Row;

/// To a served rig.
const SEND_EVERY: Duration = Duration::from_millis(10);
/// Until then, a served rig's status may not have heard of a command.
const GRACE: Duration = Duration::from_millis(500);

/// What is known of a channel.
#[derive(Debug, Clone, Copy, Default)]
pub struct Reading {
    /// The latest sample.
    pub pressure: Kpa,
    /// Only a virtual bellows tells it.
    pub true_length: Option<Millimetres>,
}

/// What a channel should do now.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Aim {
    /// Within the channel's limits.
    pub pressure: Kpa,
    pub slope: KpaPerSecond,
    /// The length that it stands for.
    pub length: Option<Millimetres>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Flow {
    Go,
    Done,
    EmergencyStop,
}

/// It may run in the control loop, so it must not wait for anything.
pub trait Pilot: Send {
    /// There is a reading and an aim for each channel of the run. A channel with no aim is vented.
    fn steer(&mut self, time_s: f64, readings: &[Reading], aims: &mut [Option<Aim>]) -> Flow;

    /// The last aims are on the bus, or will be after `delay`.
    fn delivered(&mut self, _delay: Duration) {}

    /// It will steer no more, and the safe stop begins.
    fn dismissed(&mut self) {}
}

struct Deck {
    readings: Vec<Reading>,
    aims: Vec<Option<Aim>>,
}

impl Deck {
    fn new(channels: usize) -> Self {
        Self { readings: vec![Reading::default(); channels], aims: vec![None; channels] }
    }

    fn read(&mut self, index: usize, row: &Row) {
        let pressure = row.measured.unwrap_or(self.readings[index].pressure);
        self.readings[index] = Reading { pressure, true_length: row.length };
    }
}

fn emergency_stop(time_s: f64) -> Incident {
    Incident::new("e-stop", time_s, "a client asked for the emergency stop")
}

pub(crate) fn fly(pilot: &mut dyn Pilot, session: &mut Session) -> Finish {
    let mut deck = Deck::new(session.rows.len());
    let mut stagers = vec![Stager::default(); session.rows.len()];
    while let Some(time_s) = session.next() {
        match pilot.steer(time_s, &deck.readings, &mut deck.aims) {
            Flow::Go => {}
            Flow::Done => break,
            Flow::EmergencyStop => {
                session.fail(emergency_stop(time_s));
                break;
            }
        }
        for (index, aim) in deck.aims.iter().enumerate() {
            let (row, reference) = (&mut session.rows[index], aim.map(|aim| aim.pressure));
            session.demands[index] =
                aim.map_or(Demand::Rest, |aim| Demand::Track(aim.pressure, aim.slope));
            (row.reference, row.target_length) =
                (reference.or(Some(Kpa(0.0))), aim.and_then(|aim| aim.length));
            row.window = stagers[index].window(time_s, reference);
        }
        session.tick();
        pilot.delivered(Duration::ZERO);
        session.rows.iter().enumerate().for_each(|(index, row)| deck.read(index, row));
    }
    pilot.dismissed();
    Finish::Vented
}

/// Streams the aims as any client would, so the rig estimates their slopes.
pub(crate) fn fly_afar(pilot: &mut dyn Pilot, session: &mut RemoteSession) -> Step {
    let flown = stream(pilot, session);
    pilot.dismissed();
    flown
}

fn stream(pilot: &mut dyn Pilot, session: &mut RemoteSession) -> Step {
    let numbers: Vec<_> = session.rows.iter().map(|row| row.channel).collect();
    let (mut deck, mut held_since) =
        (Deck::new(numbers.len()), vec![None::<Instant>; numbers.len()]);
    let started = Instant::now();
    session.first_tick = session.tick + 1;
    while session.is_running() {
        let now = Instant::now();
        match pilot.steer((now - started).as_secs_f64(), &deck.readings, &mut deck.aims) {
            Flow::Go => {}
            Flow::Done => break,
            Flow::EmergencyStop => {
                session.remote.publish(Topic::EmergencyStop, &Message::Flag { data: true })?;
                return Err(emergency_stop(session.remote.status.time_s));
            }
        }
        let mut pressures = vec![None; session.remote.rig.channels.len()];
        for ((&number, aim), since) in numbers.iter().zip(&deck.aims).zip(&mut held_since) {
            pressures[number - 1] = aim.map(|aim| aim.pressure.0);
            match (aim, *since) {
                (Some(_), None) => session.claim(vec![number])?,
                (Some(_), Some(since)) if now - since > GRACE => session.require_held(number)?,
                (None, Some(_)) => {
                    session.remote.request(&Request::Release { channels: Some(vec![number]) })?
                }
                _ => {}
            }
            *since = aim.map(|_| since.unwrap_or(now));
        }
        if pressures.iter().any(Option::is_some) {
            session.remote.publish(Topic::DesiredPressures, &Message::floats(pressures))?;
            pilot.delivered(session.remote.delay());
        }
        // What has piled up is read to its end.
        while session.poll(SEND_EVERY.saturating_sub(now.elapsed()), |index, row| {
            deck.read(index, row);
            row.target_length = deck.aims[index].and_then(|aim| aim.length);
            true
        })? || now.elapsed() < SEND_EVERY
        {}
    }
    Ok(())
}
