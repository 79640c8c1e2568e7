//! The one way to drive a rig, whether it is virtual, paced, physical or served.

mod channel;
mod follow;
mod local;
mod lockstep;
mod manual_stop;
mod open_loop;
mod options;
mod recorder;
#[cfg(feature = "link")]
mod schedule;
#[cfg(feature = "link")]
mod served;
mod sink;
mod worst_case;

pub use worst_case::WorstCase;

pub use channel::Channel;
pub use follow::{Flow, Reading, SetpointSource};
pub use lockstep::SAME_TIME_S;
pub use open_loop::OpenLoop;
pub use options::{Collected, SessionOptions};

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Instant;

use bipneu_controller::Demand;
use bipneu_formats::Problem;

use crate::error::Error;
use crate::incident::{Incident, IncidentKind};
use crate::injection::Injection;
use crate::law_timer::LawMicros;
use crate::outcome::{Ending, Outcome};
use crate::program::Program;
use crate::run::Run;
use local::LocalLoop;
use recorder::Recorder;

#[cfg(feature = "link")]
use served::ServedLoop;

/// A rig that is running. The caller owns the loop: set each [`Channel`]'s demand, call
/// [`step`](Self::step), read the samples, and repeat. [`finish`](Self::finish) vents the loads and
/// gives the metrics. Dropping the session vents the loads too, as does a panic.
///
/// # On a physical rig
///
/// The thread that opened the session is the control loop, and has real-time priority if that is
/// allowed. Between two steps it must not sleep, print or wait for a file or a socket: do such work
/// in [`SessionOptions::on_row`], which runs on another thread. If no step comes for 60 ms, the guard
/// process switches the valves off, and a longer pause stops the run. The safe stop needs this
/// thread too, so finish or drop the session as soon as a call returns an error.
pub struct Session {
    run: Run,
    channels: Vec<Channel>,
    ending: Ending,
    backend: Backend,
    /// The time of the tick that has been waited for, and not yet carried out.
    due_s: Option<f64>,
    opened: Instant,
}

enum Backend {
    /// The controllers run in this process.
    Local(LocalLoop),
    #[cfg(feature = "link")]
    Served(Box<ServedLoop>),
    Closed,
}

/// What a back end leaves behind when it closes, or fails to start.
struct Closed {
    recorder: Recorder,
    law_us: LawMicros,
}

impl Session {
    /// Starts the rig. Every valve is shut until a channel is given a demand.
    pub fn open(run: &Run, options: SessionOptions) -> Result<Self, Error> {
        let session = Self::start(run, options)?;
        match &session.backend {
            Backend::Closed => Err(session.why_ended().unwrap_or(Error::Interrupted)),
            _ => Ok(session),
        }
    }

    /// Opens a session, lets `script` drive it, and finishes it. An error means that the input was
    /// bad and no valve has moved. Everything else is reported in the outcome: a rig that does not
    /// start, a fault, a signal, and a panic in `script`.
    pub fn run(
        run: &Run,
        options: SessionOptions,
        script: impl FnOnce(&mut Self) -> Result<(), Error>,
    ) -> Result<Outcome, Problem> {
        let mut session = Self::start(run, options)?;
        let mut failure = None;
        if !matches!(session.backend, Backend::Closed) {
            match catch_unwind(AssertUnwindSafe(|| script(&mut session))) {
                Ok(Ok(()) | Err(Error::Interrupted)) => {}
                // The session already knows its own faults, and reports the first cause.
                Ok(Err(_)) if session.why_ended().is_some() => {}
                Ok(Err(Error::Fault(fault))) => failure = Some(fault),
                Ok(Err(Error::Input(problem))) => {
                    failure = Some(Incident::new(
                        IncidentKind::BadSetup,
                        session.ending.run_s,
                        problem.to_string(),
                    ));
                }
                Err(_) => {
                    let message = "the run panicked. Please report this";
                    failure =
                        Some(Incident::new(IncidentKind::Panic, session.ending.run_s, message));
                }
            }
        }
        let mut outcome = session.finish();
        if let Some(failure) = failure {
            outcome.events.extend(outcome.fault.replace(failure));
        }
        Ok(outcome)
    }

