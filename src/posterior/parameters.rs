//! What readings say about each parameter.

use super::interval::Gaussian;
use super::{Posterior, explained_share, remaining_std};
use crate::base::error::Result;
use crate::linalg::dense;
use crate::linalg::{Algebra, Dense, dot};
use crate::model::Role;

/// A parameter after the readings.
#[derive(Clone, Debug)]
pub struct ParameterEstimate {
    name: String,
    role: Role,
    unit: Option<String>,
    mean: Vec<f64>,
    std: Vec<f64>,
    interval: Vec<[f64; 2]>,
    /// Over its time or its coefficients.
    #[cfg_attr(not(feature = "report"), expect(dead_code))]
    pub(crate) average: Average,
}

#[derive(Clone, Copy, Debug)]
#[cfg_attr(not(feature = "report"), expect(dead_code))]
pub(crate) struct Average {
    pub mean: f64,
    pub interval: [f64; 2],
}

impl ParameterEstimate {
    /// The parameter's.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Primary or secondary.
    pub fn role(&self) -> Role {
        self.role
    }

    /// If the problem gives one.
    pub fn unit(&self) -> Option<&str> {
        self.unit.as_deref()
    }

    /// The estimate of each coefficient.
    pub fn mean(&self) -> &[f64] {
        &self.mean
    }

    /// Each one's standard deviation.
    pub fn std(&self) -> &[f64] {
        &self.std
    }

    /// Each one's lowest and highest value, at 95%.
    pub fn interval(&self) -> &[[f64; 2]] {
        &self.interval
    }
}

impl Posterior<'_> {
    /// All that is known of each parameter alone, in the problem's order.
    pub fn parameters(&self) -> Result<Vec<ParameterEstimate>> {
        let estimate = |index: usize| {
            let unknown = &self.problem.unknowns[index];
            let coefficients = self.coefficients(index)?;
            let average = self.average(index);
            Ok(ParameterEstimate {
                name: unknown.name.clone(),
                role: unknown.role,
                unit: unknown.unit.clone(),
                mean: self.means[index].clone(),
                std: coefficients.iter().map(|&quantity| self.shared.std(quantity)).collect(),
                interval: coefficients.iter().map(|&quantity| self.shared.interval(quantity)).collect(),
                average: Average { mean: average.mean, interval: self.shared.interval(average) },
            })
        };
        (0..self.means.len()).map(estimate).collect()
    }

    pub(super) fn coefficients(&self, index: usize) -> Result<Vec<Gaussian>> {
        let unknown = &self.problem.unknowns[index];
        let std = self.update.std(&self.problem, index)?;
        let scales = unknown.is_source && self.shared.share > 0.0;
        let variances = if scales { unknown.prior.variance() } else { Vec::new() };
        let coefficient = |j: usize| Gaussian {
            mean: self.means[index][j],
            std: std[j],
            from_sources: self.from_sources[index][j],
            scaling_share: variances.get(j).map_or(0.0, |&variance| explained_share(variance, std[j])),
        };
        Ok((0..std.len()).map(coefficient).collect())
    }

    fn average(&self, index: usize) -> Gaussian {
        let unknown = &self.problem.unknowns[index];
        let weights = unknown.axis.mean_weights(unknown.mean.len());
        let [mean, from_sources] =
            [&self.means, &self.from_sources].map(|values| dot(&weights, &values[index]));
        let Some(block) = &self.update.blocks[index] else {
            return Gaussian { mean, std: 0.0, from_sources, scaling_share: 0.0 };
        };
        let root = unknown.prior.times_root(&Dense::from_vec(1, weights.len(), weights));
        let variance = root.norm_squared();
        // A mean can be known to more digits than f64 has, although no single coefficient is.
        let explained = block.whitened.times(root.t());
        let std =
            remaining_std(&[variance], &explained).map_or((dense::CANCELLED * variance).sqrt(), |std| std[0]);
        let scaling_share = if unknown.is_source { explained_share(variance, std) } else { 0.0 };
        Gaussian { mean, std, from_sources, scaling_share }
    }
}
