//! Problems, and all that needs one.

use crate::arrays::{self, Array, Matrix, Vector};
use crate::design::{Design, Options, criterion_of};
use crate::operators::Operators;
use crate::periods::Periods;
use crate::posterior::Posterior;
use crate::runner::{InputError, Runner, exception};
use crate::sections::Value;
use moed::{Criterion, Reading};
use numpy::IntoPyArray;
use pyo3::prelude::*;
use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;

/// Coefficients, by their parameters' names.
type Values = Vec<(String, Vec<f64>)>;
/// Their number, names and times.
type Coefficients = (usize, Option<Vec<String>>, Option<Vec<f64>>);
/// The truth, all readings, and the snapshots' times and states.
type Simulated<'py> = (Vec<Vector<'py>>, Vector<'py>, Vector<'py>, Matrix<'py>);

/// Each place's mean and variance, the missing places, the samples' modes, and the covariance with some candidates.
type Field<'py> = (Vector<'py>, Vector<'py>, Vec<usize>, Option<Matrix<'py>>, Matrix<'py>);

#[derive(FromPyObject)]
enum Readings {
    File(PathBuf),
    /// Sensor, window and value.
    Listed(Vec<(usize, usize, f64)>),
}

#[pyclass(frozen, module = "moed._native")]
pub struct Problem(Arc<moed::Problem>);

impl From<moed::Problem> for Problem {
    fn from(problem: moed::Problem) -> Self {
        Self(Arc::new(problem))
    }
}

#[pymethods]
impl Problem {
    #[staticmethod]
    fn load(py: Python<'_>, runner: &Runner, path: PathBuf) -> PyResult<Self> {
        runner.run(py, |_| moed::Problem::load(path).map(Self::from))
    }

    #[staticmethod]
    fn paper(py: Python<'_>, runner: &Runner) -> PyResult<Self> {
        runner.run(py, |_| moed::Problem::paper().map(Self::from))
    }

    #[staticmethod]
    fn from_sections(
        py: Python<'_>,
        runner: &Runner,
        sections: &Bound<'_, PyAny>,
        folder: PathBuf,
        arrays: HashMap<String, Py<Array>>,
    ) -> PyResult<Self> {
        let arrays =
            Vec::from_iter(arrays.into_iter().filter_map(|(name, array)| Some((name, array.get().take()?))));
        let sections = Value::of(sections)?;
        runner.run(py, move |_| moed::Problem::from_sections(&sections, folder, arrays).map(Self::from))
    }

    fn notes(&self) -> Vec<String> {
        self.0.notes().to_vec()
    }

    /// As JSON.
    fn records(&self) -> String {
        serde_json::json!(self.0.records()).to_string()
    }