    /// Like [`Self::run`], with the run's [program](Run::program) as the script.
    pub fn play(run: &Run, options: SessionOptions) -> Result<Outcome, Problem> {
        Self::run(run, options, |session| session.play_program(&run.program))
    }

    /// A rig that does not start gives a closed session, whose ending has the cause.
    fn start(run: &Run, mut options: SessionOptions) -> Result<Self, Problem> {
        run.check()?;
        options.recorder.name_channels(&run.rig);
        tracing::debug!(rig = run.rig.name, law = run.law.name, channels = ?run.channels, seed = run.seed, "opening a session");
        let mut session = Self {
            run: run.clone(),
            channels: run.channels.iter().map(|number| Channel::new(*number)).collect(),
            ending: Ending { interrupt_flag: options.interrupt_flag, ..Ending::default() },
            backend: Backend::Closed,
            due_s: None,
            opened: Instant::now(),
        };
        #[cfg(feature = "link")]
        if let Some(rig) = options.served {
            let started = ServedLoop::start(
                run,
                rig,
                options.recorder,
                &mut session.channels,
                &mut session.ending,
            )?;
            session.backend =
                started.map_or(Backend::Closed, |served| Backend::Served(Box::new(served)));
            return Ok(session);
        }
        if !run.rig.is_virtual() && !run.rig.is_placeholder {
            worst_case::warn_once(run);
        }
        match LocalLoop::start(run, options.is_paced, options.recorder, &mut session.ending) {
            Ok(local) => session.backend = Backend::Local(local),
            Err(Error::Input(problem)) => return Err(problem),
            Err(Error::Fault(fault)) => session.ending.fault = Some(fault),
            Err(Error::Interrupted) => session.ending.interrupted = true,
        }
        Ok(session)
    }

    /// The run's channels, in the order of [`Run::channels`].
    pub fn channels(&self) -> &[Channel] {
        &self.channels
    }

    /// The run's channels, to set their demands.
    pub fn channels_mut(&mut self) -> &mut [Channel] {
        &mut self.channels
    }

    /// Waits until the next tick is due, and returns its time in seconds since the start. Call it
    /// before [`Self::step`] when the demands depend on the time, or should be as fresh as possible.
    ///
    /// An error means that the run has ended, and every later call gives an error too.
    #[inline]
    pub fn wait(&mut self) -> Result<f64, Error> {
        if self.has_fault() {
            self.ending.poll_interrupt();
            self.check()?;
        }
        self.wait_despite_fault()
    }

    /// Carries out one control tick with the channels' demands, and updates their samples. It first
    /// waits for the tick, unless [`Self::wait`] already has. A virtual rig that is not paced never
    /// really waits. On a served rig, a step lasts 10 ms.
    #[inline]
    pub fn step(&mut self) -> Result<(), Error> {
        let time_s = match self.due_s {
            Some(time_s) => time_s,
            None => self.wait()?,
        };
        self.due_s = None;
        match &mut self.backend {
            Backend::Local(local) => local.step(time_s, &mut self.channels, &mut self.ending),
            #[cfg(feature = "link")]
            Backend::Served(served) => served.step(&mut self.channels, &mut self.ending),
            Backend::Closed => {}
        }
        if self.has_fault() { self.check() } else { Ok(()) }
    }

    /// The run's channel that has this name, in any letter case.
    pub fn channel_named(&mut self, name: &str) -> Option<&mut Channel> {
        let number = self.run.rig.select_channel(name).ok()?;
        self.channels.iter_mut().find(|channel| channel.number() == number)
    }

    /// Keeps the channels' demands, and steps until the run's time is `seconds` later.
    pub fn step_for(&mut self, seconds: f64) -> Result<(), Error> {
        let end_s = self.wait()? + seconds - SAME_TIME_S;
        while self.wait()? < end_s {
            self.step()?;
        }
        // The caller may take its time now, so the next step must look at the clock again.
        self.due_s = None;
        Ok(())
    }

