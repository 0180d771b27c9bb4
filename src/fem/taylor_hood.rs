//! Quadratic velocity and linear pressure on simplices, and the Navier–Stokes forms on them.

use crate::linalg::{Sparse, add_scaled, sparse};
use crate::mesh::Mesh;
use nalgebra::{SMatrix, SVector};
use rayon::prelude::*;
use std::collections::HashMap;

/// A triangle's edges are the first three.
const EDGES: [(usize, usize); 6] = [(0, 1), (0, 2), (1, 2), (0, 3), (1, 3), (2, 3)];

/// The unknowns: the velocity components of each vertex and edge midpoint, then the vertices' pressures.
pub(super) struct TaylorHood<'a> {
    mesh: &'a Mesh,
    midpoints: HashMap<(u32, u32), u32>,
    /// Of each cell: velocity components node by node, then pressures.
    unknowns: Vec<u32>,
    per_cell: usize,
    pub velocities: usize,
    pub pattern: Sparse,
    /// Of each cell's entries among the pattern's, of which the limit on the nodes leaves few enough.
    places: Vec<u32>,
    rule: Vec<([f64; 4], f64)>,
}

fn edges(simplex: &[u32]) -> impl Iterator<Item = (u32, u32)> {
    let local_edges = EDGES.iter().filter(|edge| edge.1 < simplex.len());
    local_edges.map(|&(a, b)| (simplex[a].min(simplex[b]), simplex[a].max(simplex[b])))
}

impl<'a> TaylorHood<'a> {
    pub fn new(mesh: &'a Mesh) -> Self {
        let (d, vertices) = (mesh.dimension as u32, mesh.points.len());
        let mut midpoints = HashMap::new();
        for edge in mesh.cells().flat_map(edges) {
            let next = (vertices + midpoints.len()) as u32;
            midpoints.entry(edge).or_insert(next);
        }
        let velocities = mesh.dimension * (vertices + midpoints.len());
        let mut unknowns = Vec::new();
        for cell in mesh.cells() {
            let nodes = cell.iter().copied().chain(edges(cell).map(|edge| midpoints[&edge]));
            unknowns.extend(nodes.flat_map(|node| node * d..(node + 1) * d));
            unknowns.extend(cell.iter().map(|vertex| velocities as u32 + vertex));
        }
        let per_cell = unknowns.len() / mesh.cells().len();
        let pattern = sparse::pattern(velocities + vertices, &unknowns, per_cell);
        let places = places_in(&pattern, &unknowns, per_cell);
        Self {
            mesh,
            midpoints,
            unknowns,
            per_cell,
            velocities,
            pattern,
            places,
            rule: quadrature(mesh.dimension),
        }
    }

    /// The velocity nodes on some facets.
    pub fn nodes_on(&self, facets: &[u32]) -> Vec<usize> {
        let on_edges =
            facets.chunks_exact(self.mesh.dimension).flat_map(edges).filter_map(|e| self.midpoints.get(&e));
        facets.iter().chain(on_edges).map(|&node| node as usize).collect()
    }

    /// Computes `size` values for each cell on all threads, and hands them on in the order of the cells.
    fn integrate(
        &self,
        size: usize,
        local: impl Fn(usize, &mut [f64]) + Sync,
        mut add: impl FnMut(usize, &[f64]),
    ) {
        /// Enough to share among threads, and few enough to stay in cache.
        const VALUES_AT_ONCE: usize = 1 << 17;
        let cells = self.mesh.cells().len();
        let mut values = Vec::new();
        for first in (0..cells).step_by(VALUES_AT_ONCE / size) {
            values.clear();
            values.resize(size * (VALUES_AT_ONCE / size).min(cells - first), 0.0);
            values.par_chunks_mut(size).enumerate().for_each(|(k, values)| local(first + k, values));
            (first..).zip(values.chunks(size)).for_each(|(cell, values)| add(cell, values));
        }
    }

    fn unknowns_of(&self, cell: usize) -> &[u32] {
        &self.unknowns[cell * self.per_cell..][..self.per_cell]
    }

