//! What a search has found, as plain Python values.

use numpy::{PyArray1, PyArrayMethods};
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use simopt_search::{Candidate, Search};

/// Iterations, replications and objectives; then for each step a row in a matrix of the points, which often repeat.
fn history<'py>(py: Python<'py>, search: &Search) -> PyResult<Bound<'py, PyAny>> {
    let (mut codes, mut points) = (Vec::new(), 0);
    let columns = search.history().map(|step| {
        if points == 0 || !codes.ends_with(&step.point) {
            codes.extend_from_slice(&step.point);
            points += 1;
        }
        (step.iteration, step.replications, step.objective, points - 1)
    });
    let (iterations, replications, objectives, rows): (Vec<_>, Vec<_>, Vec<_>, Vec<_>) = columns.collect();
    let codes = PyArray1::from_vec(py, codes).reshape([points, search.shared.task.space.width()])?;
    (iterations, replications, PyArray1::from_vec(py, objectives), rows, codes).into_bound_py_any(py)
}

pub fn report<'py>(py: Python<'py>, search: &Search) -> PyResult<Bound<'py, PyDict>> {
    let shared = &search.shared;
    let candidate = |each: &Candidate| (each.point.clone(), each.means.clone());
    let rows = |rows: &[f64]| PyArray1::from_slice(py, rows);
    let report = PyDict::new(py);
    report.set_item("leaders", shared.leaders.all().map(candidate).collect::<Vec<_>>())?;
    report.set_item("start", shared.leaders.start.as_ref().map(candidate))?;
    report.set_item("anchor", &shared.anchor)?;
    report.set_item("history", history(py, search)?)?;
    report.set_item("spending", search.spending)?;
    report.set_item("failures", search.failures)?;
    report.set_item("stop", search.stop.map(|stop| format!("{stop:?}").to_lowercase()))?;
    let ending = search.ending();
    let finalists = ending.into_iter().flat_map(|ending| {
        ending.race.ranking().map(|row| (ending.race.points.row(row).to_vec(), rows(&ending.race.rows[row])))
    });
    report.set_item("finalists", finalists.collect::<Vec<_>>())?;
    report.set_item("winner_rows", rows(ending.map_or(&[], |ending| &ending.winner_rows)))?;
    report.set_item("start_rows", rows(ending.map_or(&[], |ending| &ending.start_rows)))?;
    Ok(report)
}
