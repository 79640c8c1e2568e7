//! Which client commands which channel, and until when. A command is checked completely before any
//! part is applied.

use std::sync::Arc;
use std::time::Duration;

use bipneu_controller::{Kpa, KpaPerSecond};
use bipneu_link::unstable::Peer;
use bipneu_rig::unstable::protocol::Schedule;
use bipneu_rig::{NamedLaw, Rig};

use super::channel_command::{ChannelCommand, Plan, Point};
use super::stream::Stream;

/// How far ahead a schedule may reach.
const MAX_AHEAD_S: f64 = 5.0;

#[derive(Debug, Clone, Default)]
struct Lease {
    command: ChannelCommand,
    client: Option<Peer>,
    stream: Stream,
    /// The law of the client's claim.
    law: Option<NamedLaw>,
}

#[derive(Debug)]
pub(super) struct ChannelLeases {
    rig: Arc<Rig>,
    leases: Vec<Lease>,
}

impl ChannelLeases {
    pub fn new(rig: Arc<Rig>) -> Self {
        Self { leases: vec![Lease::default(); rig.channels.len()], rig }
    }

    pub fn commands(&self) -> impl Iterator<Item = ChannelCommand> {
        self.leases.iter().map(|lease| lease.command.clone())
    }

    pub fn client_of(&self, number: usize) -> Option<&Peer> {
        self.leases[number - 1].client.as_ref()
    }

    pub fn law_of(&self, number: usize) -> Option<&NamedLaw> {
        self.leases[number - 1].law.as_ref()
    }

    pub fn claim(
        &mut self,
        peer: &Peer,
        numbers: &[usize],
        law: &NamedLaw,
        now: Duration,
    ) -> Result<(), String> {
        self.check_free(peer, numbers)?;
        numbers.iter().for_each(|number| self.assign(*number, peer).law = Some(law.clone()));
        self.renew_leases(peer, now);
        Ok(())
    }

    fn check_free(&self, peer: &Peer, numbers: &[usize]) -> Result<(), String> {
        check_channels(numbers, &self.rig)?;
        let other = |&number: &usize| {
            Some((number, self.client_of(number).filter(|other| *other != peer)?))
        };
        numbers.iter().find_map(other).map_or(Ok(()), |(number, other)| {
            Err(format!("channel {number} is commanded by {other}"))
        })
    }

    pub fn channels_of(&self, peer: &Peer) -> Vec<usize> {
        (1..=self.leases.len()).filter(|number| self.client_of(*number) == Some(peer)).collect()
    }

    /// The caller must have checked the channel numbers.
    pub fn release(&mut self, numbers: impl IntoIterator<Item = usize>) {
        numbers.into_iter().for_each(|number| self.leases[number - 1] = Lease::default());
    }

    /// Releases the channels of one client that has been silent too long. The control loop does
    /// not depend on this call: it checks each command's expiry time itself.
    pub fn drop_a_silent_client(&mut self, now: Duration) -> Option<(Peer, Vec<usize>)> {
        let mut expired = self.leases.iter().filter(|lease| now >= lease.command.expires);
        let peer = expired.find_map(|lease| lease.client.clone())?;
        let channels = self.channels_of(&peer);
        self.release(channels.iter().copied());
        Some((peer, channels))
    }

    /// Applies streamed setpoints. As in ROS, the client that published last takes the channel.
    pub fn follow(
        &mut self,
        peer: &Peer,
        values: &[Option<f64>],
        now: Duration,
    ) -> Result<(), String> {
        if values.len() > self.leases.len() {
            return Err(format!(
                "it has {} values, for {} channel(s)",
                values.len(),
                self.leases.len()
            ));
        }
        let given = || (1..).zip(values).filter_map(|(number, kpa)| Some((number, Kpa((*kpa)?))));
        given().try_for_each(|(number, kpa)| self.check_limits(number, kpa))?;
        for (number, kpa) in given() {
            let lease = self.assign(number, peer);
            lease.command.plan = Plan::Stream(lease.stream.add(now, kpa));
        }
        self.renew_leases(peer, now);
        Ok(())
    }

