//! Faults to inject, as `KIND[:CHANNEL]@SECONDS`.

use std::fmt;
use std::time::Duration;

use bipneu_formats::{Problem, Result};
use bipneu_virtual_plant::Fault;

use crate::config::{Rig, check_channels, select_channels};

/// Longer than any run, and short enough that adding it to a clock cannot overflow.
const MAX_TIME_S: f64 = 1e9;

/// A fault to inject into a virtual rig at a given time.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Injection {
    /// What goes wrong.
    pub fault: Fault,
    /// The channel's number. `None` stands for the run's first channel.
    pub channel: Option<usize>,
    /// When it goes wrong.
    pub at: Duration,
}

impl Injection {
    /// A fault on the channel with this number, or on the run's first channel.
    pub fn new(fault: Fault, channel: Option<usize>, at: Duration) -> Self {
        Self { fault, channel, at }
    }

    /// Reads `KIND[:CHANNEL]@SECONDS`, as `--fault` takes it.
    pub fn parse(text: &str, rig: &Rig) -> Result<Self> {
        require_virtual(rig)?;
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
            .filter(|s| *s < MAX_TIME_S)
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
        let injection = Self { fault, channel, at };
        injection.check(rig).map(|()| injection)
    }

    /// Refuses a fault that this rig cannot have.
    pub(crate) fn check(&self, rig: &Rig) -> Result<()> {
        require_virtual(rig)?;
        check_channels(&[self.channel.unwrap_or(1)], rig.channels.len())?;
        if self.at.as_secs_f64() >= MAX_TIME_S {
            return Err(Problem::new(
                format!("{self} comes too late for any run"),
                "give an earlier time",
            ));
        } else if self.fault == Fault::EmergencyStop && rig.common.emergency_stop_line.is_none() {
            return Err(Problem::new(
                "this rig has no emergency stop to press",
                "wire one with `gpio.emergency_stop_line`",
            ));
        }
        Ok(())
    }

    /// Refuses a fault that cannot affect the run, as the run would pass for the wrong reason.
    pub(crate) fn check_reaches(&self, channels: &[usize], duration_s: f64) -> Result<()> {
        let affects_one_channel = !matches!(
            self.fault,
            Fault::Nack
                | Fault::BusStuck
                | Fault::AdcReset
                | Fault::PwmReset
                | Fault::SupplyLoss
                | Fault::EmergencyStop
        );
        if let Some(idle) =
            self.channel.filter(|channel| affects_one_channel && !channels.contains(channel))
        {
            return Err(Problem::new(
                format!("{self} is for channel {idle}, which is not in the run"),
                "add that channel to the run",
            ));
        }
        // A fault may also come during the final return to 0 kPa.
        if self.at.as_secs_f64() > duration_s + 1.0 {
            return Err(Problem::new(
                format!("{self} comes after the run, which ends at {duration_s} s"),
                "give an earlier time",
            ));
        }
        Ok(())
    }
}

fn require_virtual(rig: &Rig) -> Result<()> {
    if rig.is_virtual() {
        return Ok(());
    }
    Err(Problem::new(
        "faults can be injected only into a virtual rig",
        "leave --fault out, or choose a virtual rig",
    ))
}

impl fmt::Display for Injection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let channel = self.channel.map(|channel| format!(":{channel}")).unwrap_or_default();
        write!(f, "{}{channel}@{}", self.fault, self.at.as_nanos() as f64 / 1e9)
    }
}
