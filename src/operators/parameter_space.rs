//! The whitened maps themselves, from blocks.

use super::block::Block;
use super::data_space::{HUGE, check_variance};
use super::goals::Goals;
use super::stored::Stored;
use super::truncation::rank_tolerance;
use crate::base::error::Result;
use crate::linalg::dense::{self, view};
use crate::linalg::{Algebra, Dense, subspace};
use crate::model::Role;
use crate::objective::criterion::Criterion;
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
            let (columns, later) = rest.split_at_mut(parameters * block.products[0].shape().0);
            jobs.push((columns, block.products));
            rest = later;
        }
        jobs.into_par_iter().try_for_each(|(columns, products)| transpose_into(columns, products))?;
        Ok(Self { map: Dense::from_vec(parameters, channels, values), roots })
    }

    /// The whitened parameters that a criterion does not take as known.
    pub(super) fn uncertain(&self, criterion: Criterion) -> usize {
        if criterion.counts_secondary() { self.map.nrows() } else { self.roots.primaries() }
    }

    /// Leaves out the combinations of parameters that no channel sees beyond rounding. A rate over time
    /// keeps a few dozen of its hundreds. What is left out of the primary ones stays in the prior trace.
    ///
    /// `widths` are those of the secondary parameters, each of which is narrowed alone unless they are empty.
    /// The goals keep all that they depend on.
    pub(super) fn without_unseen(
        self,
        step_error: f64,
        widths: &mut [usize],
        goals: &mut Option<Goals>,
    ) -> Result<Self> {
        let primaries = self.roots.primaries();
        let mut together = [self.map.nrows() - primaries];
        let widths = if widths.is_empty() { &mut together[..] } else { widths };
        let of_goals = goals.as_ref().map_or(Dense::zeros(self.map.nrows(), 0), |goals| goals.roots.clone());
        let mut bases = Vec::new();
        let mut maps = Vec::new();
        let mut goal_roots = Vec::new();
        let mut first = 0;
        for count in [primaries].into_iter().chain(widths.iter().copied()) {
            let [map_rows, goal_rows] =
                [&self.map, &of_goals].map(|matrix| view(matrix).subrows(first, count));
            let basis = if count == 0 {
                Dense::zeros(0, 0)
            } else {
                subspace::spanning(
                    dense::owned(map_rows),
                    dense::owned(goal_rows),
                    rank_tolerance(step_error),
                )?
            };
            maps.push(basis.t().times(map_rows));
            goal_roots.push(basis.t().times(goal_rows));
            bases.push(basis);
            first += count;
        }
        widths.iter_mut().zip(&bases[1..]).for_each(|(width, basis)| *width = basis.ncols());
        if let Some(goals) = goals {
            *goals = Goals { roots: dense::stack(goal_roots, of_goals.ncols()), primaries: bases[0].ncols() };
        }
        let rotated = |root: &Dense| bases[0].t().times(root);
        let roots = Roots {
            coefficients: rotated(&self.roots.coefficients),
            target: dense::narrow(rotated(&self.roots.target)),
        };
        Ok(Self { map: dense::stack(maps, self.map.ncols()), roots: Arc::new(roots) })
    }

    /// Rows of F Σ.
    pub fn cross_rows(&self, channels: &[usize]) -> Dense {
        let seen = self.map.select_columns(channels);
        view(&seen).subrows(0, self.roots.primaries()).t().times(&self.roots.coefficients)
    }
}

/// Writes a block's primary and secondary products as columns.
fn transpose_into(values: &mut [f64], mut products: Vec<Stored>) -> Result<()> {
    products.truncate(2);
    let channels = products[0].shape().0;
    let parameters = values.len() / channels;
    let mut columns = faer::MatMut::from_column_major_slice_mut(values, parameters, channels);
    for product in products {
        let (mut rows, later) = columns.split_at_row_mut(product.shape().1);
        product.copy_columns(0, rows.as_mut().transpose_mut())?;
        check_variance(rows.squared_norm_l2() < HUGE * HUGE)?;
        columns = later;
    }
    Ok(())
}
