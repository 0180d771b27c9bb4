//! The part of a posterior that depends on which readings there are, but not on their values.

use super::Observed;
use crate::backend::{Backend, check_sweeps};
use crate::base::error::Result;
use crate::linalg::dense;
use crate::linalg::{Algebra, Cholesky, Dense};
use crate::model::Role;
use crate::objective::criterion::Criterion;
use crate::problem::Problem;

/// The most that the sweeps' error may move an estimate, in its standard deviations.
const MOST_ESTIMATE_SHIFT: f64 = 0.02;

/// Before an error this small could do that, the readings' covariance would be singular in f64.
const HARMLESS_SWEEP_ERROR: f64 = 1e-10;

/// With the readings in units of their noise, and L Lᵀ = I + C.
pub(crate) struct Update {
    pub(super) noise: Vec<f64>,
    pub(super) factor: Cholesky,
    /// `None` for a parameter that is taken as known.
    pub(super) blocks: Vec<Option<Block>>,
    /// The diagonal of C.
    variances: Vec<f64>,
}

pub(super) struct Block {
    /// L⁻¹ F S
    pub whitened: Dense,
    /// L⁻¹ F Σ. The posterior covariance is Σ less its transpose times itself.
    pub spread: Dense,
}

/// The posterior standard deviations, from the prior variances and L⁻¹ F Σ, unless the two cancel.
pub(crate) fn remaining_std(variances: &[f64], spread: &Dense) -> Result<Vec<f64>> {
    let left = |(j, &variance): (usize, &f64)| {
        let left = variance - spread.column(j).norm_squared();
        (left >= dense::CANCELLED * variance - f64::MIN_POSITIVE)
            .then(|| left.max(0.0).sqrt())
            .ok_or_else(dense::too_little_noise)
    };
    variances.iter().enumerate().map(left).collect()
}

impl Update {
    pub fn new(problem: &Problem, observed: &Observed, criterion: Criterion) -> Result<Self> {
        let count = observed.noise.len();
        let noise = nalgebra::DVector::from_column_slice(&observed.noise);
        let mut system = Dense::identity(count, count);
        let mut roots = Vec::new();
        for (unknown, map) in problem.unknowns.iter().zip(&observed.rows.maps) {
            let is_uncertain = criterion.counts_secondary() || unknown.role == Role::Primary;
            roots.push(is_uncertain.then(|| {
                let mut root = unknown.prior.times_root(map);
                root.column_iter_mut().for_each(|mut column| column.component_div_assign(&noise));
                dense::add_gram(&mut system, &root);
                root
            }));
        }
        let variances = system.diagonal().add_scalar(-1.0).data.into();
        let factor = Cholesky::of_readings(system)?;
        let block = |(unknown, root): (&crate::model::Unknown, Option<Dense>)| {
            let whitened = factor.forward(root?);
            Some(Block { spread: unknown.prior.times_root_transposed(&whitened), whitened })
        };
        let blocks = problem.unknowns.iter().zip(roots).map(block).collect();
        Ok(Self { noise: observed.noise.clone(), blocks, variances, factor })
    }

    /// How far a parameter's mean moves for each row of readings less their expected values.
    pub fn shifts(&self, index: usize, misfits: &Dense) -> Dense {
        let Some(block) = &self.blocks[index] else { return Dense::zeros(misfits.nrows(), 0) };
        self.whiten(misfits).t().times(&block.spread)
    }

    /// One column for each row of misfits. If the model is right, its entries are standard normal.
    pub(super) fn whiten(&self, misfits: &Dense) -> Dense {
        self.factor.forward(Dense::from_fn(self.noise.len(), misfits.nrows(), |k, case| {
            misfits[(case, k)] / self.noise[k]
        }))
    }

    pub fn std(&self, problem: &Problem, index: usize) -> Result<Vec<f64>> {
        let unknown = &problem.unknowns[index];
        let Some(Block { spread, .. }) = &self.blocks[index] else {
            return Ok(vec![0.0; unknown.mean.len()]);
        };
        unknown.prior.check_room_for_variance()?;
        remaining_std(&unknown.prior.variance(), spread)
    }

    /// Refuses an estimate that leans on digits which the sweeps did not deliver.
    pub(super) fn check_accuracy(
        &self,
        problem: &Problem,
        observed: &Observed,
        backend: &Backend,
    ) -> Result<()> {
        if observed.rows.error < HARMLESS_SWEEP_ERROR {
            return Ok(());
        }
        let variance = |k: usize| self.variances[k] * self.noise[k].powi(2);
        let strongest = (0..self.noise.len()).map(variance).fold(0.0, f64::max) + observed.strongest_expected;
        for (unknown, block) in problem.unknowns.iter().zip(&self.blocks) {
            let Some(block) = block else { continue };
            unknown.prior.check_room_for_variance()?;
            let explained = unknown.prior.times_inner_root(&block.spread);
            let left =
                (unknown.prior.trace() - explained.norm_squared()).max(f64::EPSILON * unknown.prior.trace());
            let gain = self.factor.backward(explained);
            let of_reading = |k: usize| gain.row(k).norm_squared() * strongest / self.noise[k].powi(2);
            let magnification = ((0..self.noise.len()).map(of_reading).sum::<f64>() / left).sqrt();
            check_sweeps(
                observed.rows.error * magnification / MOST_ESTIMATE_SHIFT,
                backend.provenance().precision,
            )?;
        }
        Ok(())
    }
}
