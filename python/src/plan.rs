//! The arguments that `bipneu.Rig` and `bipneu.run` share, and the run that they describe.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use bipneu_cli::{load_rig, refuse_overwriting_inputs, warn_of_overridden};
use bipneu_rig::program::{Playback, Reference};
use bipneu_rig::telemetry::TelemetryWriter;
use bipneu_rig::{
    DEFAULT_LAW, Incident, IncidentKind, Injection, Laws, NamedLaw, Problem, Rig, Run, ServedRig,
    SessionOptions,
};
use pyo3::prelude::*;

use crate::errors::{input_error, rig_fault};
use crate::law::python_law;

type Result<T> = std::result::Result<T, Problem>;

#[derive(Clone)]
enum Source {
    Local(Arc<Rig>),
    Served { address: String, token: Option<String> },
}

#[derive(Clone)]
enum LawChoice {
    /// `None` is the rig's default.
    Named(Option<String>),
    /// The law, and the `bipneu._laws.Source` that it came from.
    Python(NamedLaw, Arc<Py<PyAny>>),
}

/// A rig with its channels, its law and its faults. It can be started many times.
#[pyclass(frozen, weakref, module = "bipneu._native")]
#[derive(Clone)]
pub(crate) struct Plan {
    source: Source,
    channels: Option<String>,
    law: LawChoice,
    faults: Vec<String>,
    is_paced: bool,
}

/// All that a session needs.
pub(crate) struct Start {
    pub run: Run,
    pub options: SessionOptions,
    pub is_served: bool,
}

#[pymethods]
impl Plan {
    #[new]
    fn new(
        rig: String,
        settings: Vec<String>,
        channels: Option<String>,
        controller: &Bound<PyAny>,
        faults: Vec<String>,
        real_time: bool,
        token: Option<String>,
    ) -> PyResult<Self> {
        bipneu_cli::start_logging();
        bipneu_rig::set_operator(&bipneu_cli::Terminal);
        let law = match controller.extract() {
            Ok(name) => LawChoice::Named(name),
            Err(_) => {
                let source = Arc::new(controller.clone().unbind());
                LawChoice::Python(python_law(controller, false)?, source)
            }
        };
        let source = if !rig.contains("://") {
            Source::Local(Arc::new(load_rig(&rig, &settings).map_err(input_error)?))
        } else if settings.is_empty() && faults.is_empty() && matches!(law, LawChoice::Named(_)) {
            Source::Served { address: rig, token }
        } else {
            return Err(input_error(Problem::new(
                "a client cannot give a served rig settings, faults or a law in Python",
                "give them to `python -m bipneu serve`",
            )));
        };
        Ok(Self { source, channels, law, faults, is_paced: real_time })
    }

    #[getter]
    pub fn is_real_time(&self) -> bool {
        self.is_paced || self.local_rig().is_none_or(|rig| !rig.is_virtual())
    }
}

impl Plan {
    /// Connects to a served rig, so it may take a while. With a `reference`, the run has a program.
    pub fn prepare(
        &self,
        seed: Option<u64>,
        reference: Option<(&str, Playback)>,
        out: Option<&Path>,
    ) -> Result<Start> {
        let (run, served) = match &self.source {
            Source::Local(rig) => (Run::new(Arc::clone(rig)).with_seed(seed.unwrap_or(1)), None),
            // A seed is ignored here, as on a physical rig, so that one script suits every rig.
            Source::Served { address, token } => {
                let served = ServedRig::connect(address, token.as_deref())?;
                (served.run(), Some(served))
            }
        };
        let (rig, list) = (Arc::clone(&run.rig), self.channels.as_deref());
        let mut run = match reference {
            Some((name, playback)) => {
                run.with_reference(&Reference::played_on(&rig, name, playback)?, list)?
            }
            None => run.with_channels(rig.select_channels(list.unwrap_or("1"))?),
        };
        warn_of_overridden(&rig, Some(&run.channels));
        run.law = self.find_law(served.as_ref(), run.channels[0])?;
        run.faults =
            self.faults.iter().map(|fault| Injection::parse(fault, &rig)).collect::<Result<_>>()?;
        run.check_faults()?;

        let is_served = served.is_some();
        let create = |path: &Path| {
            let reference = reference.map(|(name, _)| Path::new(name)).filter(|file| file.exists());
            refuse_overwriting_inputs(
                path,
                rig.files.iter().map(PathBuf::as_path).chain(reference),
            )?;
            let namespace = served.as_ref().map(|rig| rig.namespace().clone()).unwrap_or_default();
            Ok(TelemetryWriter::in_namespace(path, &namespace)?.live(self.is_real_time()))
        };
        let file = out.map(create).transpose()?;
        let options = SessionOptions::new().paced(self.is_paced).served(served).telemetry(file);
        Ok(Start { run, options, is_served })
    }

    fn find_law(&self, served: Option<&ServedRig>, channel: usize) -> Result<NamedLaw> {
        match (&self.law, served) {
            (LawChoice::Python(law, _), _) => Ok(law.clone()),
            (LawChoice::Named(Some(name)), Some(served)) => served.laws().find(name),
            (LawChoice::Named(None), Some(served)) => {
                Ok(served.law_of(channel).unwrap_or_default())
            }
            (LawChoice::Named(name), None) => {
                Laws::default().find(name.as_deref().unwrap_or(DEFAULT_LAW))
            }
        }
    }

    /// The rig, unless it is served.
    pub fn local_rig(&self) -> Option<&Arc<Rig>> {
        match &self.source {
            Source::Local(rig) => Some(rig),
            Source::Served { .. } => None,
        }
    }

    pub fn channels(&self) -> Option<&str> {
        self.channels.as_deref()
    }

    /// The same plan on another rig.
    pub fn on(&self, rig: Arc<Rig>) -> Self {
        Self { source: Source::Local(rig), ..self.clone() }
    }

    pub fn has_python_law(&self) -> bool {
        matches!(self.law, LawChoice::Python(..))
    }

    /// The `RigFault` for a run of this plan. If a law in Python raised, that exception is its cause.
    pub fn fault(&self, py: Python, fault: &Incident) -> PyErr {
        let error = rig_fault(fault);
        if let (IncidentKind::LawFailed, LawChoice::Python(_, source)) = (&fault.kind, &self.law) {
            let raised = source.bind(py).getattr("error").ok().filter(|error| !error.is_none());
            error.set_cause(py, raised.map(PyErr::from_value));
        }
        error
    }
}
