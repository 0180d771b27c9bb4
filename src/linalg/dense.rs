//! faer's kernels on nalgebra's storage.
//!
//! Threads share fixed tiles and never split a sum, so results are the same at any thread count.

use super::Dense;
use crate::base::error::{Error, Result, failure};
use faer::linalg::matmul::matmul;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::{Accum, MatMut, MatRef, Par, Side};
use rayon::prelude::*;
use std::ops::Range;

/// Columns that a thread takes at a time.
const TILE: usize = 256;
/// Fewer multiply-adds take less time than waking a thread.
const SHARED_WORK: usize = 1 << 20;
/// A difference below this share of its terms has fewer than about four digits left.
pub(crate) const CANCELLED: f64 = 1e-11;

pub(crate) fn view(matrix: &Dense) -> MatRef<'_, f64> {
    MatRef::from_column_major_slice(matrix.as_slice(), matrix.nrows(), matrix.ncols())
}

pub(crate) fn view_mut(matrix: &mut Dense) -> MatMut<'_, f64> {
    let (rows, columns) = matrix.shape();
    MatMut::from_column_major_slice_mut(matrix.as_mut_slice(), rows, columns)
}

pub(crate) fn owned(matrix: MatRef<'_, f64>) -> Dense {
    let mut copy = Dense::zeros(matrix.nrows(), matrix.ncols());
    view_mut(&mut copy).copy_from(matrix);
    copy
}

