//! Whitening for errors that differ from reading to reading, in time linear in the readings.

use super::{Link, links};
use crate::linalg::dense::{self, view, view_mut};
use crate::linalg::{Algebra, Cholesky, Dense};
use std::ops::Range;

/// Beside a noise of 1. Anything fainter is nothing, and would underflow in a factorisation.
const FAINTEST: f64 = 1e-30;

/// What is wrong with some readings of one sensor, apart from the model.
pub(crate) struct SensorErrors {
    pub times: Vec<f64>,
    /// A standard deviation, as the offset is.
    pub noise: f64,
    pub noise_length: f64,
    pub offset: f64,
    /// For each reading, the variance of one more error of its own.
    pub independent: Vec<f64>,
}

/// Turns errors with the covariance K + D + B Bᵀ into white ones, for a diagonal D. A Kalman filter does so
/// for K + D, and a small factorisation for what that makes of B.
pub(crate) struct Folding {
    /// In the order of time.
    steps: Vec<Step>,
    /// Q of the filtered B = Q R.
    directions: Dense,
    /// Of I + R Rᵀ.
    factor: Cholesky,
}

struct Step {
    reading: usize,
    /// Of the noise with that of the reading before.
    correlation: f64,
    /// The share of a surprise that is put down to the noise.
    gain: f64,
    /// One over a surprise's standard deviation.
    scale: f64,
}

impl Folding {
    /// `times` and `length` give K, `variances` are D, and `columns` is B.
    pub fn new(times: &[f64], length: f64, variances: &[f64], mut columns: Dense) -> Self {
        let steps = steps(times, length, variances);
        columns.as_mut_slice().chunks_exact_mut(times.len()).for_each(|column| filter(&steps, column));
        columns.iter_mut().filter(|entry| entry.abs() < FAINTEST).for_each(|entry| *entry = 0.0);
        let qr = view(&columns).qr();
        let rank = qr.thin_R().nrows();
        let root = vec![dense::owned(qr.thin_R().transpose()), Dense::identity(rank, rank)];
        Self {
            steps,
            directions: dense::owned(qr.compute_thin_Q().as_ref()),
            factor: Cholesky::of_gram(&dense::stack(root, rank)),
        }
    }

    /// To the sensor's rows in each column of a matrix.
    pub fn apply_to_rows(&self, matrix: &mut Dense, rows: Range<usize>) {
        let height = matrix.nrows();
        for column in matrix.as_mut_slice().chunks_exact_mut(height) {
            filter(&self.steps, &mut column[rows.clone()]);
        }
        let filtered = view_mut(matrix).subrows_mut(rows.start, rows.len());
        let along = self.directions.t().times(filtered.as_ref());
        let change = self.factor.forward(along.clone()) - along;
        dense::add_product(filtered, 1.0, view(&self.directions), view(&change));
    }
}

fn steps(times: &[f64], length: f64, variances: &[f64]) -> Vec<Step> {
    let fresh = |reading: usize| Link { reading, before: reading, correlation: 0.0, innovation: 1.0 };
    let mut chain = if length > 0.0 { links(times, length) } else { (1..times.len()).map(fresh).collect() };
    let first = chain.first().filter(|_| length > 0.0).map_or(0, |link| link.before);
    chain.insert(0, fresh(first));

    // Of the noise, given the readings so far.
    let mut uncertainty = 0.0;
    let step = |Link { reading, correlation, innovation, .. }: Link| {
        let predicted = correlation * correlation * uncertainty + innovation * innovation;
        let total = predicted + variances[reading];
        uncertainty = predicted * variances[reading] / total;
        Step { reading, correlation, gain: predicted / total, scale: total.sqrt().recip() }
    };
    chain.into_iter().map(step).collect()
}

/// Each reading becomes its surprise, given those before it.
fn filter(steps: &[Step], readings: &mut [f64]) {
    let mut noise = 0.0;
    for step in steps {
        noise *= step.correlation;
        let surprise = readings[step.reading] - noise;
        noise += step.gain * surprise;
        readings[step.reading] = step.scale * surprise;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::random::{generator, normal};
    use crate::testing::assert_same;

    #[test]
    fn folded_errors_are_white() {
        for seed in 0..60 {
            let mut generator = generator(seed, 0);
            let count = 1 + seed as usize % 7;
            let times = normal(&mut generator, count, 1);
            let length = [0.0, 0.8][seed as usize % 2];
            let variances = normal(&mut generator, count, 1).map(|value| (2.0 * value).exp());
            let mut columns = normal(&mut generator, count, 1 + seed as usize % 5);
            columns.column_mut(0).scale_mut([10.0, 0.0, 1e-310][seed as usize % 3]);

            let alike =
                |a: usize, b: usize| if a == b { 1.0 } else { (-(times[a] - times[b]).abs() / length).exp() };
            let mut covariance = Dense::from_fn(count, count, alike) + &columns * columns.transpose();
            (0..count).for_each(|k| covariance[(k, k)] += variances[k]);
            let mut change = Dense::identity(count, count);
            Folding::new(times.as_slice(), length, variances.as_slice(), columns)
                .apply_to_rows(&mut change, 0..count);
            assert_same(&(&change * covariance * change.transpose()), &Dense::identity(count, count), 1e-11);
        }
    }
}
