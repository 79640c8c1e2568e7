//! Holds each pressure of a calibration until its lengths are known.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{Receiver, SyncSender, TryRecvError, sync_channel};

use bipneu_controller::Kpa;
use bipneu_hil::unstable::{Aim, Flow, Follower, Millimetres, Pilot, Reading};

use crate::puppet::smooth;

/// A bellows is not left under pressure for an operator who has gone.
const PATIENCE_S: f64 = 300.0;
/// A pressure that has not come this near within this long is written as it was measured.
const NEAR: Kpa = Kpa(1.5);
const ARRIVING_S: f64 = 8.0;
/// By then a virtual bellows has told its length.
const FIRST_LOOK_S: f64 = 0.3;

/// The operator's end: the number of each stage as it is ready, and its lengths.
pub(crate) struct Questions {
    pub stages: Receiver<usize>,
    pub answers: SyncSender<Vec<Millimetres>>,
}

struct Operator {
    stages: SyncSender<usize>,
    answers: Receiver<Vec<Millimetres>>,
    has_been_asked: bool,
}

pub(crate) struct Survey {
    /// For each stage, each channel's pressure: as planned, or as it turned out.
    pub stages: Vec<Vec<Kpa>>,
    /// Likewise, for the stages that are over.
    pub lengths: Vec<Vec<Millimetres>>,
    pub lacks_bellows: bool,
    pub is_dismissed: Arc<AtomicBool>,
    followers: Vec<Follower>,
    hold_s: f64,
    smoothed: Vec<Kpa>,
    last_s: f64,
    /// When the stage's ramp ended, and when its pressures arrived.
    ramped_s: Option<f64>,
    holding_since_s: Option<f64>,
    operator: Option<Operator>,
}

impl Survey {
    pub fn new(stages: Vec<Vec<Kpa>>, followers: Vec<Follower>, hold_s: f64) -> Self {
        let (lengths, is_dismissed) = (Vec::with_capacity(stages.len()), Arc::default());
        Self {
            smoothed: vec![Kpa(0.0); followers.len()],
            last_s: 0.0,
            ramped_s: None,
            stages,
            lengths,
            lacks_bellows: false,
            is_dismissed,
            followers,
            hold_s,
            holding_since_s: None,
            operator: None,
        }
    }

    /// In place of the virtual bellows.
    pub fn ask_an_operator(&mut self) -> Questions {
        let ((stages, asked), (answer, answers)) = (sync_channel(1), sync_channel(1));
        self.operator = Some(Operator { stages, answers, has_been_asked: false });
        Questions { stages: asked, answers: answer }
    }

    fn measure(&mut self, readings: &[Reading]) -> Result<Vec<Millimetres>, TryRecvError> {
        let Some(operator) = &mut self.operator else {
            return Ok(readings.iter().filter_map(|reading| reading.true_length).collect());
        };
        if !operator.has_been_asked {
            // If the operator has gone, the answer shows it.
            let _ = operator.stages.try_send(self.lengths.len());
        }
        let answer = operator.answers.try_recv();
        operator.has_been_asked = answer.is_err();
        answer
    }
}

impl Pilot for Survey {
    fn steer(&mut self, time_s: f64, readings: &[Reading], aims: &mut [Option<Aim>]) -> Flow {
        if time_s < FIRST_LOOK_S {
            return Flow::Go;
        }
        self.lacks_bellows =
            self.operator.is_none() && readings.iter().any(|reading| reading.true_length.is_none());
        let Some(stage) = self.stages.get(self.lengths.len()).filter(|_| !self.lacks_bellows)
        else {
            return Flow::Done;
        };
        let seconds = time_s - std::mem::replace(&mut self.last_s, time_s);
        let (mut has_ramped, mut is_near) = (true, true);
        for (index, follower) in self.followers.iter_mut().enumerate() {
            let target = Some(follower.map.length_at(stage[index]));
            aims[index] = follower.follow(time_s, target, readings[index].pressure);
            has_ramped &= aims[index].is_some_and(|aim| aim.length == target);
            is_near &= (smooth(&mut self.smoothed[index], readings[index].pressure, seconds)
                - stage[index])
                .0
                .abs()
                <= NEAR.0;
        }
        if has_ramped && (is_near || time_s - *self.ramped_s.get_or_insert(time_s) > ARRIVING_S) {
            self.holding_since_s.get_or_insert(time_s);
        }
        let held_s = self.holding_since_s.map_or(0.0, |since_s| time_s - since_s);
        if held_s >= self.hold_s {
            match self.measure(readings) {
                Ok(lengths) => {
                    for (planned, measured) in
                        self.stages[self.lengths.len()].iter_mut().zip(&self.smoothed)
                    {
                        if (*measured - *planned).0.abs() > NEAR.0 {
                            *planned = *measured;
                        }
                    }
                    self.lengths.push(lengths);
                    (self.ramped_s, self.holding_since_s) = (None, None);
                }
                Err(TryRecvError::Empty) if held_s < self.hold_s + PATIENCE_S => {}
                Err(_) => return Flow::Done,
            }
        }
        Flow::Go
    }

    fn dismissed(&mut self) {
        self.is_dismissed.store(true, Relaxed);
        self.operator = None;
    }
}
