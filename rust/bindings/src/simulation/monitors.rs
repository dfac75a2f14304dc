//! The engine's monitors, for models that run on SimPy.

use pyo3::prelude::*;
use simopt_engine::{self as engine, Number, Occupancy, Side};

use super::input_error;

/// Statistics of observations, such as waiting times. Those of an empty tally are NaN.
#[pyclass(module = "simopt_rs._core", weakref)]
pub struct Tally(engine::Tally);

#[pymethods]
impl Tally {
    #[new]
    fn new() -> Self {
        Self(engine::Tally::new(true))
    }

    fn record(&mut self, value: f64) -> PyResult<()> {
        self.0.record(value).map_err(input_error)
    }

    fn quantile(&mut self, q: f64) -> PyResult<f64> {
        self.0.quantile(q).map_err(input_error)
    }

    fn _reset(&mut self) {
        self.0.reset();
    }

    #[getter]
    fn count(&self) -> u64 {
        self.0.count
    }

    #[getter]
    fn total(&self) -> f64 {
        self.0.total
    }

    #[getter]
    fn mean(&self) -> f64 {
        self.0.mean()
    }

    #[getter]
    fn variance(&self) -> f64 {
        self.0.variance()
    }

    #[getter]
    fn std(&self) -> f64 {
        self.0.variance().sqrt()
    }

    #[getter]
    fn min(&self) -> f64 {
        self.0.min()
    }

    #[getter]
    fn max(&self) -> f64 {
        self.0.max()
    }
}

#[pyclass(module = "simopt_rs._core")]
pub struct Level(engine::Level);

#[pymethods]
impl Level {
    #[new]
    fn new(now: f64, value: f64) -> PyResult<Self> {
        engine::Level::new(now, Number::float(value)).map(Self).map_err(input_error)
    }

    fn set(&mut self, now: f64, value: f64) -> PyResult<()> {
        self.0.set(now, Number::float(value)).map_err(input_error)
    }

    fn mean(&self, now: f64) -> f64 {
        self.0.mean(now)
    }

    fn extremes(&self) -> (f64, f64) {
        (self.0.min, self.0.max)
    }

    fn reset(&mut self, now: f64) {
        self.0.reset(now);
    }
}

#[pyclass(module = "simopt_rs._core")]
pub struct Usage(engine::Usage);

#[pymethods]
impl Usage {
    #[new]
    fn new(now: f64, capacity: f64) -> Self {
        Self(engine::Usage::new(now, capacity))
    }

    fn observe(&mut self, now: f64, users: usize, waiting: usize, capacity: f64) {
        self.0.observe(now, users, waiting, capacity);
    }

    fn utilization(&self, now: f64) -> f64 {
        self.0.utilization(now)
    }

    fn mean_queue(&self, now: f64) -> f64 {
        self.0.mean_queue(now)
    }

    fn reset(&mut self, now: f64) {
        self.0.reset(now);
    }
}

#[pyclass(module = "simopt_rs._core")]
pub struct History(engine::History);

#[pymethods]
impl History {
    #[new]
    fn new() -> Self {
        Self(engine::History::default())
    }

    fn hold(&mut self, now: f64, until: f64, level: f64, capacity: f64, puts: u32, gets: u32) {
        self.0.hold(now, until, Occupancy { level, capacity, puts, gets });
    }

    fn serve(&mut self, asked_at: f64, now: f64, is_put: bool) {
        self.0.serve(asked_at, now, is_put);
    }

    fn waits(&self, after: f64, side: &str) -> PyResult<Vec<f64>> {
        Side::named(side).and_then(|side| self.0.waits(after, side)).map_err(input_error)
    }

    fn average(&self, quantity: &str, after: f64, side: &str) -> PyResult<f64> {
        Side::named(side).and_then(|side| self.0.average(quantity, after, side)).map_err(input_error)
    }

    /// The time, the level and the number that wait, at each change.
    fn steps(&self) -> Vec<(f64, f64, u32)> {
        self.0.steps.iter().map(|(time, state)| (*time, state.level, state.puts + state.gets)).collect()
    }
}
