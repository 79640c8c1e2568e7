//! Turns the library's errors into Python's exceptions.

use bipneu_rig::{Incident, Problem};
use pyo3::prelude::*;

pyo3::import_exception!(bipneu._errors, InputError);
pyo3::import_exception!(bipneu._errors, RigFault);

/// The flags that the library's messages name, and the arguments that do the same in Python.
const FLAGS: [(&str, &str); 7] = [
    ("add --set bus.device=virtual", r#"add settings={"bus.device": "virtual"}"#),
    ("--rig full", r#"rig="full""#),
    ("--set ", "the setting "),
    ("--channels", "`channels`"),
    ("--token", "`token`"),
    ("--unit", "`unit`"),
    ("--fault", "`faults`"),
];

pub(crate) fn input_error(problem: Problem) -> PyErr {
    let in_python = |text: String, (flag, argument): &(&str, &str)| text.replace(flag, argument);
    InputError::new_err(FLAGS.iter().fold(problem.to_string(), in_python))
}

/// An `InputError` that says what is wrong, and what the user can do about it.
pub(crate) fn refuse<T>(message: impl Into<String>, remedy: impl Into<String>) -> PyResult<T> {
    Err(input_error(Problem::new(message, remedy)))
}

pub(crate) fn rig_fault(fault: &Incident) -> PyErr {
    RigFault::new_err((fault.to_string(), fault.kind.to_string(), fault.channel, fault.time_s))
}
