//! Draws of the parameters from their priors, and the readings that given values predict.

use super::Problem;
use crate::backend::Backend;
use crate::base::error::{Result, ensure};
use crate::base::random;
use crate::linalg::{Dense, dense};
use crate::model::Unknown;

impl Problem {
    /// One draw of each parameter's coefficients from its prior.
    pub fn draw(&self, seed: u64) -> Vec<Vec<f64>> {
        let draw = |(stream, unknown): (u64, &Unknown)| {
            unknown.draw(&mut random::generator(seed, stream), 1).data.into()
        };
        (1..).zip(self.unknowns.iter()).map(draw).collect()
    }

    /// All readings without noise, sensor by sensor, for these coefficients of each parameter. A problem
    /// with several scenarios needs a choice of [`scenario`](Self::scenario) first.
    pub fn predict(&self, values: &[Vec<f64>], backend: &Backend) -> Result<Vec<f64>> {
        let (given, count) = (values.len(), self.unknowns.len());
        ensure!(given == count, "there are values for {given} parameters, but the problem has {count}");
        let values = self.unknowns.iter().zip(values).map(|(unknown, values)| as_row(unknown, values));
        Ok(dense::row(
            &self.only_model()?.predict(&values.collect::<Result<Vec<_>>>()?, &[], backend)?.readings,
            0,
        ))
    }
}

/// Checks values given for a parameter.
pub(crate) fn as_row(unknown: &Unknown, values: &[f64]) -> Result<Dense> {
    let (name, size) = (&unknown.name, unknown.mean.len());
    ensure!(
        values.len() == size,
        ("\"{name}\" has {size} coefficients, but {} values were given", values.len())
    );
    ensure!(values.iter().all(|value| value.abs() < 1e100), "a value of \"{name}\" is not a finite number");
    Ok(Dense::from_row_slice(1, size, values))
}
