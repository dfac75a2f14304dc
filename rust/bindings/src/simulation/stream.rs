//! The engine's random streams, for models that run on SimPy.

use numpy::{Element, PyArray1};
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::{PyList, PyTuple};
use simopt_engine::{self as engine, Error, Twister};

use super::input_error;

type Drawn = PyResult<Py<PyAny>>;

/// A random stream. Its methods are named and parameterised as on `numpy.random.Generator`.
#[pyclass(module = "simopt_rs._core")]
pub struct Stream(engine::Stream);

impl Stream {
    fn draw<T>(
        &mut self,
        py: Python<'_>,
        size: Option<i64>,
        one: impl Fn(&mut engine::Stream) -> Result<T, Error>,
    ) -> Drawn
    where
        T: Element + for<'py> IntoPyObject<'py>,
    {
        let Some(size) = size else { return one(&mut self.0).map_err(input_error)?.into_py_any(py) };
        let size = engine::Stream::check_size(size).map_err(input_error)?;
        let values: Result<Vec<T>, Error> = (0..size).map(|_| one(&mut self.0)).collect();
        PyArray1::from_vec(py, values.map_err(input_error)?).into_py_any(py)
    }
}

/// A sequence, or an integer that stands for the numbers below it.
struct Options<'a, 'py> {
    source: &'a Bound<'py, PyAny>,
    count: i64,
    is_sequence: bool,
}

impl<'a, 'py> Options<'a, 'py> {
    fn new(source: &'a Bound<'py, PyAny>) -> PyResult<Self> {
        Ok(match source.len() {
            Ok(count) => Self { source, count: count as i64, is_sequence: true },
            Err(_) => Self { source, count: source.extract()?, is_sequence: false },
        })
    }

    fn at(&self, position: i64) -> Drawn {
        if self.is_sequence {
            Ok(self.source.get_item(position)?.unbind())
        } else {
            position.into_py_any(self.source.py())
        }
    }

    fn list(&self, positions: Result<Vec<i64>, Error>) -> PyResult<Vec<Py<PyAny>>> {
        positions.map_err(input_error)?.into_iter().map(|position| self.at(position)).collect()
    }
}

#[pymethods]
impl Stream {
    #[new]
    fn new(seed: u64, replication: u64, name: &str) -> Self {
        Self(engine::Stream::new(seed, replication, name))
    }

    #[pyo3(signature = (size=None))]
    fn random(&mut self, py: Python<'_>, size: Option<i64>) -> Drawn {
        self.draw(py, size, |stream| Ok(stream.random()))
    }

    #[pyo3(signature = (low=0.0, high=1.0, size=None))]
    fn uniform(&mut self, py: Python<'_>, low: f64, high: f64, size: Option<i64>) -> Drawn {
        self.draw(py, size, |stream| stream.uniform(low, high))
    }

    #[pyo3(signature = (low, high=None, size=None, *, endpoint=false))]
    fn integers(&mut self, py: Python<'_>, low: i64, high: Option<i64>, size: Option<i64>, endpoint: bool) -> Drawn {
        let (low, high) = high.map_or((0, low), |high| (low, high));
        self.draw(py, size, |stream| stream.integers(low, high, endpoint))
    }

    #[pyo3(signature = (scale=1.0, size=None))]
    fn exponential(&mut self, py: Python<'_>, scale: f64, size: Option<i64>) -> Drawn {
        self.draw(py, size, |stream| stream.exponential(scale))
    }

    #[pyo3(signature = (loc=0.0, scale=1.0, size=None))]
    fn normal(&mut self, py: Python<'_>, loc: f64, scale: f64, size: Option<i64>) -> Drawn {
        self.draw(py, size, |stream| stream.normal(loc, scale))
    }

    #[pyo3(signature = (size=None))]
    fn standard_normal(&mut self, py: Python<'_>, size: Option<i64>) -> Drawn {
        self.normal(py, 0.0, 1.0, size)
    }

    #[pyo3(signature = (mean=0.0, sigma=1.0, size=None))]
    fn lognormal(&mut self, py: Python<'_>, mean: f64, sigma: f64, size: Option<i64>) -> Drawn {
        self.draw(py, size, |stream| stream.lognormal(mean, sigma))
    }

    #[pyo3(signature = (left, mode, right, size=None))]
    fn triangular(&mut self, py: Python<'_>, left: f64, mode: f64, right: f64, size: Option<i64>) -> Drawn {
        self.draw(py, size, |stream| stream.triangular(left, mode, right))
    }

