//! Open-loop experiments on one channel's valves.

use bipneu_controller::Command;

use super::{Channel, Session};
use crate::error::Error;

/// Drives one channel's valves directly, and keeps all other valves shut. Every sensor is still read.
pub struct OpenLoop<'a> {
    session: &'a mut Session,
    driven: usize,
    time_s: f64,
}

impl Session {
    /// Starts an open-loop experiment on the channel with this index in [`Self::channels`]. The
    /// index counts from 0, and is not the channel's number. With an index that is out of range,
    /// every valve stays shut.
    pub fn open_loop(&mut self, index: usize) -> OpenLoop<'_> {
        OpenLoop { time_s: self.ending.run_s, session: self, driven: index }
    }
}

impl OpenLoop<'_> {
    /// All channels of the run, with their latest samples.
    pub fn channels(&self) -> &[Channel] {
        self.session.channels()
    }

    /// The time of the latest tick that was waited for, in seconds since the start.
    pub fn time_s(&self) -> f64 {
        self.time_s
    }

    /// The longest time, in seconds, from a tick until its command affects the air flow.
    pub fn valve_latency_s(&self) -> f64 {
        self.session.run.rig.common.rates.latency().as_secs_f64()
    }

    /// Applies a command for one tick.
    pub fn step(&mut self, command: Command) -> Result<(), Error> {
        self.time_s = self.session.wait()?;
        self.apply(command)
    }

    /// Holds a command until `is_over` returns `true`. That is asked before each tick, with the
    /// channels and the seconds so far.
    pub fn hold(
        &mut self,
        command: Command,
        mut is_over: impl FnMut(&[Channel], f64) -> bool,
    ) -> Result<(), Error> {
        let mut started_s = None;
        loop {
            self.time_s = self.session.wait()?;
            if is_over(self.channels(), self.time_s - *started_s.get_or_insert(self.time_s)) {
                return Ok(());
            }
            self.apply(command)?;
        }
    }

    fn apply(&mut self, command: Command) -> Result<(), Error> {
        for (index, channel) in self.session.channels_mut().iter_mut().enumerate() {
            channel.drive(if index == self.driven { command } else { Command::default() });
        }
        self.session.step()
    }
}
