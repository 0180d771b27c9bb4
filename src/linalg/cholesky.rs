//! A dense Cholesky factor that can gain and lose rows.

use super::dense::{self, too_little_noise, view, view_mut};
use super::{Dense, add_scaled, dot};
use crate::base::error::Result;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{MatMut, MatRef, Par};
use pulp::Arch;
use std::ops::Range;

/// A pivot below this share of its diagonal entry has about three digits left. Its error changes only
/// what one reading adds to the others.
pub(crate) const CANCELLED_PIVOT: f64 = 1e-13;
/// Columns that one thread factors before all threads update the rest of the matrix with them.
const PANEL: usize = 384;
/// Solves with no more rows than this take less time than waking a thread.
const MOST_SERIAL_ROWS: usize = 128;
/// Columns that one thread solves for.
const SOLVED_TOGETHER: usize = 128;

/// L with L Lᵀ = A. Only the lower triangles of A and of the storage are read.
#[derive(Clone, Default)]
pub(crate) struct Cholesky(Dense);

impl Cholesky {
    /// `None` unless the matrix is positive definite.
    pub fn new(mut matrix: Dense) -> Option<Self> {
        let mut rest = view_mut(&mut matrix);
        while rest.nrows() > PANEL {
            let (mut corner, _, mut below, mut trailing) = rest.split_at_mut(PANEL, PANEL);
            factor_in_place(corner.rb_mut())?;
            solve_lower(corner.rb(), below.rb_mut().transpose_mut());
            dense::add_scaled_gram(trailing.rb_mut(), -1.0, below.rb());
            rest = trailing;
        }
        factor_in_place(rest)?;
        Some(Self(matrix))
    }

    /// Factors the covariance of some readings, noise included, unless rounding would swamp the noise.
    pub fn of_readings(matrix: Dense) -> Result<Self> {
        let diagonal = matrix.diagonal();
        let is_sound = |factor: &Self| {
            (0..diagonal.len()).all(|i| factor.0[(i, i)].powi(2) > CANCELLED_PIVOT * diagonal[i])
        };
        Self::new(matrix).filter(is_sound).ok_or_else(too_little_noise)
    }

    /// The factor of Yᵀ Y, by QR. It keeps the digits that forming the product would lose.
    pub fn of_gram(y: &Dense) -> Self {
        Self(dense::owned(view(y).qr().thin_R().transpose()))
    }

    pub fn lower(&self) -> Dense {
        self.0.lower_triangle()
    }

    pub fn into_lower(mut self) -> Dense {
        self.0.fill_upper_triangle(0.0, 1);
        self.0
    }

    /// ½ log det A
    pub fn half_log_det(&self) -> f64 {
        (0..self.0.nrows()).map(|i| self.0[(i, i)].abs().ln()).sum()
    }

    /// L⁻¹ B
    pub fn forward(&self, mut b: Dense) -> Dense {
        if self.is_tiny(&b) {
            let x = b.as_mut_slice();
            for j in 0..x.len() {
                let column = dense::column(&self.0, j);
                let value = x[j] / column[j];
                x[j] = value;
                add_scaled(&mut x[j + 1..], -value, &column[j + 1..]);
            }
            return b;
        }
        solve_lower(view(&self.0), view_mut(&mut b));
        b
    }

    /// L⁻ᵀ B
    pub fn backward(&self, mut b: Dense) -> Dense {
        if self.is_tiny(&b) {
            let x = b.as_mut_slice();
            for j in (0..x.len()).rev() {
                let column = dense::column(&self.0, j);
                x[j] = (x[j] - dot(&column[j + 1..], &x[j + 1..])) / column[j];
            }
            return b;
        }
        // Read backwards, an upper triangle is a lower one.
        solve_lower(view(&self.0).transpose().reverse_rows_and_cols(), view_mut(&mut b).reverse_rows_mut());
        b
    }

    /// Whether plain loops end before the general solver has set itself up.
    fn is_tiny(&self, b: &Dense) -> bool {
        b.ncols() == 1 && self.0.nrows() <= MOST_SERIAL_ROWS
    }

