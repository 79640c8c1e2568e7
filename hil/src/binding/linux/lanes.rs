//! The controllers of a physical rig. A transfer blocks, so each further bus has a thread of its own.

use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::thread::Scope;
use std::time::Duration;

use bipneu_controller::{BusBudget, Controller, Hardware, Setup, State};
use linux_embedded_hal::CdevPin;

use super::guard::Guard;
use super::{LinuxBus, MonotonicClock, gpio_pin, lock_rig, raise_priority, unavailable};
use crate::binding::{Bench, BusSpeed, Exchange};
use crate::rig::BusSettings;
use crate::run::{Incident, LawTimer, Run};

struct Lane {
    controller: Controller<LinuxBus, MonotonicClock, CdevPin, CdevPin>,
    bus: LinuxBus,
    start_up_bus_time: Duration,
}

impl Lane {
    fn start(
        run: &Run,
        exchange: &Exchange,
        timer: &LawTimer,
        emergency_stop_line: Option<u32>,
    ) -> Result<Self, Incident> {
        let wire = &run.rig.buses[exchange.bus].bus;
        let bus = LinuxBus::open(&wire.device, Some(wire.timeout))?;
        let (setup, laws) = exchange.setup(run, timer);
        refuse_slow_bus(&mut bus.clone(), wire, &setup)?;
        let (output_enable, emergency_stop) = (
            gpio_pin(&run.rig, wire.output_enable_line, true)?,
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

/// The rig file's rates were checked against the speed that it claims, and a Pi starts at a quarter of that.
fn refuse_slow_bus(bus: &mut LinuxBus, wire: &BusSettings, setup: &Setup) -> Result<(), Incident> {
    let wirings: Vec<_> = setup.channels.iter().map(|channel| channel.wiring).collect();
    let speed = wirings
        .first()
        .and_then(|wiring| BusSpeed::measure(bus, wiring.pwm_address, wire, &mut MonotonicClock));
    let Some(speed) = speed.filter(|speed| speed.is_slow) else { return Ok(()) };
    let budget = BusBudget::new(&wirings, speed.clock, wire.overhead);
    if budget.carries(setup.rates) {
        return Ok(());
    }
    let most = budget
        .fastest_within(setup.rates)
        .map_or("under 20".to_owned(), |rates| rates.control.0.to_string());
    let message = format!(
        "{} runs at about {:.0} kHz, which carries these channels at {most} Hz. {}",
        wire.device,
        speed.clock.0 / 1e3,
        BusSpeed::REMEDY
    );
    Err(Incident::new("bus-slow", 0.0, message))
}

/// A lane on another thread. It first answers once it has started.
struct Remote {
    requests: SyncSender<Exchange>,
    replies: Receiver<Result<Exchange, Incident>>,
}

impl Remote {
    fn start<'a>(
        scope: &'a Scope<'a, '_>,
        run: &'a Run,
        exchange: Exchange,
        timer: &'a LawTimer,
    ) -> Self {
        let ((requests, inbox), (outbox, replies)) = (sync_channel::<Exchange>(1), sync_channel(1));
        // If it cannot start, its channels close, which `reply` reports.
        let _ = std::thread::Builder::new().spawn_scoped(scope, move || {
            raise_priority(0);
            let mut lane = match Lane::start(run, &exchange, timer, None) {
                Ok(lane) => lane,
                Err(fault) => return outbox.send(Err(fault)).ok(),
            };
            outbox.send(Ok(exchange)).ok()?;
            inbox.iter().try_for_each(|mut exchange| {
                lane.tick(&mut exchange);
                outbox.send(Ok(exchange)).ok()
            })
        });
        Self { requests, replies }
    }

    fn reply(&self) -> Result<Exchange, Incident> {
        self.replies.recv().unwrap_or_else(|_| {
            Err(unavailable("a bus's thread has ended. Check the limit on processes".to_owned()))
        })
    }
}

struct LinuxBench<'a> {
    first: Lane,
    others: Vec<Remote>,
    guard: &'a mut Guard,
}

/// Locks and starts the rig, and lends it to `work` on this thread, at real-time priority if that is allowed.
pub(crate) fn with_linux_bench<T>(
    run: &Run,
    timer: &LawTimer,
    work: impl FnOnce(&mut dyn Bench, bool) -> T,
) -> Result<T, Incident> {
    let _locks = lock_rig(&run.rig)?;
    let mut guard = Guard::start(&run.rig)?;
    let has_priority = raise_priority(0);
    std::thread::scope(|scope| {
        let mut exchanges = Exchange::for_each_bus(run).into_iter();
        let first =
            exchanges.next().ok_or_else(|| unavailable("the run has no channel".to_owned()))?;
        let others: Vec<_> =
            exchanges.map(|exchange| Remote::start(scope, run, exchange, timer)).collect();
        let first = Lane::start(run, &first, timer, run.rig.common.emergency_stop_line)?;
        others.iter().try_for_each(|remote| remote.reply().map(drop))?;
        Ok(work(&mut LinuxBench { first, others, guard: &mut guard }, has_priority))
    })
}

impl Bench for LinuxBench<'_> {
    fn wait_until(&mut self, time: Duration) -> Duration {
        self.first.controller.wait_until(time)
    }

    fn tick(&mut self, exchanges: &mut [Exchange]) {
        let Some((first, others)) = exchanges.split_first_mut() else { return };
        if !self.guard.beat() {
            first.breakdown = Some(Incident::new(
                "guard-lost",
                0.0,
                "the guard process has died or hangs. Check what ended it".to_owned(),
            ));
        }
        for (remote, exchange) in self.others.iter().zip(&mut *others) {
            // A failure shows in the reply.
            let _ = remote
                .requests
                .send(std::mem::replace(exchange, Exchange::new(exchange.bus, Vec::new())));
        }
        self.first.tick(first);
        for (remote, exchange) in self.others.iter().zip(others) {
            match remote.reply() {
                Ok(ticked) => *exchange = ticked,
                Err(fault) => (exchange.state, exchange.breakdown) = (State::Stopped, Some(fault)),
            }
        }
    }
}
