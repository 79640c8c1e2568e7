//! Keeps a rig's plants in step with the wall clock, and records them on each tick.

use std::collections::BTreeSet;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use bipneu_controller::{Command, Duty, Kpa, Millilitres, Mode};
use bipneu_formats::Result;
use bipneu_rig::config::BusSettings;
use bipneu_rig::telemetry::Row;
use bipneu_rig::unstable::{inject, monotonic_time};
use bipneu_rig::{Injection, Rig};
use bipneu_virtual_plant::{BusError, Message, Plant};

/// Linux's default bus timeout. `I2C_TIMEOUT` changes it.
const DEFAULT_TIMEOUT: Duration = Duration::from_secs(1);

/// What only one connection may hold at a time.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Claim {
    BusLock(usize),
    GpioLine(u32),
}

struct PacedBus {
    plant: Plant,
    channels: Vec<usize>,
    output_enable_line: Option<u32>,
    overhead: Duration,
    timeout: Duration,
    next_tick: u64,
    rows: Vec<Row>,
}

struct State {
    buses: Vec<PacedBus>,
    claims: BTreeSet<Claim>,
    /// An output keeps its level after it is released, as on a Pi.
    high_lines: BTreeSet<u32>,
}

pub(crate) struct PacedRig {
    switched_on: Duration,
    tick_hz: f64,
    emergency_stop_line: Option<u32>,
    state: Mutex<State>,
}

impl PacedRig {
    /// The faults' times count from now.
    pub fn new(rig: &Rig, seed: u64, faults: &[Injection]) -> Result<Self> {
        let bus = |bus: usize| {
            let mut plant = rig.build_plant(bus, seed)?;
            inject(&mut plant, bus, rig, faults, 1)?;
            // The caller waits for a timeout in real time. The plant must not skip ahead, because
            // the output-enable (OE) pin can still change.
            plant.set_bus_timeout(Duration::ZERO);
            let channels = rig.on_bus(bus).map(|channel| channel.control.number).collect();
            let BusSettings { output_enable_line, overhead, .. } = rig.buses[bus].bus;
            Ok(PacedBus {
                plant,
                channels,
                output_enable_line,
                overhead,
                timeout: DEFAULT_TIMEOUT,
                next_tick: 0,
                rows: Vec::new(),
            })
        };
        let buses = (0..rig.buses.len()).map(bus).collect::<Result<_>>()?;
        Ok(Self {
            switched_on: monotonic_time(),
            tick_hz: rig.common.rates.control.0,
            emergency_stop_line: rig.common.emergency_stop_line,
            state: Mutex::new(State {
                buses,
                claims: BTreeSet::new(),
                high_lines: BTreeSet::new(),
            }),
        })
    }

    /// The state, with every plant brought up to the wall clock.
    fn now(&self) -> MutexGuard<'_, State> {
        let mut state = self.state.lock().unwrap_or_else(PoisonError::into_inner);
        let now = monotonic_time().saturating_sub(self.switched_on);
        state.buses.iter_mut().for_each(|bus| bus.catch_up(now, self.tick_hz));
        state
    }

    pub fn buses(&self) -> usize {
        self.now().buses.len()
    }

    /// The rows since the last call, in order.
    pub fn take_rows(&self) -> Vec<Row> {
        let mut rows: Vec<_> =
            self.now().buses.iter_mut().flat_map(|bus| bus.rows.drain(..)).collect();
        rows.sort_by(|a, b| a.time_s.total_cmp(&b.time_s).then(a.channel.cmp(&b.channel)));
        rows
    }

    /// Runs a transfer. Returns its result, and the monotonic time at which it ends.
    pub(super) fn transfer(
        &self,
        bus: usize,
        messages: Vec<Message>,
    ) -> (std::result::Result<(), BusError>, Duration) {
        let bus = &mut self.now().buses[bus];
        let result = bus.plant.transfer(messages);
        let blocked = if result == Err(BusError::Timeout) { bus.timeout } else { Duration::ZERO };
        (result, self.switched_on + bus.plant.now() + blocked)
    }

    pub(super) fn overhead(&self, bus: usize) -> Duration {
        self.now().buses[bus].overhead
    }

    pub(super) fn set_timeout(&self, bus: usize, timeout: Duration) {
        self.now().buses[bus].timeout = timeout;
    }

    /// Takes the claim. Returns `false` if it is already held.
    pub(super) fn claim(&self, claim: Claim) -> bool {
        self.now().claims.insert(claim)
    }

    pub(super) fn is_claimed(&self, claim: Claim) -> bool {
        self.now().claims.contains(&claim)
    }

    pub(super) fn release(&self, claim: Claim) {
        self.now().claims.remove(&claim);
    }

    pub(super) fn set_line(&self, line: u32, high: bool) {
        let mut state = self.now();
        let _ = if high { state.high_lines.insert(line) } else { state.high_lines.remove(&line) };
        for bus in state.buses.iter_mut().filter(|bus| bus.output_enable_line == Some(line)) {
            bus.plant.set_output_enable_pin(high);
        }
    }

    /// `pull` is the level to which an input's bias pulls it, if it has one. The emergency stop's
    /// line has a stronger pull-up of its own.
    pub(super) fn line_is_high(&self, line: u32, pull: Option<bool>) -> bool {
        let state = self.now();
        if self.emergency_stop_line == Some(line) {
            state.buses.iter().any(|bus| bus.plant.emergency_stop_pressed())
        } else {
            pull.unwrap_or(state.high_lines.contains(&line))
        }
    }
}

impl PacedBus {
    fn catch_up(&mut self, now: Duration, tick_hz: f64) {
        while self.next_tick as f64 / tick_hz <= now.as_secs_f64() {
            let time_s = self.next_tick as f64 / tick_hz;
            self.next_tick += 1;
            self.plant.advance_to(Duration::from_secs_f64(time_s));
            for (place, &channel) in self.channels.iter().enumerate() {
                let Some(probe) = self.plant.probe(place) else { continue };
                let mode = if probe.inflating { Mode::Inflate } else { Mode::Deflate };
                let mut row = Row::default().at(time_s);
                (row.channel, row.command) =
                    (channel, Command::new(mode, Duty::from_percent(probe.duty.0)));
                (row.truth, row.volume) =
                    (Some(Kpa(probe.pressure.0)), Some(Millilitres(probe.volume.0)));
                self.rows.push(row);
            }
        }
        self.plant.advance_to(now);
    }
}
