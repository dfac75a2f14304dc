//! Python's view of simulation.

mod foreign;
mod machine;
mod monitors;
mod pool;
mod program;
mod sampler;
mod stream;

use pyo3::prelude::*;

pyo3::import_exception!(simopt_rs._errors, InputError);

fn input_error(error: simopt_engine::Error) -> PyErr {
    InputError::new_err(error.to_string())
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<machine::Machine>()?;
    module.add_class::<machine::Slot>()?;
    module.add_class::<program::Program>()?;
    module.add_function(wrap_pyfunction!(program::known_symbols, module)?)?;
    module.add_function(wrap_pyfunction!(program::builtins, module)?)?;
    module.add_class::<stream::Stream>()?;
    module.add_class::<monitors::Tally>()?;
    module.add_class::<monitors::Level>()?;
    module.add_class::<monitors::Usage>()?;
    module.add_class::<monitors::History>()?;
    module.add_function(wrap_pyfunction!(stream::twister_state, module)?)
}
