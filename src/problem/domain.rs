//! The `[mesh]` and `[velocity]` sections.

use super::spec::{MeshSpec, Spec, VelocitySpec};
use super::values::{finite, pairs, point, positive};
use super::weather::ONE_FORM;
use super::wind_file;
use crate::base::error::{Result, bail, ensure};
use crate::base::fingerprint::Fingerprint;
use crate::fem::wind::{self, Walls};
use crate::io;
use crate::io::mesh::ReadOptions;
use crate::io::mesh_file::MeshFile;
use crate::mesh::survey::Survey;
use crate::mesh::{Mesh, Point, generate};
use std::path::Path;

/// The checked mesh, and the file as it was read.
pub(crate) fn read_mesh(path: &Path, reading: ReadOptions) -> Result<(Mesh, MeshFile)> {
    let mut file = io::mesh::read(path, reading)?;
    let mut mesh = Mesh::new(&file).map_err(|error| error.in_file(path))?;
    let notes = mesh.add_patches(&file);
    file.notes.extend(notes);
    Ok((mesh, file))
}

pub(super) fn mesh(spec: &Spec, section: &MeshSpec, notes: &mut Vec<String>) -> Result<Mesh> {
    match section {
        MeshSpec { file: Some(name), outline: None, holes: None, size: None, join } => {
            let (mesh, file) = read_mesh(
                &spec.path(name),
                ReadOptions { joins_nodes: join.unwrap_or(true), ..ReadOptions::DOMAIN },
            )?;
            notes.extend(
                file.notes
                    .iter()
                    .chain(&Survey::of(&mesh).notes(mesh.dimension))
                    .map(|note| format!("{name}: {note}")),
            );
            Ok(mesh)
        }
        MeshSpec { file: None, outline: Some(outline), holes, size: Some(size), join: None } => {
            let holes =
                holes.iter().flatten().map(|hole| pairs("holes", hole)).collect::<Result<Vec<_>>>()?;
            generate::polygon(&pairs("outline", outline)?, &holes, positive("size", *size)?)
        }
        _ => bail!("give either `file`, or `outline` and `size` with any `holes`"),
    }
}

/// The velocity at the nodes. What determines it goes into the fingerprint.
pub(super) fn velocity(
    spec: &Spec,
    section: Option<&VelocitySpec>,
    mesh: &Mesh,
    notes: &mut Vec<String>,
    fingerprint: &mut Fingerprint,
) -> Result<Vec<Point>> {
    let Some(section) = section else {
        return Ok(vec![[0.0; 3]; mesh.points.len()]);
    };
    let VelocitySpec { file, field, constant, reynolds, walls, outlets, .. } = section;
    ensure!(
        reynolds.is_some() || walls.is_empty() && outlets.is_empty(),
        "`walls` and `outlets` go with `reynolds`"
    );
    ensure!(file.is_some() || field.is_none(), "`field` goes with `file`");
    let velocity = match (file, constant, reynolds) {
        (Some(named), None, None) => {
            let (velocity, file_notes) =
                wind_file::read(spec, &spec.table(named, "file"), field.as_ref(), mesh)?;
            notes.extend(file_notes.iter().map(|note| format!("{}: {note}", named.name())));
            velocity
        }
        (None, Some(constant), None) => vec![point("constant", constant, mesh.dimension)?; mesh.points.len()],
        (None, None, Some(reynolds)) => {
            ensure!(!walls.is_empty(), "`reynolds` needs `walls` that drive the flow");
            let moving = walls.iter().map(|wall| {
                Ok((
                    mesh.boundary(&wall.boundary.text())?,
                    point("a wall's velocity", &wall.velocity, mesh.dimension)?,
                ))
            });
            let outlets =
                outlets.iter().map(|outlet| mesh.boundary(&outlet.text())).collect::<Result<Vec<_>>>()?;
            let walls = Walls { moving: moving.collect::<Result<_>>()?, outlets: outlets.concat() };
            // Its inputs, since the solution's last bits differ from one processor to another.
            fingerprint.add(&[*reynolds]).add(&walls.outlets);
            for (facets, velocity) in &walls.moving {
                fingerprint.add(facets).add(velocity);
            }
            return wind::solve(mesh, positive("reynolds", *reynolds)?, &walls);
        }
        _ => bail!("{ONE_FORM}"),
    };
    velocity.iter().flatten().try_for_each(|&value| finite("a velocity", value).map(drop))?;
    fingerprint.add(&velocity);
    Ok(velocity)
}
