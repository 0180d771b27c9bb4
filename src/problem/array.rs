//! Numbers, vectors and matrices as the user gives them.

use crate::error::{Result, bail, ensure};
use crate::io::matrix::MatrixFile;
use crate::limits;
use crate::linalg::Dense;
use crate::model::{LinearMap, Matrix};
use crate::prior::Root;
use nalgebra::{DMatrix, DVector};
use std::path::{Path, PathBuf};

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
    pub(super) fn from_file(matrix: MatrixFile, path: &Path) -> Self {
        let array = match matrix {
            MatrixFile::Dense(matrix) => Self::from(matrix),
            MatrixFile::Sparse(matrix) => Self::from(matrix),
        };
        Self { file: Some(path.to_path_buf()), ..array }
    }

    pub(super) fn from_code(map: impl LinearMap + 'static) -> Self {
        Self { matrix: Matrix::Free(Box::new(map)), file: None }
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
        self.matrix.rows(&(0..self.shape().0).collect::<Vec<_>>())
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
                limits::check(size, limits::DENSE_PRIOR, "rows of a matrix that is not diagonal")?;
                Root::of_matrix(&self.dense(), inverse)
            }
        }
    }
}
