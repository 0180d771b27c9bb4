//! The native part of the Python package. `python/moed` wraps it, and is all that users see.

mod arrays;
mod design;
mod linearisation;
mod operators;
mod periods;
mod posterior;
mod problem;
mod runner;
mod sections;

use pyo3::prelude::*;

#[pymodule]
mod _native {
    use pyo3::prelude::*;
    use pyo3::types::PyDict;

    #[pymodule_export]
    use super::{
        arrays::Array, design::Design, design::Options, linearisation::jacobians, operators::Operators,
        periods::Periods, posterior::Posterior, problem::Problem, runner::Runner, sections::MemoryFile,
    };

    #[pymodule_init]
    fn init(module: &Bound<'_, PyModule>) -> PyResult<()> {
        // A panic becomes an exception with its message, so nothing needs to be printed.
        std::panic::set_hook(Box::new(|_| {}));
        module.add("__version__", env!("CARGO_PKG_VERSION"))
    }

    /// Runs the `moed` command, and returns its exit status.
    #[pyfunction]
    fn command(py: Python<'_>, arguments: Vec<std::ffi::OsString>) -> u8 {
        py.detach(|| moed::command(arguments))
    }

    /// The GPU adapters, best first, each with its `name`, `api`, `kind` and `f64`.
    #[pyfunction]
    fn devices(py: Python<'_>) -> PyResult<Vec<Bound<'_, PyDict>>> {
        let describe = |device: &moed::Device| {
            let entry = PyDict::new(py);
            entry.set_item("name", device.name())?;
            entry.set_item("api", device.api())?;
            entry.set_item("kind", device.kind())?;
            entry.set_item("f64", device.has_f64())?;
            Ok(entry)
        };
        py.detach(moed::devices).iter().map(describe).collect()
    }
}
