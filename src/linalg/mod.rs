//! Sparse and dense linear algebra on the host.
//!
//! A block of vectors is a [`Dense`] with one vector a row. Its storage is column-major, so the values
//! of all vectors at one node lie side by side, as the SIMD and GPU kernels want them.

mod algebra;
pub(crate) mod banded;
mod cholesky;
pub(crate) mod dense;
pub(crate) mod dots;
pub(crate) mod factor;
pub(crate) mod fill;
pub(crate) mod inverse;
pub(crate) mod krylov;
pub(crate) mod octet;
pub(crate) mod ordering;
pub(crate) mod panel;
mod relaxation;
pub(crate) mod sparse;
pub(crate) mod subspace;
#[cfg(test)]
mod tests;

pub(crate) use algebra::{Algebra, product};
pub(crate) use cholesky::{CANCELLED_PIVOT, Cholesky};

pub(crate) type Dense = nalgebra::DMatrix<f64>;
/// Always in compressed rows.
pub(crate) type Sparse = sprs::CsMatI<f64, u32, usize>;

#[inline(always)]
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    // Independent partial sums let the compiler vectorise, in an order that is the same on every run.
    let ((a4, a_rest), (b4, b_rest)) = (a.as_chunks::<4>(), b.as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (a, b) in a4.iter().zip(b4) {
        sums = std::array::from_fn(|i| sums[i] + a[i] * b[i]);
    }
    let rest: f64 = a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum();
    (sums[0] + sums[1]) + (sums[2] + sums[3]) + rest
}

/// y += factor · x
#[inline(always)]
pub(crate) fn add_scaled(y: &mut [f64], factor: f64, x: &[f64]) {
    y.iter_mut().zip(x).for_each(|(y, x)| *y += factor * x);
}

/// The largest magnitude, or NaN if any value is.
pub(crate) fn largest<'a>(values: impl IntoIterator<Item = &'a f64>) -> f64 {
    values.into_iter().fold(0.0, |most: f64, v| if v.abs() > most || v.is_nan() { v.abs() } else { most })
}
