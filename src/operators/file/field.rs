//! What it takes to sweep an initial state's columns from a file, and the columns so far.

use super::summary::{as_columns, as_points};
use crate::base::error::Result;
use crate::base::limits;
use crate::base::sync::locked;
use crate::fem::Space;
use crate::fem::opening::Opening;
use crate::io::npz::{Reader, Writer};
use crate::linalg::Dense;
use crate::linalg::dense::{self, view};
use crate::mesh::locate::Probe;
use crate::model::{FieldModel, Flow, Physics, Schedule};
use crate::operators::Summary;
use crate::operators::field::{Field, Swept};
use crate::prior::FieldPrior;
use serde::{Deserialize, Serialize};
use std::io;
use std::sync::{Arc, Mutex};

#[derive(Serialize, Deserialize)]
struct Recipe {
    diffusion: f64,
    decay: f64,
    supg: bool,
    final_time: f64,
    steps: usize,
    held_nodes: Vec<usize>,
    /// The nodes of each facet through which the wind passes.
    #[serde(default)]
    open_facets: Vec<u32>,
    prior: FieldPrior,
    /// For each candidate: nodes, with their weights.
    probes: Vec<Probe>,
}

impl Recipe {
    fn is_sound(&self, nodes: usize, candidates: usize) -> bool {
        [self.diffusion, self.decay, self.prior.epsilon].iter().all(|&value| value >= 0.0)
            && self.final_time > 0.0
            && self.prior.alpha > 0.0
            && (1..=limits::STEPS).contains(&self.steps)
            && self.probes.len() == candidates
            && self.open_facets.iter().all(|&node| (node as usize) < nodes)
            && self.held_nodes.iter().all(|&node| node < nodes)
            && self.probes.iter().flatten().all(|&(node, _)| node < nodes)
    }
}

pub(in crate::operators) fn write_model(
    file: &mut Writer<'_>,
    model: &FieldModel,
    suffix: &str,
) -> io::Result<()> {
    let transport = &model.transport;
    let Physics { diffusion, decay, supg, final_time, steps, ref held, ref space, ref opening, .. } =
        transport.physics;
    let held_nodes = (0..held.len()).filter(|&node| held[node].is_some()).collect();
    let open_facets = opening.iter().flat_map(|opening| opening.nodes()).collect();
    let prior = model.prior.parameters;
    let recipe = Recipe {
        diffusion,
        decay,
        supg,
        final_time,
        steps,
        held_nodes,
        open_facets,
        prior,
        probes: transport.probes.to_vec(),
    };
    file.json(&format!("field{suffix}"), &recipe)?;
    file.matrix(
        &format!("field_velocity{suffix}"),
        &as_columns(&transport.physics.typical_velocity(), space.mesh.dimension),
    )?;
    file.matrix(&format!("field_windows{suffix}"), transport.windows())
}

pub(in crate::operators) fn read_model(
    file: &mut Reader,
    summary: &Summary,
    suffix: &str,
) -> Result<Arc<FieldModel>> {
    let recipe: Recipe = file.json(&format!("field{suffix}"))?;
    let velocity = file.matrix(&format!("field_velocity{suffix}"))?;
    let windows = file.matrix(&format!("field_windows{suffix}"))?;
    let mesh = summary.scene.as_ref().map(|scene| &scene.mesh).filter(|mesh| {
        recipe.is_sound(mesh.points.len(), summary.sites.len())
            && velocity.shape() == (mesh.dimension, mesh.points.len())
            && windows.shape() == (summary.per_sensor, recipe.steps + 1)
    });
    let mesh = mesh.ok_or_else(|| file.damaged("its transport does not fit its mesh and candidates"))?;
    let Recipe { diffusion, decay, supg, final_time, steps, held_nodes, open_facets, prior, probes } = recipe;
    let mut held = vec![None; mesh.points.len()];
    held_nodes.iter().for_each(|&node| held[node] = Some(0.0));
    let space = Arc::new(Space::new(mesh.clone()));
    let opening = (!open_facets.is_empty()).then(|| Opening::new(mesh, &open_facets)).transpose();
    let opening = opening.map_err(|error| file.damaged(error.finding()))?.map(Arc::new);
    let wind = Schedule::steady(Flow::Nodal(as_points(&velocity).into()));
    let physics = Physics {
        space,
        wind,
        diffusion,
        decay,
        supg,
        final_time,
        steps,
        held: held.into(),
        opening,
        known_background: 0.0,
    };
    Ok(Arc::new(FieldModel::new(physics, windows, probes.into(), prior)))
}

pub(super) fn write(file: &mut Writer<'_>, field: &Field, suffix: &str) -> io::Result<()> {
    write_model(file, &field.model, suffix)?;
    let transport = &field.model.transport;
    let swept = locked(&field.swept);
    let sensors: Vec<u32> = swept.columns.keys().map(|&sensor| sensor as u32).collect();
    let mut columns = Dense::zeros(transport.probes.len() * transport.windows().nrows(), 0);
    swept.columns.values().for_each(|of_sensor| dense::push_columns(&mut columns, view(of_sensor)));
    file.array(&format!("field_sensors{suffix}"), &[sensors.len()], &sensors)?;
    file.matrix(&format!("field_columns{suffix}"), &columns)?;
    file.array(&format!("field_error{suffix}"), &[], &[swept.error])
}

/// `None` if the scenario has no field.
pub(super) fn read(file: &mut Reader, summary: &Summary, suffix: &str) -> Result<Option<Field>> {
    if !file.has(&format!("field{suffix}")) {
        return Ok(None);
    }
    let model = read_model(file, summary, suffix)?;
    let (sensors, _) = file.array::<u32>(&format!("field_sensors{suffix}"))?;
    let all = file.matrix(&format!("field_columns{suffix}"))?;
    let error: f64 = file.scalar(&format!("field_error{suffix}"))?;
    let per_sensor = summary.per_sensor;
    if all.shape() != (summary.readings(), sensors.len() * per_sensor) || !(0.0..1.0).contains(&error) {
        return Err(file.damaged("its columns do not fit its readings"));
    }
    let of_sensor = |(slot, &sensor): (usize, &u32)| {
        (sensor as usize, Arc::new(all.columns(slot * per_sensor, per_sensor).into_owned()))
    };
    let columns = sensors.iter().enumerate().map(of_sensor).collect();
    Ok(Some(Field { model, swept: Mutex::new(Swept { columns, error }) }))
}
