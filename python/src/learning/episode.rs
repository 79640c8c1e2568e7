//! One episode: its run, and how a step of it is observed and rewarded.

use std::sync::Arc;

use bipneu_rig::program::{Program, Signal};
use bipneu_rig::unstable::SAME_TIME_S;
use bipneu_rig::{Problem, Run};
use numpy::PyArray1;
use pyo3::prelude::*;

use super::Task;
use crate::driver::{Driver, Reading, State};
use crate::law::Observation;
use crate::plan::Plan;

pub(super) const OBSERVATION_SIZE: usize = 4;
/// Pressures, rates and duties are divided by this, which makes them about 1 in size.
const SCALE: f64 = 100.0;
/// No value of an observation is larger than this.
pub(crate) const MAX_OBSERVED: f64 = 12.0;

/// A drawn plant with its reference.
#[pyclass(frozen, module = "bipneu._native")]
pub(crate) struct Episode {
    plan: Plan,
    pub run: Run,
    signal: Signal,
    step_s: f64,
    episode_s: f64,
    /// The drawn `KEY=VALUE` settings.
    #[pyo3(get)]
    settings: Vec<String>,
    #[pyo3(get)]
    reference: String,
    /// The seed of the episode after this one.
    #[pyo3(get)]
    pub next_seed: u64,
}

pub(super) struct Score {
    pub observation: [f32; OBSERVATION_SIZE],
    pub reward: f64,
    pub is_last: bool,
}

impl Episode {
    pub fn new(
        task: &Task,
        run: Run,
        settings: Vec<String>,
        next_seed: u64,
    ) -> Result<Self, Problem> {
        let Program::Track { name, signals, .. } = &run.program else {
            return Err(Problem::new("an episode has no reference", "please report this"));
        };
        Ok(Self {
            plan: task.plan.on(Arc::clone(&run.rig)),
            signal: signals[0].clone(),
            reference: name.clone(),
            run,
            step_s: task.step_s,
            episode_s: task.episode_s,
            settings,
            next_seed,
        })
    }

    #[inline]
    pub(super) fn score_at(&self, time_s: f64, reading: Reading) -> Score {
        let (reference, rate) = self.signal.at(time_s);
        let pressure =
            if reading.true_kpa.is_nan() { reading.measured_kpa } else { reading.true_kpa };
        Score {
            observation: scaled([reading.measured_kpa, reference.0, rate.0, reading.duty_pct]),
            reward: -(pressure - reference.0).abs() / SCALE,
            is_last: time_s >= self.episode_s - SAME_TIME_S,
        }
    }
}

#[pymethods]
impl Episode {
    /// The seed of the rig's noise.
    #[getter]
    fn seed(&self) -> u64 {
        self.run.seed
    }

    fn open(&self, py: Python) -> PyResult<Driver> {
        Driver::new(py, &self.plan, Some(self.run.seed), None)
    }

    /// The observation, the reward, and whether the episode's time is over.
    fn score<'py>(&self, py: Python<'py>, state: &State) -> (Bound<'py, PyArray1<f32>>, f64, bool) {
        let reading = state.readings.first().copied().unwrap_or_default();
        let Score { observation, reward, is_last } = self.score_at(state.time_s, reading);
        (PyArray1::from_slice(py, &observation), reward, is_last)
    }

    /// The reward for a step from `time_s` that ends in a fault. It is that of the largest error for
    /// the rest of the episode, so that a policy gains nothing by stopping the rig.
    pub fn fault_reward(&self, time_s: f64) -> f64 {
        let limits = self.run.rig.channel(self.run.channels[0]).control.limits;
        let steps = ((self.episode_s - time_s) / self.step_s).max(1.0);
        -steps * (limits.upper_bound().0 - limits.lower_bound().0) / SCALE
    }
}

/// The environment's observation for what a law sees, so that a trained policy can run as a law.
#[pyfunction]
pub(crate) fn observe<'py>(py: Python<'py>, seen: &Observation) -> Bound<'py, PyArray1<f32>> {
    let values =
        [seen.pressure_kpa, seen.reference_kpa, seen.reference_rate_kpa_s, seen.applied_duty_pct];
    PyArray1::from_slice(py, &scaled(values))
}

fn scaled(values: [f64; OBSERVATION_SIZE]) -> [f32; OBSERVATION_SIZE] {
    values.map(|value| (value / SCALE).clamp(-MAX_OBSERVED, MAX_OBSERVED) as f32)
}
