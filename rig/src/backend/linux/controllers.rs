//! The controllers of a physical rig. A transfer blocks, so each further bus has a thread of its own.

use std::fs::File;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::thread::JoinHandle;
use std::time::Duration;

use bipneu_controller::{BusBudget, Controller, Hardware, Setup, State};
use linux_embedded_hal::CdevPin;

use super::guard::Guard;
use super::timing::RealTimePriority;
use super::{LinuxBus, MonotonicClock, gpio_pin, lock_rig, raise_priority, unavailable};
use crate::backend::{BusSpeed, Buses, Exchange};
use crate::config::BusSettings;
use crate::incident::{Incident, IncidentKind};
use crate::law_timer::LawTimer;
use crate::run::Run;

struct BusController {
    controller: Controller<LinuxBus, MonotonicClock, CdevPin, CdevPin>,
    bus: LinuxBus,
    start_up_bus_time: Duration,
}

impl BusController {
    fn start(
        run: &Run,
        exchange: &Exchange,
        timer: &LawTimer,
        emergency_stop_line: Option<u32>,
    ) -> Result<Self, Incident> {
        let settings = &run.rig.buses[exchange.bus].bus;
        let bus = LinuxBus::open(&settings.device, Some(settings.timeout))?;
        let (setup, laws) = exchange.setup(run, timer);
        refuse_slow_bus(&mut bus.clone(), settings, &setup)?;
        let (output_enable, emergency_stop) = (
            gpio_pin(&run.rig, settings.output_enable_line, true)?,
            gpio_pin(&run.rig, emergency_stop_line, false)?,
        );
        let controller = Controller::start(
            &setup,
            laws,
            Hardware::new(|| bus.clone(), MonotonicClock, output_enable, emergency_stop),
        )?;
        Ok(Self { controller, start_up_bus_time: bus.busy(), bus })
    }

    fn tick(&mut self, exchange: &mut Exchange) {
        exchange.tick(&mut self.controller);
        exchange.bus_time = self.bus.busy() - self.start_up_bus_time;
    }
}

/// The rates were checked against the bus speed in the rig file, but a Raspberry Pi's default speed
/// is only a quarter of that.
fn refuse_slow_bus(
    bus: &mut LinuxBus,
    settings: &BusSettings,
    setup: &Setup,
) -> Result<(), Incident> {
    let wirings: Vec<_> = setup.channels.iter().map(|channel| channel.wiring).collect();
    let speed = wirings.first().and_then(|wiring| {
        BusSpeed::measure(bus, wiring.pwm_address, settings, &mut MonotonicClock)
    });
    let Some(speed) = speed.filter(|speed| speed.is_slow) else { return Ok(()) };
    let budget = BusBudget::new(&wirings, speed.clock, settings.overhead);
    if budget.carries(setup.rates) {
        return Ok(());
    }
    let fastest = budget
        .fastest_within(setup.rates)
        .map_or("under 20".to_owned(), |rates| rates.control.0.to_string());
    let message = format!(
        "{} runs at about {:.0} kHz, which carries these channels at {fastest} Hz. {}",
        settings.device,
        speed.clock.0 / 1e3,
        BusSpeed::REMEDY
    );
    Err(Incident::new(IncidentKind::BusSlow, 0.0, message))
}

/// A bus's controller on a thread of its own. Its first reply says that it has started.
struct BusThread {
    /// Closing this channel ends the thread.
    requests: Option<SyncSender<Exchange>>,
    replies: Receiver<Result<Exchange, Incident>>,
    thread: Option<JoinHandle<Option<()>>>,
}

impl BusThread {
    fn start(run: Run, exchange: Exchange, timer: LawTimer) -> Self {
        let ((requests, inbox), (outbox, replies)) = (sync_channel::<Exchange>(1), sync_channel(1));
        // If the thread cannot start, its channels close, which `reply` reports.
        let thread = std::thread::Builder::new().spawn(move || {
            raise_priority(0);
            let mut bus = match BusController::start(&run, &exchange, &timer, None) {
                Ok(bus) => bus,
                Err(fault) => return outbox.send(Err(fault)).ok(),
            };
            outbox.send(Ok(exchange)).ok()?;
            inbox.iter().try_for_each(|mut exchange| {
                bus.tick(&mut exchange);
                outbox.send(Ok(exchange)).ok()
            })
        });
        Self { requests: Some(requests), replies, thread: thread.ok() }
    }

    /// A failure to send is reported by `reply`.
    fn request(&self, exchange: Exchange) {
        if let Some(requests) = &self.requests {
            let _ = requests.send(exchange);
        }
    }

    fn reply(&self) -> Result<Exchange, Incident> {
        self.replies.recv().unwrap_or_else(|_| {
            Err(unavailable("a bus's thread has ended. Check the limit on processes".to_owned()))
        })
    }
}

impl Drop for BusThread {
    /// Waits until the thread's controller has switched its valves off.
    fn drop(&mut self) {
        self.requests = None;
        let _ = self.thread.take().map(JoinHandle::join);
    }
}

/// The fields are dropped in this order: the controllers switch the valves off, the guard does so
/// again, and only then may another process have the rig.
pub(in crate::backend) struct LinuxBuses {
    first: BusController,
    others: Vec<BusThread>,
    priority: RealTimePriority,
    guard: Guard,
    _locks: Vec<File>,
}

impl LinuxBuses {
    /// Locks and starts the rig. This thread has real-time priority from then on, if that is allowed.
    pub fn start(run: &Run, timer: &LawTimer) -> Result<Self, Incident> {
        let locks = lock_rig(&run.rig)?;
        let guard = Guard::start(&run.rig)?;
        let priority = RealTimePriority::request();
        let mut exchanges = Exchange::for_each_bus(run).into_iter();
        let first =
            exchanges.next().ok_or_else(|| unavailable("the run has no channel".to_owned()))?;
        let others: Vec<_> = exchanges
            .map(|exchange| BusThread::start(run.clone(), exchange, timer.clone()))
            .collect();
        let first = BusController::start(run, &first, timer, run.rig.common.emergency_stop_line)?;
        others.iter().try_for_each(|thread| thread.reply().map(drop))?;
        Ok(Self { first, others, priority, guard, _locks: locks })
    }
}

impl Buses for LinuxBuses {
    fn has_real_time_priority(&self) -> Option<bool> {
        Some(self.priority.is_granted())
    }

    fn wait_until(&mut self, time: Duration) -> Duration {
        self.first.controller.wait_until(time)
    }

    fn tick(&mut self, exchanges: &mut [Exchange]) {
        let Some((first, others)) = exchanges.split_first_mut() else { return };
        if !self.guard.send_heartbeat() {
            first.failure = Some(Incident::new(
                IncidentKind::GuardLost,
                0.0,
                "the guard process has died or hangs. Check what ended it".to_owned(),
            ));
        }
        for (thread, exchange) in self.others.iter().zip(&mut *others) {
            thread.request(std::mem::replace(exchange, Exchange::new(exchange.bus, Vec::new())));
        }
        self.first.tick(first);
        for (thread, exchange) in self.others.iter().zip(others) {
            match thread.reply() {
                Ok(ticked) => *exchange = ticked,
                Err(fault) => (exchange.state, exchange.failure) = (State::Stopped, Some(fault)),
            }
        }
    }
}