    /// Adds to a client's schedule, or starts one. `tick` is the rig's current tick.
    pub fn schedule(
        &mut self,
        peer: &Peer,
        schedule: &Schedule,
        tick: u64,
        now: Duration,
    ) -> Result<(), String> {
        let Schedule { channels, first_tick, points } = schedule;
        self.check_free(peer, channels)?;
        if points.len() != channels.len() {
            return Err("it needs one list of points for each channel".to_owned());
        }
        let last_tick = tick + (MAX_AHEAD_S * self.rig.common.rates.control.0) as u64;
        for (&number, points) in channels.iter().zip(points) {
            if first_tick.saturating_add(points.len() as u64) > last_tick {
                return Err(format!("it reaches more than {MAX_AHEAD_S} s ahead"));
            }
            points
                .iter()
                .flatten()
                .try_for_each(|[kpa, _]| self.check_limits(number, Kpa(*kpa)))?;
        }
        for (&number, points) in
            channels.iter().zip(points).filter(|(_, points)| !points.is_empty())
        {
            let plan = &mut self.assign(number, peer).command.plan;
            let new = points
                .iter()
                .map(|point| point.map(|[kpa, slope]| (Kpa(kpa), KpaPerSecond(slope))));
            *plan = extended(plan, *first_tick, new, tick);
        }
        self.renew_leases(peer, now);
        Ok(())
    }

    fn check_limits(&self, number: usize, kpa: Kpa) -> Result<(), String> {
        let limits = self.rig.channel(number).control.limits;
        let limit = if kpa > limits.max { limits.max } else { limits.min };
        if limits.allow(kpa) {
            return Ok(());
        }
        Err(format!(
            "it asks channel {number} for {} kPa, past its limit of {} kPa",
            kpa.0, limit.0
        ))
    }

    fn assign(&mut self, number: usize, peer: &Peer) -> &mut Lease {
        let lease = &mut self.leases[number - 1];
        if lease.client.as_ref() != Some(peer) {
            *lease = Lease { client: Some(peer.clone()), ..Lease::default() };
        }
        lease
    }

    fn renew_leases(&mut self, peer: &Peer, now: Duration) {
        for lease in self.leases.iter_mut().filter(|lease| lease.client.as_ref() == Some(peer)) {
            (lease.command.received_at, lease.command.expires) =
                (now, now + self.rig.common.command_timeout);
        }
    }
}

pub(super) fn check_channels(numbers: &[usize], rig: &Rig) -> Result<(), String> {
    let count = rig.channels.len();
    match numbers.iter().find(|number| !(1..=count).contains(number)) {
        Some(number) => Err(format!("the rig has no channel {number}, only 1 to {count}")),
        None if numbers.len() > count => Err("it names more channels than the rig has".to_owned()),
        None => Ok(()),
    }
}

/// Appends the new points if they start where the plan ends. Otherwise they replace the plan.
fn extended(plan: &Plan, from: u64, new: impl Iterator<Item = Point>, tick: u64) -> Plan {
    match plan {
        Plan::Schedule { first_tick, points } if first_tick + points.len() as u64 == from => {
            let keep_from = tick.saturating_sub(1).clamp(*first_tick, from);
            let kept = points[(keep_from - first_tick) as usize..].iter().copied();
            Plan::Schedule { first_tick: keep_from, points: kept.chain(new).collect() }
        }
        _ => Plan::Schedule { first_tick: from, points: new.collect() },
    }
}

#[cfg(test)]
mod tests {
    use bipneu_controller::{Demand, Hertz, Limits};

    use super::*;

    fn leases() -> (ChannelLeases, Peer, Peer) {
        let settings = ["channels=3".to_owned(), "channel.2.limits.max_kpa=50".to_owned()];
        (
            ChannelLeases::new(Arc::new(Rig::load("full", &settings).unwrap())),
            Peer::new("a"),
            Peer::new("b"),
        )
    }

