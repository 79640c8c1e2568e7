//! A rig that follows the clock. Its control loop has a thread of its own, and exchanges orders and
//! reports with the script through buffers that neither side waits for.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread::Thread;
use std::time::{Duration, Instant};

use bipneu_rig::unstable::SAME_TIME_S;
use bipneu_rig::{Command, Error, Incident, IncidentKind, Session, Setpoint};
use pyo3::prelude::*;
use triple_buffer::{Input, Output, triple_buffer};

use super::state::Reading;
use super::{Demands, State};
use crate::background::{Background, SIGNAL_POLL};
use crate::plan::Start;

/// A script that is late by less than its step, within these bounds, gets shorter steps until it has
/// caught up. After a longer pause it goes on from the present time.
const CATCH_UP_S: (f64, f64) = (0.03, 0.25);
/// A duty holds for at most this long after its step, which gives the script time for the next one.
const MAX_DUTY_OVERRUN_S: f64 = 0.05;

/// What the script wants. All times are on the session's clock.
#[derive(Clone, Default)]
struct Order {
    /// 0 until the first step.
    number: u64,
    /// One of these two is empty.
    setpoints: Vec<Setpoint>,
    duties: Vec<f64>,
    /// The end of the step, at which `waiter` is woken.
    end_s: f64,
    waiter: Option<Thread>,
    /// With no newer order, the duties end at the first time, and the run at the second.
    shut_s: f64,
    stop_s: f64,
}

/// The latest tick.
#[derive(Clone, Default)]
struct Report {
    /// `None` before the first tick.
    began: Option<Instant>,
    time_s: f64,
    order: u64,
    readings: Vec<Reading>,
    /// Whether the safe stop has begun.
    has_ended: bool,
}

struct ScriptSide {
    orders: Input<Order>,
    reports: Output<Report>,
    last_order: u64,
    /// The session's times at the start of the first step, and at the end of the last.
    origin_s: Option<f64>,
    end_s: f64,
}

pub(super) struct RealTime {
    pub background: Background,
    script: Mutex<ScriptSide>,
    period_s: f64,
    timeout_s: f64,
    is_served: bool,
}

impl RealTime {
    /// Returns once the rig has its first samples, or has failed to start.
    pub fn open(py: Python, Start { run, options, is_served }: Start) -> PyResult<Self> {
        let (orders, their_orders) = triple_buffer(&Order::default());
        let readings = vec![Reading::default(); run.channels.len()];
        let (their_reports, reports) = triple_buffer(&Report { readings, ..Report::default() });
        let timeout_s = run.rig.common.command_timeout.as_secs_f64();
        let period_s = 1.0 / run.rig.common.rates.control.0;
        let mut control = ControlSide { orders: their_orders, reports: their_reports, timeout_s };
        let background = Background::start(options, move |options| {
            let outcome = Session::run(&run, options, |session| control.follow_orders(session))?;
            // A script that has gone silent may never ask why its rig has stopped.
            outcome.fault.iter().filter(|fault| is_silence(fault)).for_each(|fault| {
                tracing::warn!("{fault}");
            });
            Ok(outcome)
        })?;
        let script = ScriptSide { orders, reports, last_order: 0, origin_s: None, end_s: 0.0 };
        let rig = Self { background, script: script.into(), period_s, timeout_s, is_served };
        while rig.script().reports.read().began.is_none() && rig.background.outcome().is_none() {
            py.detach(|| std::thread::sleep(Duration::from_millis(2)));
            rig.background.check_signals(py)?;
        }
        Ok(rig)
    }

    /// Nothing waits while it holds this lock, and the control loop never takes it.
    fn script(&self) -> MutexGuard<'_, ScriptSide> {
        self.script.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn state(&self) -> State {
        let mut script = self.script();
        let origin_s = script.origin_s;
        let report = script.reports.read();
        let time_s = origin_s.map_or(0.0, |origin_s| (report.time_s - origin_s).max(0.0));
        State { time_s: (time_s * 1e6).round() / 1e6, readings: report.readings.clone() }
    }

