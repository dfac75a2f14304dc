//! What a search has found, as plain Python values.

use numpy::PyArray1;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use simopt_search::{Candidate, Search};

pub fn report<'py>(py: Python<'py>, search: &Search) -> PyResult<Bound<'py, PyDict>> {
    let shared = &search.shared;
    let candidate = |each: &Candidate| (each.point.clone(), each.means.clone());
    let rows = |rows: &[f64]| PyArray1::from_slice(py, rows);
    let history =
        search.history().into_iter().map(|step| (step.iteration, step.replications, step.objective, step.point));
    let report = PyDict::new(py);
    report.set_item("leaders", shared.leaders.all().map(candidate).collect::<Vec<_>>())?;
    report.set_item("start", shared.leaders.start.as_ref().map(candidate))?;
    report.set_item("anchor", &shared.anchor)?;
    report.set_item("history", history.collect::<Vec<_>>())?;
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
