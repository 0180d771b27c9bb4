//! The posterior of standard normal parameters, from readings with unit noise.

use crate::base::error::Result;
use crate::linalg::dense::{self, view};
use crate::linalg::{Algebra, Cholesky, Dense};
use std::ops::Range;

pub(super) struct Whitened {
    map: Dense,
    /// Of I + Zᵀ Z, or of I + Z Zᵀ if that is smaller.
    factor: Cholesky,
    /// A column.
    pub mean: Dense,
    /// χ², which has the mean of the number of readings.
    pub squares: f64,
}

impl Whitened {
    /// `readings` is a column.
    pub fn new(map: Dense, readings: Dense) -> Result<Self> {
        let (factor, mean) = if is_tall(&map) {
            let factor = Cholesky::of_readings(dense::identity_plus_gram(view(&map).transpose()))?;
            let mean = factor.solve(map.t().times(&readings));
            (factor, mean)
        } else {
            let factor = Cholesky::of_readings(dense::identity_plus_gram(view(&map)))?;
            let mean = map.t().times(&factor.solve(readings.clone()));
            (factor, mean)
        };
        let residual = readings - map.times(&mean);
        let squares = residual.norm_squared() + mean.norm_squared();
        Ok(Self { map, factor, mean, squares })
    }

    /// Of the parameters in a range.
    pub fn covariance(&self, range: &Range<usize>) -> Dense {
        let gram = |root: Dense| root.t().times(&root);
        if is_tall(&self.map) {
            let units = Dense::from_fn(self.map.ncols(), range.len(), |i, j| f64::from(i == range.start + j));
            gram(self.factor.forward(units))
        } else {
            let explained = gram(self.factor.forward(self.map.columns_range(range.clone()).into_owned()));
            Dense::identity(range.len(), range.len()) - explained
        }
    }
}

fn is_tall(map: &Dense) -> bool {
    map.ncols() <= map.nrows()
}
