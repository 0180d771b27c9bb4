//! Matrix problems, from code or from files.

use super::Problem;
use crate::error::{Result, bail, ensure, failure};

use crate::limits;
use crate::linalg::Dense;
use crate::model::{Axis, Linear, LinearMap, Matrix, Model, Role, Scenario, ScenarioLabel, Unknown};
use crate::prior::{Explicit, Root};
use crate::sites::Sites;
use nalgebra::{DMatrix, DVector};
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// A number, a vector, or a dense or sparse matrix. Functions take anything that converts to one.
pub struct Array {
    matrix: Matrix,
    file: Option<PathBuf>,
}

impl From<DMatrix<f64>> for Array {
    fn from(matrix: DMatrix<f64>) -> Self {
        Self { matrix: Matrix::Dense(matrix), file: None }
    }
}

impl From<sprs::CsMat<f64>> for Array {
    fn from(matrix: sprs::CsMat<f64>) -> Self {
        Self { matrix: Matrix::Sparse(matrix.into_csr()), file: None }
    }
}

impl From<Vec<f64>> for Array {
    fn from(values: Vec<f64>) -> Self {
        DMatrix::from_vec(values.len(), 1, values).into()
    }
}

impl From<DVector<f64>> for Array {
    fn from(vector: DVector<f64>) -> Self {
        Vec::from(vector.data).into()
    }
}

impl From<f64> for Array {
    fn from(number: f64) -> Self {
        vec![number].into()
    }
}

impl Array {
    pub(super) fn read_from(self, path: &Path) -> Self {
        Self { file: Some(path.to_path_buf()), ..self }
    }

    pub(super) fn shape(&self) -> (usize, usize) {
        self.matrix.shape()
    }

    /// Runs a check, whose errors then name the array's job and its file.
    fn checked<T>(&self, key: &str, check: impl FnOnce() -> Result<T>) -> Result<T> {
        self.matrix.check().and_then(|()| check()).map_err(|error| match &self.file {
            Some(path) => error.in_file(path).at(key),
            None => error.at(key),
        })
    }

    fn dense(&self) -> Dense {
        self.matrix.rows(&(0..self.shape().0).collect::<Vec<_>>())
    }

    /// A number repeated, or a row or column of that size.
    fn vector(&self, size: usize) -> Result<Vec<f64>> {
        let (rows, columns) = self.shape();
        ensure!(
            [(1, 1), (size, 1), (1, size)].contains(&(rows, columns)),
            "is {rows} × {columns}",
            "give one number, or {size}"
        );
        Ok(self.dense().iter().copied().cycle().take(size).collect())
    }

    fn root(&self, size: usize, inverse: bool) -> Result<Root> {
        let (rows, columns) = self.shape();
        match &self.matrix {
            _ if rows.min(columns) == 1 && [1, size].contains(&rows.max(columns)) => {
                Root::of_diagonal(&self.vector(size)?, inverse)
            }
            _ if (rows, columns) != (size, size) => bail!(
                "is {rows} × {columns}, but the map has {size} columns",
                "give a {size} × {size} matrix, a diagonal of {size}, or one number"
            ),
            Matrix::Sparse(matrix) if matrix.iter().all(|(&value, (i, j))| i == j || value == 0.0) => {
                Root::of_diagonal(
                    &(0..size).map(|i| matrix.get(i, i).copied().unwrap_or(0.0)).collect::<Vec<_>>(),
                    inverse,
                )
            }
            _ => {
                limits::check(size, limits::DENSE_PRIOR, "rows of a matrix that is not diagonal")?;
                Root::of_matrix(&self.dense(), inverse)
            }
        }
    }
}

/// One Gaussian block of a [`MatrixProblem`], with its map to the readings.
///
/// It needs a [`covariance`](Self::covariance) or a [`precision`](Self::precision). Each of those, and the
/// inner product, is a matrix, a vector for its diagonal, or a number that multiplies the identity.
#[must_use]
pub struct Parameter {
    name: String,
    role: Role,
    map: Array,
    /// With whether it is a precision.
    spread: Option<(Array, bool)>,
    inner_product: Array,
    mean: Array,
}

impl Parameter {
    /// `map` has a row for each reading and a column for each coefficient.
    pub fn new(name: impl Into<String>, role: Role, map: impl Into<Array>) -> Self {
        Self {
            name: name.into(),
            role,
            map: map.into(),
            spread: None,
            inner_product: 1.0.into(),
            mean: 0.0.into(),
        }
    }

    /// A parameter whose map is your own code.
    pub fn matrix_free(name: impl Into<String>, role: Role, map: impl LinearMap + 'static) -> Self {
        Self::new(name, role, Array { matrix: Matrix::Free(Box::new(map)), file: None })
    }

    /// The prior covariance of the coefficients. It may be singular.
    pub fn covariance(self, covariance: impl Into<Array>) -> Self {
        Self { spread: Some((covariance.into(), false)), ..self }
    }

    /// The inverse of the prior covariance.
    pub fn precision(self, precision: impl Into<Array>) -> Self {
        Self { spread: Some((precision.into(), true)), ..self }
    }

    /// The matrix M of the criterion tr(Σ M), such as a mass matrix. The default is the identity.
    pub fn inner_product(self, inner_product: impl Into<Array>) -> Self {
        Self { inner_product: inner_product.into(), ..self }
    }

    /// The prior mean, a number or a vector. The default is zero.
    pub fn mean(self, mean: impl Into<Array>) -> Self {
        Self { mean: mean.into(), ..self }
    }

