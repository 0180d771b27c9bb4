//! The result of a problem's sweeps.

use crate::arrays::{self, Matrix, Vector};
use crate::design::{Design, Options, criterion_of, objective_of};
use crate::runner::{Runner, exception};
use moed::{Evaluation, Functional};
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray2};
use pyo3::prelude::*;
use std::path::PathBuf;
use std::sync::Arc;

/// Ψ, Φ, the gradients, the information, and Φ on held-out episodes.
type Values<'py> = (Vector<'py>, Vector<'py>, Matrix<'py>, Option<Vector<'py>>, Option<Vector<'py>>);

/// The share detected, that on held-out episodes, the mean impact, and the reliable rate.
type Alarms = (f64, Option<f64>, f64, Option<f64>);

#[pyclass(frozen, module = "moed._native")]
pub struct Operators(Arc<moed::Operators>);

impl From<moed::Operators> for Operators {
    fn from(operators: moed::Operators) -> Self {
        Self(Arc::new(operators))
    }
}

#[pymethods]
impl Operators {
    #[staticmethod]
    fn load(py: Python<'_>, runner: &Runner, path: PathBuf) -> PyResult<Self> {
        runner.run(py, |_| moed::Operators::load(path).map(Self::from))
    }

    #[staticmethod]
    fn merge(py: Python<'_>, runner: &Runner, parts: Vec<PathBuf>) -> PyResult<Self> {
        runner.run(py, |backend| moed::Operators::merge(parts, backend).map(Self::from))
    }

    fn save(&self, py: Python<'_>, runner: &Runner, path: PathBuf, compact: bool) -> PyResult<()> {
        let operators = self.0.clone();
        runner.run(py, move |_| if compact { operators.save_compact(path) } else { operators.save(path) })
    }

    fn sites<'py>(&self, py: Python<'py>) -> arrays::Sites<'py> {
        arrays::sites(py, self.0.sites())
    }

    fn mesh<'py>(&self, py: Python<'py>) -> Option<arrays::Mesh<'py>> {
        self.0.mesh().map(|mesh| arrays::mesh(py, mesh))
    }

    fn prior_trace(&self) -> f64 {
        self.0.prior_trace()
    }

    fn with_noise(&self, noise: Vec<f64>) -> PyResult<Self> {
        let mut changed = moed::Operators::clone(&self.0);
        changed.set_noise(&noise).map_err(exception)?;
        Ok(changed.into())
    }

    fn design(&self, py: Python<'_>, runner: &Runner, options: &Options) -> PyResult<Design> {
        let operators = self.0.clone();
        let options = options.inner.clone();
        runner.run(py, move |backend| {
            let inner = Arc::new(operators.design(&options, backend)?);
            Ok(Design { operators, inner, check: None })
        })
    }

    fn within(&self, corners: Vec<[f64; 2]>) -> PyResult<Vec<usize>> {
        self.0.sites().within(&corners).map_err(exception)
    }

    fn alarms(
        &self,
        py: Python<'_>,
        runner: &Runner,
        designs: Vec<Vec<usize>>,
    ) -> PyResult<Option<Vec<Alarms>>> {
        let operators = self.0.clone();
        let each = runner.run(py, move |backend| operators.alarms(&designs, backend))?;
        let fields = |found: &moed::Alarms| {
            (found.detected(), found.detected_held_out(), found.impact(), found.reliable_rate())
        };
        Ok(each.map(|each| each.iter().map(fields).collect()))
    }

    fn evaluate<'py>(
        &self,
        py: Python<'py>,
        runner: &Runner,
        weights: PyReadonlyArray2<'_, f64>,
        criterion: &str,
        objective: &str,
    ) -> PyResult<Values<'py>> {
        let operators = self.0.clone();
        let designs: Vec<Vec<f64>> = weights.as_array().outer_iter().map(|row| row.to_vec()).collect();
        let criterion = criterion_of(criterion)?;
        let is_information = objective_of(objective)? == Functional::Information;
        let (found, held_out) = runner.run(py, move |backend| {
            let found = match is_information {
                true => operators.evaluate_information(&designs, criterion, backend)?,
                false => operators.evaluate(&designs, criterion, backend)?,
            };
            Ok((found, operators.phi_held_out(&designs, criterion, backend)?))
        })?;
        let each = |value: fn(&Evaluation) -> f64| PyArray1::from_iter(py, found.iter().map(value));
        let gradients = Vec::from_iter(found.iter().map(Evaluation::gradient));
        Ok((
            each(Evaluation::psi),
            each(Evaluation::phi),
            arrays::from_rows(py, &gradients, self.0.candidates()),
            is_information.then(|| PyArray1::from_iter(py, found.iter().filter_map(Evaluation::information))),
            held_out.map(|values| values.into_pyarray(py)),
        ))
    }
}
