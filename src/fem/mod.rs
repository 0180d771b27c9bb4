//! Finite elements: P1 forms for transport, and Taylor–Hood elements for the wind.

pub(crate) mod forms;
pub(crate) mod opening;
mod taylor_hood;
#[cfg(test)]
mod tests;
pub(crate) mod wind;

use crate::linalg::factor::Elimination;
use crate::linalg::{Sparse, sparse};
use crate::mesh::{Mesh, Simplex};
use std::sync::OnceLock;

/// Continuous piecewise linear functions on a mesh. All its matrices have one pattern.
pub(crate) struct Space {
    pub mesh: Mesh,
    pub mass: Sparse,
    pub stiffness: Sparse,
    elimination: OnceLock<Elimination>,
}

impl Space {
    pub fn new(mesh: Mesh) -> Self {
        let pattern = sparse::pattern(mesh.points.len(), &mesh.cells, mesh.dimension + 1);
        let mass = assemble(&mesh, &pattern, |_, cell, i, j| forms::mass(cell.measure, cell.corners, i, j));
        let stiffness = assemble(&mesh, &pattern, |_, cell, i, j| forms::stiffness(cell, i, j));
        Self { mesh, mass, stiffness, elimination: OnceLock::new() }
    }

    pub fn size(&self) -> usize {
        self.mesh.points.len()
    }

    pub fn elimination(&self) -> &Elimination {
        self.elimination.get_or_init(|| Elimination::new(&self.mass))
    }

    /// ∫ φ_i φ_j over the outer boundary.
    pub fn boundary_mass(&self) -> Sparse {
        let mut matrix = self.mass.map(|_| 0.0);
        for facet in self.mesh.outer_facets().chunks_exact(self.mesh.dimension) {
            let measure = self.mesh.facet_measure(facet);
            sparse::scatter(&mut matrix, facet, |i, j| forms::mass(measure, facet.len(), i, j));
        }
        matrix
    }

    /// ∫ φ_i over some facets.
    pub fn facet_load(&self, facets: &[u32]) -> Vec<f64> {
        let mut load = vec![0.0; self.size()];
        for facet in facets.chunks_exact(self.mesh.dimension) {
            let share = self.mesh.facet_measure(facet) / facet.len() as f64;
            facet.iter().for_each(|&node| load[node as usize] += share);
        }
        load
    }
}

fn assemble(mesh: &Mesh, pattern: &Sparse, form: impl Fn(&[u32], &Simplex, usize, usize) -> f64) -> Sparse {
    let mut matrix = pattern.map(|_| 0.0);
    for nodes in mesh.cells() {
        let cell = mesh.simplex(nodes);
        sparse::scatter(&mut matrix, nodes, |i, j| form(nodes, &cell, i, j));
    }
    matrix
}
