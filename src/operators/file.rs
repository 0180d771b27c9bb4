//! The `.npz` file of operators. `docs/long-runs.md` describes its arrays.

use super::{Operators, Scene, Summary};
use crate::backend::Provenance;
use crate::error::{Result, ensure_at};
use crate::io::npz::{self, Reader, Writer};
use crate::linalg::Dense;
use crate::mesh::{Mesh, Point};
use crate::model::Axis;
use serde::{Deserialize, Serialize};
use std::io;
use std::path::Path;

pub(super) const FORMAT: i64 = 1;

#[derive(Serialize, Deserialize)]
struct Origin {
    #[serde(flatten)]
    provenance: Provenance,
    step_error: f64,
}

pub(super) fn save(operators: &Operators, path: &Path, scratch: Option<&Path>) -> Result<()> {
    npz::write(path, scratch, |file| {
        file.array("format", &[], &[FORMAT])?;
        file.matrix("C_primary", &operators.c_primary)?;
        file.matrix("C_secondary", &operators.c_secondary)?;
        file.matrix("H", &operators.h)?;
        operators.cross.iter().try_for_each(|cross| file.matrix("cross_covariance", cross))?;
        file.json(
            "origin",
            &Origin { provenance: operators.provenance.clone(), step_error: operators.step_error },
        )?;
        write_summary(file, &operators.summary)
    })
}

/// Opens an archive of a format that this release knows.
pub(super) fn open(path: &Path) -> Result<Reader> {
    let mut file = Reader::open(path)?;
    let format: i64 = file.scalar("format")?;
    ensure_at!(
        format == FORMAT,
        path.display(),
        "has format {format}, and this release reads format {FORMAT}",
        "use a later moed"
    );
    Ok(file)
}

pub(super) fn load(path: &Path) -> Result<Operators> {
    let mut file = open(path)?;
    ensure_at!(
        !file.has("part"),
        path.display(),
        "is only one part of a run",
        "join all parts with `moed merge`"
    );
    let (summary, origin) = (read_summary(&mut file)?, file.json::<Origin>("origin")?);
    let cross = file.has("cross_covariance").then(|| file.matrix("cross_covariance")).transpose()?;
    let [c_primary, c_secondary, h] =
        [file.matrix("C_primary")?, file.matrix("C_secondary")?, file.matrix("H")?];
    let n = summary.readings();
    let fits = [&c_primary, &c_secondary].iter().all(|c| c.shape() == (n, n))
        && h.nrows() == n
        && h.ncols() > 0
        && cross.as_ref().is_none_or(|cross| cross.shape() == (n, summary.prior_variance.len()));
    if !fits {
        return Err(file.damaged(format!("its matrices do not fit its {n} readings")));
    }
    Ok(Operators {
        c_primary,
        c_secondary,
        h,
        cross,
        summary,
        provenance: origin.provenance,
        step_error: origin.step_error,
    })
}

pub(super) fn write_summary(file: &mut Writer<'_>, summary: &Summary) -> io::Result<()> {
    let noise: Vec<f64> =
        (0..summary.readings()).map(|i| summary.sites.noise[i / summary.per_sensor]).collect();
    file.array("noise", &[noise.len()], &noise)?;
    file.array("prior_trace", &[], &[summary.prior_trace])?;
    file.array("readings_per_sensor", &[], &[summary.per_sensor as i64])?;
    file.array("prior_variance", &[summary.prior_variance.len()], &summary.prior_variance)?;
    file.json("description", summary)?;
    if let Some(Scene { mesh, velocity }) = &summary.scene {
        let columns =
            |points: &[Point]| Dense::from_fn(mesh.dimension, points.len(), |k, node| points[node][k]);
        file.matrix("mesh_points", &columns(&mesh.points))?;
        file.matrix("velocity", &columns(velocity))?;
        file.array("mesh_cells", &[mesh.dimension + 1, mesh.cells().len()], &mesh.cells)?;
    }
    Ok(())
}

pub(super) fn read_summary(file: &mut Reader) -> Result<Summary> {
    let mut summary: Summary = file.json("description")?;
    summary.per_sensor = usize::try_from(file.scalar::<i64>("readings_per_sensor")?).unwrap_or(0);
    summary.prior_trace = file.scalar("prior_trace")?;
    summary.prior_variance = file.matrix("prior_variance")?.data.into();
    summary.scene = file.has("mesh_points").then(|| read_scene(file)).transpose()?;
    let noise = file.matrix("noise")?;
    let of_sensors = noise.as_slice().chunks(summary.per_sensor.max(1));
    let is_even = of_sensors.clone().all(|own| {
        own.len() == summary.per_sensor && own.iter().all(|&value| value == own[0] && value > 0.0)
    });
    summary.sites.noise = of_sensors.map(|own| own[0]).collect();
    if is_even && is_consistent(&summary) {
        Ok(summary)
    } else {
        Err(file.damaged("its description does not fit its arrays"))
    }
}

fn is_consistent(summary: &Summary) -> bool {
    let Summary { sites, primaries, scene, .. } = summary;
    let (count, nodes) = (sites.len(), scene.as_ref().map(|scene| scene.mesh.points.len()));
    count > 0
        && sites.dimension <= 3
        && sites.positions.len() == if sites.dimension == 0 { 0 } else { count }
        && sites.names.as_ref().is_none_or(|names| names.len() == count)
        && sites.cost.as_ref().is_none_or(|cost| cost.len() == count)
        && (0.0..f64::INFINITY).contains(&summary.prior_trace)
        && primaries.iter().fold(0, |sum: usize, primary| sum.saturating_add(primary.size))
            == summary.prior_variance.len()
        && primaries.iter().all(|primary| primary.axis != Axis::Nodes || Some(primary.size) == nodes)
}

fn read_scene(file: &mut Reader) -> Result<Scene> {
    let (points, velocity) = (file.matrix("mesh_points")?, file.matrix("velocity")?);
    let ((cells, (corners, count)), (dimension, nodes)) = (file.array::<u32>("mesh_cells")?, points.shape());
    let as_points = |matrix: &Dense| -> Vec<Point> {
        matrix
            .column_iter()
            .map(|column| std::array::from_fn(|k| column.get(k).copied().unwrap_or(0.0)))
            .collect()
    };
    let fits = (2..=3).contains(&dimension)
        && corners == dimension + 1
        && count > 0
        && velocity.shape() == points.shape();
    let mesh = (fits && cells.iter().all(|&node| (node as usize) < nodes))
        .then(|| Mesh::numbered(dimension, as_points(&points), cells));
    let mesh = mesh.and_then(Result::ok).filter(|mesh| mesh.points.len() == nodes);
    Ok(Scene {
        mesh: mesh.ok_or_else(|| file.damaged("its mesh is not sound"))?,
        velocity: as_points(&velocity),
    })
}
