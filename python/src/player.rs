//! Plays a reference for `bipneu.run`, and keeps the telemetry.

use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use bipneu_formats::{Choice, PressureUnit};
use bipneu_rig::program::Playback;
use bipneu_rig::telemetry::{Column, Row, to_columns};
use bipneu_rig::{Collected, Problem, Rig, Session};
use numpy::IntoPyArray;
use pyo3::exceptions::PyBaseException;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyList, PyString};

use crate::background::Background;
use crate::errors::input_error;
use crate::plan::{Plan, Start};

/// The JSON of `hil run --json`, the telemetry's columns, and the fault if there was one.
type Played<'py> = (String, Bound<'py, PyDict>, Option<Py<PyBaseException>>);

/// A run that has started.
#[pyclass(frozen, module = "bipneu._native")]
pub(crate) struct Player {
    plan: Plan,
    rig: Arc<Rig>,
    background: Background,
    rows: Mutex<Option<Collected<Vec<Row>>>>,
}

#[pymethods]
impl Player {
    #[new]
    fn new(
        py: Python,
        plan: &Plan,
        seed: Option<u64>,
        reference: &str,
        unit: Option<&str>,
        out: Option<PathBuf>,
    ) -> PyResult<Self> {
        let mut playback = Playback::default();
        playback.hints.unit = unit.map(pressure_unit).transpose().map_err(input_error)?;
        let Start { run, options, .. } = py
            .detach(|| plan.prepare(seed, Some((reference, playback)), out.as_deref()))
            .map_err(input_error)?;
        let (options, rows) = options.collect(Vec::new(), |rows, _, row| rows.push(*row));
        Ok(Self {
            plan: plan.clone(),
            rig: Arc::clone(&run.rig),
            background: Background::start(options, move |options| Session::play(&run, options))?,
            rows: Mutex::new(Some(rows)),
        })
    }

    /// Waits until the run is over.
    fn wait<'py>(&self, py: Python<'py>) -> PyResult<Played<'py>> {
        let outcome = self.background.wait(py)?;
        let rows = self.rows.lock().ok().and_then(|mut rows| rows.take());
        let rows = rows.map(Collected::take).unwrap_or_default();
        let telemetry = PyDict::new(py);
        for (name, column) in py.detach(|| to_columns(&rows, &self.rig)) {
            match column {
                Column::Numbers(cells) => telemetry.set_item(name, cells.into_pyarray(py)),
                Column::Integers(cells) => telemetry.set_item(name, cells.into_pyarray(py)),
                Column::Words(cells) => {
                    let words = cells.into_iter().map(|word| PyString::intern(py, word));
                    telemetry.set_item(name, PyList::new(py, words)?)
                }
            }?;
        }
        let fault = outcome.fault.as_ref().map(|fault| self.plan.fault(py, fault).into_value(py));
        Ok((serde_json::json!(outcome).to_string(), telemetry, fault))
    }

    /// Carries out the safe stop, unless the run is over.
    fn stop(&self, py: Python) {
        self.background.stop(py);
    }
}

fn pressure_unit(name: &str) -> Result<PressureUnit, Problem> {
    let known = PressureUnit::NAMES.iter().map(|(_, name, _)| *name);
    PressureUnit::named(name).ok_or_else(|| Problem::unknown("unit", name, known))
}
