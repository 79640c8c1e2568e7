//! Plays a reference to a served rig. It is sent ahead, tick by tick and with its slope, so the rig
//! follows exactly what a local run would.

use super::Signal;
use crate::remote::POLL;
use crate::run::{Incident, RemoteSession, Run, Step};
use crate::serve::{Request, Schedule};
use crate::telemetry::Row;

/// From the first message to the first point.
const LEAD_S: f64 = 0.4;
/// How long the network may stall unnoticed.
const AHEAD_S: f64 = 1.5;
/// Also when there is nothing left to send, to keep the channels.
const SEND_EVERY_S: f64 = 0.05;
/// They fit in a frame.
const MOST_POINTS: usize = 4000;
/// Telemetry is rounded.
const SAME_KPA: f64 = 0.002;

pub(crate) fn play_afar(run: &Run, signals: &[Signal], session: &mut RemoteSession) -> Step {
    let hz = session.remote.description.control_hz;
    let ticks = |seconds: f64| (seconds * hz).ceil() as u64;
    let duration_s = run.program.duration_s();
    let point = |signal: &Signal, tick: u64| {
        let (kpa, slope) =
            signal.at(Some(tick as f64 / hz).filter(|time_s| *time_s <= duration_s)?);
        Some([kpa.0, slope.0.clamp(f64::MIN, f64::MAX)])
    };
    session.claim(run.channels.clone())?;
    session.first_tick = session.tick + ticks(LEAD_S);
    let (mut sent, mut send_at) = (0, 0);
    let (mut strayed, mut is_over) = (None, false);
    while session.is_running() && strayed.is_none() && !is_over {
        let wanted = (session.tick + ticks(AHEAD_S)).saturating_sub(session.first_tick);
        if session.tick >= send_at {
            let part = sent..wanted.min(sent + (MOST_POINTS / signals.len()).max(1) as u64);
            let points =
                signals.iter().map(|signal| part.clone().map(|tick| point(signal, tick)).collect());
            let schedule = Schedule {
                channels: run.channels.clone(),
                first_tick: session.first_tick + sent,
                points: points.collect(),
            };
            session.remote.request(&Request::Schedule(schedule))?;
            (sent, send_at) =
                (part.end, if part.end < wanted { 0 } else { session.tick + ticks(SEND_EVERY_S) });
        }

        session.poll(POLL, |index, row: &mut Row| {
            is_over |= row.time_s > duration_s;
            let is_ours =
                |wanted: f64| row.reference.is_some_and(|kpa| (kpa.0 - wanted).abs() < SAME_KPA);
            if !is_over && (row.window.is_none() || !is_ours(signals[index].at(row.time_s).0.0)) {
                strayed.get_or_insert(row.channel);
            }
            let counts = !is_over && strayed.is_none();
            row.window = signals[index].window_at(row.time_s).filter(|_| counts);
            counts
        })?;
    }
    let message = "the rig left the reference: another client took or released the channel, or the network stalled";
    strayed.map_or(Ok(()), |number| {
        Err(Incident {
            channel: Some(number),
            ..Incident::new("reference-lost", session.tick as f64 / hz, message)
        })
    })
}
