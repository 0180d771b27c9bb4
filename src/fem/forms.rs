//! Exact P1 integrals over one simplex. `i` is the test function's corner and `j` the trial function's.

use crate::mesh::{Point, Simplex};
use nalgebra::Vector3;
use std::array::from_fn;

/// ∫ φ_i φ_j, over a cell or a facet.
pub(crate) fn mass(measure: f64, corners: usize, i: usize, j: usize) -> f64 {
    measure * (1.0 + f64::from(i == j)) / (corners * (corners + 1)) as f64
}

/// ∫ ∇φ_i · ∇φ_j
pub(crate) fn stiffness(cell: &Simplex, i: usize, j: usize) -> f64 {
    cell.measure * cell.gradients[i].dot(&cell.gradients[j])
}

/// What the wind adds to the matrices of a cell with N corners.
pub(crate) struct Advection<const N: usize> {
    /// ∫ φ_i v, and SUPG's ∫ τ (v · ∇φ_i) v. Its product with ∇φ_j is the advection.
    pub velocities: [Vector3<f64>; N],
    /// ∫ τ (v · ∇φ_i) φ_j, the same for every j.
    pub upwind_masses: [f64; N],
    /// ∫ τ (v · ∇φ_i)²
    pub upwind_diagonal: [f64; N],
}

impl<const N: usize> Advection<N> {
    /// The wind is linear between the nodes. SUPG's terms, if they are wanted, depend on the diffusion.
    #[inline]
    pub fn new(velocity: &[Point], nodes: &[u32; N], cell: &Simplex, supg_diffusion: Option<f64>) -> Self {
        let at_corners = nodes.map(|node| Vector3::from(velocity[node as usize]));
        let sum: Vector3<f64> = at_corners.iter().sum();
        let mean = sum * (1.0 / N as f64);
        let tau = supg_diffusion.map_or(0.0, |diffusion| CellFlow::new(&mean, cell, diffusion).tau);
        let along: [f64; N] = from_fn(|i| mean.dot(&cell.gradients[i]));
        let upwind = along.map(|along| tau * along * cell.measure);
        let share = cell.measure * (1.0 / (N * (N + 1)) as f64);
        Self {
            velocities: from_fn(|i| (sum + at_corners[i]) * share + mean * upwind[i]),
            upwind_masses: upwind.map(|upwind| upwind * (1.0 / N as f64)),
            upwind_diagonal: from_fn(|i| upwind[i] * along[i]),
        }
    }
}

/// coth x − 1/x
fn langevin(x: f64) -> f64 {
    /// Below this the difference cancels, and the series has twelve digits.
    const SERIES_LIMIT: f64 = 0.1;
    if x < SERIES_LIMIT {
        return x * [-1.0 / 4725.0, 2.0 / 945.0, -1.0 / 45.0, 1.0 / 3.0]
            .iter()
            .fold(0.0, |sum, term| sum * x * x + term);
    }
    let decay = (-2.0 * x).exp();
    (1.0 + decay) / (1.0 - decay) - 1.0 / x
}

/// The mean flow through one cell.
pub(crate) struct CellFlow {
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
    /// `velocity` is the mean of the corners'.
    #[inline]
    pub fn new(velocity: &Vector3<f64>, cell: &Simplex, diffusion: f64) -> Self {
        let crossing_time = cell.crossing_time(velocity);
        if crossing_time == f64::INFINITY {
            return Self { crossing_time, peclet: 0.0, tau: 0.0 };
        }
        let peclet = velocity.norm_squared() * crossing_time / (2.0 * diffusion);
        Self { crossing_time, peclet, tau: langevin(peclet) * crossing_time / 2.0 }
    }
}