    fn seconds(seconds: f64) -> Duration {
        Duration::from_secs_f64(seconds)
    }

    fn demands(leases: &ChannelLeases, time_s: f64) -> Vec<Option<(f64, f64)>> {
        let tick = (time_s * 100.0).round() as u64;
        let demand = |command: ChannelCommand| match command.demand(
            seconds(time_s),
            tick,
            Hertz(100.0),
            &Limits::default(),
        ) {
            Demand::Track(kpa, slope) => Some((kpa.0, slope.0)),
            _ => None,
        };
        leases.commands().map(demand).collect()
    }

    fn levels(leases: &ChannelLeases, time_s: f64) -> Vec<Option<f64>> {
        demands(leases, time_s).into_iter().map(|demand| demand.map(|(kpa, _)| kpa)).collect()
    }

    #[test]
    fn a_refused_command_changes_nothing_and_renews_no_lease() {
        let (mut leases, a, _) = leases();
        leases.follow(&a, &[Some(10.0)], seconds(0.0)).unwrap();
        for values in
            [&[Some(20.0), Some(50.1)][..], &[Some(-80.1)], &[Some(20.0), None, None, None]]
        {
            assert!(leases.follow(&a, values, seconds(1.5)).is_err());
        }
        assert_eq!(levels(&leases, 1.9), [Some(10.0), None, None]);
        assert_eq!(levels(&leases, 2.0), [None; 3]);
    }

    #[test]
    fn only_a_silent_clients_channels_rest_and_they_stay_at_rest() {
        let (mut leases, a, b) = leases();
        leases.follow(&a, &[Some(10.0), Some(20.0)], seconds(0.0)).unwrap();
        leases.follow(&b, &[None, Some(30.0), Some(40.0)], seconds(0.5)).unwrap();
        leases.follow(&b, &[], seconds(1.9)).unwrap();
        assert_eq!(levels(&leases, 3.0), [None, Some(30.0), Some(40.0)]);
        assert_eq!(leases.drop_a_silent_client(seconds(3.0)), Some((a.clone(), vec![1])));
        assert_eq!(leases.drop_a_silent_client(seconds(3.0)), None);
        leases.follow(&a, &[None], seconds(3.1)).unwrap();
        assert_eq!(levels(&leases, 3.2), [None, Some(30.0), Some(40.0)]);
    }

    #[test]
    fn a_ramp_to_a_limit_never_exceeds_it() {
        let (mut leases, a, _) = leases();
        for count in 0..=20 {
            leases
                .follow(&a, &[Some(180.0 + f64::from(count))], seconds(0.02 * f64::from(count)))
                .unwrap();
        }
        assert_eq!(demands(&leases, 0.41)[0], Some((200.0, 0.0)));
    }

    #[test]
    fn a_schedule_is_appended_checked_and_held() {
        let (mut leases, a, b) = leases();
        let part = |first_tick, points: &[[f64; 2]]| Schedule {
            channels: vec![2],
            first_tick,
            points: vec![points.iter().copied().map(Some).collect()],
        };
        leases.schedule(&a, &part(10, &[[1.0, 100.0], [2.0, 100.0]]), 0, seconds(0.0)).unwrap();
        leases.schedule(&a, &part(12, &[[3.0, 1e6]]), 5, seconds(0.05)).unwrap();
        for (peer, refused) in [
            (&a, part(13, &[[51.0, 0.0]])),
            (&a, part(600, &[[1.0, 0.0]])),
            (&b, part(13, &[[1.0, 0.0]])),
        ] {
            assert!(leases.schedule(peer, &refused, 5, seconds(0.05)).is_err());
        }
        assert_eq!(
            [0.09, 0.1, 0.12, 1.0, 2.05].map(|time| demands(&leases, time)[1]),
            [None, Some((1.0, 100.0)), Some((3.0, 200.0)), Some((3.0, 0.0)), None]
        );
    }
}
