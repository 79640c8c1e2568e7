//! The control loop of a served rig. It shares no lock with the clients' side, and its work on a
//! tick does not grow with what they send.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::time::Duration;

use bipneu_controller::{Demand, Kpa, Law, State};
use bipneu_rig::metrics::WindowCounter;
use bipneu_rig::unstable::monotonic_time;
use bipneu_rig::unstable::protocol::{LiveTiming, RigState};
use bipneu_rig::{Incident, Injection, Rig, Session};
use triple_buffer::{Input, Output, triple_buffer};

use super::channel_command::ChannelCommand;

/// The length of the queue of actions. The loop applies one action on each tick.
const MAX_ACTIONS: usize = 16;

pub(super) enum Action {
    /// New laws, each with its channel's number.
    Laws(Vec<(usize, Box<dyn Law>)>),
    Inject(Injection),
}

#[derive(Debug, Default)]
pub(super) struct Flags {
    pub stop: AtomicBool,
    /// A client has cleared the fault. The control loop resets this flag when it restarts.
    pub clear: AtomicBool,
    /// The rig's tick at which the controllers last started.
    pub first_tick: AtomicU64,
}

impl Flags {
    pub fn started_s(&self, rig: &Rig) -> f64 {
        self.first_tick.load(SeqCst) as f64 / rig.common.rates.control.0
    }
}

/// The loop's status after a tick.
#[derive(Debug, Clone, Default)]
pub(super) struct LoopStatus {
    pub state: RigState,
    pub tick: u64,
    pub fault: Option<Arc<Incident>>,
    /// The latest sample of the fault's channel.
    pub pressure_at_fault: Kpa,
    pub timing: LiveTiming,
}

/// The request handler's connection to the control loop.
pub(super) struct LoopHandle {
    pub flags: Arc<Flags>,
    pub commands: Input<Vec<ChannelCommand>>,
    pub actions: SyncSender<Action>,
    pub loop_status: Output<LoopStatus>,
}

pub(super) struct ControlLoop {
    rig: Arc<Rig>,
    flags: Arc<Flags>,
    commands: Output<Vec<ChannelCommand>>,
    actions: Receiver<Action>,
    status_sender: Input<LoopStatus>,
    loop_status: LoopStatus,
    /// The monotonic time of the rig's tick 0.
    origin: Option<Duration>,
    last_received_at: Duration,
    window_counters: Vec<WindowCounter>,
}

impl ControlLoop {
    pub fn new(rig: Arc<Rig>) -> (Self, LoopHandle) {
        let (flags, count) = (Arc::<Flags>::default(), rig.channels.len());
        let (command_input, commands) = triple_buffer(&vec![ChannelCommand::default(); count]);
        let (status_sender, status_receiver) = triple_buffer(&LoopStatus::default());
        let (action_sender, actions) = sync_channel(MAX_ACTIONS);
        let handle = LoopHandle {
            flags: Arc::clone(&flags),
            commands: command_input,
            actions: action_sender,
            loop_status: status_receiver,
        };
        let (loop_status, window_counters) =
            (LoopStatus::default(), vec![WindowCounter::default(); count]);
        (
            Self {
                rig,
                flags,
                commands,
                actions,
                status_sender,
                loop_status,
                origin: None,
                last_received_at: Duration::ZERO,
                window_counters,
            },
            handle,
        )
    }

    pub fn has_ever_run(&self) -> bool {
        self.origin.is_some()
    }

    /// Runs until a signal arrives or a fault is cleared. The loop keeps ticking during a fault and
    /// its safe stop.
    pub fn run(&mut self, session: &mut Session) {
        let hz = self.rig.common.rates.control.0;
        // The rig's time continues while its controllers restart.
        let elapsed = self.origin.map(|origin| monotonic_time().saturating_sub(origin));
        let first_tick = elapsed.map_or(0, |elapsed| {
            ((elapsed.as_secs_f64() * hz) as u64).max(self.loop_status.tick + 1)
        });
        self.origin.get_or_insert_with(monotonic_time);
        self.flags.first_tick.store(first_tick, SeqCst);

        while let Ok(time_s) = session.wait_despite_fault() {
            self.loop_status.tick = first_tick + (time_s * hz).round() as u64;
            if self.flags.clear.load(SeqCst) {
                return session.skip_venting();
            }
            self.apply_one_action(session);
            let received_at = self.apply_commands(session, time_s);
            if self.flags.stop.load(SeqCst) || session.fault().is_some() {
                session.begin_safe_stop();
            }
            // The status reports a fault, and the loop goes on through the safe stop.
            let _ = session.step();
            self.report(session, received_at, first_tick as f64 / hz);
        }
        self.loop_status.state = RigState::Stopping;
        self.status_sender.write(self.loop_status.clone());
    }