    /// Ends the run with the fault `e-stop`, which it returns. A served rig stops for all its clients.
    pub fn emergency_stop(&mut self) -> Error {
        let time_s = self.due_s.take().unwrap_or(self.ending.run_s);
        let fault = Incident::new(
            IncidentKind::EmergencyStop,
            time_s,
            "a client asked for the emergency stop",
        );
        match &mut self.backend {
            #[cfg(feature = "link")]
            Backend::Served(served) => served.emergency_stop(fault.clone(), &mut self.ending),
            _ => _ = self.ending.fault.get_or_insert_with(|| fault.clone()),
        }
        self.why_ended().unwrap_or(fault.into())
    }

    /// Injects a fault into a virtual rig in this process. Its time counts from now.
    pub fn inject(&mut self, injection: Injection) -> Result<(), Problem> {
        let Backend::Local(local) = &mut self.backend else {
            return Err(Problem::new(
                "a session cannot inject a fault into a served rig",
                "use the server's dashboard",
            ));
        };
        injection.check(&self.run.rig).map(|()| local.inject(injection))
    }

    /// The fault that has ended the run, if one has.
    pub fn fault(&self) -> Option<&Incident> {
        self.ending.fault.as_ref()
    }

    /// The safe stop: vents every load, switches every valve off, and completes the telemetry.
    /// Look at the outcome's events, which say if a load could not be vented.
    #[must_use = "the outcome says whether a load is still under pressure"]
    pub fn finish(mut self) -> Outcome {
        self.close()
    }

    fn close(&mut self) -> Outcome {
        let (channels, ending) = (&mut self.channels, &mut self.ending);
        let Closed { recorder, law_us } =
            match std::mem::replace(&mut self.backend, Backend::Closed) {
                Backend::Local(local) => local.close(channels, ending),
                #[cfg(feature = "link")]
                Backend::Served(served) => served.close(channels, ending),
                Backend::Closed => {
                    Closed { recorder: Recorder::default(), law_us: LawMicros::default() }
                }
            };
        let outcome =
            recorder.finish(&self.run, std::mem::take(ending), law_us, self.opened.elapsed());
        tracing::debug!(
            run_s = outcome.timing.run_s,
            missed_deadlines = outcome.timing.missed_deadlines,
            events = outcome.events.len(),
            "the session has closed"
        );
        outcome
    }

    fn has_fault(&self) -> bool {
        self.ending.fault.is_some()
    }

    fn check(&self) -> Result<(), Error> {
        self.why_ended().map_or(Ok(()), Err)
    }

    #[cold]
    fn why_ended(&self) -> Option<Error> {
        let Ending { fault, interrupted, lost_records, run_s, .. } = &self.ending;
        match fault {
            Some(fault) => Some(fault.clone().with_name_from(&self.run.rig).into()),
            None if *lost_records => Some(
                Incident::new(
                    IncidentKind::TelemetryLost,
                    *run_s,
                    "the telemetry cannot be written. Check the disk",
                )
                .into(),
            ),
            None => interrupted.then_some(Error::Interrupted),
        }
    }

    /// Runs up to and including the tick at the program's end.
    fn play_program(&mut self, program: &Program) -> Result<(), Error> {
        #[cfg(feature = "link")]
        if let (Backend::Served(served), Program::Track { signals, .. }) =
            (&mut self.backend, program)
        {
            served.play(signals, program.duration_s(), &mut self.channels, &mut self.ending);
            return Ok(());
        }
        let duration_s = program.duration_s();
        loop {
            let time_s = self.wait()?;
            match program {
                _ if time_s > duration_s => return Ok(()),
                Program::Track { signals, .. } => {
                    for (signal, channel) in signals.iter().zip(&mut self.channels) {
                        let (reference, slope) = signal.at(time_s);
                        channel.set_demand(Demand::Track(reference, slope));
                        channel.set_window(signal.window_at(time_s));
                    }
                }
                Program::Drive(drive) => {
                    self.channels.iter_mut().for_each(|channel| channel.drive(drive.at(time_s)))
                }
                Program::Scripted => return Ok(()),
            }
            self.step()?;
        }
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        if !matches!(self.backend, Backend::Closed) {
            self.close();
        }
    }
}
