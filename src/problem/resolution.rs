//! Whether the mesh and the steps resolve the flow, and whether the flow fits the mesh.

use crate::base::error::Result;
use crate::fem::forms::CellFlow;
use crate::fem::opening::Opening;
use crate::model::Physics;
use nalgebra::Vector3;
use serde::Serialize;

#[derive(Serialize)]
pub(crate) struct Spread {
    pub median: f64,
    pub max: f64,
}

/// Cell Péclet numbers |v| h / 2κ and Courant numbers |v| Δt / h, with h a cell's length along the flow.
pub(crate) struct Resolution {
    pub peclet: Spread,
    pub courant: Spread,
    pub advice: Vec<String>,
}

impl Resolution {
    pub fn of(physics: &Physics) -> Self {
        let mesh = &physics.space.mesh;
        let velocity = physics.typical_velocity();
        let flows: Vec<_> = mesh
            .cells()
            .map(|nodes| {
                let sum: Vector3<f64> =
                    nodes.iter().map(|&node| Vector3::from(velocity[node as usize])).sum();
                CellFlow::new(&(sum / nodes.len() as f64), &mesh.simplex(nodes), physics.diffusion)
            })
            .collect();
        let spread = |mut values: Vec<f64>| {
            values.sort_unstable_by(f64::total_cmp);
            Spread { median: values[values.len() / 2], max: values[values.len() - 1] }
        };
        let peclet = spread(flows.iter().map(|flow| flow.peclet).collect());
        let courant = spread(flows.iter().map(|flow| physics.time_step() / flow.crossing_time).collect());
        let mut advice = Vec::new();
        if peclet.median > 2.0 && !physics.supg {
            advice.push(
                "most cell Péclet numbers are above 2, so the solution may oscillate; refine \
             the mesh or set stabilization = \"supg\""
                    .into(),
            );
        }
        if courant.median > 1.0 {
            advice.push(
                "most Courant numbers are above 1, so the time steps smear the plume; use more steps".into(),
            );
        }
        Self { peclet, courant, advice }
    }
}

/// Whether a wind is what its user meant.
#[derive(Serialize)]
pub(crate) struct WindFacts {
    /// The least and the greatest at any node.
    pub speed: [f64; 2],
    /// The mean of |∇·v| over the mesh.
    pub divergence: f64,
    /// ∫ |v·n| over the walls that are neither open nor held, in and out.
    pub wall_inflow: f64,
    pub wall_outflow: f64,
}

impl WindFacts {
    pub fn of(physics: &Physics) -> Result<Self> {
        let mesh = &physics.space.mesh;
        let velocity = physics.typical_velocity();
        let at = |node: u32| Vector3::from(velocity[node as usize]);
        let speeds = || velocity.iter().map(|&v| Vector3::from(v).norm());
        let leak = |nodes: &[u32]| {
            let cell = mesh.simplex(nodes);
            cell.measure
                * nodes
                    .iter()
                    .zip(&cell.gradients)
                    .map(|(&node, gradient)| at(node).dot(gradient))
                    .sum::<f64>()
                    .abs()
        };
        let mut is_passable: Vec<bool> = physics.held.iter().map(Option::is_some).collect();
        physics
            .opening
            .iter()
            .flat_map(|opening| opening.nodes())
            .for_each(|node| is_passable[node as usize] = true);
        let outer = mesh.outer_facets();
        let closed = outer
            .chunks_exact(mesh.dimension)
            .filter(|facet| !facet.iter().all(|&node| is_passable[node as usize]));
        let outflows = Opening::new(mesh, &Vec::from_iter(closed.flatten().copied()))?.outflows(&velocity);
        Ok(Self {
            speed: [speeds().fold(f64::INFINITY, f64::min), speeds().fold(0.0, f64::max)],
            divergence: mesh.cells().map(leak).sum::<f64>() / mesh.measure(),
            wall_inflow: outflows.iter().fold(0.0, |sum, flow| sum - flow.min(0.0)),
            wall_outflow: outflows.iter().fold(0.0, |sum, flow| sum + flow.max(0.0)),
        })
    }
}
