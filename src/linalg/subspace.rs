//! The few directions that hold nearly all of a matrix.

use super::dense::{self, view};
use super::{Algebra, Dense, product};
use crate::base::error::{Result, failure};
use crate::base::random;

/// Directions that are sampled at a time. A matrix with no more rows or columns needs no sampling.
const SAMPLED_DIRECTIONS: usize = 32;

pub(crate) struct Subspace {
    /// Q: orthonormal columns, at least one.
    pub basis: Dense,
    /// ‖Y − Q Qᵀ Y‖², summed over all entries.
    pub left_out: f64,
}

/// Few directions for the columns of Y that leave out at most `allowance`, as far as rounding permits.
///
/// Random combinations of the columns find the directions, after Halko, Martinsson and Tropp. What they
/// leave out is computed and not estimated, so chance decides only how many there are.
pub(crate) fn dominant(y: Dense, allowance: f64) -> Result<Subspace> {
    let (rows, columns) = y.shape();
    if rows.min(columns) <= SAMPLED_DIRECTIONS {
        return truncated(y, allowance);
    }
    let mut generator = random::generator(0, 0);
    let mut residual = y;
    let mut basis = Dense::zeros(rows, 0);
    let mut coefficients = Dense::zeros(columns, 0);
    loop {
        let count = SAMPLED_DIRECTIONS.min(rows.min(columns) - basis.ncols());
        let sample = residual.times(&random::normal(&mut generator, columns, count));
        let new = orthonormal_beside(&basis, sample);
        let new_coefficients = residual.t().times(&new);
        residual -= product(&new, new_coefficients.t());
        dense::push_columns(&mut basis, view(&new));
        dense::push_columns(&mut coefficients, view(&new_coefficients));

        // Half of the allowance is kept for dropping the weakest directions that were found.
        let left_out = residual.norm_squared();
        if left_out <= allowance / 2.0 || basis.ncols() == rows.min(columns) {
            let within = truncated(coefficients.transpose(), allowance - left_out)?;
            let basis = basis.times(&within.basis);
            return Ok(Subspace { basis, left_out: left_out + within.left_out });
        }
    }
}

/// Directions that hold all but `tolerance` of the size of Y, and of each column of `also`.
pub(crate) fn spanning(y: Dense, also: Dense, tolerance: f64) -> Result<Dense> {
    let size = Some(y.norm()).filter(|&size| size > 0.0).unwrap_or(1.0);
    let factors: Vec<f64> = dense::column_squares(&also)
        .iter()
        .map(|&square| if square > 0.0 { size / square.sqrt() } else { 0.0 })
        .collect();
    let rows = y.nrows();
    Ok(dominant(
        dense::join(vec![y, dense::scale_columns(also, &factors)], rows),
        (tolerance * size).powi(2),
    )?
    .basis)
}

/// Orthonormal to each other and to the basis, even if the sample has less than full rank.
fn orthonormal_beside(basis: &Dense, sample: Dense) -> Dense {
    let count = sample.ncols();
    let both = dense::join(vec![basis.clone(), sample], basis.nrows());
    dense::owned(view(&both).qr().compute_thin_Q().subcols(basis.ncols(), count))
}

/// By a singular value decomposition.
fn truncated(y: Dense, allowance: f64) -> Result<Subspace> {
    // At size 1, so that no square overflows or underflows.
    let size = super::largest(y.as_slice()).max(f64::MIN_POSITIVE);
    let svd = view(&dense::narrow(y / size)).thin_svd();
    let svd = svd.map_err(|_| failure!(Numerical, "a singular value decomposition did not converge"))?;
    let values = svd.S().column_vector();
    let mut kept = values.nrows();
    let mut left_out = 0.0;
    while kept > 1 && left_out + (size * values[kept - 1]).powi(2) <= allowance {
        kept -= 1;
        left_out += (size * values[kept]).powi(2);
    }
    Ok(Subspace { basis: dense::owned(svd.U().subcols(0, kept)), left_out })
}
