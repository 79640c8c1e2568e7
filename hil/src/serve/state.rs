//! The state of a served rig: what clients have requested, and the rig's status. The request
//! handler reaches the control loop only through it.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use bipneu_controller::{Kpa, Law};
use bipneu_link::unstable::Peer;
use bipneu_rig::unstable::monotonic_time;
use bipneu_rig::unstable::protocol::{ChannelStatus, Refusal, RigState, RigStatus};
use bipneu_rig::{Incident, IncidentKind, Injection, NamedLaw, Rig, Run, interrupted};

use super::control_loop::{Action, LoopHandle};
use super::leases::ChannelLeases;

/// How many events, and how many refusals, the status lists.
const MAX_LISTED: usize = 20;
const MAX_VENTED_PRESSURE: Kpa = Kpa(5.0);

pub(super) struct ServerState {
    rig: Arc<Rig>,
    handle: LoopHandle,
    leases: ChannelLeases,
    /// Each channel's law, unless a client's claim names another one.
    chosen_laws: Vec<NamedLaw>,
    /// The name of the law last sent to the control loop for each channel. `None` requests a new
    /// instance.
    sent_laws: Vec<Option<String>>,
    emergency_stop: Option<Incident>,
    /// The part of the status that is kept between updates.
    status: RigStatus,
}

impl ServerState {
    pub fn new(run: &Run, handle: LoopHandle) -> Self {
        Self {
            rig: Arc::clone(&run.rig),
            handle,
            leases: ChannelLeases::new(Arc::clone(&run.rig)),
            chosen_laws: vec![run.law.clone(); run.channels.len()],
            sent_laws: vec![Some(run.law.name.clone()); run.channels.len()],
            emergency_stop: None,
            status: RigStatus::default(),
        }
    }

    pub fn refresh(&mut self) {
        self.read_loop_status();
        while let Some((peer, channels)) = self.leases.drop_a_silent_client(monotonic_time()) {
            let numbers = channels.iter().map(usize::to_string).collect::<Vec<_>>().join(", ");
            let timeout_s = self.rig.common.command_timeout.as_secs_f64();
            let message = format!(
                "{peer} sent no command for {timeout_s} s, so channel(s) {numbers} return to 0 kPa"
            );
            let mut event = Incident::new(IncidentKind::ClientSilent, self.status.time_s, message);
            event.client = Some(peer.to_string());
            self.note(event);
        }
        self.send_changed_laws();
    }

    fn read_loop_status(&mut self) {
        // The flag is read before the status, because the control loop resets it after writing the
        // status.
        let is_clearing = self.handle.flags.clear.load(SeqCst);
        let (loop_status, status) = (self.handle.loop_status.read(), &mut self.status);
        let (state, fault) = if is_clearing {
            (RigState::Starting, None)
        } else {
            (loop_status.state, loop_status.fault.as_deref())
        };
        status.fault = fault.or(self.emergency_stop.as_ref()).cloned();
        status.state = if status.fault.is_some() && state.takes_commands() {
            RigState::Stopping
        } else {
            state
        };
        status.emergency_stop = self.emergency_stop.is_some()
            || fault.is_some_and(|fault| fault.kind == IncidentKind::EmergencyStop);
        (status.time_s, status.timing) =
            (loop_status.tick as f64 / self.rig.common.rates.control.0, loop_status.timing);
        status.closing = interrupted();
        if !status.state.takes_commands() {
            self.leases.release(1..=self.chosen_laws.len());
        }
    }

    pub fn status(&self) -> RigStatus {
        let channel = |channel: usize| ChannelStatus {
            channel,
            controller: self.law_of(channel).name.clone(),
            client: self.leases.client_of(channel).map(Peer::to_string),
        };
        RigStatus {
            channels: (1..=self.chosen_laws.len()).map(channel).collect(),
            ..self.status.clone()
        }
    }

    pub fn note(&mut self, event: Incident) {
        self.status.event_count += 1;
        push_latest(&mut self.status.events, event);
    }

    fn announce(&mut self, kind: IncidentKind, message: String) {
        self.note(Incident::new(kind, self.status.time_s, message));
    }

    pub fn note_refusal(&mut self, peer: &Peer, what: &str, reason: &str) {
        self.status.refused_count += 1;
        push_latest(&mut self.status.refused, Refusal::new(self.status.time_s, peer, what, reason));
    }

    fn law_of(&self, number: usize) -> &NamedLaw {
        self.leases.law_of(number).unwrap_or(&self.chosen_laws[number - 1])
    }

    /// Builds a new law for each channel, for when the controllers start or restart.
    pub fn fresh_laws(&mut self) -> Vec<Box<dyn Law>> {
        let numbers = 1..=self.chosen_laws.len();
        self.sent_laws =
            numbers.clone().map(|number| Some(self.law_of(number).name.clone())).collect();
        numbers.map(|number| self.law_of(number).for_channel(self.rig.channel(number))).collect()
    }

