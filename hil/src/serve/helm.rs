//! The control loop of a served rig. It shares no lock with the clients' side, and its work on a
//! tick does not grow with what they send.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::time::Duration;

use bipneu_controller::{Demand, Kpa, Law, State};
use triple_buffer::{Input, Output, triple_buffer};

use super::order::Order;
use super::protocol::{LiveTiming, RigState};
use crate::binding::monotonic_time;
use crate::metrics::Stager;
use crate::rig::Rig;
use crate::run::{Finish, Incident, Injection, Session};

/// One is done on each tick.
const MOST_ERRANDS: usize = 16;

pub(super) enum Errand {
    /// Each with its channel's number.
    Laws(Vec<(usize, Box<dyn Law>)>),
    Inject(Injection),
}

#[derive(Debug, Default)]
pub(super) struct Flags {
    pub stop: AtomicBool,
    /// Set until the helm has taken note.
    pub clear: AtomicBool,
    /// The rig's tick at which the controllers last started.
    pub first_tick: AtomicU64,
}

impl Flags {
    pub fn started_s(&self, rig: &Rig) -> f64 {
        self.first_tick.load(SeqCst) as f64 / rig.common.rates.control.0
    }
}

/// How the loop stands after a tick.
#[derive(Debug, Clone, Default)]
pub(super) struct Pulse {
    pub state: RigState,
    pub tick: u64,
    pub fault: Option<Arc<Incident>>,
    /// The latest sample of the fault's channel.
    pub pressure_at_fault: Kpa,
    pub timing: LiveTiming,
}

/// The clients' end of all that reaches the helm.
pub(super) struct Lines {
    pub flags: Arc<Flags>,
    pub orders: Input<Vec<Order>>,
    pub errands: SyncSender<Errand>,
    pub pulse: Output<Pulse>,
}

pub(super) struct Helm {
    rig: Arc<Rig>,
    flags: Arc<Flags>,
    orders: Output<Vec<Order>>,
    errands: Receiver<Errand>,
    pulses: Input<Pulse>,
    pulse: Pulse,
    /// The monotonic time of the rig's tick 0.
    origin: Option<Duration>,
    last_heard: Duration,
    stagers: Vec<Stager>,
}

impl Helm {
    pub fn new(rig: Arc<Rig>) -> (Self, Lines) {
        let (flags, count) = (Arc::<Flags>::default(), rig.channels.len());
        let (order_input, orders) = triple_buffer(&vec![Order::default(); count]);
        let (pulses, pulse_output) = triple_buffer(&Pulse::default());
        let (errand_sender, errands) = sync_channel(MOST_ERRANDS);
        let lines = Lines {
            flags: Arc::clone(&flags),
            orders: order_input,
            errands: errand_sender,
            pulse: pulse_output,
        };
        let (pulse, stagers) = (Pulse::default(), vec![Stager::default(); count]);
        (
            Self {
                rig,
                flags,
                orders,
                errands,
                pulses,
                pulse,
                origin: None,
                last_heard: Duration::ZERO,
                stagers,
            },
            lines,
        )
    }

    pub fn has_ever_run(&self) -> bool {
        self.origin.is_some()
    }

    /// Ticks through any fault and its safe stop, until a signal or until the fault is cleared.
    pub fn steer(&mut self, session: &mut Session) -> Finish {
        let hz = self.rig.common.rates.control.0;
        // The rig's time runs on while its controllers start anew.
        let elapsed = self.origin.map(|origin| monotonic_time().saturating_sub(origin));
        let first_tick = elapsed
            .map_or(0, |elapsed| ((elapsed.as_secs_f64() * hz) as u64).max(self.pulse.tick + 1));
        self.origin.get_or_insert_with(monotonic_time);
        self.flags.first_tick.store(first_tick, SeqCst);

        while let Some(time_s) = session.next_whatever_the_fault() {
            self.pulse.tick = first_tick + (time_s * hz).round() as u64;
            if self.flags.clear.load(SeqCst) {
                return Finish::Sealed;
            }
            self.run_an_errand(session);
            let heard = self.take_orders(session, time_s);
            if self.flags.stop.load(SeqCst) || session.fault().is_some() {
                session.stop();
            }
            session.tick();
            self.report(session, heard, first_tick as f64 / hz);
        }
        self.pulse.state = RigState::Stopping;
        self.pulses.write(self.pulse.clone());
        Finish::Vented
    }

    fn run_an_errand(&self, session: &mut Session) {
        match self.errands.try_recv() {
            Ok(Errand::Laws(laws)) => {
                laws.into_iter().for_each(|(number, law)| session.replace_law(number - 1, law))
            }
            Ok(Errand::Inject(injection)) => session.inject(injection),
            Err(_) => {}
        }
    }

    /// Returns when the newest of them came.
    fn take_orders(&mut self, session: &mut Session, time_s: f64) -> Duration {
        let orders = self.orders.read();
        let (now, rate) = (monotonic_time(), self.rig.common.rates.control);
        for (index, order) in orders.iter().enumerate() {
            let demand =
                order.demand(now, self.pulse.tick, rate, &self.rig.channels[index].control.limits);
            let reference = match demand {
                Demand::Track(kpa, _) => Some(kpa),
                _ => None,
            };
            session.demands[index] = demand;
            session.rows[index].reference = reference.or(Some(Kpa(0.0)));
            session.rows[index].window = self.stagers[index].window(time_s, reference);
        }
        orders.iter().map(|order| order.heard).max().unwrap_or_default()
    }

    fn report(&mut self, session: &Session, heard: Duration, started_s: f64) {
        let pulse = &mut self.pulse;
        if heard > self.last_heard {
            self.last_heard = heard;
            pulse.timing.latency_ms =
                Some(monotonic_time().saturating_sub(heard).as_micros() as f64 / 1e3);
        }
        (pulse.timing.missed_deadlines, pulse.timing.bus_load) = session.strain();
        if pulse.fault.is_none() {
            pulse.fault = session.fault().map(|fault| Arc::new(fault.clone().later_by(started_s)));
        }
        let sample = || session.rows[pulse.fault.as_ref()?.channel? - 1].measured;
        pulse.pressure_at_fault = sample().unwrap_or(pulse.pressure_at_fault);
        pulse.state = match session.state() {
            State::Running if pulse.fault.is_none() => RigState::Running,
            State::HoldingStuckValve => RigState::HoldingStuckValve,
            State::Stopped => RigState::Stopped,
            _ => RigState::Stopping,
        };
        self.pulses.write(pulse.clone());
    }

    /// The controllers have gone, or did not start. The time of `fault` counts from their start.
    pub fn report_end(&mut self, fault: Option<Incident>) {
        let started_s = self.flags.started_s(&self.rig);
        self.pulse.state = RigState::Stopped;
        self.pulse.fault =
            self.pulse.fault.take().or(fault.map(|fault| Arc::new(fault.later_by(started_s))));
        self.pulses.write(self.pulse.clone());
    }

    /// Whether someone has cleared the fault, so that the controllers should start anew.
    pub fn take_clearance(&mut self) -> bool {
        let is_cleared = self.flags.clear.load(SeqCst);
        if is_cleared {
            self.pulse = Pulse { tick: self.pulse.tick, ..Pulse::default() };
            self.pulses.write(self.pulse.clone());
            self.flags.first_tick.store(self.pulse.tick, SeqCst);
            self.errands.try_iter().for_each(drop);
            self.flags.clear.store(false, SeqCst);
        }
        is_cleared
    }
}
