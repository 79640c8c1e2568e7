//! Steps many episodes at once, on all cores and without the GIL.

use bipneu_rig::{Error, Problem, SessionOptions};
use numpy::{IntoPyArray, PyArray1, PyArray2, PyArrayMethods, PyReadonlyArray1};
use pyo3::prelude::*;
use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use super::episode::{OBSERVATION_SIZE, Score};
use super::{Episode, Task};
use crate::driver::{Demands, Lockstep};
use crate::errors::{input_error, refuse};

/// A thread takes at least this many environments at a time.
const MIN_SHARE: usize = 8;

/// The observations, the rewards, and whether each episode has ended by a fault or by its time.
type Stepped<'py> = (
    Bound<'py, PyArray2<f32>>,
    Bound<'py, PyArray1<f64>>,
    Bound<'py, PyArray1<bool>>,
    Bound<'py, PyArray1<bool>>,
);

struct Environment {
    episode: Episode,
    rig: Lockstep,
    score: Score,
    has_fault: bool,
}

impl Environment {
    fn start(task: &Task, seed: u64) -> Result<Self, Problem> {
        let episode = task.episode(seed)?;
        let opened = Lockstep::open(&episode.run, SessionOptions::new().log_events(false));
        let mut rig = opened.map_err(|error| match error {
            Error::Input(problem) => problem,
            error => {
                Problem::new(format!("a drawn plant does not start: {error}"), "narrow `ranges`")
            }
        })?;
        rig.skip_venting();
        Ok(Self { score: episode.score_at(0.0, rig.reading(0)), episode, rig, has_fault: false })
    }

    /// The step after an episode's last one starts the next episode, and ignores its action.
    fn step(&mut self, task: &Task, action: f64) -> Result<(), Problem> {
        if self.has_fault || self.score.is_last {
            return self.restart(task, self.episode.next_seed);
        }
        let time_s = self.rig.time_s();
        self.rig.set_demands(Demands::Drive(&[100.0 * action.clamp(-1.0, 1.0)]));
        match self.rig.step_until(time_s + task.step_s) {
            Ok(()) => self.score = self.episode.score_at(self.rig.time_s(), self.rig.reading(0)),
            Err(_) => {
                (self.has_fault, self.score.reward) = (true, self.episode.fault_reward(time_s))
            }
        }
        Ok(())
    }

    fn restart(&mut self, task: &Task, seed: u64) -> Result<(), Problem> {
        *self = Self::start(task, seed)?;
        self.score.reward = 0.0;
        Ok(())
    }
}

/// Many environments of one task.
#[pyclass(module = "bipneu._native")]
pub(crate) struct Batch {
    task: Task,
    /// The lock is never taken. It only tells the compiler that one thread at a time uses these.
    environments: std::sync::Mutex<Vec<Environment>>,
    threads: usize,
    /// The pool, and the process that has its threads. A forked process needs a new one.
    pool: Option<(ThreadPool, u32)>,
}

#[pymethods]
impl Batch {
    /// With 0 `threads`, there is one for each core.
    #[new]
    fn new(task: &Task, threads: usize) -> PyResult<Self> {
        if task.plan.is_real_time() {
            return refuse("a vector environment needs a virtual rig", "use `gymnasium.make`");
        }
        Ok(Self { task: task.clone(), environments: Vec::new().into(), threads, pool: None })
    }

    /// Starts one episode for each seed.
    fn reset<'py>(
        &mut self,
        py: Python<'py>,
        seeds: Vec<u64>,
    ) -> PyResult<Bound<'py, PyArray2<f32>>> {
        self.in_pool(py, |task, environments| {
            let started = seeds.par_iter().map(|seed| Environment::start(task, *seed));
            *environments = started.collect::<Result<_, _>>()?;
            Ok(())
        })?;
        Ok(self.results(py)?.0)
    }

    /// The seed of each environment's next episode.
    fn next_seeds(&mut self) -> Vec<u64> {
        self.environments().iter().map(|environment| environment.episode.next_seed).collect()
    }

    fn step<'py>(
        &mut self,
        py: Python<'py>,
        actions: PyReadonlyArray1<f64>,
    ) -> PyResult<Stepped<'py>> {
        let actions = actions.as_array().to_vec();
        if actions.len() != self.environments().len() {
            return refuse("no episode has started", "call `reset` first");
        } else if let Some(action) = actions.iter().find(|action| !action.is_finite()) {
            return refuse(format!("an action cannot be {action}"), "give numbers from -1 to 1");
        }
        self.in_pool(py, |task, environments| {
            let pairs = environments.par_iter_mut().zip(&actions).with_min_len(MIN_SHARE);
            pairs.try_for_each(|(environment, action)| environment.step(task, *action))
        })?;
        self.results(py)
    }
}

impl Batch {
    fn environments(&mut self) -> &mut Vec<Environment> {
        self.environments.get_mut().unwrap_or_else(std::sync::PoisonError::into_inner)
    }

    fn in_pool(
        &mut self,
        py: Python,
        work: impl FnOnce(&Task, &mut Vec<Environment>) -> Result<(), Problem> + Send,
    ) -> PyResult<()> {
        let pool = match self.pool.take() {
            Some((pool, process)) if process == std::process::id() => pool,
            inherited => {
                std::mem::forget(inherited);
                ThreadPoolBuilder::new().num_threads(self.threads).build().or_else(|error| {
                    refuse(format!("the threads did not start: {error}"), "give fewer `threads`")
                })?
            }
        };
        let mut environments = std::mem::take(self.environments());
        let task = &self.task;
        let result = py.detach(|| pool.install(|| work(task, &mut environments)));
        *self.environments() = environments;
        self.pool = Some((pool, std::process::id()));
        result.map_err(input_error)
    }

    fn results<'py>(&mut self, py: Python<'py>) -> PyResult<Stepped<'py>> {
        let environments = self.environments();
        let observations: Vec<_> =
            environments.iter().flat_map(|one| one.score.observation).collect();
        Ok((
            observations.into_pyarray(py).reshape([environments.len(), OBSERVATION_SIZE])?,
            PyArray1::from_iter(py, environments.iter().map(|one| one.score.reward)),
            PyArray1::from_iter(py, environments.iter().map(|one| one.has_fault)),
            PyArray1::from_iter(py, environments.iter().map(|one| one.score.is_last)),
        ))
    }
}
