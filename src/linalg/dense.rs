//! faer's kernels on nalgebra's storage.
//!
//! Threads share fixed tiles and never split a sum, so results are the same at any thread count.

use super::Dense;
use crate::error::{Error, Result, failure};
use faer::linalg::matmul::matmul;
use faer::linalg::triangular_solve::{solve_lower_triangular_in_place, solve_upper_triangular_in_place};
use faer::{Accum, MatMut, MatRef, Par, Side};
use rayon::prelude::*;

const TILE: usize = 256;
/// A difference below this share of its terms has fewer than about four digits left.
pub(crate) const CANCELLED: f64 = 1e-11;
/// The same for a pivot, whose error changes only what one reading adds to the others.
pub(crate) const CANCELLED_PIVOT: f64 = 1e-13;

pub(crate) fn view(matrix: &Dense) -> MatRef<'_, f64> {
    MatRef::from_column_major_slice(matrix.as_slice(), matrix.nrows(), matrix.ncols())
}

fn view_mut(matrix: &mut Dense) -> MatMut<'_, f64> {
    let (rows, columns) = matrix.shape();
    MatMut::from_column_major_slice_mut(matrix.as_mut_slice(), rows, columns)
}

pub(crate) fn owned(matrix: MatRef<'_, f64>) -> Dense {
    Dense::from_fn(matrix.nrows(), matrix.ncols(), |i, j| matrix[(i, j)])
}

pub(crate) fn column(matrix: &Dense, j: usize) -> &[f64] {
    &matrix.as_slice()[j * matrix.nrows()..][..matrix.nrows()]
}

pub(crate) fn column_mut(matrix: &mut Dense, j: usize) -> &mut [f64] {
    let rows = matrix.nrows();
    &mut matrix.as_mut_slice()[j * rows..][..rows]
}

pub(crate) fn row(matrix: &Dense, i: usize) -> Vec<f64> {
    matrix.row(i).iter().copied().collect()
}

pub(crate) fn scale_columns(mut matrix: Dense, factors: &[f64]) -> Dense {
    matrix.column_iter_mut().zip(factors).for_each(|(mut column, &factor)| column *= factor);
    matrix
}

/// y += A x
pub(crate) fn add_applied(y: &mut [f64], matrix: &Dense, x: &[f64]) {
    x.iter().enumerate().for_each(|(j, &value)| super::add_scaled(y, value, column(matrix, j)));
}

/// The blocks one above the other.
pub(crate) fn stack(mut blocks: Vec<Dense>, columns: usize) -> Dense {
    if blocks.len() == 1 {
        return blocks.remove(0);
    }
    let rows = blocks.iter().map(Dense::nrows).sum();
    let mut values = Vec::with_capacity(rows * columns);
    for j in 0..columns {
        blocks.iter().for_each(|block| values.extend_from_slice(column(block, j)));
    }
    Dense::from_vec(rows, columns, values)
}

/// The blocks side by side.
pub(crate) fn join(blocks: Vec<Dense>, rows: usize) -> Dense {
    let columns = blocks.iter().map(Dense::ncols).sum();
    let mut parts = blocks.into_iter().map(|block| Vec::from(block.data));
    let mut values = parts.next().unwrap_or_default();
    parts.for_each(|part| values.extend(part));
    Dense::from_vec(rows, columns, values)
}