    /// Sends the laws that have changed. If the control loop cannot take them now, a later call
    /// tries again.
    fn send_changed_laws(&mut self) {
        let is_due = |number: &usize| {
            self.sent_laws[number - 1].as_ref() != Some(&self.law_of(*number).name)
        };
        let due: Vec<_> = (1..=self.chosen_laws.len()).filter(is_due).collect();
        let built = due
            .iter()
            .map(|&number| (number, self.law_of(number).for_channel(self.rig.channel(number))));
        if !due.is_empty()
            && self.status.state.takes_commands()
            && self.handle.actions.try_send(Action::Laws(built.collect())).is_ok()
        {
            due.into_iter().for_each(|number| {
                self.sent_laws[number - 1] = Some(self.law_of(number).name.clone())
            });
        }
    }

    /// The caller must have checked the channel numbers.
    pub fn choose_law(&mut self, peer: &Peer, law: &NamedLaw, numbers: &[usize]) {
        numbers.iter().for_each(|number| self.chosen_laws[number - 1] = law.clone());
        self.announce(
            IncidentKind::LawChosen,
            format!("{peer} chose {} for {} channel(s)", law.name, numbers.len()),
        );
        self.send_changed_laws();
    }

    pub fn claim(&mut self, peer: &Peer, law: &NamedLaw, numbers: &[usize]) -> Result<(), String> {
        self.command(|leases, _| leases.claim(peer, numbers, law, monotonic_time()))?;
        numbers.iter().for_each(|number| self.sent_laws[number - 1] = None);
        self.send_changed_laws();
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

    /// Applies `change` to the leases, and sends the result to the control loop. `change` gets the
    /// current tick.
    pub fn command(
        &mut self,
        change: impl FnOnce(&mut ChannelLeases, u64) -> Result<(), String>,
    ) -> Result<(), String> {
        self.require_running()?;
        change(&mut self.leases, self.handle.loop_status.read().tick)?;
        self.send_commands();
        Ok(())
    }

    /// Releases the given channels, or with `None` all of `peer`'s. The caller must have checked
    /// the numbers.
    pub fn release(&mut self, peer: &Peer, numbers: Option<Vec<usize>>) {
        self.leases.release(numbers.unwrap_or_else(|| self.leases.channels_of(peer)));
        self.send_commands();
    }

    fn send_commands(&mut self) {
        self.send_changed_laws();
        self.handle.commands.write(self.leases.commands().collect());
    }

    pub fn inject(&mut self, peer: &Peer, injection: Injection) -> Result<(), String> {
        self.require_running()?;
        self.handle
            .actions
            .try_send(Action::Inject(injection))
            .map_err(|_| "requests come faster than ticks")?;
        let message = format!(
            "{peer} injected {}. To remove it, stop the rig and clear the stop",
            injection.fault
        );
        self.note(
            Incident::new(IncidentKind::Injected, self.status.time_s, message)
                .on_channel(injection.channel),
        );
        Ok(())
    }

    pub fn stop(&mut self, peer: &Peer) {
        self.handle.flags.stop.store(true, SeqCst);
        let message = format!("{peer} asked for the emergency stop");
        self.emergency_stop.get_or_insert(Incident::new(
            IncidentKind::EmergencyStop,
            self.status.time_s,
            message,
        ));
    }

    pub fn clear(&mut self, peer: &Peer, air_is_cut: bool) -> Result<(), String> {
        let loop_status = self.handle.loop_status.read();
        // A restart would try to vent the load, and the stuck valve would fill it further.
        let is_trapped = loop_status
            .fault
            .as_ref()
            .is_some_and(|fault| fault.kind == IncidentKind::PolarityStuck)
            && loop_status.pressure_at_fault.0.abs() > MAX_VENTED_PRESSURE.0
            && !self.rig.is_virtual();
        let refusal = match self.status.state {
            RigState::Starting | RigState::Running => return Ok(()),
            RigState::Stopping => "the rig is still stopping",
            RigState::HoldingStuckValve if !air_is_cut => {
                "a valve is stuck open, and would take its load to full vacuum. Shut off the air supply, then clear with \"air_is_cut\": true"
            }
            _ if is_trapped => {
                "the load behind the stuck polarity valve is under pressure. Release it by hand first"
            }
            _ => {
                // The leases are empty now, so no command from before the stop resumes.
                self.send_commands();
                self.emergency_stop = None;
                self.handle.flags.clear.store(true, SeqCst);
                self.handle.flags.stop.store(false, SeqCst);
                self.announce(
                    IncidentKind::Cleared,
                    format!("{peer} cleared the stop, and the rig restarts"),
                );
                return Ok(());
            }
        };
        Err(refusal.to_owned())
    }
}

fn push_latest<T>(latest: &mut Vec<T>, item: T) {
    if latest.len() == MAX_LISTED {
        latest.remove(0);
    }
    latest.push(item);
}
