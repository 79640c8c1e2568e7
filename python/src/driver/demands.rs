//! What one step asks of the channels.

use bipneu_rig::{Channel, Command, Kpa, KpaPerSecond, Run, Setpoint};
use pyo3::prelude::*;

use crate::errors::refuse;
use crate::numbers;

/// One value for each channel. A list that is too short leaves the other channels as they are.
#[derive(Clone, Copy)]
pub(crate) enum Demands<'a> {
    Track(&'a [Setpoint]),
    /// Signed duties in percent.
    Drive(&'a [f64]),
}

impl Demands<'_> {
    #[inline]
    pub fn apply(self, channels: &mut [Channel]) {
        match self {
            Self::Track(setpoints) => {
                channels.iter_mut().zip(setpoints).for_each(|(channel, to)| channel.track(*to));
            }
            Self::Drive(duties) => channels.iter_mut().zip(duties).for_each(|(channel, duty)| {
                channel.drive(Command::from_signed_percent(*duty, channel.row().command.mode));
            }),
        }
    }
}

pub(super) fn read_setpoints(
    run: &Run,
    kpa: &Bound<PyAny>,
    rate_kpa_s: Option<&Bound<PyAny>>,
) -> PyResult<Vec<Setpoint>> {
    let count = run.channels.len();
    let pressures = numbers::read(kpa, "kpa", count)?;
    let rates = rate_kpa_s.map(|rates| numbers::read(rates, "rate_kpa_s", count)).transpose()?;
    let setpoint = |(index, (kpa, number)): (usize, (&f64, &usize))| {
        let limits = &run.rig.channel(*number).control.limits;
        if !limits.allow(Kpa(*kpa)) {
            let channel = run.rig.describe_channel(*number);
            return refuse(
                format!("{channel} takes {} to {} kPa, not {kpa}", limits.min.0, limits.max.0),
                "stay within these limits, or change `limits` if that is safe for the load",
            );
        }
        let rate = rates.as_ref().map_or(0.0, |rates| rates[index]);
        Ok(Setpoint::new(Kpa(*kpa), KpaPerSecond(rate)))
    };
    pressures.iter().zip(&run.channels).enumerate().map(setpoint).collect()
}

pub(super) fn read_duties(run: &Run, duty_pct: &Bound<PyAny>) -> PyResult<Vec<f64>> {
    let duties = numbers::read(duty_pct, "duty_pct", run.channels.len())?;
    match duties.iter().find(|duty| duty.abs() > 100.0) {
        Some(duty) => refuse(format!("a duty cannot be {duty} %"), "give -100 to 100"),
        None => Ok(duties),
    }
}
