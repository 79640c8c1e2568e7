//! Steps many episodes at once, on all cores and without the GIL.
//!
//! A step takes little time for the memory that it touches, so the processors' caches decide the speed.
//! Each thread therefore keeps the same environments, and goes through them in alternating directions.

use std::num::NonZero;
use std::sync::{Mutex, PoisonError};

use bipneu_rig::Problem;
use numpy::{IntoPyArray, PyArray1, PyArray2, PyArrayMethods, PyReadonlyArray1};
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use super::Task;
use super::environment::Environment;
use super::episode::OBSERVATION_SIZE;
use crate::errors::{input_error, refuse};

/// Fewer environments than this are not worth waking a thread for.
const MIN_SHARE: usize = 8;

/// The observations, the rewards, and whether each episode has ended by a fault or by its time.
type Stepped<'py> = (
    Bound<'py, PyArray2<f32>>,
    Bound<'py, PyArray1<f64>>,
    Bound<'py, PyArray1<bool>>,
    Bound<'py, PyArray1<bool>>,
);

/// One thread's environments.
#[derive(Default)]
struct Share {
    environments: Vec<Environment>,
    /// What the latest step gave for each, in one place for the calling thread to read.
    results: Vec<StepResult>,
    problem: Option<Problem>,
}

#[derive(Clone, Copy)]
struct StepResult {
    observation: [f32; OBSERVATION_SIZE],
    reward: f64,
    has_fault: bool,
    is_last: bool,
}

impl StepResult {
    fn of(Environment { score, has_fault, .. }: &Environment) -> Self {
        let (observation, reward, is_last) = (score.observation, score.reward, score.is_last);
        Self { observation, reward, has_fault: *has_fault, is_last }
    }
}

/// Many environments of one task.
#[pyclass(module = "bipneu._native")]
pub(crate) struct Batch {
    task: Task,
    count: usize,
    /// The calling thread takes the first share, and the pool's threads the others.
    shares: Vec<Mutex<Share>>,
    /// The pool, and the process that has its threads. A forked process needs a new one.
    pool: Option<(ThreadPool, u32)>,
    has_started: bool,
    goes_backwards: bool,
}

#[pymethods]
impl Batch {
    /// By default there is one thread for each core.
    #[new]
    fn new(task: &Task, count: usize, threads: Option<usize>) -> PyResult<Self> {
        if task.plan.is_real_time() {
            return refuse("a vector environment needs a virtual rig", "use `gymnasium.make`");
        }
        let cores = || std::thread::available_parallelism().map_or(1, NonZero::get);
        let threads = threads.unwrap_or_else(cores).min(count / MIN_SHARE).max(1);
        let shares = (0..threads).map(|_| Mutex::default()).collect();
        let task = task.clone();
        Ok(Self { task, count, shares, pool: None, has_started: false, goes_backwards: false })
    }

    /// Starts one episode for each seed.
    fn reset<'py>(
        &mut self,
        py: Python<'py>,
        seeds: Vec<u64>,
    ) -> PyResult<Bound<'py, PyArray2<f32>>> {
        self.has_started = false;
        let results = self.on_each_share(py, &seeds, |task, share, seeds| {
            share.environments.clear();
            for seed in seeds {
                share.environments.push(Environment::start(task, *seed)?);
            }
            share.results = share.environments.iter().map(StepResult::of).collect();
            Ok(())
        })?;
        self.has_started = true;
        Ok(results.0)
    }

    /// The seed of each environment's next episode. It is empty before the first reset.
    fn next_seeds(&mut self) -> Vec<u64> {
        let has_started = self.has_started;
        let environments =
            self.shares().filter(|_| has_started).flat_map(|share| &share.environments);
        environments.map(|environment| environment.episode.next_seed).collect()
    }

    fn step<'py>(
        &mut self,
        py: Python<'py>,
        actions: PyReadonlyArray1<f64>,
    ) -> PyResult<Stepped<'py>> {
        let actions = actions.as_array().to_vec();
        if !self.has_started {
            return refuse("no episode has started", "call `reset` first");
        } else if let Some(action) = actions.iter().find(|action| !action.is_finite()) {
            return refuse(format!("an action cannot be {action}"), "give numbers from -1 to 1");
        }
        self.goes_backwards = !self.goes_backwards;
        let goes_backwards = self.goes_backwards;
        self.on_each_share(py, &actions, |task, share, actions| {
            for turn in 0..actions.len() {
                let index = if goes_backwards { actions.len() - 1 - turn } else { turn };
                share.environments[index].step(task, actions[index])?;
                share.results[index] = StepResult::of(&share.environments[index]);
            }
            Ok(())
        })
    }

    /// Frees the environments and the threads, until the next reset.
    fn close(&mut self) {
        self.shares().for_each(|share| *share = Share::default());
        self.has_started = false;
        drop(self.take_pool());
    }
}

impl Batch {
    fn shares(&mut self) -> impl Iterator<Item = &mut Share> {
        self.shares.iter_mut().map(|share| share.get_mut().unwrap_or_else(PoisonError::into_inner))
    }

    fn take_pool(&mut self) -> Option<ThreadPool> {
        let (pool, process) = self.pool.take()?;
        if process == std::process::id() {
            return Some(pool);
        }
        std::mem::forget(pool);
        None
    }

    /// Calls `work` for each share, with its part of `inputs`, which has one value for each environment.
    fn on_each_share<'py, T: Sync>(
        &mut self,
        py: Python<'py>,
        inputs: &[T],
        work: impl Fn(&Task, &mut Share, &[T]) -> Result<(), Problem> + Sync,
    ) -> PyResult<Stepped<'py>> {
        let (count, threads) = (self.count, self.shares.len());
        if inputs.len() != count {
            return refuse(format!("there are {count} environments"), "give one value for each");
        }
        let build = || ThreadPoolBuilder::new().num_threads(threads - 1).build();
        let pool = (threads > 1).then(|| self.take_pool().map_or_else(build, Ok)).transpose();
        let pool = pool.or_else(|error| {
            refuse(format!("the threads did not start: {error}"), "give fewer `threads`")
        })?;
        let work_on = |index: usize| {
            let mut share = self.shares[index].lock().unwrap_or_else(PoisonError::into_inner);
            let own = &inputs[count * index / threads..count * (index + 1) / threads];
            share.problem = work(&self.task, &mut share, own).err();
        };
        py.detach(|| match &pool {
            Some(pool) => pool.in_place_scope(|scope| {
                scope.spawn_broadcast(|_, thread| work_on(thread.index() + 1));
                work_on(0);
            }),
            None => work_on(0),
        });
        self.pool = pool.map(|pool| (pool, std::process::id()));
        let problem = self.shares().find_map(|share| share.problem.take());
        problem.map_or_else(|| self.results(py), |problem| Err(input_error(problem)))
    }

    fn results<'py>(&mut self, py: Python<'py>) -> PyResult<Stepped<'py>> {
        let all: Vec<_> = self.shares().flat_map(|share| share.results.iter().copied()).collect();
        let observations: Vec<_> = all.iter().flat_map(|result| result.observation).collect();
        Ok((
            observations.into_pyarray(py).reshape([all.len(), OBSERVATION_SIZE])?,
            PyArray1::from_iter(py, all.iter().map(|result| result.reward)),
            PyArray1::from_iter(py, all.iter().map(|result| result.has_fault)),
            PyArray1::from_iter(py, all.iter().map(|result| result.is_last)),
        ))
    }
}
