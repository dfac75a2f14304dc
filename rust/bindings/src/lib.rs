//! The private extension module `simopt_rs._core`.

mod search;
mod simulation;

use pyo3::prelude::*;

#[pymodule]
fn _core(module: &Bound<'_, PyModule>) -> PyResult<()> {
    simulation::register(module)?;
    search::register(module)
}