    /// At each quadrature point of a cell, which has N velocity nodes in D dimensions.
    fn flows<const D: usize, const N: usize>(
        &self,
        cell: usize,
        state: &[f64],
    ) -> impl Iterator<Item = Flow<D, N>> {
        let simplex = self.mesh.simplex(self.mesh.cell(cell));
        let gradients = simplex.gradients.map(|gradient| gradient.fixed_rows::<D>(0).into_owned());
        let value = |local: usize| self.unknowns_of(cell).get(local).map_or(0.0, |&i| state[i as usize]);
        let velocities = SMatrix::<f64, D, N>::from_fn(|k, node| value(node * D + k));
        let pressures: [f64; 4] = std::array::from_fn(|corner| value(N * D + corner));
        self.rule.iter().map(move |&(lambda, weight)| {
            let (phi, grad_phi) = quadratic_basis::<D, N>(&lambda, &gradients);
            Flow {
                weight: weight * simplex.measure,
                lambda,
                phi,
                grad_phi,
                v: velocities * phi,
                grad_v: velocities * grad_phi.transpose(),
                pressure: pressures.iter().zip(lambda).map(|(pressure, share)| share * pressure).sum(),
            }
        })
    }

    /// ν ∇v:∇w + inertia (v·∇v)·w − p ∇·w − q ∇·v, for each test function.
    pub fn residual(&self, state: &[f64], viscosity: f64, inertia: f64) -> Vec<f64> {
        let fluid = Fluid { viscosity, inertia };
        let local = |cell: usize, values: &mut [f64]| match self.mesh.dimension {
            2 => self.flows::<2, 6>(cell, state).for_each(|flow| flow.add_residual(fluid, values)),
            _ => self.flows::<3, 10>(cell, state).for_each(|flow| flow.add_residual(fluid, values)),
        };
        let mut residual = vec![0.0; state.len()];
        self.integrate(self.per_cell, local, |cell, values| {
            self.unknowns_of(cell).iter().zip(values).for_each(|(&i, value)| residual[i as usize] += value);
        });
        residual
    }

    /// The residual's derivative, plus a tiny pressure diagonal. That lets pivots come in any order and
    /// settles the free constant of an enclosed flow's pressure, and it does not change the solution.
    pub fn jacobian(&self, state: &[f64], viscosity: f64, inertia: f64) -> Sparse {
        let fluid = Fluid { viscosity, inertia };
        let local = |cell: usize, values: &mut [f64]| match self.mesh.dimension {
            2 => self.flows::<2, 6>(cell, state).for_each(|flow| flow.add_jacobian(fluid, values)),
            _ => self.flows::<3, 10>(cell, state).for_each(|flow| flow.add_jacobian(fluid, values)),
        };
        let size = self.per_cell.pow(2);
        let mut jacobian = self.pattern.clone();
        let entries = jacobian.data_mut();
        self.integrate(size, local, |cell, values| {
            self.places[cell * size..]
                .iter()
                .zip(values)
                .for_each(|(&place, value)| entries[place as usize] += value);
        });
        jacobian
    }
}

/// Of each cell's entries, row by row.
fn places_in(pattern: &Sparse, unknowns: &[u32], per_cell: usize) -> Vec<u32> {
    let mut places = vec![0; unknowns.len() * per_cell];
    places.par_chunks_mut(per_cell * per_cell).zip(unknowns.par_chunks(per_cell)).for_each(
        |(places, unknowns)| {
            for (place, (&i, &j)) in places.iter_mut().zip(itertools::iproduct!(unknowns, unknowns)) {
                *place = sparse::place(pattern, i, j) as u32;
            }
        },
    );
    places
}

#[derive(Clone, Copy)]
struct Fluid {
    viscosity: f64,
    inertia: f64,
}

/// The state and the basis at one quadrature point.
struct Flow<const D: usize, const N: usize> {
    weight: f64,
    lambda: [f64; 4],
    phi: SVector<f64, N>,
    grad_phi: SMatrix<f64, D, N>,
    v: SVector<f64, D>,
    grad_v: SMatrix<f64, D, D>,
    pressure: f64,
}