/// As [`owned`], on all threads if it is large, and by squares that stay in cache if it is a transpose.
pub(crate) fn owned_in_parallel(matrix: MatRef<'_, f64>) -> Dense {
    const SIDE: usize = 64;
    let rows = matrix.nrows();
    if rows * matrix.ncols() < SHARED_WORK {
        return owned(matrix);
    }
    let height = if matrix.row_stride() == 1 { rows } else { SIDE };
    let mut copy = Dense::zeros(rows, matrix.ncols());
    for_each_tile(view_mut(&mut copy), SIDE, |left, mut tile| {
        for top in (0..rows).step_by(height) {
            let square = matrix.submatrix(top, left, height.min(rows - top), tile.ncols());
            tile.as_mut().subrows_mut(top, square.nrows()).copy_from(square);
        }
    });
    copy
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

pub(crate) fn scale_rows(mut matrix: Dense, factors: &[f64]) -> Dense {
    for column in matrix.as_mut_slice().chunks_exact_mut(factors.len().max(1)) {
        column.iter_mut().zip(factors).for_each(|(value, factor)| *value *= factor);
    }
    matrix
}

/// ‖column‖² of each column.
pub(crate) fn column_squares(matrix: &Dense) -> Vec<f64> {
    (0..matrix.ncols()).map(|j| super::dot(column(matrix, j), column(matrix, j))).collect()
}

/// ‖row‖² of each row.
pub(crate) fn row_squares(matrix: &Dense) -> Vec<f64> {
    let mut squares = vec![0.0; matrix.nrows()];
    for j in 0..matrix.ncols() {
        squares.iter_mut().zip(column(matrix, j)).for_each(|(sum, entry)| *sum += entry * entry);
    }
    squares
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

pub(crate) fn block_diagonal(blocks: &[Dense]) -> Dense {
    let mut whole =
        Dense::zeros(blocks.iter().map(Dense::nrows).sum(), blocks.iter().map(Dense::ncols).sum());
    let mut corner = (0, 0);
    for block in blocks {
        whole.view_mut(corner, block.shape()).copy_from(block);
        corner = (corner.0 + block.nrows(), corner.1 + block.ncols());
    }
    whole
}

/// Puts more columns on the right.
pub(crate) fn push_columns(matrix: &mut Dense, more: MatRef<'_, f64>) {
    let (rows, columns) = matrix.shape();
    let mut values = Vec::from(std::mem::take(matrix).data);
    values.resize(rows * (columns + more.ncols()), 0.0);
    *matrix = Dense::from_vec(rows, columns + more.ncols(), values);
    view_mut(matrix).subcols_mut(columns, more.ncols()).copy_from(more);
}

/// Removes some columns and returns them.
pub(crate) fn take_columns(matrix: &mut Dense, range: Range<usize>) -> Dense {
    let (rows, columns) = matrix.shape();
    let mut values = Vec::from(std::mem::take(matrix).data);
    let taken = values.drain(rows * range.start..rows * range.end).collect();
    *matrix = Dense::from_vec(rows, columns - range.len(), values);
    Dense::from_vec(rows, range.len(), taken)
}

/// Calls `work` with the first column and the entries of each tile of columns, on all threads.
pub(super) fn for_each_tile(
    matrix: MatMut<'_, f64>,
    width: usize,
    work: impl Fn(usize, MatMut<'_, f64>) + Sync,
) {
    if matrix.ncols() <= width {
        return work(0, matrix);
    }
    let mut tiles = Vec::new();
    let mut rest = matrix;
    while rest.ncols() > 0 {
        let columns = rest.ncols().min(width);
        let (tile, later) = rest.split_at_col_mut(columns);
        tiles.push(tile);
        rest = later;
    }
    tiles.into_par_iter().with_max_len(1).enumerate().for_each(|(index, tile)| work(index * width, tile));
}

/// sum += factor · A B
pub(crate) fn add_product(sum: MatMut<'_, f64>, factor: f64, a: MatRef<'_, f64>, b: MatRef<'_, f64>) {
    let work = sum.nrows() * sum.ncols() * a.ncols();
    if work < SHARED_WORK {
        matmul(sum, Accum::Add, a, b, factor, Par::Seq);
    } else if sum.nrows() > sum.ncols() {
        for_each_tile(sum.transpose_mut(), TILE, |start, tile| {
            let a = a.subrows(start, tile.ncols());
            matmul(tile.transpose_mut(), Accum::Add, a, b, factor, Par::Seq);
        });
    } else {
        for_each_tile(sum, TILE, |start, tile| {
            let b = b.subcols(start, tile.ncols());
            matmul(tile, Accum::Add, a, b, factor, Par::Seq);
        });
    }
}

/// I + Y Yᵀ, of which only the lower triangle is valid.
pub(crate) fn identity_plus_gram(y: MatRef<'_, f64>) -> Dense {
    let mut sum = Dense::identity(y.nrows(), y.nrows());
    add_scaled_gram(view_mut(&mut sum), 1.0, y);
    sum
}

/// Adds Y Yᵀ to the lower triangle. [`mirror`] completes the sum.
pub(crate) fn add_gram(sum: &mut Dense, y: &Dense) {
    add_scaled_gram(view_mut(sum), 1.0, view(y));
}

/// Adds factor · Y Yᵀ to the lower triangle.
pub(crate) fn add_scaled_gram(sum: MatMut<'_, f64>, factor: f64, y: MatRef<'_, f64>) {
    for_each_tile(sum, TILE, |start, tile| {
        let (across, below) = y.subrows(start, y.nrows() - start).split_at_row(tile.ncols());
        let (square, rest) = tile.split_at_row_mut(start).1.split_at_row_mut(across.nrows());
        let [lower, full] = [BlockStructure::TriangularLower, BlockStructure::Rectangular];
        triangular::matmul(
            square,
            lower,
            Accum::Add,
            across,
            full,
            across.transpose(),
            full,
            factor,
            Par::Seq,
        );
        matmul(rest, Accum::Add, below, across.transpose(), factor, Par::Seq);
    });
}

/// Copies the lower triangle to the upper.
pub(crate) fn mirror(matrix: &mut Dense) {
    const SQUARE_SIDE: usize = 32;
    let (n, values) = (matrix.nrows(), matrix.as_mut_slice());
    for left in (0..n).step_by(SQUARE_SIDE) {
        for i in left..n {
            (left..i.min(left + SQUARE_SIDE)).for_each(|j| values[j + n * i] = values[i + n * j]);
        }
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
    // The factorisation divides by the size, and the inverse of a subnormal number overflows.
    if size < f64::MIN_POSITIVE {
        return Dense::zeros(y.nrows(), 1);
    }
    let qr = view(y).transpose().col_piv_qr();
    let (r, position) = (qr.thin_R(), qr.P().arrays().1);
    let rank = (1..r.nrows()).find(|&k| r[(k, k)].abs() <= tolerance * r[(0, 0)].abs()).unwrap_or(r.nrows());
    Dense::from_fn(y.nrows(), rank, |i, k| r[(k, position[i])])
}
