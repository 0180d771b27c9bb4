//! The part of the boundary through which the wind passes freely.

use super::{Space, forms};
use crate::base::error::{Result, failure};
use crate::linalg::krylov::System;
use crate::linalg::{Dense, Sparse, dense, sparse};
use crate::mesh::{Mesh, Point};
use nalgebra::Vector3;
use std::collections::BTreeMap;

pub(crate) struct Opening {
    facets: Vec<Facet>,
}

struct Facet {
    nodes: Vec<u32>,
    measure: f64,
    /// Of length 1, and pointing out of the mesh.
    normal: Vector3<f64>,
}

impl Facet {
    fn outward_speed(&self, velocity: &[Point]) -> f64 {
        let outward = |&node: &u32| Vector3::from(velocity[node as usize]).dot(&self.normal);
        self.nodes.iter().map(outward).sum::<f64>() / self.nodes.len() as f64
    }
}

/// Two flows that give the wind among the buildings for any wind outside, by their components.
pub(crate) struct PotentialFlow {
    pub for_unit_wind: [Vec<Point>; 2],
    /// The largest share of the inflow that found no way out, and was spread over the opening.
    pub imbalance: f64,
}

impl Opening {
    /// `facets` has `dimension` nodes for each, and may repeat some.
    pub fn new(mesh: &Mesh, facets: &[u32]) -> Result<Self> {
        let sorted = |mut nodes: Vec<u32>| {
            nodes.sort_unstable();
            nodes
        };
        let mut normals: BTreeMap<Vec<u32>, Vec<Vector3<f64>>> =
            facets.chunks_exact(mesh.dimension).map(|facet| (sorted(facet.to_vec()), Vec::new())).collect();
        let mut is_open = vec![false; mesh.points.len()];
        facets.iter().for_each(|&node| is_open[node as usize] = true);
        for cell in mesh
            .cells()
            .filter(|cell| cell.iter().filter(|&&node| is_open[node as usize]).count() >= mesh.dimension)
        {
            for opposite in 0..cell.len() {
                let facet = sorted([&cell[..opposite], &cell[opposite + 1..]].concat());
                if let Some(found) = normals.get_mut(&facet) {
                    // A corner's coordinate grows away from the facet opposite it.
                    found.push(-mesh.simplex(cell).gradients[opposite].normalize());
                }
            }
        }
        let facet = |(nodes, normals): (Vec<u32>, Vec<Vector3<f64>>)| match normals[..] {
            [normal] => Ok(Facet { measure: mesh.facet_measure(&nodes), nodes, normal }),
            _ => Err(failure!(
                Input,
                "an open boundary runs through the inside of the mesh",
                "list only outer ones"
            )),
        };
        Ok(Self { facets: normals.into_iter().map(facet).collect::<Result<_>>()? })
    }

    pub fn nodes(&self) -> impl Iterator<Item = u32> {
        self.facets.iter().flat_map(|facet| facet.nodes.iter().copied())
    }

    /// ∫ v·n over each facet.
    #[cfg(feature = "cli")]
    pub fn outflows(&self, velocity: &[Point]) -> Vec<f64> {
        self.facets.iter().map(|facet| facet.measure * facet.outward_speed(velocity)).collect()
    }

    /// R(v): each facet's mass matrix, times the speed at which its mean wind enters.
    pub fn inflow(&self, space: &Space, velocity: &[Point]) -> Sparse {
        let mut matrix = space.mass.map(|_| 0.0);
        for facet @ Facet { nodes, measure, .. } in &self.facets {
            let entering = (-facet.outward_speed(velocity)).max(0.0);
            sparse::scatter(&mut matrix, nodes, |i, j| entering * forms::mass(*measure, nodes.len(), i, j));
        }
        matrix
    }

    /// v = ∇φ with Δφ = 0, the outer wind's normal component on the opening, and none through the walls.
    pub fn potential_flow(&self, space: &Space) -> Result<PotentialFlow> {
        // φ matters only up to a constant, which this fixes at the first node.
        let mut laplacian = space.stiffness.clone();
        sparse::update(&mut laplacian, |i, j, value| if i + j == 0 { 2.0 * value } else { value });
        let [(east, east_share), (north, north_share)] =
            [0, 1].map(|axis| self.balanced_load(space.size(), axis));
        let loads = [east, north];
        let potentials =
            iterated(space, &laplacian, &loads).map_or_else(|| factored(space, &laplacian, &loads), Ok)?;
        let for_unit_wind = potentials.map(|potential| nodal_gradient(&space.mesh, &potential));
        Ok(PotentialFlow { for_unit_wind, imbalance: east_share.max(north_share) })
    }

    /// ∫ φ_i n_axis over the opening, less its mean, since as much must leave as enters. Also returns
    /// the share of the flow that this takes away.
    fn balanced_load(&self, nodes: usize, axis: usize) -> (Vec<f64>, f64) {
        let total = |density: &dyn Fn(f64) -> f64| -> f64 {
            self.facets.iter().map(|facet| facet.measure * density(facet.normal[axis])).sum()
        };
        let net = total(&|outflow| outflow);
        let area = total(&|_| 1.0);
        let mut load = vec![0.0; nodes];
        for facet in &self.facets {
            let share = (facet.normal[axis] - net / area) * facet.measure / facet.nodes.len() as f64;
            facet.nodes.iter().for_each(|&node| load[node as usize] += share);
        }
        (load, net.abs() / total(&f64::abs).max(ROUNDING_SHARE * area))
    }
}

/// A smaller share of a sum's terms is rounding.
const ROUNDING_SHARE: f64 = 1e-10;

/// The cells' gradients, averaged to the nodes by size.
fn nodal_gradient(mesh: &Mesh, potential: &[f64]) -> Vec<Point> {
    let of_cell = |nodes: &[u32]| {
        let terms = nodes.iter().zip(mesh.simplex(nodes).gradients);
        terms.map(|(&node, gradient)| potential[node as usize] * gradient).sum::<Vector3<f64>>().into()
    };
    crate::mesh::interpolate::from_cells(mesh, &mesh.cells().map(of_cell).collect::<Vec<Point>>())
}

/// `None` if the factors are cheaper, or the iteration fails.
fn iterated(space: &Space, laplacian: &Sparse, loads: &[Vec<f64>; 2]) -> Option<[Vec<f64>; 2]> {
    let order = space.has_large_factors().then(|| space.local_order())?;
    let system = System::elliptic(laplacian, order);
    let potentials =
        system.solve_block(&Dense::from_fn(2, space.size(), |axis, node| loads[axis][node]), order)?;
    Some([0, 1].map(|axis| dense::row(&potentials, axis)))
}

fn factored(space: &Space, laplacian: &Sparse, loads: &[Vec<f64>; 2]) -> Result<[Vec<f64>; 2]> {
    crate::base::limits::check_factors(space.fill().bytes())?;
    let elimination = space.elimination();
    let factors = elimination.eliminate(laplacian);
    if factors.pivots.iter().any(|&pivot| pivot < ROUNDING_SHARE * laplacian.data()[0]) {
        return Err(failure!(
            Input,
            "the mesh is in separate pieces, so no wind can pass through all",
            "join them"
        ));
    }
    Ok(loads.each_ref().map(|load| elimination.solve(&factors, load)))
}