    fn apply_one_action(&self, session: &mut Session) {
        match self.actions.try_recv() {
            Ok(Action::Laws(laws)) => {
                laws.into_iter().for_each(|(number, law)| session.replace_law(number - 1, law))
            }
            // The request handler has already checked the fault against the rig.
            Ok(Action::Inject(injection)) => _ = session.inject(injection),
            Err(_) => {}
        }
    }

    /// Sets each channel's demand. Returns the arrival time of the newest command.
    fn apply_commands(&mut self, session: &mut Session, time_s: f64) -> Duration {
        let commands = self.commands.read();
        let (now, rate) = (monotonic_time(), self.rig.common.rates.control);
        for (index, (command, channel)) in commands.iter().zip(session.channels_mut()).enumerate() {
            let demand = command.demand(
                now,
                self.loop_status.tick,
                rate,
                &self.rig.channels[index].control.limits,
            );
            let reference = match demand {
                Demand::Track(kpa, _) => Some(kpa),
                _ => None,
            };
            channel.set_demand(demand);
            // The windows are counted here, so that their numbers continue after a restart.
            channel.set_window(self.window_counters[index].window(time_s, reference));
        }
        commands.iter().map(|command| command.received_at).max().unwrap_or_default()
    }

    fn report(&mut self, session: &Session, received_at: Duration, started_s: f64) {
        let loop_status = &mut self.loop_status;
        if received_at > self.last_received_at {
            self.last_received_at = received_at;
            loop_status.timing.latency_ms =
                Some(monotonic_time().saturating_sub(received_at).as_micros() as f64 / 1e3);
        }
        (loop_status.timing.missed_deadlines, loop_status.timing.bus_load) = session.timing_stats();
        if loop_status.fault.is_none() {
            loop_status.fault =
                session.fault().map(|fault| Arc::new(fault.clone().later_by(started_s)));
        }
        let sample = || session.channels()[loop_status.fault.as_ref()?.channel? - 1].row().measured;
        loop_status.pressure_at_fault = sample().unwrap_or(loop_status.pressure_at_fault);
        loop_status.state = match session.state() {
            State::Running if loop_status.fault.is_none() => RigState::Running,
            State::HoldingStuckValve => RigState::HoldingStuckValve,
            State::Stopped => RigState::Stopped,
            _ => RigState::Stopping,
        };
        self.status_sender.write(loop_status.clone());
    }

    /// Reports that the controllers have ended, or failed to start. The time of `fault` counts from
    /// their start.
    pub fn report_end(&mut self, fault: Option<Incident>) {
        let started_s = self.flags.started_s(&self.rig);
        self.loop_status.state = RigState::Stopped;
        self.loop_status.fault = self
            .loop_status
            .fault
            .take()
            .or(fault.map(|fault| Arc::new(fault.later_by(started_s))));
        self.status_sender.write(self.loop_status.clone());
    }

    /// Whether a client has cleared the fault. If so, resets the loop's status for a restart.
    pub fn take_clear_request(&mut self) -> bool {
        let is_cleared = self.flags.clear.load(SeqCst);
        if is_cleared {
            self.loop_status = LoopStatus { tick: self.loop_status.tick, ..LoopStatus::default() };
            self.status_sender.write(self.loop_status.clone());
            self.flags.first_tick.store(self.loop_status.tick, SeqCst);
            self.actions.try_iter().for_each(drop);
            self.flags.clear.store(false, SeqCst);
        }
        is_cleared
    }
}
