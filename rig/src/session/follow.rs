//! Follows set points that a program chooses as it goes.

use std::time::Instant;

use bipneu_controller::Kpa;
use bipneu_virtual_plant::Millimetres;

use super::Session;
use crate::error::Error;
use crate::setpoint::Setpoint;

/// What a [`SetpointSource`] knows of a channel.
#[derive(Debug, Clone, Copy, Default)]
#[non_exhaustive]
pub struct Reading {
    /// The latest sample.
    pub pressure: Kpa,
    /// The length of a virtual bellows.
    pub true_length: Option<Millimetres>,
}

/// Whether a [`SetpointSource`] wants the run to go on.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Flow {
    /// Carry out the next step.
    Continue,
    /// End the run normally.
    Done,
    /// End the run with the fault `e-stop`.
    EmergencyStop,
}

/// An outer control loop, for [`Session::follow`]. It runs in the control loop, so it must not wait for anything.
pub trait SetpointSource {
    /// Sets each channel's set point for the tick at `time_s`. A channel with no set point is vented.
    fn update(
        &mut self,
        time_s: f64,
        readings: &[Reading],
        setpoints: &mut [Option<Setpoint>],
    ) -> Flow;

    /// Is called with the time at which the latest set points reached the I²C bus. On a served rig
    /// this time is an estimate.
    fn delivered(&mut self, _at: Instant) {}

    /// Is called once, after the last update.
    fn finished(&mut self) {}
}

impl Session {
    /// Steps with the set points of `source`, until that is done or the run has ended.
    pub fn follow(&mut self, source: &mut dyn SetpointSource) -> Result<(), Error> {
        let followed = self.follow_until_done(source);
        source.finished();
        followed
    }

    fn follow_until_done(&mut self, source: &mut dyn SetpointSource) -> Result<(), Error> {
        let (mut readings, mut setpoints) =
            (vec![Reading::default(); self.channels.len()], vec![None; self.channels.len()]);
        loop {
            let time_s = self.wait()?;
            match source.update(time_s, &readings, &mut setpoints) {
                Flow::Continue => {}
                Flow::Done => return Ok(()),
                Flow::EmergencyStop => return Err(self.emergency_stop()),
            }
            for (channel, setpoint) in self.channels.iter_mut().zip(&setpoints) {
                match setpoint {
                    Some(setpoint) => channel.track(*setpoint),
                    None => channel.rest(),
                }
            }
            self.step()?;
            if let Some(at) = self.delivered() {
                source.delivered(at);
            }
            for (reading, channel) in readings.iter_mut().zip(&self.channels) {
                *reading = Reading { pressure: channel.pressure, true_length: channel.row.length };
            }
        }
    }

    /// When the latest step's set points reached the I²C bus, if it had any to send.
    fn delivered(&self) -> Option<Instant> {
        #[cfg(feature = "link")]
        if let super::Backend::Served(served) = &self.backend {
            return served.delivered;
        }
        Some(Instant::now())
    }
}
