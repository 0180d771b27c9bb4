//! Quadratic velocity and linear pressure on simplices, and the Navier–Stokes forms on them.

use crate::linalg::{Sparse, sparse};
use crate::mesh::Mesh;
use nalgebra::{Matrix3, Vector3};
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
}

fn edges(simplex: &[u32]) -> impl Iterator<Item = (u32, u32)> {
    let own = EDGES.iter().filter(|edge| edge.1 < simplex.len());
    own.map(|&(a, b)| (simplex[a].min(simplex[b]), simplex[a].max(simplex[b])))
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
        Self { mesh, midpoints, unknowns, per_cell, velocities, pattern }
    }

    /// The velocity nodes on some facets.
    pub fn nodes_on(&self, facets: &[u32]) -> Vec<usize> {
        let on_edges =
            facets.chunks_exact(self.mesh.dimension).flat_map(edges).filter_map(|e| self.midpoints.get(&e));
        facets.iter().chain(on_edges).map(|&node| node as usize).collect()
    }

    /// Calls `integrand` with each cell's unknowns and the flow at its quadrature points.
    fn integrate(&self, state: &[f64], mut integrand: impl FnMut(&[u32], &[Flow])) {
        let (d, rule) = (self.mesh.dimension, quadrature(self.mesh.dimension));
        for (cell, unknowns) in self.mesh.cells().zip(self.unknowns.chunks_exact(self.per_cell)) {
            let (cell, (velocities, pressures)) =
                (self.mesh.simplex(cell), unknowns.split_at(self.per_cell - d - 1));
            let flow = |&(lambda, weight): &([f64; 4], f64)| {
                let basis = quadratic_basis(&lambda, &cell.gradients[..=d]);
                let (mut v, mut grad_v) = (Vector3::zeros(), Matrix3::zeros());
                for ((phi, grad), node) in basis.iter().zip(velocities.chunks_exact(d)) {
                    let value = Vector3::from_fn(|k, _| node.get(k).map_or(0.0, |&i| state[i as usize]));
                    v += *phi * value;
                    grad_v += value * grad.transpose();
                }
                let pressure =
                    pressures.iter().zip(lambda).map(|(&i, share)| share * state[i as usize]).sum();
                Flow { weight: weight * cell.measure, lambda, basis, v, grad_v, pressure }
            };
            integrand(unknowns, &rule.iter().map(flow).collect::<Vec<_>>());
        }
    }

    /// ν ∇v:∇w + inertia (v·∇v)·w − p ∇·w − q ∇·v, for each test function.
    pub fn residual(&self, state: &[f64], viscosity: f64, inertia: f64) -> Vec<f64> {
        let (d, mut residual) = (self.mesh.dimension, vec![0.0; state.len()]);
        self.integrate(state, |unknowns, points| {
            for Flow { weight, lambda, basis, v, grad_v, pressure } in points {
                let forces = basis.iter().map(|(phi, grad)| {
                    viscosity * grad_v * grad + inertia * phi * grad_v * v - *pressure * grad
                });
                for (force, node) in forces.zip(unknowns.chunks_exact(d)) {
                    node.iter().zip(&force).for_each(|(&i, force)| residual[i as usize] += weight * force);
                }
                for (&i, share) in unknowns[d * basis.len()..].iter().zip(lambda) {
                    residual[i as usize] -= weight * share * grad_v.trace();
                }
            }
        });
        residual
    }

    /// The residual's derivative, plus a tiny pressure diagonal. That lets pivots come in any order and
    /// settles the free constant of an enclosed flow's pressure, and it does not change the solution.
    pub fn jacobian(&self, state: &[f64], viscosity: f64, inertia: f64) -> Sparse {
        let (d, size, mut jacobian) = (self.mesh.dimension, self.per_cell, self.pattern.clone());
        self.integrate(state, |unknowns, points| {
            let mut local = vec![0.0; size * size];
            for Flow { weight, lambda, basis, v, grad_v, .. } in points {
                let pressures = d * basis.len();
                for (a, (phi, grad)) in basis.iter().enumerate() {
                    for (b, (trial, trial_grad)) in basis.iter().enumerate() {
                        let same_component =
                            viscosity * grad.dot(trial_grad) + inertia * phi * v.dot(trial_grad);
                        for k in 0..d {
                            let row = &mut local[(a * d + k) * size + b * d..][..d];
                            row[k] += weight * same_component;
                            (0..d).for_each(|l| row[l] += weight * inertia * phi * trial * grad_v[(k, l)]);
                        }
                    }
                    for (k, c) in (0..d).flat_map(|k| (0..=d).map(move |c| (k, c))) {
                        local[(a * d + k) * size + pressures + c] -= weight * lambda[c] * grad[k];
                        local[(pressures + c) * size + a * d + k] -= weight * lambda[c] * grad[k];
                    }
                }
                (0..=d).for_each(|c| {
                    local[(pressures + c) * (size + 1)] -= 1e-8 * weight * lambda[c] / viscosity
                });
            }
            sparse::scatter(&mut jacobian, unknowns, |i, j| local[i * size + j]);
        });
        jacobian
    }
}

/// The state and the basis at one quadrature point.
struct Flow {
    weight: f64,
    lambda: [f64; 4],
    basis: Vec<(f64, Vector3<f64>)>,
    v: Vector3<f64>,
    grad_v: Matrix3<f64>,
    pressure: f64,
}

/// The values and gradients of the vertices' functions, then the edges'.
fn quadratic_basis(lambda: &[f64; 4], gradients: &[Vector3<f64>]) -> Vec<(f64, Vector3<f64>)> {
    let vertex = |a: usize| (lambda[a] * (2.0 * lambda[a] - 1.0), (4.0 * lambda[a] - 1.0) * gradients[a]);
    let edge = |&(a, b): &(usize, usize)| {
        (4.0 * lambda[a] * lambda[b], 4.0 * (lambda[a] * gradients[b] + lambda[b] * gradients[a]))
    };
    let edges = EDGES.iter().filter(|edge| edge.1 < gradients.len());
    (0..gradients.len()).map(vertex).chain(edges.map(edge)).collect()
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
