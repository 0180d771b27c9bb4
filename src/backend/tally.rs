//! How much sweeping a backend has done.

use super::gpu::Counters;
use serde::Serialize;

#[derive(Clone, Copy, Default)]
pub(crate) struct Tally {
    /// Vectors swept, forward and adjoint.
    pub sweeps: usize,
    /// Time steps of one vector that an iterative solver took, and its products of a matrix with one.
    pub iterative_steps: usize,
    pub sparse_products: usize,
}

/// The key `work` of the JSON.
#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct Work {
    sweeps: usize,
    /// `None` for a direct solver.
    sparse_products_a_step: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    gpu: Option<Counters>,
}

impl Tally {
    pub fn work(self, gpu: Option<Counters>) -> Work {
        let products =
            (self.iterative_steps > 0).then(|| self.sparse_products as f64 / self.iterative_steps as f64);
        Work { sweeps: self.sweeps, sparse_products_a_step: products, gpu }
    }
}
