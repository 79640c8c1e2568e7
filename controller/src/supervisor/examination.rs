//! Names a fault by trying the valves, the safest trial first:
//!
//! 1. Shut, with the polarity that relieves the load. The drift is the leak.
//! 2. Shut, with the other polarity. If the drift turns round, the flow valve is stuck open.
//! 3. Deflate a little, then 4. inflate a little, to see whether air flows, and which way.

use core::time::Duration;

use super::Reading;
use super::envelope::fastest;
use super::rebound::Rebound;
use super::trial::{Motion, Trial};
use crate::fault::FaultKind;
use crate::law::{Command, Mode, PerMode};
use crate::model::FlowModel;
use crate::setup::Limits;
use crate::units::{Duty, Kpa};

/// In kPa/s: what noise can add to a drift measured over a tenth of a second.
const DRIFT_NOISE: f64 = 15.0;
/// A trial starts at this opening, and opens wide only if that does not settle it.
const GENTLE_OPENING: f64 = 0.4;
const GENTLE_FOR: Duration = Duration::from_millis(100);
/// Longer than all trials together. Only trials that keep being disturbed take this long.
const LONGEST: Duration = Duration::from_secs(12);
/// What a trial may add to the pressure if the polarity valve is stuck.
const HEADROOM: Kpa = Kpa(35.0);

/// Above this, a lost compressor moves too little air to be told from a dead valve without deflating.
const SLIGHT_VACUUM: Kpa = Kpa(-15.0);

/// Why a channel is examined.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Suspicion {
    /// Only a valve that is stuck open is looked for.
    Swinging,
    /// A leak as well, and no air is moved.
    Leaking,
    /// The run stops with this fault, unless a stuck valve is behind it.
    PastLimit(FaultKind),
    RoseUnbidden,
    /// A quiet sensor stands still, which is also what a well-regulated load looks like.
    Motionless,
    Unexplained,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Verdict {
    Sound,
    /// The valves work, so the load is not as its model says.
    OffModel,

    Faulty(FaultKind),
}

/// What an examination needs to know about its channel.
pub(super) struct Patient<'a> {
    pub model: &'a FlowModel,
    pub limits: &'a Limits,
    pub rebound: &'a Rebound,
    pub reference: Kpa,
    pub latency: Duration,
    /// The least change that is not noise.
    pub clear: Kpa,
    /// No trial may then drive the pressure far from 0 kPa.
    pub stopping: bool,
}

