//! Allocation rules and swap sequences, on arrays.

use numpy::ndarray::Array2;
use numpy::{PyArray1, PyArray2, PyArrayMethods, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;
use simopt_search::allocation::{self, Survey};
use simopt_search::swaps;

use super::{flat, input_error};

type Numbers<'py> = PyReadonlyArray1<'py, f64>;
type Shares<'py> = PyResult<Bound<'py, PyArray1<f64>>>;

fn check(name: &str, values: &[f64], count: usize, least: f64) -> PyResult<()> {
    if values.len() != count || count == 0 {
        let wanted =
            if count == 0 { "at least one value".into() } else { format!("{count} values, one for each design") };
        return Err(input_error(format!("{name} must have {wanted}, not {}.", values.len())));
    }
    if allocation::all_finite_from(values, least) {
        return Ok(());
    }
    Err(input_error(format!("{name} must be finite{}.", if least == 0.0 { " and not negative" } else { "" })))
}

fn check_designs(means: &[f64], deviations: &[f64]) -> PyResult<Survey> {
    let survey = allocation::survey(means, deviations);
    if !survey.plainly_valid || means.is_empty() || means.len() != deviations.len() {
        check("means", means, means.len(), f64::MIN)?;
        check("deviations", deviations, means.len(), 0.0)?;
    }
    Ok(survey)
}

#[pyfunction]
fn ocba<'py>(py: Python<'py>, means: Numbers, deviations: Numbers) -> Shares<'py> {
    let (means, deviations) = (flat(&means), flat(&deviations));
    let survey = check_designs(&means, &deviations)?;
    Ok(PyArray1::from_vec(py, allocation::ocba(&means, &deviations, survey)))
}

#[pyfunction]
fn pso_ocba<'py>(py: Python<'py>, means: Numbers, deviations: Numbers, bests: Numbers, global: f64) -> Shares<'py> {
    let (means, deviations, bests) = (flat(&means), flat(&deviations), flat(&bests));
    check_designs(&means, &deviations)?;
    check("personal_bests", &bests, means.len(), f64::MIN)?;
    Ok(PyArray1::from_vec(py, allocation::pso_ocba(&means, &deviations, &bests, global)))
}

#[pyfunction]
fn pso_ocba_resampled<'py>(py: Python<'py>, means: Numbers, deviations: Numbers) -> Shares<'py> {
    let (means, deviations) = (flat(&means), flat(&deviations));
    check_designs(&means, &deviations)?;
    if means.len() % 2 == 1 {
        return Err(input_error("means must hold the particles and then as many personal bests."));
    }
    Ok(PyArray1::from_vec(py, allocation::pso_ocba_resampled(&means, &deviations)))
}

#[pyfunction]
fn best_worst_ocba<'py>(py: Python<'py>, means: Numbers, deviations: Numbers, guides: Vec<i64>) -> Shares<'py> {
    let (means, deviations) = (flat(&means), flat(&deviations));
    check_designs(&means, &deviations)?;
    let guides: Vec<usize> = guides.into_iter().map(|guide| usize::try_from(guide).unwrap_or(usize::MAX)).collect();
    let is_sound =
        |(particle, &guide): (usize, &usize)| guides.get(guide) == Some(&guide) && means[guide] <= means[particle];
    if guides.len() != means.len() || !guides.iter().enumerate().all(is_sound) {
        return Err(input_error("guides must give each particle the index of one that guides itself and is no worse."));
    }
    Ok(PyArray1::from_vec(py, allocation::best_worst_ocba(&means, &deviations, &guides)))
}

#[pyfunction]
fn next_replications<'py>(
    py: Python<'py>,
    shares: Numbers,
    done: Numbers,
    increment: usize,
) -> PyResult<Bound<'py, PyArray1<i64>>> {
    let (shares, done) = (flat(&shares), flat(&done));
    check("shares", &shares, shares.len(), 0.0)?;
    check("done", &done, shares.len(), 0.0)?;
    let counts = allocation::next_replications(&shares, &done, increment);
    Ok(PyArray1::from_iter(py, counts.into_iter().map(|count| count as i64)))
}

/// None unless both sides are vectors of int64, and the source's items are small enough to index a table.
#[pyfunction]
fn swap_path<'py>(
    source: &Bound<'py, PyAny>,
    target: &Bound<'py, PyAny>,
) -> PyResult<Option<Bound<'py, PyArray2<u32>>>> {
    let py = source.py();
    let vector = |items: &Bound<'py, PyAny>| items.cast::<PyArray1<i64>>().ok()?.try_readonly().ok();
    let (Some(source), Some(target)) = (vector(source), vector(target)) else { return Ok(None) };
    let (source, target) = (flat(&source), flat(&target));
    let Some(codes) = swaps::small_codes(&source) else { return Ok(None) };
    let path = swaps::path(&source, &target, codes);
    let path = path.map_err(|error| input_error(format!("There is no path: {error}.")))?;
    let pairs = Array2::from_shape_vec([path.len(), 2], path.into_flattened()).map_err(input_error)?;
    Ok(Some(PyArray2::from_owned_array(py, pairs)))
}

/// For each of `count` positions, where its item comes from.
#[pyfunction]
fn swap_order<'py>(py: Python<'py>, pairs: PyReadonlyArray2<u32>, count: usize) -> PyResult<Bound<'py, PyArray1<i64>>> {
    let pairs = flat(&pairs);
    if let Some(largest) = pairs.iter().max().filter(|&&largest| largest as usize >= count) {
        return Err(input_error(format!("A swap names position {largest}, but there are only {count} items.")));
    }
    let mut order: Vec<i64> = (0..count as i64).collect();
    swaps::apply(pairs.as_chunks().0, &mut order);
    Ok(PyArray1::from_vec(py, order))
}

#[pyfunction]
fn swaps_kept(weight: f64, length: usize) -> usize {
    swaps::kept(weight, length)
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(ocba, module)?)?;
    module.add_function(wrap_pyfunction!(pso_ocba, module)?)?;
    module.add_function(wrap_pyfunction!(pso_ocba_resampled, module)?)?;
    module.add_function(wrap_pyfunction!(best_worst_ocba, module)?)?;
    module.add_function(wrap_pyfunction!(next_replications, module)?)?;
    module.add_function(wrap_pyfunction!(swap_path, module)?)?;
    module.add_function(wrap_pyfunction!(swap_order, module)?)?;
    module.add_function(wrap_pyfunction!(swaps_kept, module)?)
}