    fn resolve(self, readings: usize) -> Result<(Matrix, Unknown)> {
        let (rows, size) = self.map.shape();
        self.map.checked("map", || {
            ensure!(
                rows > 0 && size > 0,
                "is empty",
                "it needs a row for each reading and a column for each coefficient"
            );
            ensure!(
                rows == readings,
                "is {rows} × {size}, but the first map has {readings} rows",
                "each needs one for every reading"
            );
            Ok(())
        })?;
        let Some((spread, inverse)) = &self.spread else { bail!("give a covariance or a precision") };
        let prior = Box::new(Explicit {
            covariance: spread
                .checked(if *inverse { "precision" } else { "covariance" }, || spread.root(size, *inverse))?,
            inner_product: self
                .inner_product
                .checked("inner_product", || self.inner_product.root(size, false))?,
        });
        let mean = self.mean.checked("mean", || self.mean.vector(size))?;
        Ok((self.map.matrix, Unknown { name: self.name, role: self.role, axis: Axis::Index, mean, prior }))
    }
}

/// Builds a [`Problem`] from any linear model: readings = Σ map · parameter + noise.
///
/// ```
/// use moed::nalgebra::DMatrix;
/// use moed::{Backend, DesignOptions, MatrixProblem, Parameter, Role};
///
/// let map = |rows: [f64; 2]| DMatrix::from_row_slice(2, 1, &rows);
/// // The first sensor sees the rate best, but an unknown offset swamps it.
/// let problem = MatrixProblem::new(0.1)
///     .parameter(Parameter::new("rate", Role::Primary, map([2.0, 1.0])).covariance(1.0))
///     .parameter(Parameter::new("offset", Role::Secondary, map([1.0, 0.0])).covariance(25.0))
///     .build()?;
/// let design = problem.design(&DesignOptions::new().sensors(1), &Backend::cpu())?;
/// assert_eq!(design.sensors(), [1]);
/// # Ok::<(), moed::Error>(())
/// ```
#[must_use]
pub struct MatrixProblem {
    parameters: Vec<Parameter>,
    noise: Array,
    per_sensor: usize,
    costs: Option<Array>,
    positions: Option<Array>,
}

impl MatrixProblem {
    /// `noise` is the standard deviation of the readings: one number, or one for each candidate.
    pub fn new(noise: impl Into<Array>) -> Self {
        Self { parameters: Vec::new(), noise: noise.into(), per_sensor: 1, costs: None, positions: None }
    }

    /// Adds a parameter.
    pub fn parameter(mut self, parameter: Parameter) -> Self {
        self.parameters.push(parameter);
        self
    }

    /// How many consecutive rows of the maps belong to each candidate. The default is one.
    pub fn readings_per_sensor(self, per_sensor: usize) -> Self {
        Self { per_sensor, ..self }
    }

    /// Each candidate's cost, for a budget. The default is 1.
    pub fn costs(self, costs: impl Into<Array>) -> Self {
        Self { costs: Some(costs.into()), ..self }
    }

    /// A row of one to three coordinates for each candidate, for a minimum distance.
    pub fn positions(self, positions: impl Into<Array>) -> Self {
        Self { positions: Some(positions.into()), ..self }
    }

    /// Checks shapes and priors.
    pub fn build(self) -> Result<Problem> {
        assemble(self.parameters, self.per_sensor, |count| {
            let mut sites = Sites { noise: vec![0.0; count], ..Sites::default() };
            self.noise.checked("noise", || sites.set_noise(&self.noise.vector(count)?))?;
            if let Some(costs) = &self.costs {
                let costs = costs.checked("costs", || costs.vector(count))?;
                ensure!(costs.iter().all(|&cost| cost >= 0.0), "costs: none may be negative");
                sites.cost = Some(costs);
            }
            if let Some(positions) = &self.positions {
                let (rows, dimension) = positions.shape();
                ensure!(
                    rows == count && (1..=3).contains(&dimension),
                    "positions: is {rows} × {dimension}",
                    "give {count} rows of one to three coordinates"
                );
                let table = positions.checked("positions", || Ok(positions.dense()))?;
                sites.dimension = dimension;
                sites.positions = table
                    .row_iter()
                    .map(|row| std::array::from_fn(|k| if k < dimension { row[k] } else { 0.0 }))
                    .collect();
            }
            Ok(sites)
        })
    }
}

/// `sites` is given the number of candidates that the maps imply.
pub(super) fn assemble(
    parameters: Vec<Parameter>,
    per_sensor: usize,
    sites: impl FnOnce(usize) -> Result<Sites>,
) -> Result<Problem> {
    let readings =
        parameters.first().ok_or_else(|| failure!(Input, "there is no parameter", "add one"))?.map.shape().0;
    ensure!(
        per_sensor > 0 && readings.is_multiple_of(per_sensor),
        "readings_per_sensor is {per_sensor}, which does not divide the maps' {readings} rows",
        "correct it"
    );
    let resolve = |parameter: Parameter| {
        let place = format!("parameter \"{}\"", parameter.name);
        parameter.resolve(readings).map_err(|error| error.at(place))
    };
    let (maps, unknowns): (Vec<_>, _) =
        parameters.into_iter().map(resolve).collect::<Result<Vec<_>>>()?.into_iter().unzip();
    let model =
        Arc::new(Model::Linear(Linear { maps: maps.into_iter().map(Arc::new).collect(), per_sensor }));
    Problem::new(
        vec![Scenario { label: ScenarioLabel::default(), model }],
        unknowns,
        sites(readings / per_sensor)?,
    )
}
