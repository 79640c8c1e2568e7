//! Runs `hil`, `teleop` and the guard inside the interpreter. Each returns its exit status.

use std::ffi::OsString;

use bipneu_cli::CommandLine;
use bipneu_hil::Hil;
use bipneu_rig::{Problem, unstable};
use pyo3::prelude::*;

use crate::law::{any_has_hung, python_law};

/// `load` gives a `bipneu._laws.Source` for a name such as `FILE.py:CLASS`, and `None` for another name.
#[pyfunction]
pub(crate) fn run_hil(
    py: Python,
    program: Vec<OsString>,
    arguments: Vec<OsString>,
    load: Py<PyAny>,
) -> u8 {
    CommandLine { program, arguments }.set();
    let load_law = |name: &str| {
        Python::attach(|py| {
            let law = load.bind(py).call1((name,)).and_then(|source| {
                (!source.is_none()).then(|| python_law(&source, true)).transpose()
            });
            law.map_err(|error| as_problem(&error.value(py).to_string())).transpose()
        })
    };
    py.detach(|| {
        let status = Hil::default().main_with_loader(&load_law);
        // That law may hold the GIL for ever.
        if any_has_hung() {
            std::process::exit(status.into());
        }
        status
    })
}

/// An `InputError` has its remedy after the last semicolon.
fn as_problem(text: &str) -> Problem {
    let (message, remedy) = text.rsplit_once("; ").unwrap_or((text, "check the law's file"));
    Problem::new(message, remedy)
}

#[pyfunction]
pub(crate) fn run_teleop(py: Python, program: Vec<OsString>, arguments: Vec<OsString>) -> u8 {
    CommandLine { program, arguments }.set();
    py.detach(bipneu_teleop::main)
}

/// Sets the command that starts a physical rig's guard. That command must call [`run_guard`].
#[pyfunction]
pub(crate) fn set_guard_command(program: OsString, arguments: Vec<OsString>) {
    unstable::set_guard_command(program, arguments);
}

/// Does the guard's work, and ends the process.
#[pyfunction]
pub(crate) fn run_guard(arguments: Vec<String>) {
    unstable::run_guard(&arguments)
}
