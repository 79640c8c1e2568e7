//! What the clients have asked of a served rig, and how it stands. It is the desk's way to the helm.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use bipneu_controller::{Kpa, Law};
use bipneu_link::unstable::Peer;

use super::helm::{Errand, Lines};
use super::protocol::{ChannelStatus, Refusal, RigState, RigStatus};
use super::roster::Roster;
use crate::binding::monotonic_time;
use crate::laws::NamedLaw;
use crate::rig::Rig;
use crate::run::{Incident, Injection, Run, interrupted};

/// How many events, and how many refusals, the status lists.
const MOST_LISTED: usize = 20;
const EMPTY: Kpa = Kpa(5.0);

pub(super) struct Books {
    rig: Arc<Rig>,
    lines: Lines,
    roster: Roster,
    /// Each channel's law while no claim names another.
    chosen: Vec<NamedLaw>,
    /// The name of the one that the helm was last given; `None` asks for a fresh one.
    given: Vec<Option<String>>,
    emergency_stop: Option<Incident>,
    /// What is kept of the status from one to the next.
    status: RigStatus,
}

impl Books {
    pub fn new(run: &Run, lines: Lines) -> Self {
        Self {
            rig: Arc::clone(&run.rig),
            lines,
            roster: Roster::new(Arc::clone(&run.rig)),
            chosen: vec![run.law.clone(); run.channels.len()],
            given: vec![Some(run.law.name.clone()); run.channels.len()],
            emergency_stop: None,
            status: RigStatus::default(),
        }
    }

    pub fn catch_up(&mut self) {
        self.take_the_pulse();
        while let Some((peer, channels)) = self.roster.drop_a_silent_client(monotonic_time()) {
            let list = channels.iter().map(usize::to_string).collect::<Vec<_>>().join(", ");
            let timeout_s = self.rig.common.command_timeout.as_secs_f64();
            self.announce(
                "client-silent",
                format!(
                    "{peer} sent no command for {timeout_s} s, so channel(s) {list} return to 0 kPa"
                ),
            );
        }
        self.hand_out_laws();
    }

    fn take_the_pulse(&mut self) {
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
            (pulse.tick as f64 / self.rig.common.rates.control.0, pulse.timing);
        status.closing = interrupted();
        if !status.state.takes_commands() {
            self.roster.release(1..=self.chosen.len());
        }
    }

    pub fn status(&self) -> RigStatus {
        let channel = |channel: usize| ChannelStatus {
            channel,
            controller: self.law_of(channel).name.clone(),
            client: self.roster.client_of(channel).map(Peer::to_string),
        };
        RigStatus {
            channels: (1..=self.chosen.len()).map(channel).collect(),
            ..self.status.clone()
        }
    }

    pub fn note(&mut self, event: Incident) {
        self.status.event_count += 1;
        list(&mut self.status.events, event);
    }

    fn announce(&mut self, kind: &'static str, message: String) {
        self.note(Incident::new(kind, self.status.time_s, message));
    }

    pub fn note_refusal(&mut self, peer: &Peer, what: &str, reason: &str) {
        self.status.refused_count += 1;
        list(&mut self.status.refused, Refusal::new(self.status.time_s, peer, what, reason));
    }

    fn law_of(&self, number: usize) -> &NamedLaw {
        self.roster.law_of(number).unwrap_or(&self.chosen[number - 1])
    }

    /// For controllers that start anew.
    pub fn fresh_laws(&mut self) -> Vec<Box<dyn Law>> {
        let numbers = 1..=self.chosen.len();
        self.given = numbers.clone().map(|number| Some(self.law_of(number).name.clone())).collect();
        numbers.map(|number| self.law_of(number).for_channel(self.rig.channel(number))).collect()
    }

