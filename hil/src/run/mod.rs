//! One run: a program on some channels of a rig, from start-up to the safe stop.

mod injection;
mod interrupt;
mod law_timer;
mod operator;
mod outcome;
mod real_time;
mod recorder;
mod remote_session;
mod session;

pub(crate) use injection::Injection;
pub(crate) use interrupt::{STOP_SIGNALS, catch_signals, interrupted};
pub(crate) use law_timer::LawTimer;
pub(crate) use operator::Operator;
pub(crate) use outcome::{Incident, Outcome, Truth};
pub(crate) use recorder::Recorder;
pub(crate) use remote_session::{RemoteSession, Step};
pub(crate) use session::Session;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::Instant;

use crate::binding;
use crate::error::Result;
use crate::laws::NamedLaw;
use crate::program::{Playback, Program};
use crate::rig::Rig;
use outcome::Ending;

/// How a script wants its channels left.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Finish {
    Vented,
    /// For wiring that is known to be wrong: venting by the wrong sensor could inflate a load.
    Sealed,
}

/// Sets the demands and ticks, for as long as it likes or the session lets it.
pub(crate) type Script<'a> = dyn FnMut(&mut Session) -> Finish + Send + 'a;

fn conduct(mut session: Session, script: &mut Script, operator: Operator) -> Ending {
    match catch_unwind(AssertUnwindSafe(|| script(&mut session))) {
        Ok(Finish::Vented) => session.vent(operator),
        Ok(Finish::Sealed) => session.seal(),
        Err(_) => {
            let ending = session.vent(operator);
            Ending {
                fault: Some(Incident::new(
                    "panic",
                    ending.run_s,
                    "the run panicked. Please report this",
                )),
                ..ending
            }
        }
    }
}

/// Everything that decides a run. It has been checked, so nothing in it is bad input.
#[derive(Debug, Clone)]
pub(crate) struct Run {
    pub rig: Arc<Rig>,
    pub law: NamedLaw,
    /// The channels' numbers, in the order of the program's signals.
    pub channels: Vec<usize>,
    pub program: Program,
    pub seed: u64,
    pub faults: Vec<Injection>,
}

impl Run {
    /// For a run whose script is not a program.
    pub fn scripted(rig: Arc<Rig>, law: NamedLaw, channels: Vec<usize>, seed: u64) -> Self {
        Self { rig, law, channels, program: Program::Scripted, seed, faults: Vec::new() }
    }

    /// In real time, a plant that cannot be built would show only as a fault.
    pub fn check_plant(&self) -> Result<()> {
        let buses = if self.rig.is_virtual() { 0..self.rig.buses.len() } else { 0..0 };
        buses
            .into_iter()
            .try_for_each(|bus| binding::build_plant(&self.rig, bus, self.seed).map(drop))
    }

    pub fn check_faults(&self) -> Result<()> {
        self.check_faults_within(self.program.duration_s())
    }

    /// For a script, which alone knows how long it takes.
    pub fn check_faults_within(&self, duration_s: f64) -> Result<()> {
        self.faults.iter().try_for_each(|fault| fault.check_reaches(&self.channels, duration_s))
    }

    /// An error means that no valve has moved.
    pub fn execute(&self, recorder: Recorder) -> Result<Outcome> {
        self.execute_script(&mut |session| self.program.play(session), recorder)
    }

    /// With `script` in place of the program.
    pub fn execute_script(&self, script: &mut Script, mut recorder: Recorder) -> Result<Outcome> {
        if !self.rig.is_virtual() {
            return Ok(self.execute_live(script, recorder));
        }
        let (started, timer) = (Instant::now(), LawTimer::default());
        let ending = binding::emulate(self, &timer)?.map_or_else(Ending::at_start, |mut bench| {
            conduct(
                Session::new(self, &mut bench, &mut |record| recorder.take(record)),
                script,
                Operator::absent(),
            )
        });
        Ok(recorder.finish(self, ending, timer.summary(), started.elapsed()))
    }

    /// Like [`Self::execute_script`], but a virtual rig keeps to the wall clock too.
    pub fn execute_live(&self, script: &mut Script, mut recorder: Recorder) -> Outcome {
        let (started, timer) = (Instant::now(), LawTimer::default());
        let ending = real_time::run(self, &timer, script, &mut recorder);
        recorder.finish(self, ending, timer.summary(), started.elapsed())
    }

    /// The command line that repeats it.
    pub fn replay(&self) -> String {
        let (first, playback) = match &self.program {
            Program::Track { name, playback, .. } => (Some(("reference", name.clone())), *playback),
            Program::Drive(drive) => (
                Some(("drive", drive.name.clone())),
                Playback { hints: drive.hints, ..Playback::default() },
            ),
            Program::Scripted => (None, Playback::default()),
        };
        self.command_line("run", first.into_iter().chain(playback.flags()).collect())
    }

    /// That of a command with these `flags` of its own.
    pub fn command_line(&self, command: &str, flags: Vec<(&str, String)>) -> String {
        let program = std::env::args_os()
            .next()
            .map_or("hil".into(), |program| program.to_string_lossy().into_owned());
        let mut words = vec![program, command.to_owned()];
        let mut flag =
            |name: &str, value: &str| words.extend([format!("--{name}"), value.to_owned()]);
        flag("rig", &self.rig.name);
        self.rig.flags().for_each(|setting| flag("set", setting));
        if !matches!(self.program, Program::Drive(_)) {
            flag("controller", &self.law.name);
        }
        flags.iter().for_each(|(name, value)| flag(name, value));
        flag("channels", &self.channels.iter().map(usize::to_string).collect::<Vec<_>>().join(","));
        self.faults.iter().for_each(|fault| flag("fault", &fault.to_string()));
        flag("seed", &self.seed.to_string());
        words.iter().map(|word| quoted(word)).collect::<Vec<_>>().join(" ")
    }
}

/// As a shell needs it.
pub(crate) fn quoted(word: &str) -> String {
    if word.chars().all(|c| c.is_ascii_alphanumeric() || "-_./:,=@".contains(c)) {
        return word.to_owned();
    }
    shlex::try_quote(word).map_or(word.to_owned(), Into::into)
}
