//! What readings say about the goals.

use super::Update;
use crate::error::Result;
use crate::linalg::Dense;
use crate::linalg::dense::{self, view, view_mut};
use crate::model::Rows;
use crate::problem::Problem;

/// A goal before and after the readings.
#[derive(Clone, Debug)]
pub struct GoalEstimate {
    name: String,
    prior_mean: f64,
    prior_std: f64,
    mean: f64,
    std: f64,
}

impl GoalEstimate {
    /// The goal's.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its value at the parameters' means before the readings.
    pub fn prior_mean(&self) -> f64 {
        self.prior_mean
    }

    /// Its standard deviation before the readings.
    pub fn prior_std(&self) -> f64 {
        self.prior_std
    }

    /// The estimate.
    pub fn mean(&self) -> f64 {
        self.mean
    }

    /// The estimate's standard deviation.
    pub fn std(&self) -> f64 {
        self.std
    }
}

/// `rows` are the goals', and `means` the parameters' before and after.
pub(super) fn estimates(
    problem: &Problem,
    rows: &Rows,
    update: &Update,
    means: [&[Vec<f64>]; 2],
) -> Result<Vec<GoalEstimate>> {
    let [prior_means, means] = means.map(|means| {
        let mut values = rows.known.clone();
        rows.maps.iter().zip(means).for_each(|(map, mean)| dense::add_applied(&mut values, map, mean));
        values
    });
    let mut variances = vec![0.0; problem.goals.len()];
    let mut explained = Dense::zeros(update.noise.len(), problem.goals.len());
    for ((unknown, map), block) in problem.unknowns.iter().zip(&rows.maps).zip(&update.blocks) {
        let Some(block) = block.as_ref().filter(|_| !problem.goals.is_empty()) else { continue };
        let roots = unknown.prior.times_root(map).transpose();
        crate::linalg::add_scaled(&mut variances, 1.0, &dense::column_squares(&roots));
        dense::add_product(view_mut(&mut explained), 1.0, view(&block.whitened), view(&roots));
    }
    let std = super::remaining_std(&variances, &explained)?;
    let estimate = |(k, name): (usize, &str)| GoalEstimate {
        name: name.into(),
        prior_mean: prior_means[k],
        prior_std: variances[k].sqrt(),
        mean: means[k],
        std: std[k],
    };
    Ok(problem.goals().into_iter().enumerate().map(estimate).collect())
}