    /// A⁻¹ B
    pub fn solve(&self, b: Dense) -> Dense {
        self.backward(self.forward(b))
    }

    /// B L⁻ᵀ
    pub fn divide_rows(&self, mut b: Dense) -> Dense {
        solve_lower(view(&self.0), view_mut(&mut b).transpose_mut());
        b
    }

    /// Borders A with B and D, given `across` = L⁻¹ B and the factor of D − acrossᵀ across.
    pub fn append(&mut self, across: &Dense, corner: &Self) {
        let old = self.0.nrows();
        let size = old + corner.0.nrows();
        let mut grown = Dense::zeros(size, size);
        let (mut kept, _, mut below, mut last) = view_mut(&mut grown).split_at_mut(old, old);
        copy_lower(&mut kept, view(&self.0));
        below.copy_from(view(across).transpose());
        copy_lower(&mut last, view(&corner.0));
        self.0 = grown;
    }

    /// Takes some rows of A out, with their columns.
    pub fn remove(&mut self, rows: Range<usize>) {
        let old = view(&self.0);
        let later = old.nrows() - rows.end;
        let size = rows.start + later;
        let mut shrunk = Dense::zeros(size, size);
        let (mut before, _, mut below, mut after) =
            view_mut(&mut shrunk).split_at_mut(rows.start, rows.start);
        copy_lower(&mut before, old.submatrix(0, 0, rows.start, rows.start));
        below.copy_from(old.submatrix(rows.end, 0, later, rows.start));
        copy_lower(&mut after, old.submatrix(rows.end, rows.end, later, later));

        // The later rows take back what the removed columns had explained of them.
        let explained = dense::owned(old.submatrix(rows.end, rows.start, later, rows.len()));
        rotate_into(&mut shrunk, explained);
        self.0 = shrunk;
    }
}

/// Adds W Wᵀ to the last rows and columns of L Lᵀ, by Givens rotations. faer's update loses the digits of a pivot
/// that grows much, as when a sensor with little noise leaves.
fn rotate_into(lower: &mut Dense, mut w: Dense) {
    let first = lower.nrows() - w.nrows();
    Arch::new().dispatch(
        #[inline(always)]
        || {
            for (j, k) in itertools::iproduct!(0..w.nrows(), 0..w.ncols()) {
                let of_lower = &mut dense::column_mut(lower, first + j)[first + j..];
                let of_w = &mut dense::column_mut(&mut w, k)[j..];
                let length = (of_lower[0].powi(2) + of_w[0].powi(2)).sqrt();
                let (cos, sin) = (of_lower[0] / length, of_w[0] / length);
                for (l, w) in of_lower.iter_mut().zip(of_w) {
                    (*l, *w) = (cos * *l + sin * *w, cos * *w - sin * *l);
                }
            }
        },
    );
}

/// B becomes L⁻¹ B, on all threads if that pays.
fn solve_lower(lower: MatRef<'_, f64>, b: MatMut<'_, f64>) {
    if lower.nrows() <= MOST_SERIAL_ROWS || b.ncols() == 1 {
        return solve_lower_triangular_in_place(lower, b, Par::Seq);
    }
    dense::for_each_tile(b, SOLVED_TOGETHER, |_, tile| {
        solve_lower_triangular_in_place(lower, tile, Par::Seq)
    });
}

fn factor_in_place(matrix: MatMut<'_, f64>) -> Option<()> {
    if matrix.nrows() == 1 {
        // Every step of an exchange among sensors with one reading comes here.
        let entry = matrix.get_mut(0, 0);
        *entry = entry.sqrt();
        return (*entry > 0.0 && entry.is_finite()).then_some(());
    }
    let mut scratch =
        MemBuffer::new(cholesky_in_place_scratch::<f64>(matrix.nrows(), Par::Seq, Default::default()));
    let stack = MemStack::new(&mut scratch);
    cholesky_in_place(matrix, Default::default(), Par::Seq, stack, Default::default()).ok().map(drop)
}

fn copy_lower(to: &mut MatMut<'_, f64>, from: MatRef<'_, f64>) {
    to.copy_from_triangular_lower(from);
}
