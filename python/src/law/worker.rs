//! The thread that calls a law's Python code.

use std::cell::RefCell;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{Receiver, SyncSender, TryRecvError, sync_channel};
use std::sync::{Arc, OnceLock, Weak};
use std::time::{Duration, Instant};

use bipneu_rig::controller;
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::types::PyFloat;

use super::{Class, Observation};

/// In virtual time, both threads poll for this long before they sleep. Waking a thread takes far
/// longer than most laws do.
const POLL_TIME: Duration = Duration::from_micros(200);
/// A long wait is cut into parts of this length, so that a pause of the whole process counts only once.
const WAIT_PART: Duration = Duration::from_millis(100);

static ANY_HAS_HUNG: AtomicBool = AtomicBool::new(false);

pub(crate) fn any_has_hung() -> bool {
    ANY_HAS_HUNG.load(Relaxed)
}

/// One channel's Python object.
pub(super) struct Instance {
    pub class: Arc<Class>,
    channel: usize,
    /// The object's `update` method, once it is built.
    update: OnceLock<Py<PyAny>>,
    answers: SyncSender<Answer>,
}

/// A call of `update`, or without an observation a call of the class.
pub(super) struct Job {
    pub instance: Arc<Instance>,
    pub seen: Option<controller::Observation>,
}

pub(super) enum Answer {
    Built,
    /// A finite, signed duty in percent.
    Duty(f64),
    Failed(String),
}

impl Instance {
    pub fn new(class: Arc<Class>, channel: usize, answers: SyncSender<Answer>) -> Self {
        Self { class, channel, update: OnceLock::new(), answers }
    }

    fn answer(&self, py: Python, seen: Option<controller::Observation>) -> Answer {
        let source = self.class.source.bind(py);
        let answer = match (seen, self.update.get()) {
            (Some(seen), Some(update)) => {
                let returned = update.bind(py).call1((Observation::of(&seen, self.channel),));
                returned.and_then(|returned| duty_of(&returned, source)).map(Answer::Duty)
            }
            _ => source.call_method0(intern!(py, "build")).map(|update| {
                self.update.get_or_init(|| update.unbind());
                Answer::Built
            }),
        };
        answer.unwrap_or_else(|error| {
            let why = source.call_method1("report", (error.into_value(py),));
            let why = why.and_then(|why| why.extract());
            Answer::Failed(why.unwrap_or_else(|_| format!("{} failed", self.class.name)))
        })
    }
}

fn duty_of(returned: &Bound<PyAny>, source: &Bound<PyAny>) -> PyResult<f64> {
    match returned.cast::<PyFloat>().map(|duty| duty.value()) {
        Ok(duty) if duty.is_finite() => Ok(duty),
        _ => source.call_method1(intern!(source.py(), "as_duty"), (returned,))?.extract(),
    }
}

/// The thread ends once this is dropped, unless it hangs.
pub(super) struct Worker {
    jobs: SyncSender<Job>,
    /// Python's number for the thread.
    ident: Arc<OnceLock<u64>>,
    has_hung: AtomicBool,
    /// A forked process has a copy of this value, but not its thread.
    process: u32,
}

impl Worker {
    /// If the thread cannot start, [`Self::send`] says so.
    pub fn start(polls: bool) -> Arc<Self> {
        let ((jobs, inbox), ident) = (sync_channel(1), Arc::<OnceLock<u64>>::default());
        let theirs = Arc::clone(&ident);
        // Python's own threads have this much stack, and some libraries need it.
        let thread = std::thread::Builder::new().name("law".to_owned()).stack_size(8 << 20);
        let _ = thread.spawn(move || Python::try_attach(|py| work(py, inbox, &theirs, polls)));
        Arc::new(Self { jobs, ident, has_hung: false.into(), process: std::process::id() })
    }

    /// The worker for the laws that this thread steps in virtual time, one after another.
    pub fn shared() -> Arc<Self> {
        thread_local!(static SHARED: RefCell<Weak<Worker>> = RefCell::default());
        SHARED.with_borrow_mut(|shared| {
            let works = |worker: &Arc<Self>| {
                !worker.has_hung.load(Relaxed) && worker.process == std::process::id()
            };
            let worker = shared.upgrade().filter(works).unwrap_or_else(|| Self::start(true));
            *shared = Arc::downgrade(&worker);
            worker
        })
    }

    /// Returns whether the job was taken. It never waits.
    pub fn send(&self, job: Job) -> bool {
        self.jobs.try_send(job).is_ok()
    }

    /// Raises an exception in the Python code that hangs. That needs the GIL, so another thread does
    /// it, and then sends where the code was.
    pub fn interrupt(&self, class: &Arc<Class>) -> Receiver<String> {
        self.has_hung.store(true, Relaxed);
        ANY_HAS_HUNG.store(true, Relaxed);
        let (sender, place) = sync_channel(1);
        let (class, ident) = (Arc::clone(class), self.ident.get().copied());
        let _ = std::thread::Builder::new().spawn(move || {
            Python::try_attach(|py| {
                let place = class.source.call_method1(py, "interrupt", (ident?,)).ok()?;
                sender.send(place.extract(py).ok()?).ok()
            })
        });
        place
    }
}

fn work(py: Python, mut inbox: Receiver<Job>, ident: &OnceLock<u64>, polls: bool) -> PyResult<()> {
    let number = py.import("threading")?.call_method0("get_ident")?.extract()?;
    ident.get_or_init(|| number);
    let mut reply: Option<(Arc<Instance>, Answer)> = None;
    loop {
        let inbox = &mut inbox;
        let (sent, job) = py.detach(move || {
            let sent = reply.map(|(instance, answer)| {
                let _ = instance.answers.try_send(answer);
                instance
            });
            (sent, polls.then(|| poll(inbox)).flatten().or_else(|| inbox.recv().ok()))
        });
        // If this is the instance's last owner, its Python object is freed here, under the GIL.
        drop(sent);
        let Some(Job { instance, seen }) = job else { return Ok(()) };
        let answer = instance.answer(py, seen);
        reply = Some((instance, answer));
    }
}

pub(super) fn receive_within<T>(inbox: &Receiver<T>, limit: Duration) -> Option<T> {
    let parts = limit.div_duration_f64(WAIT_PART) as u32;
    poll(inbox).or_else(|| (0..parts).find_map(|_| inbox.recv_timeout(WAIT_PART).ok()))
}

fn poll<T>(inbox: &Receiver<T>) -> Option<T> {
    let started = Instant::now();
    loop {
        match inbox.try_recv() {
            Err(TryRecvError::Empty) if started.elapsed() < POLL_TIME => std::thread::yield_now(),
            received => return received.ok(),
        }
    }
}
