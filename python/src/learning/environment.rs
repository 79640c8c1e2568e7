//! One environment of a batch: a virtual rig that plays one episode after another.

use bipneu_rig::{Error, Problem, SessionOptions};

use super::episode::Score;
use super::{Episode, Task};
use crate::driver::{Demands, Lockstep};

pub(super) struct Environment {
    pub episode: Episode,
    rig: Lockstep,
    pub score: Score,
    pub has_fault: bool,
}

impl Environment {
    pub fn start(task: &Task, seed: u64) -> Result<Self, Problem> {
        let episode = task.episode(seed)?;
        let opened =
            Lockstep::open(&episode.run, SessionOptions::new().log_events(false).discard_rows());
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
    pub fn step(&mut self, task: &Task, action: f64) -> Result<(), Problem> {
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
