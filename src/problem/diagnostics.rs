//! Whether the mesh and the steps resolve the physics.

use super::spec::Spec;
use crate::base::words::rounded;
use crate::mesh::{Mesh, distance};
use crate::model::{Physics, Scenario, Source};
use nalgebra::Vector3;
use std::collections::BTreeSet;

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
                "the centre of \"{name}\" is outside the mesh, {gap} from the nearest node; \
                 check its position"
            ));
        }
        // Sampled at 1.5 widths, a Gaussian's mass is still right to a few parts in a thousand.
        (size > 1.5 * source.width).then(|| {
            let (name, width, size) = (&source.name, source.width, rounded(size, 2));
            format!(
                "the mesh does not resolve \"{name}\": its width is {width}, and cells near it \
             measure {size}; refine the mesh or widen the source"
            )
        })
    };
    sources.iter().filter_map(check).collect()
}

/// A warning for each side of the box that the problem names, and that takes only part of its wall.
pub(super) fn partial_sides(spec: &Spec, mesh: &Mesh) -> Vec<String> {
    let winds =
        spec.velocity.iter().chain(spec.scenario.iter().filter_map(|scenario| scenario.velocity.as_ref()));
    let of_winds = winds.flat_map(|wind| wind.walls.iter().map(|wall| &wall.boundary).chain(&wind.outlets));
    let open = spec.background.iter().flat_map(|background| background.boundaries.iter().flatten());
    let names: BTreeSet<String> = spec
        .boundary
        .iter()
        .map(|boundary| &boundary.name)
        .chain(of_winds)
        .chain(open)
        .map(|label| label.text())
        .collect();
    names.iter().filter_map(|name| mesh.side_note(name)).collect()
}

/// A warning if the air starts clean while the wind brings a background in.
pub(super) fn empty_start(spec: &Spec) -> Option<String> {
    let background = spec.background.as_ref().filter(|_| spec.initial_state.is_none())?;
    (background.prior.is_some() || background.value != Some(0.0)).then(|| {
        "the initial state is 0, so the background is absent until the wind brings it \
         in; give [initial_state] a value or a prior"
            .into()
    })
}

/// A warning if much of some wind enters where nothing says what it brings. The model is then ill-posed.
pub(super) fn closed_inflow(scenarios: &[Scenario]) -> Option<String> {
    /// Enough to meet each direction of a rose, and too few to slow the loading.
    const SAMPLED_SCENARIOS: usize = 16;
    let sample = scenarios
        .iter()
        .step_by(scenarios.len().div_ceil(SAMPLED_SCENARIOS))
        .filter_map(|scenario| scenario.model.transport());
    sample.into_iter().any(|transport| enters_through_walls(&transport.physics)).then(|| {
        "the wind enters where no concentration is held, so whatever is there keeps \
         coming in, and a `flux` piles up; \
         open that boundary under [background], or add a [[boundary]] with its concentration"
            .into()
    })
}

fn enters_through_walls(physics: &Physics) -> bool {
    /// Of the flow through a cross-section at the highest speed.
    const TOLERATED_INFLOW: f64 = 0.2;
    let mesh = &physics.space.mesh;
    let nodal = physics.typical_velocity();
    let velocity = |node: u32| Vector3::from(nodal[node as usize]);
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
    physics.opening.iter().flat_map(|opening| opening.nodes()).for_each(|node| outflow[node as usize] = 0.0);
    let inflow: f64 = outflow
        .iter()
        .zip(physics.held.iter())
        .filter(|entry| entry.1.is_none())
        .map(|entry| (-entry.0).max(0.0))
        .sum();
    let fastest = nodal.iter().map(|v| distance(v, &[0.0; 3])).fold(0.0, f64::max);
    let side = mesh.measure().powf(1.0 - 1.0 / mesh.dimension as f64);
    inflow > TOLERATED_INFLOW * fastest * side
}

/// Without `unit_mass` a source has the paper's bell, whose integral is its width in 2D.
pub(super) fn unscaled_rates(spec: &Spec) -> Option<String> {
    let mut unscaled =
        spec.source.iter().filter(|source| source.field.is_none() && source.unit_mass.is_none());
    let unit = unscaled.find_map(|source| source.unit.as_ref())?;
    Some(format!(
        "a source's rate is labelled {unit}, but it releases that times a factor that depends on its width; set \
         unit_mass = true for the rate to be what it releases, or false to keep that factor"
    ))
}
