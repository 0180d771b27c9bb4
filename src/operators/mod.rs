//! C and H: all that designs need to know of a problem.

mod assemble;
mod block;
mod file;
#[cfg(feature = "cli")]
pub(crate) mod parts;
#[cfg(feature = "cli")]
pub(crate) mod precompute;
mod summary;
#[cfg(test)]
mod tests;

pub(crate) use block::check_size;
pub(crate) use summary::{Scene, Summary};

use crate::backend::{Backend, Provenance};
use crate::criterion::Criterion;
use crate::error::Result;
use crate::linalg::Dense;
use crate::objective::{Channels, DenseForm, Objective, Term};
use crate::problem::Problem;
use block::Spill;
use std::path::Path;

/// Up to this much of the sweeps' output stays in memory; more goes to a temporary file.
const BLOCK_MEMORY: usize = 256 << 20;

/// The result of a problem's sweeps. Choosing and evaluating designs from it solves no equation.
#[derive(Clone)]
pub struct Operators {
    /// F Σ Fᵀ of the primary parameters, and of the secondary ones: readings × readings.
    pub(crate) c_primary: Dense,
    pub(crate) c_secondary: Dense,
    /// H Hᵀ = F Σ M Σ Fᵀ
    pub(crate) h: Dense,
    /// F Σ of the primary parameters side by side, for pointwise variances, unless it is too large.
    pub(crate) cross: Option<Dense>,
    pub(crate) summary: Summary,
    pub(crate) provenance: Provenance,
    /// The relative error of one time step, where it is more than f64 rounding.
    pub(crate) step_error: f64,
}

impl Operators {
    /// Runs one adjoint sweep for each candidate.
    pub fn compute(problem: &Problem, backend: &Backend) -> Result<Self> {
        Self::compute_within(problem, backend, BLOCK_MEMORY)
    }

    fn compute_within(problem: &Problem, backend: &Backend, memory: usize) -> Result<Self> {
        let bytes = 8 * block::check_size(problem)? * block::widths(problem).iter().sum::<usize>();
        let blocks = backend.attempt(|| {
            let spill = (bytes > memory).then(Spill::new).transpose()?;
            block::compute_all(problem, backend, std::iter::once(0..problem.candidates()), |block| {
                match &spill {
                    Some(spill) => spill.take(block),
                    None => Ok(block),
                }
            })
        })?;
        assemble::operators(Summary::of(problem), blocks, backend)
    }

    /// Opens a file from [`save`](Self::save) or `moed precompute`.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        file::load(path.as_ref())
    }

    /// Writes an `.npz` file atomically. NumPy and every later release of moed can open it.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        file::save(self, path.as_ref(), None)
    }

    /// The number of candidate sensors.
    pub fn candidates(&self) -> usize {
        self.summary.sites.len()
    }

    /// Φ with no sensors: the total prior variance of the primary parameters.
    pub fn prior_trace(&self) -> f64 {
        self.summary.prior_trace
    }

    /// Replaces the noise by one standard deviation for all candidates, or one for each.
    pub fn set_noise(&mut self, noise: &[f64]) -> Result<()> {
        self.summary.sites.set_noise(noise)
    }

    /// The largest prior variance of a reading.
    pub(crate) fn strongest_variance(&self, criterion: Criterion) -> f64 {
        let share = f64::from(criterion.counts_secondary());
        (self.c_primary.diagonal() + share * self.c_secondary.diagonal()).max()
    }

    pub(crate) fn objective(&self, criterion: Criterion) -> Objective<'_> {
        let secondary = criterion.counts_secondary().then_some(&self.c_secondary);
        let Summary { sites, per_sensor, .. } = &self.summary;
        let channels = Channels::uniform(sites.len(), *per_sensor);
        let inverse_noise = (0..channels.len()).map(|i| 1.0 / sites.noise[i / per_sensor]).collect();
        let form = Box::new(DenseForm::new(channels, &self.c_primary, secondary, &self.h, inverse_noise));
        Objective { terms: vec![Term { weight: 1.0, form }], prior_trace: self.prior_trace() }
    }
}

impl std::fmt::Debug for Operators {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Operators")
            .field("candidates", &self.candidates())
            .field("rank", &self.h.ncols())
            .finish_non_exhaustive()
    }
}
