//! Reads the arguments that hold one number for each channel.

use numpy::{PyArray1, PyArrayMethods};
use pyo3::prelude::*;
use pyo3::types::{PyFloat, PyList, PyTuple};

use crate::errors::refuse;

/// `count` finite numbers, from a sequence, an array, or one number that serves every channel.
pub(crate) fn read(value: &Bound<PyAny>, name: &str, count: usize) -> PyResult<Vec<f64>> {
    read_each(value, name, count, &|item| finite(item, name))
}

/// Like [`read`], but an item may be `None`.
pub(crate) fn read_optional(
    value: &Bound<PyAny>,
    name: &str,
    count: usize,
) -> PyResult<Vec<Option<f64>>> {
    read_each(value, name, count, &|item| (!item.is_none()).then(|| finite(item, name)).transpose())
}

pub(crate) fn finite(value: &Bound<PyAny>, name: &str) -> PyResult<f64> {
    match value.extract::<f64>() {
        Ok(number) if number.is_finite() => Ok(number),
        _ => refuse(
            format!("`{name}` cannot be {}", shown(value)),
            "give finite numbers, in one flat list",
        ),
    }
}

fn read_each<T: Clone + From<f64>>(
    value: &Bound<PyAny>,
    name: &str,
    count: usize,
    read_item: &impl Fn(&Bound<PyAny>) -> PyResult<T>,
) -> PyResult<Vec<T>> {
    let items: Vec<T> = if let Ok(list) = value.cast::<PyList>() {
        list.iter().map(|item| read_item(&item)).collect::<PyResult<_>>()?
    } else if let Ok(tuple) = value.cast::<PyTuple>() {
        tuple.iter().map(|item| read_item(&item)).collect::<PyResult<_>>()?
    } else if value.is_exact_instance_of::<PyFloat>() {
        vec![read_item(value)?; count]
    } else if let Some(numbers) = finite_array(value) {
        numbers.into_iter().map(T::from).collect()
    } else if let Some(list) = as_list(value) {
        return read_each(&list, name, count, read_item);
    } else {
        vec![read_item(value)?; count]
    };
    if items.len() != count {
        return refuse(
            format!("`{name}` has {} value(s), for {count} channel(s)", items.len()),
            "give one for each of `channels`, in that order",
        );
    }
    Ok(items)
}

/// The usual array, read without a Python object for each number.
fn finite_array(value: &Bound<PyAny>) -> Option<Vec<f64>> {
    let array = value.cast_exact::<PyArray1<f64>>().ok()?;
    array.to_vec().ok().filter(|numbers| numbers.iter().all(|number| number.is_finite()))
}

/// The items of any other array or sequence. Text, a set and a mapping have no order of channels.
fn as_list<'py>(value: &Bound<'py, PyAny>) -> Option<Bound<'py, PyAny>> {
    let is_text = value.hasattr("lower").ok()?;
    let list = match value.call_method0("tolist") {
        Ok(list) => list,
        Err(_) if is_text => return None,
        Err(_) => value.cast::<pyo3::types::PySequence>().ok()?.to_list().ok()?.into_any(),
    };
    list.is_instance_of::<PyList>().then_some(list)
}

/// A value as Python shows it, cut short.
fn shown(value: &Bound<PyAny>) -> String {
    format!("{value:?}").chars().take(60).collect()
}
