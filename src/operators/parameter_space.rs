//! The whitened maps themselves, from blocks.

use super::block::Block;
use super::data_space::{HUGE, rank_tolerance};
use super::stored::Stored;
use crate::error::{Result, ensure};
use crate::linalg::dense::{self, view};
use crate::linalg::{Dense, subspace};
use crate::model::Role;
use crate::problem::Problem;
use rayon::prelude::*;
use std::sync::Arc;

#[derive(PartialEq)]
pub(crate) struct ParameterSpace {
    /// Zᵀ in the readings' own units: a column for each channel, with the primary parameters first.
    pub map: Dense,
    pub roots: Arc<Roots>,
}

/// Each has a row for every whitened primary parameter.
#[derive(PartialEq)]
pub(crate) struct Roots {
    /// Sᵀ, which gives the coefficients.
    pub coefficients: Dense,
    /// Wᵀ, with Wᵀ W = Sᵀ M S.
    pub target: Dense,
}

impl Roots {
    pub(super) fn of(problem: &Problem) -> Self {
        let mut coefficients = Vec::new();
        let mut targets = Vec::new();
        for unknown in problem.with_role(Role::Primary) {
            let width = unknown.prior.root_width();
            let root = unknown.prior.times_root_transposed(&Dense::identity(width, width));
            targets.push(dense::narrow(unknown.prior.times_inner_root(&root)));
            coefficients.push(root);
        }
        Self { coefficients: dense::block_diagonal(&coefficients), target: dense::block_diagonal(&targets) }
    }

    pub fn primaries(&self) -> usize {
        self.target.nrows()
    }
}

impl ParameterSpace {
    /// The blocks cover every candidate of one scenario once, in order.
    pub(super) fn assemble(blocks: Vec<Block>, channels: usize, roots: Arc<Roots>) -> Result<Self> {
        let parameters = blocks[0].products[..2].iter().map(|product| product.shape().1).sum();
        // Zeros from the allocator take no memory until they are written, and the blocks go as they are.
        let mut values = vec![0.0; parameters * channels];
        let mut rest = &mut values[..];
        let mut jobs = Vec::new();
        for block in blocks {
            let (own, later) = rest.split_at_mut(parameters * block.products[0].shape().0);
            jobs.push((own, block.products));
            rest = later;
        }
        jobs.into_par_iter().try_for_each(|(own, products)| transpose_into(own, products))?;
        Ok(Self { map: Dense::from_vec(parameters, channels, values), roots })
    }

    /// Leaves out the combinations of parameters that no channel sees beyond rounding. A rate over time
    /// keeps a few dozen of its hundreds. What is left out of the primary ones stays in the prior trace.
    pub(super) fn without_unseen(self, step_error: f64) -> Result<Self> {
        let primaries = self.roots.primaries();
        let seen = |first: usize, count: usize| -> Result<(Dense, Dense)> {
            let own = view(&self.map).subrows(first, count);
            if count == 0 {
                return Ok((Dense::zeros(0, 0), dense::owned(own)));
            }
            let allowance = rank_tolerance(step_error).powi(2) * own.squared_norm_l2();
            let basis = subspace::dominant(dense::owned(own), allowance)?.basis;
            let map = dense::product(view(&basis).transpose(), own);
            Ok((basis, map))
        };
        let (basis, primary) = seen(0, primaries)?;
        let (_, secondary) = seen(primaries, self.map.nrows() - primaries)?;
        let rotated = |root: &Dense| dense::product(view(&basis).transpose(), view(root));
        let roots = Roots {
            coefficients: rotated(&self.roots.coefficients),
            target: dense::narrow(rotated(&self.roots.target)),
        };
        Ok(Self { map: dense::stack(vec![primary, secondary], self.map.ncols()), roots: Arc::new(roots) })
    }

    /// Rows of F Σ.
    #[cfg(feature = "report")]
    pub fn cross_rows(&self, channels: &[usize]) -> Dense {
        let seen = self.map.select_columns(channels);
        dense::product(
            view(&seen).subrows(0, self.roots.primaries()).transpose(),
            view(&self.roots.coefficients),
        )
    }
}

/// Writes a block's primary and secondary products as columns.
fn transpose_into(values: &mut [f64], mut products: Vec<Stored>) -> Result<()> {
    products.truncate(2);
    let channels = products[0].shape().0;
    let parameters = values.len() / channels;
    let mut columns = faer::MatMut::from_column_major_slice_mut(values, parameters, channels);
    for product in products {
        let matrix = product.into_matrix()?;
        ensure!(
            matrix.norm_squared() < HUGE * HUGE,
            "the readings' variance overflows",
            "rescale the maps or the priors"
        );
        let (mut own, later) = columns.split_at_row_mut(matrix.ncols());
        own.copy_from(view(&matrix).transpose());
        columns = later;
    }
    Ok(())
}
