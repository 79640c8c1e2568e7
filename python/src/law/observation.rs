//! What a law in Python is given on each tick.

use bipneu_rig::controller;
use pyo3::prelude::*;

/// What a control law sees on one tick. Build one yourself to test a law without a rig.
#[pyclass(frozen, get_all, module = "bipneu")]
#[derive(Debug)]
pub(crate) struct Observation {
    /// The time since the run started, in seconds.
    pub time_s: f64,
    /// The time from one control tick to the next, in seconds.
    pub period_s: f64,
    /// The sensor's latest sample, in kPa.
    pub pressure_kpa: f64,
    /// Whether that sample was taken on this tick.
    pub fresh: bool,
    /// The set point, in kPa.
    pub reference_kpa: f64,
    /// The set point's slope, in kPa/s. It is 0 across a step.
    pub reference_rate_kpa_s: f64,
    /// The signed duty that the valves got on the last tick, after the limiter, in percent.
    pub applied_duty_pct: f64,
    /// The channel's number, which counts from 1.
    pub channel: usize,
}

impl Observation {
    pub fn of(seen: &controller::Observation, channel: usize) -> Self {
        Self {
            time_s: seen.time.as_secs_f64(),
            period_s: seen.period.as_secs_f64(),
            pressure_kpa: seen.pressure.0,
            fresh: seen.fresh,
            reference_kpa: seen.reference.0,
            reference_rate_kpa_s: seen.reference_rate.0,
            applied_duty_pct: seen.applied.signed_percent(),
            channel,
        }
    }
}

#[pymethods]
impl Observation {
    #[new]
    #[pyo3(signature = (time_s = 0.0, period_s = 0.01, pressure_kpa = 0.0, fresh = true,
        reference_kpa = 0.0, reference_rate_kpa_s = 0.0, applied_duty_pct = 0.0, channel = 1))]
    #[allow(clippy::too_many_arguments)]
    fn new(
        time_s: f64,
        period_s: f64,
        pressure_kpa: f64,
        fresh: bool,
        reference_kpa: f64,
        reference_rate_kpa_s: f64,
        applied_duty_pct: f64,
        channel: usize,
    ) -> Self {
        Self {
            time_s,
            period_s,
            pressure_kpa,
            fresh,
            reference_kpa,
            reference_rate_kpa_s,
            applied_duty_pct,
            channel,
        }
    }

    fn __getnewargs__(&self) -> (f64, f64, f64, bool, f64, f64, f64, usize) {
        let Self { time_s, period_s, pressure_kpa, fresh, reference_kpa, .. } = *self;
        let (rate, duty) = (self.reference_rate_kpa_s, self.applied_duty_pct);
        (time_s, period_s, pressure_kpa, fresh, reference_kpa, rate, duty, self.channel)
    }

    fn __repr__(&self) -> String {
        format!("{self:?}")
    }
}
