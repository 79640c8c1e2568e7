//! Plays a reference on a served rig. The reference is sent ahead, tick by tick and with its slope,
//! so the rig follows exactly what a local run would.

use super::Channel;
use super::served::{RigResult, ServedLoop};
use crate::incident::{Incident, IncidentKind};
use crate::outcome::Ending;
use crate::program::Signal;
use crate::served::POLL;
use crate::served::protocol::{Request, Schedule};
use crate::telemetry::Row;

/// The time from the first message to the first point.
const LEAD_S: f64 = 0.4;
/// How far ahead points are sent, and so how long the network may stall with no effect.
const AHEAD_S: f64 = 1.5;
/// A request is sent this often even when it has no points, to keep the channels.
const SEND_EVERY_S: f64 = 0.05;
/// The most points that one schedule request can carry.
const MAX_POINTS: usize = 4000;
/// Telemetry is rounded, so two references that are this close are the same.
const SAME_KPA: f64 = 0.002;

impl ServedLoop {
    /// There is one signal for each channel.
    pub fn play(
        &mut self,
        signals: &[Signal],
        duration_s: f64,
        channels: &mut [Channel],
        ending: &mut Ending,
    ) {
        let played = self.send_schedule(signals, duration_s, channels, ending);
        self.update_fault(played, ending);
    }

    fn send_schedule(
        &mut self,
        signals: &[Signal],
        duration_s: f64,
        channels: &mut [Channel],
        ending: &mut Ending,
    ) -> RigResult {
        let hz = self.control_hz();
        let ticks = |seconds: f64| (seconds * hz).ceil() as u64;
        let point = |signal: &Signal, tick: u64| {
            let (kpa, slope) =
                signal.at(Some(tick as f64 / hz).filter(|time_s| *time_s <= duration_s)?);
            Some([kpa.0, slope.0.clamp(f64::MIN, f64::MAX)])
        };
        let numbers: Vec<_> = channels.iter().map(Channel::number).collect();
        self.claim(numbers.clone())?;
        let first_tick = *self.first_tick.insert(self.tick + ticks(LEAD_S));
        let (mut sent, mut send_at) = (0, 0);
        let (mut lost_channel, mut is_over) = (None, false);
        while lost_channel.is_none() && !is_over {
            ending.poll_interrupt();
            self.update_fault(Ok(()), ending);
            if ending.interrupted || ending.lost_records || ending.fault.is_some() {
                break;
            }
            let wanted = (self.tick + ticks(AHEAD_S)).saturating_sub(first_tick);
            if self.tick >= send_at {
                let part = sent..wanted.min(sent + (MAX_POINTS / signals.len()).max(1) as u64);
                let points = signals
                    .iter()
                    .map(|signal| part.clone().map(|tick| point(signal, tick)).collect());
                let schedule = Schedule {
                    channels: numbers.clone(),
                    first_tick: first_tick + sent,
                    points: points.collect(),
                };
                self.rig.request(&Request::Schedule(schedule))?;
                (sent, send_at) =
                    (part.end, if part.end < wanted { 0 } else { self.tick + ticks(SEND_EVERY_S) });
            }
            self.poll(POLL, channels, ending, |index, row: &mut Row| {
                is_over |= row.time_s > duration_s;
                let has_reference = |wanted: f64| {
                    row.reference.is_some_and(|kpa| (kpa.0 - wanted).abs() < SAME_KPA)
                };
                if !is_over
                    && (row.window.is_none() || !has_reference(signals[index].at(row.time_s).0.0))
                {
                    lost_channel.get_or_insert(row.channel);
                }
                let counts = !is_over && lost_channel.is_none();
                row.window = signals[index].window_at(row.time_s).filter(|_| counts);
                counts
            })?;
        }
        let message = "the rig left the reference: another client took or released the channel, or the network stalled";
        lost_channel.map_or(Ok(()), |number| {
            Err(Incident::new(IncidentKind::ReferenceLost, self.tick as f64 / hz, message)
                .on_channel(number))
        })
    }
}
