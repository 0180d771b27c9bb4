//! Numbers, vectors and matrices as the user gives them.

use super::labels;
use crate::base::error::{Result, bail, ensure};
use crate::base::limits;
use crate::io::matrix::{self, Labels, MatrixFile};
use crate::io::table::{Spread, Table};
use crate::linalg::Dense;
use crate::mesh::Point;
use crate::model::{LinearMap, Matrix, Unknown};
use crate::prior::Root;
use nalgebra::{DMatrix, DVector};
use std::path::PathBuf;

const COEFFICIENTS: &str = "the parameter's coefficients";

/// A number, a vector, or a dense or sparse matrix. Functions take anything that converts to one.
pub struct Array {
    matrix: Matrix,
    file: Option<PathBuf>,
    labels: Labels,
}

impl From<DMatrix<f64>> for Array {
    fn from(matrix: DMatrix<f64>) -> Self {
        Self { matrix: Matrix::Dense(matrix), file: None, labels: Labels::default() }
    }
}

impl From<sprs::CsMat<f64>> for Array {
    fn from(matrix: sprs::CsMat<f64>) -> Self {
        Self { matrix: Matrix::Sparse(matrix.into_csr()), file: None, labels: Labels::default() }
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
    /// A matrix with names for its rows or its columns.
    /// [`Problem::from_toml_and_arrays`](crate::Problem::from_toml_and_arrays)
    /// matches them as it does a table's.
    pub fn named(
        matrix: DMatrix<f64>,
        rows: Option<Vec<String>>,
        columns: Option<Vec<String>>,
    ) -> Result<Self> {
        for (names, count, side) in [(&rows, matrix.nrows(), "rows"), (&columns, matrix.ncols(), "columns")] {
            let given = names.as_ref().map_or(count, Vec::len);
            ensure!(given == count, "there are {given} names for {count} {side}");
        }
        Ok(Self {
            labels: Labels { rows, columns, are_columns_certain: true, notes: Vec::new() },
            ..matrix.into()
        })
    }

    /// If it `may_stack`, a file can hold one for each scenario.
    pub(super) fn read_stack(file: &Table, may_stack: bool) -> Result<Vec<Self>> {
        let (matrices, labels) = matrix::read(file, may_stack)?;
        let array = |matrix| match matrix {
            MatrixFile::Dense(matrix) => Self::from(matrix),
            MatrixFile::Sparse(matrix) => Self::from(matrix),
        };
        Ok(matrices
            .into_iter()
            .map(|matrix| Self { file: Some(file.path.clone()), labels: labels.clone(), ..array(matrix) })
            .collect())
    }

    pub(super) fn read(file: &Table) -> Result<Self> {
        Ok(Self::read_stack(file, false)?.remove(0))
    }

    /// A row for each sample, in which a table may leave cells empty.
    pub(super) fn read_samples(file: &Table) -> Result<Self> {
        let (matrix, labels) = matrix::read_samples(file)?;
        Ok(Self { file: Some(file.path.clone()), labels, ..matrix.into() })
    }

    /// On what its table has besides.
    pub(super) fn notes(&self) -> &[String] {
        &self.labels.notes
    }

    /// Its values, of which NaN is a gap.
    pub(super) fn into_gappy(self, key: &str) -> Result<Dense> {
        /// The sums of squares of anything larger could overflow. NetCDF's fill values are larger too.
        const HUGE_ENTRY: f64 = 1e30;
        let values = match self.matrix {
            Matrix::Dense(matrix) => matrix,
            _ => self.dense(),
        };
        let Some(at) = values.iter().position(|value| value.abs() >= HUGE_ENTRY) else { return Ok(values) };
        let name = |names: &Option<Vec<String>>, index: usize| {
            names.as_ref().map_or(index.to_string(), |names| format!("\"{}\"", names[index]))
        };
        let row = name(&self.labels.rows, at % values.nrows());
        let column = name(&self.labels.columns, at / values.nrows());
        crate::base::error::bail_at!(
            key,
            ("row {row}, column {column} is {:e}", values[at]),
            "make it NaN or leave it empty if it is a gap"
        )
    }

    /// In this order.
    pub(super) fn keep_columns(&mut self, columns: &[usize]) {
        self.select(None, Some(columns));
    }

    /// Puts its rows in the order of some names, if both have any. `what` says whose those are.
    pub(super) fn align_rows(&mut self, wanted: Option<&[String]>, what: &str) -> Result<()> {
        let rows = self.row_order(wanted, what)?;
        self.select(rows.as_deref(), None);
        Ok(())
    }

    pub(super) fn row_names(&self) -> Option<&[String]> {
        self.labels.rows.as_deref()
    }

    /// With whether they are surely names.
    pub(super) fn column_names(&self) -> Option<(&[String], bool)> {
        Some((self.labels.columns.as_deref()?, self.labels.are_columns_certain))
    }

    /// The names of the coefficients that a vector or a square matrix is for.
    pub(super) fn entry_names(&self) -> Option<&[String]> {
        let (rows, columns) = self.shape();
        let across = self
            .column_names()
            .filter(|&(_, is_certain)| is_certain && columns > 1 && [1, columns].contains(&rows));
        self.row_names().filter(|_| rows > 1).or(across.map(|(names, _)| names))
    }

    fn select(&mut self, rows: Option<&[usize]>, columns: Option<&[usize]>) {
        // Only tables have names, and they are dense.
        let Matrix::Dense(matrix) = &mut self.matrix else { return };
        let pick = |names: &mut Option<Vec<String>>, places: &[usize]| {
            names
                .iter_mut()
                .for_each(|names| *names = places.iter().map(|&place| names[place].clone()).collect())
        };
        let moves = |places: &&[usize], count: usize| !places.iter().copied().eq(0..count);
        let columns = columns.filter(|places| moves(places, matrix.ncols()));
        if let Some(rows) = rows.filter(|places| moves(places, matrix.nrows())) {
            *matrix = matrix.select_rows(rows);
            pick(&mut self.labels.rows, rows);
        }
        if let Some(columns) = columns {
            *matrix = matrix.select_columns(columns);
            pick(&mut self.labels.columns, columns);
        }
    }

    fn row_order(&self, wanted: Option<&[String]>, what: &str) -> Result<Option<Vec<usize>>> {
        self.row_names().zip(wanted).map(|(given, wanted)| labels::order(given, wanted, what)).transpose()
    }

    fn column_order(&self, wanted: Option<&[String]>, what: &str) -> Result<Option<Vec<usize>>> {
        match self.column_names().zip(wanted) {
            Some(((given, true), wanted)) => labels::order(given, wanted, what).map(Some),
            Some(((given, false), wanted)) => Ok(labels::order(given, wanted, what).ok()),
            None => Ok(None),
        }
    }

    /// Puts a map's rows and columns in the order of some names, as far as both have any.
    pub(super) fn align_map(
        &mut self,
        readings: Option<(&[String], &str)>,
        coefficients: Option<&[String]>,
    ) -> Result<()> {
        let (readings, what) = readings.unzip();
        let rows = self.checked("map", || self.row_order(readings, what.unwrap_or_default()))?;
        let columns = self.checked("map", || self.column_order(coefficients, COEFFICIENTS))?;
        self.select(rows.as_deref(), columns.as_deref());
        Ok(())
    }

    /// Likewise for a vector or a square matrix over the coefficients.
    pub(super) fn align(&mut self, key: &str, wanted: Option<&[String]>) -> Result<()> {
        let (height, width) = self.shape();
        let rows = self.checked(key, || self.row_order(wanted.filter(|_| height > 1), COEFFICIENTS))?;
        let columns = self.checked(key, || self.column_order(wanted.filter(|_| width > 1), COEFFICIENTS))?;
        // A square matrix that names one side has the other in the same order.
        let other = |side: &Option<Vec<usize>>| side.clone().filter(|_| height == width);
        self.select(
            rows.clone().or_else(|| other(&columns)).as_deref(),
            columns.or_else(|| other(&rows)).as_deref(),
        );
        Ok(())
    }

    /// Of a table with a row for each of `size` coefficients, keeps the one column whose title has a meaning,
    /// and returns that with the title.
    pub(super) fn keep_column<T>(
        &mut self,
        size: usize,
        meaning: impl Fn(&str) -> Option<T>,
    ) -> Option<(T, String)> {
        let (titles, _) = self.column_names().filter(|_| self.shape().0 == size)?;
        let mut found = titles
            .iter()
            .enumerate()
            .filter_map(|(column, title)| Some((column, meaning(title)?, title.clone())));
        let (column, meant, title) = found.next().filter(|_| found.next().is_none())?;
        drop(found);
        self.select(None, Some(&[column]));
        Some((meant, title))
    }

    /// Turns a column that its title calls a spread into variances, or their inverses. Returns a note if it
    /// did.
    pub(super) fn apply_title(&mut self, size: usize, inverse: bool) -> Result<Option<String>> {
        let is_matrix = size > 1
            && self.shape() == (size, size)
            && self
                .column_names()
                .zip(self.row_names())
                .is_none_or(|((columns, _), rows)| columns.iter().any(|name| rows.contains(name)));
        let Some((spread, title)) = (!is_matrix).then(|| self.keep_column(size, Spread::of_title)).flatten()
        else {
            return Ok(None);
        };
        if spread == if inverse { Spread::Precision } else { Spread::Variance } {
            return Ok(None);
        }
        let values = self.dense();
        self.checked(&title, || {
            ensure!(values.min() >= 0.0, "has a negative entry", "correct it");
            Ok(())
        })?;
        self.matrix =
            Matrix::Dense(values.map(|value| spread.variance(value).powi(if inverse { -1 } else { 1 })));
        Ok(Some(spread.note(&title)))
    }

    pub(super) fn from_code(map: impl LinearMap + 'static) -> Self {
        Self::from_matrix(Matrix::Free(Box::new(map)))
    }

    pub(super) fn from_matrix(matrix: Matrix) -> Self {
        Self { matrix, file: None, labels: Labels::default() }
    }

    pub(super) fn is_selection(&self) -> bool {
        self.matrix.is_selection()
    }

    /// One for each row, which has up to three coordinates.
    pub(super) fn points(&self) -> Vec<Point> {
        let table = self.dense();
        table.row_iter().map(|row| std::array::from_fn(|k| row.get(k).copied().unwrap_or(0.0))).collect()
    }

    pub(super) fn into_matrix(self) -> Matrix {
        self.matrix
    }

    pub(super) fn shape(&self) -> (usize, usize) {
        self.matrix.shape()
    }

    /// Runs a check, whose errors then name the array's job and its file.
    pub(super) fn checked<T>(&self, key: &str, check: impl FnOnce() -> Result<T>) -> Result<T> {
        self.matrix.check().and_then(|()| check()).map_err(|error| match &self.file {
            Some(path) => error.in_file(path).at(key),
            None => error.at(key),
        })
    }

    pub(super) fn dense(&self) -> Dense {
        match &self.matrix {
            Matrix::Dense(matrix) => {
                crate::linalg::dense::owned_in_parallel(crate::linalg::dense::view(matrix))
            }
            other => other.rows(&Vec::from_iter(0..self.shape().0)),
        }
    }

    /// A number repeated, or a row or column of that size.
    pub(super) fn vector(&self, size: usize) -> Result<Vec<f64>> {
        let (rows, columns) = self.shape();
        ensure!(
            [(1, 1), (size, 1), (1, size)].contains(&(rows, columns)),
            "is {rows} × {columns}",
            "give one number, or {size}"
        );
        Ok(self.dense().iter().copied().cycle().take(size).collect())
    }

    /// One for each coefficient, by name if both have names.
    pub(super) fn values_for(mut self, unknown: &Unknown) -> Result<Vec<f64>> {
        self.align("values", unknown.names.as_deref())?;
        self.checked("values", || self.vector(unknown.mean.len()))
    }

    pub(super) fn root(&self, size: usize, inverse: bool) -> Result<Root> {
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
                ensure!(
                    size <= limits::DENSE_PRIOR,
                    (
                        "{size} rows of a matrix that is not diagonal are more than the limit of {}",
                        limits::DENSE_PRIOR
                    ),
                    "describe the field by a kernel or by samples, or take its leading modes as the coefficients, \
                     with their Gram matrix as inner_product"
                );
                match &self.matrix {
                    Matrix::Dense(matrix) => Root::of_matrix(matrix, inverse),
                    _ => Root::of_matrix(&self.dense(), inverse),
                }
            }
        }
    }
}
