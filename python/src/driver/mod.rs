//! The open rig behind `bipneu.Rig`, which steps either in lockstep or in real time.

mod demands;
mod loads;
mod lockstep;
mod real_time;
mod state;

pub(crate) use demands::Demands;
pub(crate) use lockstep::Lockstep;
pub(crate) use state::{Reading, State};

use std::path::PathBuf;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use bipneu_rig::program::MAX_RUN_S;
use bipneu_rig::{Error, Incident, Run};
use pyo3::exceptions::PyBaseException;
use pyo3::prelude::*;
use pyo3::sync::MutexExt;

use crate::errors::{input_error, refuse};
use crate::numbers::finite;
use crate::plan::Plan;
use lockstep::Load;
use real_time::{RealTime, is_silence};

/// A long step in lockstep lets Python handle signals after this many ticks, and after each tick of a law in Python.
const TICKS_PER_PART: f64 = 200.0;
/// A noisy bus must not fill the memory over a long run.
const MAX_EVENTS: usize = 1000;
/// A shorter step would count as no time at all.
const MIN_STEP_S: f64 = 1e-6;

enum Backend {
    /// The rig is `None` once it is closed. The second value is then its fault, if it had one.
    Lockstep(Box<Mutex<Option<Lockstep>>>, OnceLock<Incident>),
    RealTime(Box<RealTime>),
}

/// A rig that has started.
#[pyclass(frozen, module = "bipneu._native")]
pub(crate) struct Driver {
    plan: Plan,
    run: Run,
    backend: Backend,
    is_served: bool,
    events: Arc<Mutex<Vec<Incident>>>,
    has_raised_fault: AtomicBool,
    /// A forked process has a copy of this value, but not its threads.
    process: u32,
    /// The state before the first step.
    #[pyo3(get)]
    initial_state: State,
    #[pyo3(get)]
    period_s: f64,
}

#[pymethods]
impl Driver {
    #[new]
    pub fn new(py: Python, plan: &Plan, seed: Option<u64>, out: Option<PathBuf>) -> PyResult<Self> {
        let mut start =
            py.detach(|| plan.prepare(seed, None, out.as_deref())).map_err(input_error)?;
        let events = Arc::<Mutex<Vec<Incident>>>::default();
        let theirs = Arc::clone(&events);
        start.options = start.options.on_event(move |event| {
            let mut events = theirs.lock().unwrap_or_else(PoisonError::into_inner);
            if events.len() == MAX_EVENTS {
                events.remove(0);
            }
            events.push(event.clone());
        });
        let (run, is_served) = (start.run.clone(), start.is_served);
        let (initial_state, backend) = if plan.is_real_time() {
            let rig = RealTime::open(py, start)?;
            if let Some(fault) =
                rig.background.outcome().transpose()?.and_then(|end| end.fault.as_ref())
            {
                return Err(plan.fault(py, fault));
            }
            (rig.state(), Backend::RealTime(Box::new(rig)))
        } else {
            let rig =
                py.detach(|| Lockstep::open(&run, start.options)).map_err(|error| match error {
                    Error::Fault(fault) => plan.fault(py, &fault),
                    Error::Input(problem) => input_error(problem),
                    _ => closed(),
                })?;
            (rig.state(), Backend::Lockstep(Box::new(Some(rig).into()), OnceLock::new()))
        };
        Ok(Self {
            plan: plan.clone(),
            period_s: 1.0 / run.rig.common.rates.control.0,
            run,
            backend,
            is_served,
            events,
            has_raised_fault: false.into(),
            process: std::process::id(),
            initial_state,
        })
    }

    fn step(
        &self,
        kpa: &Bound<PyAny>,
        seconds: Option<&Bound<PyAny>>,
        rate_kpa_s: Option<&Bound<PyAny>>,
        volume_ml: Option<&Bound<PyAny>>,
        compliance_ml_per_kpa: Option<&Bound<PyAny>>,
    ) -> PyResult<State> {
        let setpoints = demands::read_setpoints(&self.run, kpa, rate_kpa_s)?;
        let loads = loads::read_loads(volume_ml, compliance_ml_per_kpa, setpoints.len())?;
        self.advance(kpa.py(), Demands::Track(&setpoints), self.read_seconds(seconds)?, &loads)
    }

    fn drive(
        &self,
        duty_pct: &Bound<PyAny>,
        seconds: Option<&Bound<PyAny>>,
        volume_ml: Option<&Bound<PyAny>>,
        compliance_ml_per_kpa: Option<&Bound<PyAny>>,
    ) -> PyResult<State> {
        if self.is_served {
            return refuse("a served rig cannot be driven in open loop", "use `step`");
        }
        let duties = demands::read_duties(&self.run, duty_pct)?;
        let loads = loads::read_loads(volume_ml, compliance_ml_per_kpa, duties.len())?;
        self.advance(duty_pct.py(), Demands::Drive(&duties), self.read_seconds(seconds)?, &loads)
    }

