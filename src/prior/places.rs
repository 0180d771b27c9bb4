//! The prior of a field at some places, of which the first are read directly.

use super::{Prior, Root};
use crate::base::fingerprint::Fingerprint;
use crate::linalg::dense::{self, view};
use crate::linalg::{Algebra, Dense, dot};
use std::sync::OnceLock;

pub(crate) struct Places {
    pub covariance: Covariance,
    /// Of each place's variance in Φ.
    pub weights: Vec<f64>,
}

pub(crate) enum Covariance {
    /// Symmetric and positive semidefinite. A design needs no root, so that waits until it is asked for.
    Whole { matrix: Dense, root: OnceLock<Root> },
    /// Fᵀ F + diag(nugget), with a column of F for each place.
    Split { factor: Dense, nugget: Vec<f64> },
}

impl Covariance {
    pub fn whole(matrix: Dense) -> Self {
        Self::Whole { matrix, root: OnceLock::new() }
    }
}

fn root_of<'a>(matrix: &Dense, root: &'a OnceLock<Root>) -> &'a Root {
    if let Some(root) = root.get() {
        return root;
    }
    // Not within the lock, since a thread that waits for the factorisation may come back here.
    let found = Root::of_matrix(matrix, false).expect("the matrix is positive semidefinite");
    root.get_or_init(|| found)
}

fn square_roots(values: &[f64]) -> Vec<f64> {
    values.iter().map(|value| value.sqrt()).collect()
}

impl Prior for Places {
    fn root_width(&self) -> usize {
        match &self.covariance {
            Covariance::Whole { matrix, root } => root_of(matrix, root).width(),
            Covariance::Split { factor, nugget } => factor.nrows() + nugget.len(),
        }
    }

    fn times_root(&self, block: &Dense) -> Dense {
        match &self.covariance {
            Covariance::Whole { matrix, root } => root_of(matrix, root).times(block, false),
            Covariance::Split { factor, nugget } => {
                let shared = block.times(factor.t());
                dense::join(
                    vec![shared, dense::scale_columns(block.clone(), &square_roots(nugget))],
                    block.nrows(),
                )
            }
        }
    }

    fn times_root_transposed(&self, block: &Dense) -> Dense {
        match &self.covariance {
            Covariance::Whole { matrix, root } => root_of(matrix, root).times(block, true),
            Covariance::Split { factor, nugget } => {
                let local = block.columns_range(factor.nrows()..).into_owned();
                view(block).subcols(0, factor.nrows()).times(factor)
                    + dense::scale_columns(local, &square_roots(nugget))
            }
        }
    }

    fn times_inner_root(&self, block: &Dense) -> Dense {
        dense::scale_columns(block.clone(), &square_roots(&self.weights))
    }

    fn variance(&self) -> Vec<f64> {
        match &self.covariance {
            Covariance::Whole { matrix, .. } => matrix.diagonal().data.into(),
            Covariance::Split { factor, nugget } => dense::column_squares(factor)
                .iter()
                .zip(nugget)
                .map(|(shared, local)| shared + local)
                .collect(),
        }
    }

    fn trace(&self) -> f64 {
        dot(&self.variance(), &self.weights)
    }

    fn as_places(&self) -> Option<&Places> {
        Some(self)
    }

    fn fingerprint(&self, hasher: &mut Fingerprint) {
        match &self.covariance {
            Covariance::Whole { matrix, .. } => hasher.add(matrix.as_slice()),
            Covariance::Split { factor, nugget } => hasher.add(factor.as_slice()).add(nugget),
        }
        .add(&self.weights);
    }
}