    #[pyo3(signature = (shape, scale=1.0, size=None))]
    fn gamma(&mut self, py: Python<'_>, shape: f64, scale: f64, size: Option<i64>) -> Drawn {
        self.draw(py, size, |stream| stream.gamma(shape, scale))
    }

    #[pyo3(signature = (a, b, size=None))]
    fn beta(&mut self, py: Python<'_>, a: f64, b: f64, size: Option<i64>) -> Drawn {
        self.draw(py, size, |stream| stream.beta(a, b))
    }

    #[pyo3(signature = (a, size=None, *, scale=1.0))]
    fn weibull(&mut self, py: Python<'_>, a: f64, size: Option<i64>, scale: f64) -> Drawn {
        self.draw(py, size, |stream| stream.weibull(a, scale))
    }

    #[pyo3(signature = (scale, shift, size=None))]
    fn shifted_exponential(&mut self, py: Python<'_>, scale: f64, shift: f64, size: Option<i64>) -> Drawn {
        self.draw(py, size, |stream| stream.shifted_exponential(scale, shift))
    }

    #[pyo3(signature = (shape, scale, shift, size=None))]
    fn shifted_gamma(&mut self, py: Python<'_>, shape: f64, scale: f64, shift: f64, size: Option<i64>) -> Drawn {
        self.draw(py, size, |stream| stream.shifted_gamma(shape, scale, shift))
    }

    #[pyo3(signature = (mean, sigma, shift, size=None))]
    fn shifted_lognormal(&mut self, py: Python<'_>, mean: f64, sigma: f64, shift: f64, size: Option<i64>) -> Drawn {
        self.draw(py, size, |stream| stream.shifted_lognormal(mean, sigma, shift))
    }

    #[pyo3(signature = (a, scale, shift, size=None))]
    fn shifted_weibull(&mut self, py: Python<'_>, a: f64, scale: f64, shift: f64, size: Option<i64>) -> Drawn {
        self.draw(py, size, |stream| stream.shifted_weibull(a, scale, shift))
    }

    #[pyo3(signature = (lam=1.0, size=None))]
    fn poisson(&mut self, py: Python<'_>, lam: f64, size: Option<i64>) -> Drawn {
        self.draw(py, size, |stream| stream.poisson(lam))
    }

    #[pyo3(signature = (n, p, size=None))]
    fn binomial(&mut self, py: Python<'_>, n: i64, p: f64, size: Option<i64>) -> Drawn {
        self.draw(py, size, |stream| stream.binomial(n, p))
    }

    #[pyo3(signature = (p, size=None))]
    fn geometric(&mut self, py: Python<'_>, p: f64, size: Option<i64>) -> Drawn {
        self.draw(py, size, |stream| stream.geometric(p))
    }

    #[pyo3(signature = (n, p, size=None))]
    fn negative_binomial(&mut self, py: Python<'_>, n: f64, p: f64, size: Option<i64>) -> Drawn {
        self.draw(py, size, |stream| stream.negative_binomial(n, p))
    }

    /// One of the options `a` as it stands, or a list of `size` of them.
    #[pyo3(signature = (a, size=None, replace=true, p=None))]
    fn choice(&mut self, a: &Bound<'_, PyAny>, size: Option<i64>, replace: bool, p: Option<Vec<f64>>) -> Drawn {
        let options = Options::new(a)?;
        match size {
            None => options.at(self.0.choice(options.count, p.as_deref()).map_err(input_error)?),
            Some(size) => options.list(self.0.choices(options.count, size, replace, p.as_deref()))?.into_py_any(a.py()),
        }
    }

    /// A list of the items of `x` in random order.
    fn permutation(&mut self, x: &Bound<'_, PyAny>) -> PyResult<Vec<Py<PyAny>>> {
        let options = Options::new(x)?;
        options.list(self.0.permutation(options.count))
    }

    fn shuffle(&mut self, x: &Bound<'_, PyList>) -> PyResult<()> {
        self.permutation(x)?.into_iter().enumerate().try_for_each(|(position, item)| x.set_item(position, item))
    }
}

/// The state of the `random` module at the start of a replication: its words, then the position in them.
#[pyfunction]
pub fn twister_state(py: Python<'_>, seed: u64, replication: u64) -> PyResult<Bound<'_, PyTuple>> {
    let mut words = Twister::new(seed, replication).state().to_vec();
    words.push(words.len() as u32);
    PyTuple::new(py, words)
}