    fn sites<'py>(&self, py: Python<'py>) -> arrays::Sites<'py> {
        arrays::sites(py, self.0.sites())
    }

    fn mesh<'py>(&self, py: Python<'py>) -> Option<arrays::Mesh<'py>> {
        self.0.mesh().map(|mesh| arrays::mesh(py, mesh))
    }

    fn within(&self, corners: Vec<[f64; 2]>) -> PyResult<Vec<usize>> {
        self.0.sites().within(&corners).map_err(exception)
    }

    fn is_field(&self) -> bool {
        self.0.field().is_some()
    }

    fn field<'py>(
        &self,
        py: Python<'py>,
        runner: &Runner,
        sensors: Vec<usize>,
    ) -> PyResult<Option<Field<'py>>> {
        let problem = self.0.clone();
        let columns = runner
            .run(py, move |_| problem.field().map(|field| field.covariance_with(&sensors)).transpose())?;
        Ok(self.0.field().zip(columns).map(|(field, columns)| {
            let modes = field.modes().map(|modes| arrays::from_matrix(py, modes.clone()));
            let [mean, variance] =
                [field.mean().to_vec(), field.variance()].map(|values| values.into_pyarray(py));
            (mean, variance, field.missing().into(), modes, arrays::from_matrix(py, columns))
        }))
    }

    fn parameters(&self) -> Vec<(&str, String)> {
        self.0.parameters().into_iter().map(|(name, role)| (name, role.to_string())).collect()
    }

    fn coefficients(&self, name: &str) -> PyResult<Coefficients> {
        let coefficients = self.0.coefficients(name).map_err(exception)?;
        Ok((coefficients.count(), coefficients.names().map(<[String]>::to_vec), coefficients.times()))
    }

    fn scenarios(&self) -> Vec<(&str, f64)> {
        self.0.scenarios()
    }

    fn readings_per_sensor(&self) -> usize {
        self.0.readings_per_sensor()
    }

    fn scenario(&self, name: &str) -> PyResult<Self> {
        self.0.scenario(name).map(Self::from).map_err(exception)
    }

    fn with_noise(&self, noise: Vec<f64>) -> PyResult<Self> {
        let mut changed = moed::Problem::clone(&self.0);
        changed.set_noise(&noise).map_err(exception)?;
        Ok(changed.into())
    }

    fn operators(&self, py: Python<'_>, runner: &Runner) -> PyResult<Operators> {
        let problem = self.0.clone();
        runner.run(py, move |backend| moed::Operators::compute(&problem, backend).map(Operators::from))
    }

    fn precompute(
        &self,
        py: Python<'_>,
        runner: &Runner,
        path: PathBuf,
        shard: Option<(usize, usize)>,
        compact: bool,
    ) -> PyResult<()> {
        let problem = self.0.clone();
        runner.run(py, move |backend| problem.precompute(path, shard, compact, backend))
    }

    fn design(&self, py: Python<'_>, runner: &Runner, options: &Options, check: bool) -> PyResult<Design> {
        let problem = self.0.clone();
        let criterion = options.criterion;
        let options = options.inner.clone();
        runner.run(py, move |backend| {
            problem.validate(&options)?;
            let operators = moed::Operators::compute(&problem, backend)?;
            let design = operators.design(&options, backend)?;
            let check = check.then(|| problem.check(design.sensors(), criterion, backend)).transpose()?;
            Ok(Design { operators: Arc::new(operators), inner: Arc::new(design), check })
        })
    }

    fn check(
        &self,
        py: Python<'_>,
        runner: &Runner,
        sensors: Vec<usize>,
        criterion: &str,
    ) -> PyResult<(f64, f64, Option<f64>)> {
        let problem = self.0.clone();
        let criterion = criterion_of(criterion)?;
        let check = runner.run(py, move |backend| problem.check(&sensors, criterion, backend))?;
        Ok((check.phi(), check.phi_refined(), check.phi_error()))
    }

    fn simulate<'py>(
        &self,
        py: Python<'py>,
        runner: &Runner,
        truth: Values,
        snapshots: usize,
        seed: u64,
    ) -> PyResult<Simulated<'py>> {
        let problem = self.0.clone();
        let found =
            runner.run(py, move |backend| problem.simulate(&borrowed(&truth), snapshots, seed, backend))?;
        let vector = |values: &[f64]| values.to_vec().into_pyarray(py);
        let states = arrays::from_rows(py, found.snapshots(), found.snapshots().first().map_or(0, Vec::len));
        let truth = found.truth().iter().map(|values| vector(values)).collect();
        Ok((truth, vector(found.readings()), vector(found.times()), states))
    }

    fn infer(
        &self,
        py: Python<'_>,
        runner: &Runner,
        readings: Readings,
        criterion: &str,
        known: Values,
    ) -> PyResult<Posterior> {
        let problem = self.0.clone();
        let is_classical = is_classical(criterion, &known)?;
        runner.run(py, move |backend| {
            let readings = match readings {
                Readings::File(path) => Reading::load(path, &problem, backend)?,
                Readings::Listed(all) => all
                    .into_iter()
                    .map(|(sensor, window, value)| Reading::new(sensor, window, value))
                    .collect(),
            };
            let posterior = match is_classical {
                true => moed::Posterior::classical(&problem, &readings, &borrowed(&known), backend)?,
                false => moed::Posterior::new(&problem, &readings, backend)?,
            };
            let sizes =
                problem.parameters().into_iter().map(|(name, _)| Ok(problem.coefficients(name)?.count()));
            let size = readings.len() + sizes.sum::<moed::Result<usize>>()?;
            Ok(Posterior { inner: Arc::new(posterior.into_owned()), size })
        })
    }

    fn periods(
        &self,
        py: Python<'_>,
        runner: &Runner,
        log: PathBuf,
        criterion: &str,
        known: Values,
    ) -> PyResult<Periods> {
        let problem = self.0.clone();
        let is_classical = is_classical(criterion, &known)?;
        let periods = runner.run(py, move |backend| match is_classical {
            true => moed::Periods::classical(&problem, log, &borrowed(&known), backend),
            false => moed::Periods::new(&problem, log, backend),
        })?;
        Ok(Periods(Arc::new(periods)))
    }
}

fn is_classical(criterion: &str, known: &Values) -> PyResult<bool> {
    let is_classical = criterion_of(criterion)? == Criterion::Classical;
    if !known.is_empty() && !is_classical {
        return Err(InputError::new_err("known goes with criterion=\"classical\""));
    }
    Ok(is_classical)
}

fn borrowed(values: &Values) -> Vec<(&str, &[f64])> {
    values.iter().map(|(name, coefficients)| (name.as_str(), coefficients.as_slice())).collect()
}