    /// Returns `None` if the run has ended. Its safe stop is then over too.
    pub fn step(&self, py: Python, demands: Demands, seconds: f64) -> PyResult<Option<State>> {
        let (number, end_s) = self.send(demands, seconds);
        loop {
            let (is_done, has_ended, now_s) = {
                let mut script = self.script();
                let report = script.reports.read();
                let is_done = report.order >= number && report.time_s >= end_s - SAME_TIME_S;
                (is_done, report.has_ended, report.now_s())
            };
            if has_ended || self.background.outcome().is_some() {
                return self.background.wait(py).map(|_| None);
            }
            // A served rig is polled too seldom to end a short step on time, so the clock ends it.
            let left = Duration::try_from_secs_f64(end_s - now_s).unwrap_or_default();
            if self.is_served && left.is_zero() {
                let origin_s = self.script().origin_s.unwrap_or_default();
                return Ok(Some(State { time_s: now_s - origin_s, ..self.state() }));
            } else if is_done && !self.is_served {
                return Ok(Some(self.state()));
            }
            let nap = if self.is_served { left.min(SIGNAL_POLL) } else { SIGNAL_POLL };
            py.detach(|| std::thread::park_timeout(nap));
            self.background.check_signals(py)?;
        }
    }

    /// Returns the order's number, and the end of its step.
    fn send(&self, demands: Demands, seconds: f64) -> (u64, f64) {
        let mut script = self.script();
        let report = script.reports.read();
        let now_s = report.now_s();
        let next_tick_s = if self.is_served { now_s } else { report.time_s + self.period_s };
        let keeps_pace = now_s - script.end_s <= seconds.clamp(CATCH_UP_S.0, CATCH_UP_S.1);
        let start_s = script.origin_s.filter(|_| keeps_pace).map_or(next_tick_s, |_| script.end_s);
        script.origin_s.get_or_insert(start_s);
        (script.last_order, script.end_s) = (script.last_order + 1, start_s + seconds);

        let (setpoints, duties) = match demands {
            Demands::Track(setpoints) => (setpoints.to_vec(), Vec::new()),
            Demands::Drive(duties) => (Vec::new(), duties.to_vec()),
        };
        let over_s = start_s.max(now_s) + seconds;
        let overrun_s = seconds.min(MAX_DUTY_OVERRUN_S).max(2.0 * self.period_s);
        let (number, end_s) = (script.last_order, script.end_s);
        script.orders.write(Order {
            number,
            setpoints,
            duties,
            end_s,
            waiter: Some(std::thread::current()),
            shut_s: over_s + overrun_s,
            stop_s: over_s + self.timeout_s,
        });
        (number, end_s)
    }
}

impl Report {
    fn now_s(&self) -> f64 {
        self.time_s + self.began.map_or(0.0, |began| began.elapsed().as_secs_f64())
    }
}

/// Whether the run ended because the script stopped stepping.
pub(super) fn is_silence(fault: &Incident) -> bool {
    fault.kind == IncidentKind::ClientSilent
}

struct ControlSide {
    orders: Output<Order>,
    reports: Input<Report>,
    timeout_s: f64,
}

impl ControlSide {
    fn follow_orders(&mut self, session: &mut Session) -> Result<(), Error> {
        let mut tick = (0.0, Instant::now());
        loop {
            let ticked = session.wait().and_then(|time_s| {
                tick = (time_s, Instant::now());
                self.tick(session, time_s)
            });
            self.report(session, tick, ticked.is_err());
            ticked?;
        }
    }

    fn tick(&mut self, session: &mut Session, time_s: f64) -> Result<(), Error> {
        let (order, channels) = (self.orders.read(), session.channels_mut());
        if order.number > 0 && time_s > order.stop_s {
            let message = format!(
                "the script did not step for {} s, so the rig was stopped. Keep stepping, or raise `live.timeout_s` where the rig runs",
                self.timeout_s
            );
            return Err(Incident::new(IncidentKind::ClientSilent, time_s, message).into());
        } else if order.duties.is_empty() {
            Demands::Track(&order.setpoints).apply(channels);
        } else if time_s <= order.shut_s {
            Demands::Drive(&order.duties).apply(channels);
        } else {
            channels.iter_mut().for_each(|each| each.drive(Command::shut(each.row().command.mode)));
        }
        session.step()
    }

    fn report(&mut self, session: &Session, (time_s, began): (f64, Instant), has_ended: bool) {
        let (order, report) = (self.orders.output_buffer(), self.reports.input_buffer_mut());
        (report.began, report.time_s) = (Some(began), time_s);
        (report.order, report.has_ended) = (order.number, has_ended);
        let readings = report.readings.iter_mut().zip(session.channels());
        readings.for_each(|(reading, channel)| *reading = Reading::of(channel));
        self.reports.publish();
        if let Some(waiter) = order.waiter.as_ref().filter(|_| time_s >= order.end_s - SAME_TIME_S)
        {
            waiter.unpark();
        }
    }
}
