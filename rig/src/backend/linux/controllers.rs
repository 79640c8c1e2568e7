//! The controllers of a physical rig. A transfer blocks, so each further bus has a thread of its own.

use std::fs::File;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::thread::JoinHandle;
use std::time::Duration;

use bipneu_controller::{Controller, Event, Hardware, Setup, State};

use super::gpio::{GpioChip, GpioLine};
use super::guard::Guard;
use super::timing::RealTimePriority;
use super::{LinuxBus, MemoryLock, MonotonicClock, lock_rig, raise_priority, unavailable};
use crate::backend::output_enable::OutputEnable;
use crate::backend::{BusSpeed, Buses, Exchange, idle_channels};
use crate::config::BusSettings;
use crate::incident::{Incident, IncidentKind};
use crate::law_timer::LawTimer;
use crate::laws::Timebase;
use crate::run::Run;

struct BusController {
    controller: Controller<LinuxBus, MonotonicClock, OutputEnable<GpioLine>, GpioLine>,
    output_enable: Option<OutputEnable<GpioLine>>,
    bus: LinuxBus,
    start_up_bus_time: Duration,
}

impl BusController {
    fn start(
        run: &Run,
        exchange: &Exchange,
        timer: &LawTimer,
        output_enable: Option<GpioLine>,
        emergency_stop: Option<GpioLine>,
    ) -> Result<Self, Incident> {
        let settings = &run.rig.buses[exchange.bus].bus;
        let bus = LinuxBus::open(&settings.device, Some(settings.timeout))?;
        let (mut setup, laws) = exchange.setup(run, timer, Timebase::Real);
        fit_to_bus(&mut setup, &mut bus.clone(), settings)?;
        let output_enable = output_enable.map(OutputEnable::new);
        let controller = Controller::start(
            &setup,
            laws,
            Hardware::new(|| bus.clone(), MonotonicClock, output_enable.clone(), emergency_stop),
        )?;
        Ok(Self { controller, output_enable, start_up_bus_time: bus.busy(), bus })
    }

    fn tick(&mut self, exchange: &mut Exchange) {
        self.output_enable.iter().for_each(|line| line.hold_high(exchange.holds_outputs_off));
        exchange.tick(&mut self.controller);
        // The guard raises the line while the loop hangs, and the controller cannot see that.
        self.output_enable.iter().for_each(OutputEnable::refresh);
        exchange.bus_time = self.bus.busy() - self.start_up_bus_time;
    }
}

/// Measures the bus, and refuses it if it is too slow. The rates were checked against the speed in
/// the rig file, but a Raspberry Pi's default speed is only a quarter of that. If the bus has time to
/// spare, every sample is confirmed, because other programs can use a physical bus.
fn fit_to_bus(
    setup: &mut Setup,
    bus: &mut LinuxBus,
    settings: &BusSettings,
) -> Result<(), Incident> {
    let speed = setup.channels.first().and_then(|channel| {
        BusSpeed::measure(bus, channel.wiring.pwm_address, settings, &mut MonotonicClock)
    });
    // The controller reports a chip that does not answer.
    let Some(speed) = speed else { return Ok(()) };
    if let Some(shortfall) = speed.shortfall(&setup.channels, setup.rates) {
        let message = format!("{} {shortfall}. {}", settings.device, speed.remedy());
        return Err(Incident::new(IncidentKind::BusSlow, 0.0, message));
    }
    setup.confirms_every_sample =
        speed.budget(&setup.channels).confirming_every_sample().carries(setup.rates);
    Ok(())
}

/// A bus's controller on a thread of its own. Its first reply says that it has started.
struct BusThread {
    /// Closing this channel ends the thread.
    requests: Option<SyncSender<Exchange>>,
    replies: Receiver<Result<Exchange, Incident>>,
    thread: Option<JoinHandle<Option<()>>>,
}

impl BusThread {
    fn start(
        run: Run,
        exchange: Exchange,
        timer: LawTimer,
        output_enable: Option<GpioLine>,
    ) -> Self {
        let ((requests, inbox), (outbox, replies)) = (sync_channel::<Exchange>(1), sync_channel(1));
        // If the thread cannot start, its channels close, which `reply` reports.
        let thread = std::thread::Builder::new().spawn(move || {
            raise_priority(0);
            let mut bus = match BusController::start(&run, &exchange, &timer, output_enable, None) {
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
    /// The warnings of the start-up, which the first tick reports.
    warnings: Vec<Event>,
    priority: RealTimePriority,
    _memory: Option<MemoryLock>,
    guard: Guard,
    _locks: Vec<File>,
}

impl LinuxBuses {
    /// Locks and starts the rig. This thread has real-time priority from then on, if that is allowed.
    pub fn start(run: &Run, timer: &LawTimer) -> Result<Self, Incident> {
        let locks = lock_rig(&run.rig)?;
        let chip = GpioChip::of(&run.rig)?;
        let mut output_enables = chip.output_enable_lines(&run.rig)?;
        let emergency_stop = chip.emergency_stop_line(&run.rig)?;
        let guard = Guard::start(&run.rig, output_enables.iter().flatten())?;
        let mut warnings = Vec::new();
        for (index, settings) in run.rig.buses.iter().enumerate() {
            let bus = LinuxBus::open(&settings.bus.device, Some(settings.bus.timeout))?;
            warnings.extend(idle_channels::check(run, index, || bus.clone(), &mut MonotonicClock));
        }
        let priority = RealTimePriority::request();
        let mut exchanges = Exchange::for_each_bus(run).into_iter();
        let first =
            exchanges.next().ok_or_else(|| unavailable("the run has no channel".to_owned()))?;
        let others: Vec<_> = exchanges
            .map(|exchange| {
                let output_enable = output_enables[exchange.bus].take();
                BusThread::start(run.clone(), exchange, timer.clone(), output_enable)
            })
            .collect();
        let output_enable = output_enables[first.bus].take();
        let first = BusController::start(run, &first, timer, output_enable, emergency_stop)?;
        others.iter().try_for_each(|thread| thread.reply().map(drop))?;
        // This comes last, because it locks only the memory that exists by now.
        let _memory = MemoryLock::request()
            .inspect_err(|error| tracing::debug!("the memory cannot be locked: {error}"))
            .ok();
        Ok(Self { first, others, warnings, priority, _memory, guard, _locks: locks })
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
        first.events.append(&mut self.warnings);
        for (thread, exchange) in self.others.iter().zip(others) {
            match thread.reply() {
                Ok(ticked) => *exchange = ticked,
                Err(fault) => (exchange.state, exchange.failure) = (State::Stopped, Some(fault)),
            }
        }
    }
}
