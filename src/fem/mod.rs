//! Finite elements: P1 forms for transport, and Taylor–Hood elements for the wind.

pub(crate) mod forms;
pub(crate) mod opening;
mod taylor_hood;
#[cfg(test)]
mod tests;
pub(crate) mod wind;

use crate::linalg::factor::Elimination;
use crate::linalg::fill::Fill;
use crate::linalg::{Sparse, ordering, sparse};
use crate::mesh::{Mesh, Simplex};
use std::sync::OnceLock;

/// In 3D, factors with more entries take seconds to make, and longer to use than iterating does.
const LARGE_FACTORS: f64 = 8e6;

/// Continuous piecewise linear functions on a mesh. All its matrices have one pattern.
pub(crate) struct Space {
    pub mesh: Mesh,
    pub mass: Sparse,
    pub stiffness: Sparse,
    pivot_order: OnceLock<Vec<u32>>,
    fill: OnceLock<Fill>,
    elimination: OnceLock<Elimination>,
    local_order: OnceLock<Vec<u32>>,
    mirrored_places: OnceLock<Vec<usize>>,
    elements: OnceLock<Vec<Element>>,
}

/// A cell's geometry, and where its entries lie among a matrix's values.
pub(crate) struct Element {
    pub cell: Simplex,
    pub places: [[usize; 4]; 4],
}

impl Space {
    pub fn new(mesh: Mesh) -> Self {
        let pattern = sparse::pattern(mesh.points.len(), &mesh.cells, mesh.dimension + 1);
        let mass =
            assemble_form(&mesh, &pattern, |_, cell, i, j| forms::mass(cell.measure, cell.corners, i, j));
        let stiffness = assemble_form(&mesh, &pattern, |_, cell, i, j| forms::stiffness(cell, i, j));
        Self {
            mesh,
            mass,
            stiffness,
            pivot_order: OnceLock::new(),
            fill: OnceLock::new(),
            elimination: OnceLock::new(),
            local_order: OnceLock::new(),
            mirrored_places: OnceLock::new(),
            elements: OnceLock::new(),
        }
    }

    pub fn size(&self) -> usize {
        self.mesh.points.len()
    }

    pub fn elimination(&self) -> &Elimination {
        self.elimination.get_or_init(|| Elimination::in_order(&self.mass, self.pivot_order().to_vec()))
    }

    fn pivot_order(&self) -> &[u32] {
        self.pivot_order.get_or_init(|| ordering::least_fill(&self.mass))
    }

    pub fn fill(&self) -> Fill {
        *self.fill.get_or_init(|| Fill::of(&self.mass, self.pivot_order()))
    }

    /// Whether an elliptic problem is better iterated than factored. It depends on the mesh alone.
    pub fn has_large_factors(&self) -> bool {
        self.mesh.dimension == 3 && self.fill().entries > LARGE_FACTORS
    }

    /// For sparse products: neighbours are near each other.
    pub fn local_order(&self) -> &[u32] {
        self.local_order.get_or_init(|| ordering::most_local(&self.mass))
    }

    /// Of a matrix with this space's pattern.
    pub fn transposed(&self, matrix: &Sparse) -> Sparse {
        let places = self.mirrored_places.get_or_init(|| sparse::mirrored_places(&self.mass));
        let mut transposed = matrix.clone();
        transposed
            .data_mut()
            .iter_mut()
            .zip(places)
            .for_each(|(value, &place)| *value = matrix.data()[place]);
        transposed
    }

    pub fn element(&self, nodes: &[u32]) -> Element {
        let mut places = [[0; 4]; 4];
        for (row, &i) in places.iter_mut().zip(nodes) {
            row.iter_mut().zip(nodes).for_each(|(place, &j)| *place = sparse::place(&self.mass, i, j));
        }
        Element { cell: self.mesh.simplex(nodes), places }
    }

    /// One for each cell. They are kept, which pays where many matrices are assembled.
    pub fn elements(&self) -> &[Element] {
        self.elements.get_or_init(|| self.mesh.cells().map(|nodes| self.element(nodes)).collect())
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

fn assemble_form(
    mesh: &Mesh,
    pattern: &Sparse,
    form: impl Fn(&[u32], &Simplex, usize, usize) -> f64,
) -> Sparse {
    let mut matrix = pattern.map(|_| 0.0);
    for nodes in mesh.cells() {
        let cell = mesh.simplex(nodes);
        sparse::scatter(&mut matrix, nodes, |i, j| form(nodes, &cell, i, j));
    }
    matrix
}
