//! The parameters: what they stand for, and their priors.

use crate::base::random::Generator;
use crate::linalg::Dense;
use crate::prior::Prior;
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// Whether a parameter is what you want to know, or merely uncertain.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Role {
    /// Designs minimise its posterior variance.
    Primary,
    /// Designs allow for it.
    Secondary,
}

impl std::fmt::Display for Role {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(match self {
            Self::Primary => "primary",
            Self::Secondary => "secondary",
        })
    }
}

/// What a parameter's coefficients stand for.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Axis {
    /// Equally spaced times from 0.
    Time {
        final_time: f64,
    },
    Nodes,
    Index,
}

impl Axis {
    /// The time or the index of each coefficient.
    pub fn abscissae(self, size: usize) -> Vec<f64> {
        let at = |j: usize| match self {
            Self::Time { final_time } => final_time * j as f64 / (size - 1) as f64,
            _ => j as f64,
        };
        (0..size).map(at).collect()
    }

    /// Of the coefficients in their mean, which over time is by the trapezoid rule.
    pub fn mean_weights(self, size: usize) -> Vec<f64> {
        let is_end = |j: usize| matches!(self, Self::Time { .. }) && (j == 0 || j + 1 == size);
        let weights = Vec::from_iter((0..size).map(|j| if is_end(j) { 0.5 } else { 1.0 }));
        let total: f64 = weights.iter().sum();
        weights.iter().map(|weight| weight / total).collect()
    }
}

/// An independent Gaussian block.
#[derive(Clone)]
pub(crate) struct Unknown {
    pub name: String,
    pub role: Role,
    /// Whether it releases what the sensors read: a source or a flux, or in a matrix problem a primary one.
    pub is_source: bool,
    /// Only printed.
    pub unit: Option<String>,
    pub axis: Axis,
    pub mean: Vec<f64>,
    /// Of the coefficients, if a table gave any.
    pub names: Option<Vec<String>>,
    pub prior: Arc<dyn Prior>,
}

impl Unknown {
    /// Draws from the prior, one a row.
    pub fn draw(&self, generator: &mut Generator, count: usize) -> Dense {
        let mut draws = self.prior.draw(generator, count);
        draws.column_iter_mut().zip(&self.mean).for_each(|(mut column, &mean)| column.add_scalar_mut(mean));
        draws
    }
}
