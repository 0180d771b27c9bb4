//! The Jacobians of a model that is written in Python. It runs on Python's own thread.

use crate::arrays::{self, Array, Matrix};
use crate::runner::{InputError, exception};
use moed::Linearisation;
use moed::nalgebra::DMatrix;
use numpy::{PyArray1, PyReadonlyArray2};
use pyo3::prelude::*;

/// The model's own exception, or the library's error.
struct Failure(PyErr);

impl From<moed::Error> for Failure {
    fn from(error: moed::Error) -> Self {
        Self(exception(error))
    }
}

/// `function` gives a matrix for some parameters: their Jacobian, or else the readings as one column. Returns the
/// Jacobians, and the number of draws that failed.
#[pyfunction]
pub fn jacobians<'py>(
    function: &Bound<'py, PyAny>,
    is_jacobian: bool,
    mean: &Array,
    covariance: &Array,
    draws: usize,
    seed: u64,
) -> PyResult<(Vec<Matrix<'py>>, usize)> {
    let py = function.py();
    let (mean, covariance) =
        mean.take().zip(covariance.take()).ok_or_else(|| InputError::new_err("the prior has been used"))?;
    let call = |parameters: &[f64]| -> PyResult<DMatrix<f64>> {
        let result = function.call1((PyArray1::from_slice(py, parameters),))?;
        arrays::copy(result.extract::<PyReadonlyArray2<'_, f64>>()?.as_array())
    };
    let linearisation = Linearisation::new(mean, covariance).draws(draws).seed(seed);
    let found = match is_jacobian {
        true => linearisation.by_jacobian(|at| call(at).map_err(Failure)),
        false => {
            linearisation.by_differences(|at| call(at).map(|column| column.data.into()).map_err(Failure))
        }
    };
    let (jacobians, failed) = found.map_err(|Failure(error)| error)?;
    Ok((jacobians.into_iter().map(|jacobian| arrays::from_matrix(py, jacobian)).collect(), failed))
}
