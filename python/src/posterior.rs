//! What readings say about the parameters.

use crate::arrays::{Matrix, Vector, from_matrix, from_rows};
use crate::runner::{InputError, Runner, exception};
use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;
use std::sync::Arc;

/// Of all draws together: the limit of any dense matrix.
const MOST_DRAWN_ENTRIES: usize = 400_000_000;

#[pyclass(frozen, module = "moed._native")]
pub struct Posterior {
    pub inner: Arc<moed::Posterior<'static>>,
    /// The coefficients and the readings: what one draw takes.
    pub size: usize,
}

#[pymethods]
impl Posterior {
    fn mean<'py>(&self, py: Python<'py>, name: &str) -> PyResult<Vector<'py>> {
        Ok(PyArray1::from_slice(py, self.inner.mean(name).map_err(exception)?))
    }

    fn std<'py>(&self, py: Python<'py>, runner: &Runner, name: String) -> PyResult<Vector<'py>> {
        let posterior = self.inner.clone();
        Ok(runner.run(py, move |_| posterior.std(&name))?.into_pyarray(py))
    }

    fn interval<'py>(&self, py: Python<'py>, runner: &Runner, name: String) -> PyResult<Matrix<'py>> {
        let posterior = self.inner.clone();
        Ok(from_rows(py, &runner.run(py, move |_| posterior.interval(&name))?, 2))
    }

    fn misfit(&self) -> f64 {
        self.inner.misfit()
    }

    fn covariance<'py>(
        &self,
        py: Python<'py>,
        runner: &Runner,
        rows: String,
        columns: String,
    ) -> PyResult<Matrix<'py>> {
        let posterior = self.inner.clone();
        Ok(from_matrix(py, runner.run(py, move |_| posterior.covariance(&rows, &columns))?))
    }

    fn samples<'py>(
        &self,
        py: Python<'py>,
        runner: &Runner,
        count: usize,
        seed: u64,
    ) -> PyResult<Vec<Matrix<'py>>> {
        let most = MOST_DRAWN_ENTRIES / self.size;
        if !(1..=most).contains(&count) {
            return Err(InputError::new_err(format!("draws is {count}; give from 1 to {most}")));
        }
        let posterior = self.inner.clone();
        let blocks = runner.run(py, move |_| Ok(posterior.samples(count, seed)))?;
        Ok(blocks.into_iter().map(|block| from_matrix(py, block)).collect())
    }

    fn goals(&self) -> Vec<(&str, [f64; 4], [f64; 2])> {
        let goals = self.inner.goals().iter();
        goals
            .map(|goal| {
                (goal.name(), [goal.prior_mean(), goal.prior_std(), goal.mean(), goal.std()], goal.interval())
            })
            .collect()
    }
}
