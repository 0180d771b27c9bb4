//! Whether the mesh and the steps resolve the physics.

use crate::mesh::{Mesh, distance};
use crate::model::{Physics, Source};
use crate::words::rounded;
use nalgebra::Vector3;
use serde::Serialize;

/// A warning for each source that is outside the mesh, or narrower than the cells around it.
pub(super) fn unresolved_sources(mesh: &Mesh, sources: &[Source]) -> Vec<String> {
    let check = |source: &Source| {
        let gap = |node: &usize| distance(&mesh.points[*node], &source.center);
        let nearest = (0..mesh.points.len()).min_by(|a, b| gap(a).total_cmp(&gap(b)))? as u32;
        let around: Vec<f64> = mesh
            .cells()
            .filter(|cell| cell.contains(&nearest))
            .map(|cell| mesh.simplex(cell).diameter)
            .collect();
        let size = around.iter().sum::<f64>() / around.len() as f64;
        if gap(&(nearest as usize)) > size.max(source.width) {
            let (name, gap) = (&source.name, rounded(gap(&(nearest as usize)), 2));
            return Some(format!(
                "the centre of \"{name}\" is outside the mesh, {gap} from the nearest node; check its position"
            ));
        }
        // Sampled at 1.5 widths, a Gaussian's mass is still right to a few parts in a thousand.
        (size > 1.5 * source.width).then(|| {
            let (name, width, size) = (&source.name, source.width, rounded(size, 2));
            format!("the mesh does not resolve \"{name}\": its width is {width}, and cells near it measure {size}; refine the mesh or widen the source")
        })
    };
    sources.iter().filter_map(check).collect()
}

/// A warning if much of the wind enters where no concentration is held. The model is then ill-posed.
pub(super) fn open_inflow(physics: &Physics) -> Option<String> {
    let (mesh, velocity) = (&physics.space.mesh, |node: u32| Vector3::from(physics.velocity[node as usize]));
    // ∮ φ_i v·n, as the integral of div(φ_i v) over the cells.
    let mut outflow = vec![0.0; mesh.points.len()];
    for nodes in mesh.cells() {
        let cell = mesh.simplex(nodes);
        let sum: Vector3<f64> = nodes.iter().map(|&node| velocity(node)).sum();
        let divergence: f64 =
            nodes.iter().zip(&cell.gradients).map(|(&node, gradient)| velocity(node).dot(gradient)).sum();
        for (&node, gradient) in nodes.iter().zip(&cell.gradients) {
            outflow[node as usize] += cell.measure / nodes.len() as f64 * (sum.dot(gradient) + divergence);
        }
    }
    let inflow: f64 = outflow
        .iter()
        .zip(&physics.held)
        .filter(|entry| entry.1.is_none())
        .map(|entry| (-entry.0).max(0.0))
        .sum();
    let fastest = physics.velocity.iter().map(|v| distance(v, &[0.0; 3])).fold(0.0, f64::max);
    let side = mesh.measure().powf(1.0 - 1.0 / mesh.dimension as f64);
    (inflow > 0.2 * fastest * side).then(|| {
        "the wind enters where no concentration is held, so whatever is there keeps coming in; add a [[boundary]] with its concentration".into()
    })
}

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
        let flows: Vec<_> = mesh.cells().map(|nodes| physics.flow(nodes, &mesh.simplex(nodes))).collect();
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
