//! What readings say about the goals.

use super::Posterior;
use super::interval::Gaussian;
use super::taken::predict;
use crate::base::error::Result;
use crate::linalg::dense;
use crate::linalg::{Algebra, Dense, add_scaled, product};
use crate::model::{GoalLabel, Rows};
use crate::problem::Problem;

/// A goal before and after the readings.
#[derive(Clone, Debug)]
pub struct GoalEstimate {
    label: GoalLabel,
    prior_mean: f64,
    prior_std: f64,
    mean: f64,
    std: f64,
    interval: [f64; 2],
}

impl GoalEstimate {
    /// The goal's.
    pub fn name(&self) -> &str {
        &self.label.name
    }

    /// If the problem gives one.
    pub fn unit(&self) -> Option<&str> {
        self.label.unit.as_deref()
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

    /// The lowest and the highest value, at 95%.
    pub fn interval(&self) -> [f64; 2] {
        self.interval
    }
}

impl Posterior<'_> {
    /// `rows` are the goals'. `stated` has the priors as the user gave them, and `guess` their means.
    pub(super) fn goal_estimates(
        &self,
        stated: &Problem,
        rows: &Rows,
        guess: &[Vec<f64>],
    ) -> Result<Vec<GoalEstimate>> {
        let count = stated.goals.len();
        let mut stated_variances = vec![0.0; count];
        let mut variances = vec![0.0; count];
        let mut explained = Dense::zeros(self.update.noise.len(), count);
        for (index, (map, block)) in rows.maps.iter().zip(&self.update.blocks).enumerate() {
            let Some(block) = block.as_ref().filter(|_| count > 0) else { continue };
            let [stated_roots, roots] =
                [stated, &self.problem].map(|problem| problem.unknowns[index].prior.times_root(map));
            add_scaled(&mut stated_variances, 1.0, &dense::row_squares(&stated_roots));
            add_scaled(&mut variances, 1.0, &dense::row_squares(&roots));
            explained += product(&block.whitened, roots.t());
        }
        let std = super::remaining_std(&variances, &explained)?;
        let [prior_means, means, from_sources] =
            [guess, &self.means, &self.from_sources].map(|values| predict(rows, values));
        let estimate = |k: usize| {
            let goal = &stated.goals[k];
            let has_source = stated.emitters().any(|(index, _)| goal.involves(index));
            let quantity = Gaussian {
                mean: means[k],
                std: std[k],
                from_sources: from_sources[k] - rows.known[k],
                scaling_share: if has_source { super::explained_share(variances[k], std[k]) } else { 0.0 },
            };
            GoalEstimate {
                label: goal.label.clone(),
                prior_mean: prior_means[k],
                prior_std: stated_variances[k].sqrt(),
                mean: means[k],
                std: self.shared.std(quantity),
                interval: self.shared.interval(quantity),
            }
        };
        Ok((0..count).map(estimate).collect())
    }
}
