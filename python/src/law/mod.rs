//! A control law that is written in Python.
//!
//! Python code may block for ever, so the control loop never calls it. It sends each observation to
//! a [worker](worker) thread, and waits for the answer only as long as its clock allows.

mod observation;
mod worker;

pub(crate) use observation::Observation;
pub(crate) use worker::any_has_hung;

use std::sync::mpsc::{Receiver, sync_channel};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use bipneu_rig::controller::{self, Law};
use bipneu_rig::unstable::Timebase;
use bipneu_rig::{Command, NamedLaw};
use pyo3::prelude::*;

use worker::{Answer, Instance, Job, Worker};

/// How long a law's `__init__` may take, as when it loads a model.
const MAX_BUILD_TIME: Duration = Duration::from_secs(30);
/// In virtual time, an `update` that takes longer than this hangs.
const MAX_UPDATE_TIME: Duration = Duration::from_secs(5);
/// In real time, the laws of all channels together may delay a tick by this share of its period.
const WAIT_SHARE: f64 = 0.2;
/// In real time, a command for an older observation is not used, and the valve stays shut.
const MAX_COMMAND_AGE: Duration = Duration::from_millis(50);
/// In real time, the law has failed once it has had no usable command for this long.
const MAX_OUTAGE: Duration = Duration::from_secs(1);

/// What all instances of one law share.
struct Class {
    /// A `bipneu._laws.Source`.
    source: Py<PyAny>,
    name: String,
    /// The first hang in virtual time, if the class remembers one.
    hang: Option<OnceLock<String>>,
}

/// The law of a `bipneu._laws.Source`. With `remembers_hang`, all runs after a hang in virtual time
/// fail at once; a campaign would otherwise take hours.
pub(crate) fn python_law(source: &Bound<PyAny>, remembers_hang: bool) -> PyResult<NamedLaw> {
    let name: String = source.getattr("name")?.extract()?;
    let class = Arc::new(Class {
        source: source.clone().unbind(),
        name: name.clone(),
        hang: remembers_hang.then(OnceLock::new),
    });
    // Each instance holds a copy of this, so its count is the number of instances.
    let instances = Arc::new(());
    Ok(NamedLaw::with_timebase(&name, move |channel, timebase| {
        PythonLaw::build(&class, Arc::clone(&instances), channel.control.number, timebase)
    }))
}

struct PythonLaw {
    instance: Arc<Instance>,
    instances: Arc<()>,
    worker: Arc<Worker>,
    answers: Receiver<Answer>,
    timebase: Timebase,
    /// The job that the worker has not answered yet.
    pending: Option<Pending>,
    /// The latest signed duty, and the time of the observation that it was for.
    latest: Option<(f64, Duration)>,
    /// How long the law has been asked without a usable command.
    outage: Duration,
    failure: Option<String>,
}

#[derive(Clone, Copy)]
enum Pending {
    Build,
    Update(Duration),
}

impl PythonLaw {
    fn build(class: &Arc<Class>, instances: Arc<()>, channel: usize, timebase: Timebase) -> Self {
        let (sender, answers) = sync_channel(1);
        let mut law = Self {
            instance: Arc::new(Instance::new(Arc::clone(class), channel, sender)),
            instances,
            worker: if timebase == Timebase::Virtual {
                Worker::shared()
            } else {
                Worker::start(false)
            },
            answers,
            timebase,
            pending: None,
            latest: None,
            outage: Duration::ZERO,
            failure: class.hang.as_ref().and_then(OnceLock::get).cloned(),
        };
        if law.failure.is_none() {
            law.ask(None);
            if timebase != Timebase::RealAndRunning {
                law.wait_or_fail(MAX_BUILD_TIME);
            }
        }
        law
    }

    /// Without an observation, it asks for the Python object to be built.
    fn ask(&mut self, seen: Option<controller::Observation>) {
        self.pending = Some(seen.map_or(Pending::Build, |seen| Pending::Update(seen.time)));
        if !self.worker.send(Job { instance: Arc::clone(&self.instance), seen }) {
            self.pending = None;
            self.failure =
                Some("the law's thread did not start. Check the limit on processes".into());
        }
    }

    fn accept(&mut self, answer: Option<Answer>) {
        match (answer, self.pending) {
            (None, _) => return,
            (Some(Answer::Failed(why)), _) => self.failure = Some(why),
            (Some(Answer::Duty(duty)), Some(Pending::Update(time))) => {
                self.latest = Some((duty, time))
            }
            _ => self.outage = Duration::ZERO,
        }
        self.pending = None;
    }

    fn wait_or_fail(&mut self, limit: Duration) {
        if self.pending.is_some() {
            self.accept(worker::receive_within(&self.answers, limit));
        }
        if self.pending.is_some() {
            let place = self.worker.interrupt(&self.instance.class).recv_timeout(MAX_OUTAGE);
            let why = format!(
                "{} hangs: it gave no answer for {} s{}",
                self.instance.class.name,
                limit.as_secs(),
                place.unwrap_or_default()
            );
            self.instance.class.hang.iter().for_each(|hang| _ = hang.set(why.clone()));
            self.failure = Some(why);
        }
    }

    /// The signed duty, if there is one that is recent enough.
    fn update_in_real_time(&mut self, seen: &controller::Observation) -> Option<f64> {
        self.accept(self.answers.try_recv().ok());
        if self.pending.is_none() && self.failure.is_none() {
            self.ask(Some(*seen));
            let instances = Arc::strong_count(&self.instances).saturating_sub(1).max(1);
            let wait = seen.period.mul_f64(WAIT_SHARE / instances as f64);
            self.accept(self.answers.recv_timeout(wait).ok());
        }
        let max_age = MAX_COMMAND_AGE.max(seen.period * 3 / 2);
        let usable = self.latest.filter(|(_, time)| seen.time.saturating_sub(*time) <= max_age);
        self.outage = if usable.is_some() { Duration::ZERO } else { self.outage + seen.period };
        let is_building = matches!(self.pending, Some(Pending::Build));
        let limit = if is_building { MAX_BUILD_TIME } else { MAX_OUTAGE };
        if self.outage >= limit && self.failure.is_none() {
            self.worker.interrupt(&self.instance.class);
            self.failure = Some(format!(
                "{} hangs or is too slow: for {} s, it gave no answer within {} ms",
                self.instance.class.name,
                limit.as_secs(),
                max_age.as_millis()
            ));
        }
        usable.map(|(duty, _)| duty)
    }
}

impl Law for PythonLaw {
    fn update(&mut self, seen: &controller::Observation) -> Command {
        let duty = match self.timebase {
            _ if self.failure.is_some() => None,
            Timebase::Virtual => {
                self.ask(Some(*seen));
                self.wait_or_fail(MAX_UPDATE_TIME);
                self.latest.map(|(duty, _)| duty)
            }
            Timebase::Real | Timebase::RealAndRunning => self.update_in_real_time(seen),
        };
        Command::from_signed_percent(duty.unwrap_or(0.0), seen.applied.mode)
    }

    fn failure(&self) -> Option<&str> {
        self.failure.as_deref()
    }
}
