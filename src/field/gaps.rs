//! Filling the gaps in samples from the rest.
//!
//! Each sample is regressed on the other samples, or each place on the other places if those are fewer. With Q the
//! inverse of their Gram matrix plus a ridge, the residuals of all those regressions are the rows of Q X over
//! the diagonal of Q.

use crate::linalg::dense::{self, view, view_mut};
use crate::linalg::{Algebra, Cholesky, Dense};

/// The ridge starts at this share of the Gram matrix's mean diagonal. It shrinks by the next factor for as long as
/// the regressions get better, since the filled values get better too.
const FIRST_RIDGE: f64 = 1.0;
const RIDGE_FACTOR: f64 = 0.3;
const FILLING_ROUNDS: usize = 10;

/// Replaces each NaN. A place without any value gets zeros.
pub(super) fn fill(values: &mut Dense) {
    let count = values.nrows();
    let mut standard = values.clone();
    let scalings = Vec::from_iter(standard.as_mut_slice().chunks_exact_mut(count).map(standardise));
    let has_partial_place = values.column_iter().any(|column| {
        let gaps = column.iter().filter(|value| value.is_nan()).count();
        (1..count - 1).contains(&gaps)
    });
    let standard = match (has_partial_place, count <= values.ncols()) {
        (false, _) => standard.map(|value| if value.is_nan() { 0.0 } else { value }),
        (true, true) => regressed(&standard),
        (true, false) => regressed(&standard.transpose()).transpose(),
    };
    for (place, (mean, spread)) in scalings.into_iter().enumerate() {
        let filled = dense::column_mut(values, place).iter_mut().zip(dense::column(&standard, place));
        filled.filter(|(value, _)| value.is_nan()).for_each(|(value, guess)| *value = mean + spread * guess);
    }
}

/// Returns the mean and the standard deviation of the values that are there.
fn standardise(column: &mut [f64]) -> (f64, f64) {
    let known = || column.iter().filter(|value| !value.is_nan());
    let count = known().count().max(1) as f64;
    let mean = known().sum::<f64>() / count;
    let spread = (known().map(|value| (value - mean).powi(2)).sum::<f64>() / count).sqrt();
    column.iter_mut().for_each(|value| *value = (*value - mean) / spread.max(f64::MIN_POSITIVE));
    (mean, spread)
}

/// `gappy` has no more rows than columns.
fn regressed(gappy: &Dense) -> Dense {
    let rows = gappy.nrows();
    let mut filled = gappy.map(|value| if value.is_nan() { 0.0 } else { value });
    let mut least_misfit = filled.norm_squared();
    for round in 0..FILLING_ROUNDS {
        let mut gram = Dense::zeros(rows, rows);
        dense::add_scaled_gram(view_mut(&mut gram), 1.0, view(&filled));
        let ridge = FIRST_RIDGE * RIDGE_FACTOR.powi(round as i32) * gram.trace() / rows as f64;
        let Some(factor) = Cholesky::new(gram + ridge * Dense::identity(rows, rows)) else { break };
        let inverse = factor.solve(Dense::identity(rows, rows));
        let scales = Vec::from_iter(inverse.diagonal().iter().map(|entry| entry.recip()));
        let residuals = dense::scale_rows(inverse, &scales).times(&filled);
        let known = residuals.iter().zip(gappy.iter()).filter(|(_, value)| !value.is_nan());
        let misfit: f64 = known.map(|(residual, _)| residual * residual).sum();
        if misfit >= least_misfit {
            break;
        }
        least_misfit = misfit;
        let entries = filled.iter_mut().zip(residuals.iter()).zip(gappy.iter());
        entries.filter(|(_, value)| value.is_nan()).for_each(|((guess, residual), _)| *guess -= residual);
    }
    filled
}
