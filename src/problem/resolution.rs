//! Whether the mesh and the steps resolve the flow.

use crate::fem::forms::CellFlow;
use crate::model::Physics;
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
            .map(|nodes| CellFlow::new(&velocity, nodes, &mesh.simplex(nodes), physics.diffusion))
            .collect();
        let spread = |mut values: Vec<f64>| {
            values.sort_unstable_by(f64::total_cmp);
            Spread { median: values[values.len() / 2], max: values[values.len() - 1] }
        };
        let peclet = spread(flows.iter().map(|flow| flow.peclet).collect());
        let courant = spread(flows.iter().map(|flow| physics.time_step() / flow.crossing_time).collect());
        let mut advice = Vec::new();
        if peclet.median > 2.0 && !physics.supg {
            advice.push("most cell Péclet numbers are above 2, so the solution may oscillate; refine the mesh or set stabilization = \"supg\"".into());
        }
        if courant.median > 1.0 {
            advice.push(
                "most Courant numbers are above 1, so the time steps smear the plume; use more steps".into(),
            );
        }
        Self { peclet, courant, advice }
    }
}