impl<const D: usize, const N: usize> Flow<D, N> {
    fn add_residual(&self, Fluid { viscosity, inertia }: Fluid, residual: &mut [f64]) {
        let stress = viscosity * self.grad_v - self.pressure * SMatrix::<f64, D, D>::identity();
        let forces = stress * self.grad_phi + inertia * (self.grad_v * self.v) * self.phi.transpose();
        let (of_velocities, of_pressures) = residual.split_at_mut(N * D);
        add_scaled(of_velocities, self.weight, forces.as_slice());
        add_scaled(of_pressures, -self.weight * self.grad_v.trace(), &self.lambda);
    }

    /// Row by row.
    fn add_jacobian(&self, Fluid { viscosity, inertia }: Fluid, jacobian: &mut [f64]) {
        /// Beside the viscous terms.
        const PRESSURE_DIAGONAL: f64 = 1e-8;
        let Self { weight, lambda, phi, grad_phi, v, grad_v, .. } = self;
        let size = N * D + D + 1;
        let same_component = viscosity * grad_phi.tr_mul(grad_phi) + inertia * phi * v.tr_mul(grad_phi);
        let (of_velocities, of_pressures) = jacobian.split_at_mut(N * D * size);
        for (row, entries) in of_velocities.chunks_exact_mut(size).enumerate() {
            let [a, k] = [row / D, row % D];
            let mut terms = inertia * phi[a] * grad_v.row(k).transpose() * phi.transpose();
            (0..N).for_each(|b| terms[(k, b)] += same_component[(a, b)]);
            add_scaled(&mut entries[..N * D], *weight, terms.as_slice());
            add_scaled(&mut entries[N * D..], -weight * grad_phi[(k, a)], lambda);
        }
        for (c, entries) in of_pressures.chunks_exact_mut(size).enumerate() {
            add_scaled(entries, -weight * lambda[c], grad_phi.as_slice());
            entries[N * D + c] -= PRESSURE_DIAGONAL * weight * lambda[c] / viscosity;
        }
    }
}

/// The values and gradients of the vertices' functions, then the edges'.
fn quadratic_basis<const D: usize, const N: usize>(
    lambda: &[f64; 4],
    gradients: &[SVector<f64, D>; 4],
) -> (SVector<f64, N>, SMatrix<f64, D, N>) {
    let mut phi = SVector::<f64, N>::zeros();
    let mut grad_phi = SMatrix::<f64, D, N>::zeros();
    for a in 0..=D {
        phi[a] = lambda[a] * (2.0 * lambda[a] - 1.0);
        grad_phi.set_column(a, &((4.0 * lambda[a] - 1.0) * gradients[a]));
    }
    for (node, (a, b)) in (D + 1..N).zip(EDGES) {
        phi[node] = 4.0 * lambda[a] * lambda[b];
        grad_phi.set_column(node, &(4.0 * (lambda[a] * gradients[b] + lambda[b] * gradients[a])));
    }
    (phi, grad_phi)
}

/// The Grundmann–Möller rule of degree 5: barycentric points, and weights that sum to 1.
pub(super) fn quadrature(dimension: usize) -> Vec<([f64; 4], f64)> {
    let factorial = |n: usize| (1..=n).product::<usize>() as f64;
    let mut rule = Vec::new();
    for level in 0..=2 {
        let denominator = (5 + dimension - 2 * level) as f64;
        let weight = (-1f64).powi(level as i32) * denominator.powi(5) * factorial(dimension)
            / (16.0 * factorial(level) * factorial(5 + dimension - level));
        for code in 0..3usize.pow(dimension as u32 + 1) {
            let digits: [usize; 4] = std::array::from_fn(|a| code / 3usize.pow(a as u32) % 3);
            if digits.iter().sum::<usize>() == 2 - level {
                rule.push((digits.map(|digit| (2 * digit + 1) as f64 / denominator), weight));
            }
        }
    }
    rule
}
