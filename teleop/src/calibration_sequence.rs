//! Holds each pressure of a calibration until its lengths have been measured.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{Receiver, SyncSender, TryRecvError, sync_channel};

use bipneu_rig::lengths::Follower;
use bipneu_rig::{Flow, Kpa, Millimetres, Reading, Setpoint, SetpointSource};

use crate::length_tracker::smooth;

/// The longest wait for an answer, so that a bellows does not stay pressurised if the operator
/// leaves.
const ANSWER_TIMEOUT_S: f64 = 300.0;
/// If a pressure is not within this tolerance after `SETTLING_TIMEOUT_S`, the table gets the
/// measured pressure instead of the planned one.
const PRESSURE_TOLERANCE: Kpa = Kpa(1.5);
const SETTLING_TIMEOUT_S: f64 = 8.0;
/// After this delay, a virtual bellows has reported its length.
const START_DELAY_S: f64 = 0.3;

/// The prompt thread receives the index of each stage that is ready, and sends back its lengths.
pub(crate) struct Questions {
    pub stages: Receiver<usize>,
    pub answers: SyncSender<Vec<Millimetres>>,
}

struct Operator {
    stages: SyncSender<usize>,
    answers: Receiver<Vec<Millimetres>>,
    has_been_asked: bool,
}

pub(crate) struct CalibrationSequence {
    /// Each channel's pressure in each stage: the planned one, or the measured one if they differ.
    pub stages: Vec<Vec<Kpa>>,
    /// Each channel's length in each completed stage.
    pub lengths: Vec<Vec<Millimetres>>,
    pub lacks_bellows: bool,
    pub is_finished: Arc<AtomicBool>,
    followers: Vec<Follower>,
    hold_s: f64,
    smoothed: Vec<Kpa>,
    last_s: f64,
    /// When the stage's ramp ended, and when its pressures settled.
    ramped_s: Option<f64>,
    holding_since_s: Option<f64>,
    operator: Option<Operator>,
}

impl CalibrationSequence {
    pub fn new(stages: Vec<Vec<Kpa>>, followers: Vec<Follower>, hold_s: f64) -> Self {
        let (lengths, is_finished) = (Vec::with_capacity(stages.len()), Arc::default());
        Self {
            smoothed: vec![Kpa(0.0); followers.len()],
            last_s: 0.0,
            ramped_s: None,
            stages,
            lengths,
            lacks_bellows: false,
            is_finished,
            followers,
            hold_s,
            holding_since_s: None,
            operator: None,
        }
    }

    /// Takes the lengths from an operator instead of from the virtual bellows.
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
            // If the prompt thread has ended, `try_recv` below reports it.
            let _ = operator.stages.try_send(self.lengths.len());
        }
        let answer = operator.answers.try_recv();
        operator.has_been_asked = answer.is_err();
        answer
    }
}

impl SetpointSource for CalibrationSequence {
    fn update(
        &mut self,
        time_s: f64,
        readings: &[Reading],
        setpoints: &mut [Option<Setpoint>],
    ) -> Flow {
        if time_s < START_DELAY_S {
            return Flow::Continue;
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
            setpoints[index] = follower.follow(time_s, target, readings[index].pressure);
            has_ramped &= setpoints[index].is_some_and(|setpoint| setpoint.length == target);
            is_near &= (smooth(&mut self.smoothed[index], readings[index].pressure, seconds)
                - stage[index])
                .0
                .abs()
                <= PRESSURE_TOLERANCE.0;
        }
        if has_ramped
            && (is_near || time_s - *self.ramped_s.get_or_insert(time_s) > SETTLING_TIMEOUT_S)
        {
            self.holding_since_s.get_or_insert(time_s);
        }
        let held_s = self.holding_since_s.map_or(0.0, |since_s| time_s - since_s);
        if held_s >= self.hold_s {
            match self.measure(readings) {
                Ok(lengths) => {
                    for (planned, measured) in
                        self.stages[self.lengths.len()].iter_mut().zip(&self.smoothed)
                    {
                        if (*measured - *planned).0.abs() > PRESSURE_TOLERANCE.0 {
                            *planned = *measured;
                        }
                    }
                    self.lengths.push(lengths);
                    (self.ramped_s, self.holding_since_s) = (None, None);
                }
                Err(TryRecvError::Empty) if held_s < self.hold_s + ANSWER_TIMEOUT_S => {}
                Err(_) => return Flow::Done,
            }
        }
        Flow::Continue
    }

    fn finished(&mut self) {
        self.is_finished.store(true, Relaxed);
        self.operator = None;
    }
}
