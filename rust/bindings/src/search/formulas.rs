//! Calls the user's objective and constraints from inside a step of the search.

use std::cell::{Cell, RefCell};
use std::time::{Duration, Instant};

use pyo3::exceptions::{PyException, PyKeyboardInterrupt};
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyFloat, PyList, PyTuple};
use simopt_search::Formulas;

/// How long a step may go on after Ctrl-C. One that ends in time leaves the search whole, and fit to be saved.
const GRACE: Duration = Duration::from_millis(300);

/// The solvers know nothing of exceptions, so the first is kept until the step is over.
pub struct Callbacks<'a, 'py> {
    formulas: &'a Bound<'py, PyAny>,
    error: RefCell<Option<PyErr>>,
    interrupted: Cell<Option<Instant>>,
    spoiled: Cell<bool>,
}

impl<'a, 'py> Callbacks<'a, 'py> {
    pub fn new(formulas: &'a Bound<'py, PyAny>) -> Self {
        Self { formulas, error: RefCell::new(None), interrupted: Cell::new(None), spoiled: Cell::new(false) }
    }

    /// Whether a call went unanswered.
    pub fn spoiled(&self) -> bool {
        self.spoiled.get()
    }

    pub fn raise(&self) -> PyResult<()> {
        self.error.take().map_or(Ok(()), Err)
    }

    fn call(&self, call: impl Fn() -> PyResult<Bound<'py, PyAny>>) -> f64 {
        while !self.spoiled.get() && self.interrupted.get().is_none_or(|since| since.elapsed() < GRACE) {
            let error = match call().and_then(|value| value.extract()) {
                Ok(value) => return value,
                Err(error) => error,
            };
            if error.is_instance_of::<PyKeyboardInterrupt>(self.formulas.py()) && self.interrupted.get().is_none() {
                self.interrupted.set(Some(Instant::now()));
            } else {
                self.spoiled.set(true);
            }
            self.error.borrow_mut().get_or_insert(error);
        }
        self.spoiled.set(true);
        f64::NAN
    }
}

/// `Formulas.measure` without its Python frames, which cost more than most objectives.
fn measure<'py>(formulas: &Bound<'py, PyAny>, formula: usize, means: &[f64]) -> PyResult<Bound<'py, PyAny>> {
    let py = formulas.py();
    let by_name = PyDict::new(py);
    for (name, mean) in formulas.getattr(intern!(py, "names"))?.cast::<PyTuple>()?.iter_borrowed().zip(means) {
        by_name.set_item(name, mean)?;
    }
    match formulas.getattr(intern!(py, "functions"))?.cast::<PyList>()?.get_item(formula)?.call1((by_name,)) {
        Ok(value) if value.is_instance_of::<PyFloat>() => Ok(value),
        Ok(value) => formulas.call_method1(intern!(py, "as_float"), (value,)),
        Err(error) if error.is_instance_of::<PyException>(py) => {
            formulas.call_method1(intern!(py, "excuse"), (error.into_value(py),))
        }
        Err(error) => Err(error),
    }
}

impl Formulas for Callbacks<'_, '_> {
    fn of_means(&self, formula: usize, means: &[f64]) -> f64 {
        self.call(|| measure(self.formulas, formula, means))
    }

    fn breach(&self, point: &[f64]) -> f64 {
        let py = self.formulas.py();
        self.call(|| self.formulas.call_method1(intern!(py, "breach"), (PyList::new(py, point)?,)))
    }
}
