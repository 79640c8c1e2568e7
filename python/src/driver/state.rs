//! What a step returns.

use bipneu_rig::Channel;
use numpy::PyArray1;
use pyo3::prelude::*;

/// One channel's values, as Python gets them.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Reading {
    pub measured_kpa: f64,
    /// NaN on a physical rig.
    pub true_kpa: f64,
    pub duty_pct: f64,
}

impl Reading {
    #[inline]
    pub fn of(channel: &Channel) -> Self {
        Self {
            measured_kpa: channel.pressure().0,
            true_kpa: channel.row().truth.map_or(f64::NAN, |pressure| pressure.0),
            duty_pct: channel.row().command.signed_percent(),
        }
    }
}

/// A rig at the end of a step. Each array has one value for each of the rig's `channels`.
#[pyclass(frozen, module = "bipneu")]
#[derive(Clone)]
pub(crate) struct State {
    /// The time since the first step began, in seconds.
    #[pyo3(get)]
    pub time_s: f64,
    pub readings: Vec<Reading>,
}

impl State {
    fn array<'py>(&self, py: Python<'py>, value: fn(&Reading) -> f64) -> Bound<'py, PyArray1<f64>> {
        // A copy into numpy's own memory is faster than lending it a vector.
        PyArray1::from_slice(py, &self.readings.iter().map(value).collect::<Vec<_>>())
    }
}

#[pymethods]
impl State {
    /// For `pickle` and `copy`.
    #[new]
    fn new(time_s: f64, rows: Vec<[f64; 3]>) -> Self {
        let reading = |[measured_kpa, true_kpa, duty_pct]: [f64; 3]| Reading {
            measured_kpa,
            true_kpa,
            duty_pct,
        };
        Self { time_s, readings: rows.into_iter().map(reading).collect() }
    }

    fn __getnewargs__(&self) -> (f64, Vec<[f64; 3]>) {
        let rows =
            self.readings.iter().map(|each| [each.measured_kpa, each.true_kpa, each.duty_pct]);
        (self.time_s, rows.collect())
    }

    /// The sensors' latest samples, in kPa.
    #[getter]
    fn measured_kpa<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray1<f64>> {
        self.array(py, |reading| reading.measured_kpa)
    }

    /// The true pressures in the loads, in kPa. They are NaN on a physical rig.
    #[getter]
    fn true_kpa<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray1<f64>> {
        self.array(py, |reading| reading.true_kpa)
    }

    /// The duties on the step's last tick, after the limiter, in percent. Negative deflates.
    #[getter]
    fn duty_pct<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray1<f64>> {
        self.array(py, |reading| reading.duty_pct)
    }

    fn __repr__(&self) -> String {
        let list = |value: fn(&Reading) -> f64| self.readings.iter().map(value).collect::<Vec<_>>();
        format!(
            "State(time_s={:.3}, measured_kpa={:.2?}, true_kpa={:.2?}, duty_pct={:.1?})",
            self.time_s,
            list(|reading| reading.measured_kpa),
            list(|reading| reading.true_kpa),
            list(|reading| reading.duty_pct),
        )
    }
}
