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

/// ∫ φ_i v, with v linear between the nodes. Its product with ∇φ_j is the advection.
pub(crate) fn weighted_velocity(velocity: &[Point], nodes: &[u32], cell: &Simplex, i: usize) -> Vector3<f64> {
    let at = |&node: &u32| Vector3::from(velocity[node as usize]);
    let sum: Vector3<f64> = nodes.iter().map(at).sum();
    (sum + at(&nodes[i])) * (cell.measure / (cell.corners * (cell.corners + 1)) as f64)
}

/// coth x − 1/x
fn langevin(x: f64) -> f64 {
    /// Below this the difference cancels, and the series has twelve digits.
    const SMALL: f64 = 0.1;
    if x < SMALL {
        return x * [-1.0 / 4725.0, 2.0 / 945.0, -1.0 / 45.0, 1.0 / 3.0]
            .iter()
            .fold(0.0, |sum, term| sum * x * x + term);
    }
    let decay = (-2.0 * x).exp();
    (1.0 + decay) / (1.0 - decay) - 1.0 / x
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
        let crossing_time = cell.crossing_time(&velocity);
        if crossing_time == f64::INFINITY {
            return Self { velocity, crossing_time, peclet: 0.0, tau: 0.0 };
        }
        let peclet = velocity.norm_squared() * crossing_time / (2.0 * diffusion);
        let share = langevin(peclet);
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

    /// ∫ τ (v · ∇φ_i) v. Its product with ∇φ_j adds to the advection.
    pub fn upwind_velocity(&self, cell: &Simplex, i: usize) -> Vector3<f64> {
        self.upwind(cell, i) * cell.measure * self.velocity
    }
}