/// Calls `work` with the first column and the entries of each tile of columns, on all threads.
fn for_each_tile(matrix: &mut Dense, work: impl Fn(usize, MatMut<'_, f64>) + Sync) {
    let rows = matrix.nrows().max(1);
    matrix.as_mut_slice().par_chunks_mut(rows * TILE).with_max_len(1).enumerate().for_each(
        |(tile, values)| {
            let columns = values.len() / rows;
            work(tile * TILE, MatMut::from_column_major_slice_mut(values, rows, columns));
        },
    );
}

pub(crate) fn product(a: MatRef<'_, f64>, b: MatRef<'_, f64>) -> Dense {
    let mut result = Dense::zeros(a.nrows(), b.ncols());
    for_each_tile(&mut result, |start, tile| {
        let b = b.subcols(start, tile.ncols());
        matmul(tile, Accum::Add, a, b, 1.0, Par::Seq);
    });
    result
}

/// Adds Y Yᵀ to the lower triangle. [`mirror`] completes the sum.
pub(crate) fn add_gram(sum: &mut Dense, y: &Dense) {
    let y = view(y);
    for_each_tile(sum, |start, tile| {
        let (below, across) = (y.subrows(start, y.nrows() - start), y.subrows(start, tile.ncols()));
        matmul(tile.subrows_mut(start, below.nrows()), Accum::Add, below, across.transpose(), 1.0, Par::Seq);
    });
}

/// Copies the lower triangle to the upper.
pub(crate) fn mirror(matrix: &mut Dense) {
    const BLOCK: usize = 32;
    let (n, values) = (matrix.nrows(), matrix.as_mut_slice());
    for left in (0..n).step_by(BLOCK) {
        for i in left..n {
            (left..i.min(left + BLOCK)).for_each(|j| values[j + n * i] = values[i + n * j]);
        }
    }
}

/// The lower Cholesky factor of a positive definite matrix.
pub(crate) struct Cholesky(faer::linalg::solvers::Llt<f64>);

impl Cholesky {
    pub fn new(matrix: &Dense) -> Option<Self> {
        view(matrix).llt(Side::Lower).ok().map(Self)
    }

    /// Factors the covariance of some readings, noise included, unless rounding would swamp the noise.
    pub fn of_readings(matrix: &Dense) -> Result<Self> {
        let is_sound = |own: &Self| {
            (0..matrix.nrows()).all(|i| own.0.L()[(i, i)].powi(2) > CANCELLED_PIVOT * matrix[(i, i)])
        };
        Self::new(matrix).filter(is_sound).ok_or_else(too_little_noise)
    }

    pub fn lower(&self) -> Dense {
        owned(self.0.L())
    }

    /// L⁻¹ B
    pub fn forward(&self, mut b: Dense) -> Dense {
        solve_lower_triangular_in_place(self.0.L(), view_mut(&mut b), Par::Seq);
        b
    }

    /// L⁻ᵀ B
    pub fn backward(&self, mut b: Dense) -> Dense {
        solve_upper_triangular_in_place(self.0.L().transpose(), view_mut(&mut b), Par::Seq);
        b
    }
}

pub(crate) fn too_little_noise() -> Error {
    failure!(
        Numerical,
        "f64 has too few digits for this problem: the noise is too small beside what the priors allow",
        "use narrower priors, more noise or smaller weights"
    )
}

/// Eigenvalues in ascending order, and their vectors as columns.
pub(crate) fn symmetric_eigen(matrix: &Dense) -> Result<(Vec<f64>, Dense)> {
    let eigen = view(matrix).self_adjoint_eigen(Side::Lower);
    let eigen = eigen.map_err(|_| failure!(Numerical, "an eigenvalue computation did not converge"))?;
    Ok((eigen.S().column_vector().iter().copied().collect(), owned(eigen.U())))
}

/// A matrix with no more columns than rows and the same Y Yᵀ.
pub(crate) fn narrow(y: Dense) -> Dense {
    if y.ncols() <= y.nrows() { y } else { owned(view(&y).transpose().qr().thin_R().transpose()) }
}

/// Few columns with the same Y Yᵀ: what is left out of any row is below `tolerance` times the largest.
pub(crate) fn compress(y: &Dense, tolerance: f64) -> Dense {
    let size = super::largest(y.as_slice());
    if size == 0.0 {
        return Dense::zeros(y.nrows(), 1);
    }
    let qr = view(y).transpose().col_piv_qr();
    let (r, position) = (qr.thin_R(), qr.P().arrays().1);
    let rank = (1..r.nrows()).find(|&k| r[(k, k)].abs() <= tolerance * r[(0, 0)].abs()).unwrap_or(r.nrows());
    Dense::from_fn(y.nrows(), rank, |i, k| r[(k, position[i])])
}