    /// If the helm cannot take them now, they are offered again later.
    fn hand_out_laws(&mut self) {
        let is_due =
            |number: &usize| self.given[number - 1].as_ref() != Some(&self.law_of(*number).name);
        let due: Vec<_> = (1..=self.chosen.len()).filter(is_due).collect();
        let built = due
            .iter()
            .map(|&number| (number, self.law_of(number).for_channel(self.rig.channel(number))));
        if !due.is_empty()
            && self.status.state.takes_commands()
            && self.lines.errands.try_send(Errand::Laws(built.collect())).is_ok()
        {
            due.into_iter()
                .for_each(|number| self.given[number - 1] = Some(self.law_of(number).name.clone()));
        }
    }

    /// The numbers have been checked.
    pub fn choose_law(&mut self, peer: &Peer, law: &NamedLaw, numbers: &[usize]) {
        numbers.iter().for_each(|number| self.chosen[number - 1] = law.clone());
        self.announce(
            "controller",
            format!("{peer} chose {} for {} channel(s)", law.name, numbers.len()),
        );
        self.hand_out_laws();
    }

    pub fn claim(&mut self, peer: &Peer, law: &NamedLaw, numbers: &[usize]) -> Result<(), String> {
        self.command(|roster, _| roster.claim(peer, numbers, law, monotonic_time()))?;
        numbers.iter().for_each(|number| self.given[number - 1] = None);
        self.hand_out_laws();
        Ok(())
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
    pub fn command(
        &mut self,
        change: impl FnOnce(&mut Roster, u64) -> Result<(), String>,
    ) -> Result<(), String> {
        self.require_running()?;
        change(&mut self.roster, self.lines.pulse.read().tick)?;
        self.post_orders();
        Ok(())
    }

    /// With no numbers, the sender's own. They have been checked.
    pub fn release(&mut self, peer: &Peer, numbers: Option<Vec<usize>>) {
        self.roster.release(numbers.unwrap_or_else(|| self.roster.channels_of(peer)));
        self.post_orders();
    }

    fn post_orders(&mut self) {
        self.hand_out_laws();
        self.lines.orders.write(self.roster.orders().collect());
    }

    pub fn inject(&mut self, peer: &Peer, injection: Injection) -> Result<(), String> {
        self.require_running()?;
        self.lines
            .errands
            .try_send(Errand::Inject(injection))
            .map_err(|_| "requests come faster than ticks")?;
        let message = format!("{peer} injected {}. A stop and a clearing mend it", injection.fault);
        self.note(Incident {
            channel: injection.channel,
            ..Incident::new("injected", self.status.time_s, message)
        });
        Ok(())
    }

    pub fn stop(&mut self, peer: &Peer) {
        self.lines.flags.stop.store(true, SeqCst);
        let message = format!("{peer} asked for the emergency stop");
        self.emergency_stop.get_or_insert(Incident::new("e-stop", self.status.time_s, message));
    }

    pub fn clear(&mut self, peer: &Peer, air_is_cut: bool) -> Result<(), String> {
        let pulse = self.lines.pulse.read();
        // The new start would try to vent it, and so fill it further.
        let is_trapped = pulse.fault.as_ref().is_some_and(|fault| fault.kind == "polarity-stuck")
            && pulse.pressure_at_fault.0.abs() > EMPTY.0
            && !self.rig.is_virtual();
        let refusal = match self.status.state {
            RigState::Starting | RigState::Running => return Ok(()),
            RigState::Stopping => "the rig is still stopping",
            RigState::HoldingStuckValve if !air_is_cut => {
                "a valve is stuck open, and would take its load to full vacuum. Cut the air, then clear with \"air_is_cut\": true"
            }
            _ if is_trapped => {
                "the load behind the stuck polarity valve is under pressure. Release it by hand first"
            }
            _ => {
                // Nothing that was asked before the stop starts again by itself.
                self.post_orders();
                self.emergency_stop = None;
                self.lines.flags.clear.store(true, SeqCst);
                self.lines.flags.stop.store(false, SeqCst);
                self.announce(
                    "cleared",
                    format!("{peer} cleared the stop, and the rig starts anew"),
                );
                return Ok(());
            }
        };
        Err(refusal.to_owned())
    }
}

fn list<T>(latest: &mut Vec<T>, item: T) {
    if latest.len() == MOST_LISTED {
        latest.remove(0);
    }
    latest.push(item);
}
