//! An estimate for each period of a long log.

use crate::runner::Runner;
use pyo3::prelude::*;
use std::path::PathBuf;
use std::sync::Arc;

#[pyclass(frozen, module = "moed._native")]
pub struct Periods(pub Arc<moed::Periods>);

#[pymethods]
impl Periods {
    fn json(&self) -> String {
        self.0.json()
    }

    fn verdict(&self) -> Vec<String> {
        self.0.verdict()
    }

    fn save(&self, py: Python<'_>, runner: &Runner, folder: PathBuf) -> PyResult<()> {
        let periods = self.0.clone();
        runner.run(py, move |_| periods.save(folder).map(drop))
    }
}
