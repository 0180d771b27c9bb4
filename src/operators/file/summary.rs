//! The arrays that describe the problem.

use super::Format;
use crate::base::error::Result;
use crate::io::npz::{Reader, Writer};
use crate::linalg::Dense;
use crate::mesh::{Mesh, Point};
use crate::model::{Axis, ScenarioLabel};
use crate::operators::{Scene, Summary};
use crate::sites::Sites;
use std::io;

/// Weights that were scaled to a sum of 1 miss it by less.
const WEIGHT_SUM_ROUNDING: f64 = 1e-9;

pub(in crate::operators) fn write(file: &mut Writer<'_>, summary: &Summary) -> io::Result<()> {
    let noise: Vec<f64> =
        (0..summary.readings()).map(|i| summary.sites.noise[i / summary.per_sensor]).collect();
    file.array("noise", &[noise.len()], &noise)?;
    file.array("prior_trace", &[], &[summary.prior_trace])?;
    file.array("readings_per_sensor", &[], &[summary.per_sensor as i64])?;
    file.array("prior_variance", &[summary.prior_variance.len()], &summary.prior_variance)?;
    file.json("description", summary)?;
    if let Some(Scene { mesh, velocity }) = &summary.scene {
        file.matrix("mesh_points", &as_columns(&mesh.points, mesh.dimension))?;
        file.matrix("velocity", &as_columns(velocity, mesh.dimension))?;
        file.array("mesh_cells", &[mesh.dimension + 1, mesh.cells().len()], &mesh.cells)?;
    }
    Ok(())
}

pub(super) fn as_columns(points: &[Point], dimension: usize) -> Dense {
    Dense::from_fn(dimension, points.len(), |k, node| points[node][k])
}

pub(super) fn as_points(columns: &Dense) -> Vec<Point> {
    columns
        .column_iter()
        .map(|column| std::array::from_fn(|k| column.get(k).copied().unwrap_or(0.0)))
        .collect()
}

pub(in crate::operators) fn read(file: &mut Reader, format: Format) -> Result<Summary> {
    let mut summary: Summary = file.json("description")?;
    summary.per_sensor = usize::try_from(file.scalar::<i64>("readings_per_sensor")?).unwrap_or(0);
    summary.prior_trace = file.scalar("prior_trace")?;
    summary.prior_variance = file.matrix("prior_variance")?.data.into();
    summary.scene = file.has("mesh_points").then(|| read_scene(file)).transpose()?;
    let blows = summary.scene.iter().flat_map(|scene| &scene.velocity).any(|v| *v != [0.0; 3]);
    summary.has_one_wind |= blows && summary.rose.is_none() && format == Format::Plain;
    let noise = file.matrix("noise")?;
    let of_sensors = noise.as_slice().chunks(summary.per_sensor.max(1));
    let is_even = of_sensors.clone().all(|of_sensor| {
        of_sensor.len() == summary.per_sensor
            && of_sensor.iter().all(|&value| value == of_sensor[0] && value > 0.0)
    });
    summary.sites.noise = of_sensors.map(|of_sensor| of_sensor[0]).collect();
    let has_format =
        format == Format::general(summary.needs_format_3()) || format == Format::Plain && summary.is_plain();
    if is_even && is_consistent(&summary) && has_format {
        Ok(summary)
    } else {
        Err(file.damaged("its description does not fit its arrays"))
    }
}

fn is_consistent(summary: &Summary) -> bool {
    let Summary { primaries, scenarios, .. } = summary;
    let nodes = summary.scene.as_ref().map(|scene| scene.mesh.points.len());
    let coefficients = primaries.iter().fold(0, |sum: usize, primary| sum.saturating_add(primary.size));
    let is_a_mean = |labels: &[ScenarioLabel]| {
        labels.iter().all(|label| label.weight >= 0.0)
            && (labels.iter().map(|label| label.weight).sum::<f64>() - 1.0).abs() < WEIGHT_SUM_ROUNDING
    };
    sites_are_consistent(&summary.sites, summary.per_sensor)
        && (0.0..f64::INFINITY).contains(&summary.prior_trace)
        && coefficients == summary.prior_variance.len()
        && primaries.iter().all(|primary| primary.axis != Axis::Nodes || Some(primary.size) == nodes)
        && summary.goals.iter().all(|goal| goal.weight > 0.0)
        && [0, summary.secondaries.len()].contains(&summary.secondary_widths.len())
        && (!summary.has_shared_error() || !summary.secondaries.is_empty())
        && summary.constraints.groups.iter().all(|group| group.members.is_sorted_by(|a, b| a < b))
        && summary.leaks.as_ref().is_none_or(|leaks| leaks.count() > 0 && leaks.final_time > 0.0)
        && summary.sites.threshold.len() == summary.leaks.as_ref().map_or(0, |_| summary.sites.len())
        && is_a_mean(scenarios)
        && (summary.held_out.is_empty() || is_a_mean(&summary.held_out))
}

fn sites_are_consistent(sites: &Sites, per_sensor: usize) -> bool {
    let count = sites.len();
    let mut checked = Sites::default();
    count > 0
        && sites.dimension <= 3
        && sites.positions.len() == if sites.dimension == 0 { 0 } else { count }
        && sites.names.as_ref().is_none_or(|names| names.len() == count)
        && sites.cost.as_ref().is_none_or(|cost| cost.len() == count)
        && [0, sites.positions.len()].contains(&sites.ends.len())
        && [0, count].contains(&sites.offset.len())
        && (sites.noise_length.is_empty()
            || sites.noise_length.len() == count && sites.reading_times.len() == per_sensor)
        && checked.set_offset(sites.offset.clone()).is_ok()
        && checked.set_noise_length(sites.noise_length.clone(), sites.reading_times.clone()).is_ok()
}

fn read_scene(file: &mut Reader) -> Result<Scene> {
    let points = file.matrix("mesh_points")?;
    let velocity = file.matrix("velocity")?;
    let (cells, (corners, count)) = file.array::<u32>("mesh_cells")?;
    let (dimension, nodes) = points.shape();
    let fits = (2..=3).contains(&dimension)
        && corners == dimension + 1
        && count > 0
        && velocity.shape() == points.shape()
        && cells.iter().all(|&node| (node as usize) < nodes);
    let mesh = fits.then(|| Mesh::numbered(dimension, as_points(&points), cells));
    let mesh = mesh.and_then(Result::ok).filter(|mesh| mesh.points.len() == nodes);
    Ok(Scene {
        mesh: mesh.ok_or_else(|| file.damaged("its mesh is not sound"))?,
        velocity: as_points(&velocity),
    })
}