    /// Carries out the safe stop. Returns the run's fault if no call has raised it.
    fn close(&self, py: Python) -> Option<Py<PyBaseException>> {
        self.stop(py);
        let fault = self.fault().filter(|fault| !is_silence(fault))?;
        let is_new = !self.has_raised_fault.swap(true, Relaxed);
        is_new.then(|| self.plan.fault(py, fault).into_value(py))
    }

    #[getter]
    fn channels(&self) -> Vec<usize> {
        self.run.channels.clone()
    }

    #[getter]
    fn limits_kpa(&self) -> Vec<(f64, f64)> {
        let limits =
            self.run.channels.iter().map(|each| self.run.rig.channel(*each).control.limits);
        limits.map(|limits| (limits.min.0, limits.max.0)).collect()
    }

    #[getter]
    fn is_real_time(&self) -> bool {
        self.plan.is_real_time()
    }

    /// The latest events, as JSON.
    fn events(&self) -> String {
        let events = self.events.lock().unwrap_or_else(PoisonError::into_inner);
        serde_json::json!(*events).to_string()
    }
}

impl Driver {
    fn read_seconds(&self, seconds: Option<&Bound<PyAny>>) -> PyResult<f64> {
        match seconds.map_or(Ok(self.period_s), |seconds| finite(seconds, "seconds"))? {
            seconds @ MIN_STEP_S..=MAX_RUN_S => Ok(seconds),
            seconds => refuse(format!("a step cannot last {seconds} s"), "give 1 µs to 30 days"),
        }
    }

    fn advance(
        &self,
        py: Python,
        demands: Demands,
        seconds: f64,
        loads: &[Option<Load>],
    ) -> PyResult<State> {
        let needs_threads =
            self.plan.has_python_law() || matches!(self.backend, Backend::RealTime(_));
        if needs_threads && self.process != std::process::id() {
            return refuse(
                "this rig was opened by another process",
                "open it in the process that steps it",
            );
        }
        let state = match &self.backend {
            Backend::Lockstep(rig, _) => self.step_in_lockstep(py, rig, demands, seconds, loads)?,
            Backend::RealTime(_) if !loads.is_empty() => {
                return refuse(
                    "only a virtual rig in lockstep takes `volume_ml`",
                    "leave it out on a rig that runs in real time",
                );
            }
            Backend::RealTime(rig) => rig.step(py, demands, seconds)?,
        };
        state.ok_or_else(|| {
            self.stop(py);
            self.has_raised_fault.store(true, Relaxed);
            self.fault().map_or_else(closed, |fault| self.plan.fault(py, fault))
        })
    }

    /// Returns `None` if the run has ended.
    fn step_in_lockstep(
        &self,
        py: Python,
        rig: &Mutex<Option<Lockstep>>,
        demands: Demands,
        seconds: f64,
        loads: &[Option<Load>],
    ) -> PyResult<Option<State>> {
        let part_s = self.period_s * if self.plan.has_python_law() { 1.0 } else { TICKS_PER_PART };
        // Giving up the GIL costs more than a few ticks, but a law in Python needs it.
        let keeps_gil = seconds < part_s && !self.plan.has_python_law();
        let mut end_s = None;
        loop {
            let mut lock = rig.lock_py_attached(py).unwrap_or_else(PoisonError::into_inner);
            let Some(rig) = lock.as_mut() else { return Ok(None) };
            if end_s.is_none() {
                rig.set_loads(loads).map_err(input_error)?;
                if rig.time_s() == 0.0 {
                    loads::warn_of_small(&self.run, loads);
                }
                rig.set_demands(demands);
            }
            let end_s = *end_s.get_or_insert(rig.time_s() + seconds);
            let until_s = end_s.min(rig.time_s() + part_s);
            let stepped = if keeps_gil {
                rig.step_until(until_s)
            } else {
                py.detach(|| rig.step_until(until_s))
            };
            match stepped {
                Err(_) => return Ok(None),
                Ok(()) if until_s == end_s => return Ok(Some(rig.state())),
                Ok(()) => drop(lock),
            }
            py.check_signals().inspect_err(|_| self.stop(py))?;
        }
    }

    fn stop(&self, py: Python) {
        match &self.backend {
            Backend::RealTime(rig) => rig.background.stop(py),
            Backend::Lockstep(rig, fault) => py.detach(|| {
                let mut rig = rig.lock().unwrap_or_else(PoisonError::into_inner);
                if let Some(found) = rig.take().and_then(|rig| rig.finish().fault) {
                    fault.get_or_init(|| found);
                }
            }),
        }
    }

    fn fault(&self) -> Option<&Incident> {
        match &self.backend {
            Backend::Lockstep(_, fault) => fault.get(),
            Backend::RealTime(rig) => rig.background.outcome()?.ok()?.fault.as_ref(),
        }
    }
}

fn closed() -> PyErr {
    input_error(bipneu_rig::Problem::new("this rig is closed", "call `reset` to start it again"))
}