impl Patient<'_> {
    /// Whether `mode`'s supply is too near to move the pressure clearly.
    fn is_near_supply(&self, mode: Mode, pressure: Kpa) -> bool {
        self.model.open_rate(mode, pressure + Kpa(2.0 * self.clear.0 * mode.sign())).0 == 0.0
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Step {
    Drift,
    ReverseDrift,
    Flow,
}

#[derive(Debug)]
pub(super) struct Examination {
    suspicion: Suspicion,
    onset: Kpa,
    pub deadline: Duration,
    step: Step,
    trial: Trial,
    frozen: bool,
    /// In kPa/s.
    drift: f64,
    leak: Option<f64>,
    drifts_judged: bool,
    flowed: PerMode<bool>,
    vacuum_failed: bool,
}

impl Examination {
    pub fn new(suspicion: Suspicion, reading: Reading, latency: Duration) -> Self {
        Self {
            suspicion,
            onset: reading.pressure,
            deadline: reading.time + LONGEST,
            step: Step::Drift,
            trial: Trial::new(Mode::relieving(reading.pressure), reading.time + latency),
            frozen: true,
            drift: 0.0,
            leak: None,
            drifts_judged: false,
            flowed: PerMode::default(),
            vacuum_failed: false,
        }
    }

    /// A trial that moves air gives way to the safe stop, unless it is bringing the load back within its limits.
    pub fn yields_to_stop(&self) -> bool {
        self.step == Step::Flow && !matches!(self.suspicion, Suspicion::PastLimit(_))
    }

    /// How many times the model's leak it has found, once a stuck valve is ruled out.
    pub fn leak(&self) -> Option<f64> {
        self.leak.filter(|_| self.drifts_judged)
    }

    /// For when the valves may not have obeyed.
    pub fn repeat_trial(&mut self, takes_effect: Duration) {
        self.trial = Trial::new(self.trial.mode, takes_effect);
    }

    pub fn command(&self, now: Duration, model: &FlowModel) -> Command {
        let duty = match self.step {
            Step::Drift | Step::ReverseDrift => Duty::OFF,
            Step::Flow if now < self.trial.takes_effect + GENTLE_FOR => {
                model.duty_for(self.trial.mode, GENTLE_OPENING)
            }
            Step::Flow => Duty::FULL,
        };
        Command::new(self.trial.mode, duty)
    }

    pub fn observe(&mut self, reading: Reading, patient: &Patient) -> Option<Verdict> {
        self.frozen &= reading.pressure == self.onset;
        let motion = self.trial.observe(reading)?;
        match self.step {
            Step::Drift => self.judge_drift(motion, reading, patient),
            Step::ReverseDrift => self.judge_reverse_drift(motion, reading, patient),
            Step::Flow => self.judge_flow(motion, reading, patient),
        }
    }

    fn judge_drift(
        &mut self,
        motion: Motion,
        reading: Reading,
        patient: &Patient,
    ) -> Option<Verdict> {
        let (mode, clear) = (self.trial.mode, patient.clear.0);
        if motion.forced(mode) > clear && motion.travel(mode) > 2.0 * clear {
            return Some(Verdict::Faulty(FaultKind::ValveStuckOpen));
        }
        // At the compressor's pressure a stuck polarity valve cannot show. Let the leak make room.
        let saturated = self.suspicion == Suspicion::Unexplained
            && patient.is_near_supply(Mode::Inflate, motion.from);
        let (far_enough, long_enough) =
            if saturated { (2.0 * clear, 4.0) } else { (4.0 * clear, 0.12) };
        if motion.travel(mode) < far_enough && motion.seconds < long_enough {
            return None;
        }
        self.drift = motion.change() / motion.seconds;
        let modelled = patient.model.leak_rate(motion.from).0.abs();
        let (leak, rebound) = (1.6 * modelled, patient.rebound.most_rate(mode));
        // Hearsay must beat both worst cases at once. With other evidence, either will do.
        let healthy = match self.suspicion {
            Suspicion::Leaking => fastest(motion.from) * leak + rebound,
            _ => (fastest(motion.from) * leak).max(leak + rebound),
        };
        let leaks = motion.travel(mode) > clear && mode.sign() * self.drift > healthy + DRIFT_NOISE;
        self.leak = leaks.then(|| self.drift.abs() / modelled.max(1.0));
        if motion.travel(mode) < 0.75 * clear {
            return self.after_drifts(reading, patient);
        }
        self.begin(Step::ReverseDrift, mode.opposite(), reading.time + patient.latency)
    }

    fn judge_reverse_drift(
        &mut self,
        motion: Motion,
        reading: Reading,
        patient: &Patient,
    ) -> Option<Verdict> {
        let travel = motion.travel(self.trial.mode);
        if travel > patient.clear.0 {
            Some(Verdict::Faulty(FaultKind::ValveStuckOpen))
        } else if travel < -0.75 * patient.clear.0 || motion.seconds > 0.25 {
            self.after_drifts(reading, patient)
        } else {
            None
        }
    }

    fn after_drifts(&mut self, reading: Reading, patient: &Patient) -> Option<Verdict> {
        let pressure = reading.pressure;
        self.drifts_judged = self.suspicion == Suspicion::Leaking;
        match self.suspicion {
            Suspicion::Swinging | Suspicion::Leaking => return Some(Verdict::Sound),
            Suspicion::PastLimit(FaultKind::UnderPressure(_)) => {
                return self.begin(Step::Flow, Mode::Inflate, reading.time);
            }
            Suspicion::PastLimit(fault) => return Some(Verdict::Faulty(fault)),
            Suspicion::RoseUnbidden
                if pressure.0 > 0.0 && pressure + HEADROOM > patient.limits.max =>
            {
                return Some(Verdict::Faulty(FaultKind::PolarityStuck));
            }
            Suspicion::RoseUnbidden | Suspicion::Motionless | Suspicion::Unexplained => {}
        }
        let near_the_floor = pressure < patient.limits.min + Kpa(15.0)
            && pressure < patient.reference + patient.clear;
        let mode = if near_the_floor || patient.stopping && pressure < SLIGHT_VACUUM {
            Mode::Inflate
        } else {
            Mode::Deflate
        };
        if mode == Mode::Inflate && self.frozen {
            return Some(Verdict::Faulty(FaultKind::SensorStuck));
        }
        // The valve is shut, so this very reading can be the trial's first.
        self.begin(Step::Flow, mode, reading.time);
        self.trial.observe(reading);
        None
    }

    fn judge_flow(
        &mut self,
        motion: Motion,
        reading: Reading,
        patient: &Patient,
    ) -> Option<Verdict> {
        let (mode, clear) = (self.trial.mode, patient.clear.0);
        // Air that cools or warms moves away from 0 kPa too.
        let is_forced = |way: Mode| {
            motion.forced(way) > clear + patient.rebound.most_rate(way) * motion.seconds
        };
        if is_forced(mode.opposite()) {
            return Some(Verdict::Faulty(FaultKind::PolarityStuck));
        }
        let unlike_drift = (motion.change() - self.drift * motion.seconds).abs();
        self.flowed[mode] |= unlike_drift
            > (0.5 * self.drift.abs() + DRIFT_NOISE) * motion.seconds + clear
            || is_forced(mode);
        let arrived =
            self.flowed[mode] && mode.sign() * (motion.to - self.goal(motion, patient)).0 >= 0.0;
        // Above 0 kPa a leak would keep a dead valve's trial moving for long.
        let patience = if self.flowed[mode] { 3.0 } else { 0.6 };
        if !arrived && motion.still_for < 0.4 && motion.seconds < patience {
            return None;
        }

        if self.frozen {
            return Some(Verdict::Faulty(FaultKind::SensorStuck));
        }
        // Air flowed to get it there, so a valve that now lets none in is still on the vacuum.
        if mode == Mode::Inflate && !arrived && patient.is_near_supply(Mode::Deflate, motion.to) {
            return Some(Verdict::Faulty(FaultKind::PolarityStuck));
        } else if let Suspicion::PastLimit(fault) = self.suspicion {
            return Some(Verdict::Faulty(fault));
        }
        if mode == Mode::Deflate && !(patient.stopping && self.onset.0 >= 0.0) {
            self.vacuum_failed = !arrived && motion.to.0 < clear;
            return self.begin(Step::Flow, Mode::Inflate, reading.time + patient.latency);
        }
        Some(match (arrived && !self.vacuum_failed, self.leak) {
            (true, Some(_)) => Verdict::Sound,
            (true, None) if self.suspicion == Suspicion::Motionless => Verdict::Sound,
            (true, None) => Verdict::OffModel,
            (false, Some(_)) => Verdict::Faulty(FaultKind::Leak),
            (false, None) if !(self.flowed.inflate || self.flowed.deflate) => {
                Verdict::Faulty(FaultKind::ValveStuckShut)
            }
            (false, None) if arrived || mode == Mode::Deflate => {
                Verdict::Faulty(FaultKind::VacuumLost)
            }
            (false, None) => Verdict::Faulty(FaultKind::CompressorLost),
        })
    }

    /// A little past where the trouble began, if that is towards the reference. A lost supply still
    /// carries a load as far as 0 kPa, so the goal is past that too if the reference is.
    fn goal(&self, motion: Motion, patient: &Patient) -> Kpa {
        let sign = self.trial.mode.sign();
        let [from, onset, reference] =
            [motion.from, self.onset, patient.reference].map(|kpa| sign * kpa.0);
        let clear = patient.clear.0;
        // A reference at the supply's own pressure is never quite reached.
        let out_of_reach = patient.is_near_supply(self.trial.mode, patient.reference);
        let reference = if out_of_reach { reference - 2.0 * clear } else { reference };
        Kpa(sign * (from + clear).max(reference.min(onset.max(0.0) + clear)))
    }

    fn begin(&mut self, step: Step, mode: Mode, takes_effect: Duration) -> Option<Verdict> {
        self.drifts_judged = step == Step::Flow;
        (self.step, self.trial) = (step, Trial::new(mode, takes_effect));
        None
    }
}
