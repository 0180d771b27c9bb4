//! Time stepping over a block of vectors, as both backends see it.

use crate::fem::Space;
use crate::linalg::factor::Factors;
use crate::linalg::{Dense, Sparse};
use std::sync::{Arc, OnceLock};

/// The recurrence A x_k = B x_(k−1). With both matrices transposed it is its own exact adjoint.
pub(crate) struct Stepper {
    /// Whose pattern both matrices have.
    pub space: Arc<Space>,
    /// A
    pub step: Sparse,
    /// B
    pub carry: Sparse,
    /// A positive diagonal for Jacobi preconditioning; A's own may have negative entries.
    pub diagonal: Vec<f64>,
    /// Whether A is symmetric positive definite.
    pub symmetric: bool,
    factors: OnceLock<Option<Factors>>,
}

impl Stepper {
    pub fn new(space: Arc<Space>, step: Sparse, carry: Sparse, diagonal: Vec<f64>, symmetric: bool) -> Self {
        Self { space, step, carry, diagonal, symmetric, factors: OnceLock::new() }
    }

    pub fn transposed(&self) -> Self {
        let [step, carry] = [&self.step, &self.carry].map(crate::linalg::sparse::transpose);
        Self::new(self.space.clone(), step, carry, self.diagonal.clone(), self.symmetric)
    }

    pub fn size(&self) -> usize {
        self.step.rows()
    }

    /// A's factors, made once, unless diagonal pivots lose accuracy on it.
    pub fn factors(&self) -> Option<&Factors> {
        let checked = || {
            let elimination = self.space.elimination();
            let factors = elimination.eliminate(&self.step);
            (elimination.backward_error(&factors, &self.step) < 1e-12)
                .then(|| elimination.for_panels(factors))
        };
        self.factors.get_or_init(checked).as_ref()
    }
}

/// Solves A x_0 = first + drive_0, then A x_k = B x_(k−1) + drive_k, and keeps no trajectory.
#[derive(Clone, Copy)]
pub(crate) struct Sweep<'a> {
    pub stepper: &'a Stepper,
    /// vectors × nodes
    pub first: &'a Dense,
    /// loads × nodes
    pub loads: &'a Dense,
    /// For each load its amplitudes, vectors × steps, with which it drives the state. Without them the
    /// loads observe the state instead.
    pub amplitudes: Option<&'a [Dense]>,
    /// sums × steps: the weights of the sums of states to return.
    pub weights: &'a Dense,
}

impl Sweep<'_> {
    pub fn steps(&self) -> usize {
        self.weights.ncols()
    }

    pub fn vectors(&self) -> usize {
        self.first.nrows()
    }
}

#[derive(Default)]
pub(crate) struct Swept {
    /// Σ_k weight_k x_k for each row of weights, vectors × nodes.
    pub sums: Vec<Dense>,
    /// load · x_k for each observing load, vectors × steps.
    pub responses: Vec<Dense>,
    /// The relative error of one step, where it is more than f64 rounding.
    pub error: f64,
    /// Of a matrix with one vector, by an iterative solver.
    pub sparse_products: usize,
}

impl Swept {
    /// Whether the squares of all values are finite.
    pub fn is_bounded(&self) -> bool {
        let blocks = self.sums.iter().chain(&self.responses);
        blocks.map(Dense::as_slice).all(|values| values.iter().all(|value| value.abs() < 1e150))
    }

    /// Joins the results for consecutive ranges of vectors.
    pub fn stack(mut parts: Vec<Self>) -> Self {
        let mut stack = |field: fn(&mut Self) -> &mut Vec<Dense>| -> Vec<Dense> {
            let count = parts.first_mut().map_or(0, |part| field(part).len());
            let one = |i: usize| {
                let blocks: Vec<Dense> =
                    parts.iter_mut().map(|part| std::mem::take(&mut field(part)[i])).collect();
                let columns = blocks[0].ncols();
                crate::linalg::dense::stack(blocks, columns)
            };
            (0..count).map(one).collect()
        };
        let (sums, responses) = (stack(|part| &mut part.sums), stack(|part| &mut part.responses));
        Self {
            sums,
            responses,
            error: parts.iter().map(|part| part.error).fold(0.0, f64::max),
            sparse_products: parts.iter().map(|part| part.sparse_products).sum(),
        }
    }
}
