//! Faults to inject, as `KIND[:CHANNEL]@SECONDS`.

use std::fmt;
use std::time::Duration;

use bipneu_virtual_plant::Fault;

use crate::error::{Problem, Result};
use crate::program::select_channels;
use crate::rig::Rig;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Injection {
    pub fault: Fault,
    /// With none, the run's first channel.
    pub channel: Option<usize>,
    pub at: Duration,
}

impl Injection {
    pub fn parse(text: &str, rig: &Rig) -> Result<Self> {
        if !rig.is_virtual() {
            return Err(Problem::new(
                "faults can be injected only into a virtual rig",
                "leave --fault out, or choose a virtual rig",
            ));
        }
        let malformed = || {
            Problem::new(
                format!("`{text}` is not a fault"),
                "write KIND[:CHANNEL]@SECONDS, as in sensor-stuck:1@2.5",
            )
        };
        let (what, seconds) = text.split_once('@').ok_or_else(malformed)?;
        let at = seconds
            .trim()
            .parse()
            .ok()
            .filter(|s| *s < 1e9)
            .and_then(|s| Duration::try_from_secs_f64(s).ok())
            .ok_or_else(malformed)?;
        let (kind, channel) = match what.split_once(':') {
            None => (what, None),
            Some((kind, channel)) => match select_channels(channel, rig.channels.len())?[..] {
                [channel] => (kind, Some(channel)),
                _ => return Err(malformed()),
            },
        };
        let fault = kind.parse().map_err(|_| {
            Problem::unknown("fault", kind, Fault::ALL.iter().map(|fault| fault.name()))
        })?;
        if fault == Fault::EmergencyStop && rig.common.emergency_stop_line.is_none() {
            return Err(Problem::new(
                "this rig has no emergency stop to press",
                "wire one with `gpio.emergency_stop_line`",
            ));
        }
        Ok(Self { fault, channel, at })
    }

    /// A fault that cannot touch the run would make it pass for the wrong reason.
    pub fn check_reaches(&self, channels: &[usize], duration_s: f64) -> Result<()> {
        let is_a_channels = !matches!(
            self.fault,
            Fault::Nack
                | Fault::BusStuck
                | Fault::AdcReset
                | Fault::PwmReset
                | Fault::SupplyLoss
                | Fault::EmergencyStop
        );
        if let Some(idle) =
            self.channel.filter(|channel| is_a_channels && !channels.contains(channel))
        {
            return Err(Problem::new(
                format!("{self} strikes channel {idle}, which is not in the run"),
                "add that channel to the run",
            ));
        }
        // The closing return to 0 kPa can be struck too.
        if self.at.as_secs_f64() > duration_s + 1.0 {
            return Err(Problem::new(
                format!("{self} strikes after the run, which ends at {duration_s} s"),
                "give an earlier time",
            ));
        }
        Ok(())
    }
}

impl fmt::Display for Injection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let channel = self.channel.map(|channel| format!(":{channel}")).unwrap_or_default();
        write!(f, "{}{channel}@{}", self.fault, self.at.as_nanos() as f64 / 1e9)
    }
}
