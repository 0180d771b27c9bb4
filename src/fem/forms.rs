//! Exact P1 integrals over one simplex. `i` is the test function's corner and `j` the trial function's.

use crate::mesh::{Point, Simplex};
use nalgebra::Vector3;

/// ∫ φ_i φ_j, over a cell or a facet.
pub(crate) fn mass(measure: f64, corners: usize, i: usize, j: usize) -> f64 {
    measure * (1.0 + f64::from(i == j)) / (corners * (corners + 1)) as f64
}

/// ∫ ∇φ_i · ∇φ_j
pub(crate) fn stiffness(cell: &Simplex, i: usize, j: usize) -> f64 {
    cell.measure * cell.gradients[i].dot(&cell.gradients[j])
}

/// ∫ φ_i v · ∇φ_j, with v linear between the nodes.
pub(crate) fn advection(velocity: &[Point], nodes: &[u32], cell: &Simplex, i: usize, j: usize) -> f64 {
    let along = |k: usize| Vector3::from(velocity[nodes[k] as usize]).dot(&cell.gradients[j]);
    (0..cell.corners).map(|k| mass(cell.measure, cell.corners, i, k) * along(k)).sum()
}

/// The mean flow through one cell.
pub(crate) struct CellFlow {
    velocity: Vector3<f64>,
    /// The time that the flow takes to cross the cell.
    #[cfg_attr(not(feature = "cli"), expect(dead_code))]
    pub crossing_time: f64,
    /// |v| h / 2κ, with h the cell's length along the flow.
    #[cfg_attr(not(feature = "cli"), expect(dead_code))]
    pub peclet: f64,
    /// SUPG's τ = h/2|v| (coth Pe − 1/Pe), which is exact at the nodes of a steady flow in one dimension.
    tau: f64,
}

impl CellFlow {
    pub fn new(velocity: &[Point], nodes: &[u32], cell: &Simplex, diffusion: f64) -> Self {
        let sum: Vector3<f64> = nodes.iter().map(|&node| Vector3::from(velocity[node as usize])).sum();
        let velocity = sum / nodes.len() as f64;
        let speed = velocity.norm();
        if speed == 0.0 {
            return Self { velocity, crossing_time: f64::INFINITY, peclet: 0.0, tau: 0.0 };
        }
        let length = cell.length_along(&velocity);
        let crossing_time = length / speed;
        let peclet = speed * length / (2.0 * diffusion);
        // The difference cancels for small numbers, where its series serves.
        let share = if peclet < 1e-3 { peclet / 3.0 } else { 1.0 / peclet.tanh() - 1.0 / peclet };
        Self { velocity, crossing_time, peclet, tau: share * crossing_time / 2.0 }
    }

    /// τ v · ∇φ_i, which SUPG adds to the test function.
    fn upwind(&self, cell: &Simplex, i: usize) -> f64 {
        self.tau * self.velocity.dot(&cell.gradients[i])
    }

    /// ∫ τ (v · ∇φ_i) φ_j, the same for every j.
    pub fn upwind_mass(&self, cell: &Simplex, i: usize) -> f64 {
        self.upwind(cell, i) * cell.measure / cell.corners as f64
    }

    /// ∫ τ (v · ∇φ_i) (v · ∇φ_j)
    pub fn upwind_advection(&self, cell: &Simplex, i: usize, j: usize) -> f64 {
        self.upwind(cell, i) * cell.measure * self.velocity.dot(&cell.gradients[j])
    }
}
