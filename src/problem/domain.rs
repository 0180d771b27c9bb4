//! The `[mesh]` and `[velocity]` sections.

use super::spec::{MeshSpec, Spec, VelocitySpec};
use super::values::{finite, pairs, point, positive};
use super::weather::ONE_FORM;
use crate::error::{Result, bail, ensure, ensure_at};
use crate::fem::wind::{self, Walls};
use crate::fingerprint::Fingerprint;
use crate::io::mesh_file::{Field, MeshFile};
use crate::io::table::{self, Quantity};
use crate::mesh::{Mesh, Point, bounds, distance, generate, interpolate};
use crate::{io, words};
use std::path::Path;

/// The checked mesh, and the file as it was read.
pub(crate) fn read_mesh(path: &Path) -> Result<(Mesh, MeshFile)> {
    let file = io::mesh::read(path)?;
    Ok((Mesh::new(&file).map_err(|error| error.in_file(path))?, file))
}

pub(super) fn mesh(spec: &Spec, section: &MeshSpec, notes: &mut Vec<String>) -> Result<Mesh> {
    match section {
        MeshSpec { file: Some(name), outline: None, holes: None, size: None } => {
            let (mesh, file) = read_mesh(&spec.path(name))?;
            notes.extend(file.notes.iter().map(|note| format!("{name}: {note}")));
            Ok(mesh)
        }
        MeshSpec { file: None, outline: Some(outline), holes, size: Some(size) } => {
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
        (Some(name), None, None) => {
            let (velocity, note) = from_file(&spec.path(name), field.as_deref(), mesh)?;
            notes.extend(note.map(|note| format!("{name}: {note}")));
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

/// The nodal velocity, and a note if it was interpolated.
pub(super) fn from_file(
    path: &Path,
    field: Option<&str>,
    mesh: &Mesh,
) -> Result<(Vec<Point>, Option<String>)> {
    let (positions, values) = if io::mesh::is_mesh_path(path) {
        let (own_mesh, file) = read_mesh(path)?;
        let values =
            nodal_field(&own_mesh, &file, field, mesh.dimension).map_err(|error| error.in_file(path))?;
        (own_mesh.points, values)
    } else {
        ensure!(field.is_none(), "`field` names an array of a VTU or VTK file", "a table needs none");
        let samples = table::read_samples(path, mesh.dimension, Quantity::Velocity)?;
        (samples.positions, samples.values)
    };
    if positions.is_empty() {
        let (rows, nodes) = (values.len(), mesh.points.len());
        ensure_at!(
            rows == nodes,
            path.display(),
            "has {rows} rows and no coordinates, but the mesh has {nodes} nodes",
            "add columns x and y"
        );
        return Ok((values, None));
    }
    let (values, interpolated) =
        interpolate::to_nodes(mesh, &positions, &values).map_err(|error| error.in_file(path))?;
    let [theirs, own] = [&positions, &mesh.points].map(bounds).map(|[low, high]| distance(&low, &high));
    let mut note = "its points are not the mesh's nodes, so the velocity was interpolated".to_string();
    if theirs > 10.0 * own {
        note += &format!(
            "; they span {} times as far as the mesh, so check that both use one unit",
            words::rounded(theirs / own, 2)
        );
    }
    Ok((values, interpolated.then_some(note)))
}

fn nodal_field(mesh: &Mesh, file: &MeshFile, name: Option<&str>, dimension: usize) -> Result<Vec<Point>> {
    ensure!(
        mesh.dimension == dimension,
        ("is {}D, but the mesh is {dimension}D", mesh.dimension),
        "export the field in {dimension}D"
    );
    let mut vectors: Vec<&Field> =
        file.fields.iter().filter(|field| (dimension..=3).contains(&field.components)).collect();
    // Point data first: solvers often export one field both ways.
    vectors.sort_by_key(|field| field.on_cells);
    ensure!(
        !vectors.is_empty(),
        "has no point or cell data with {dimension} components",
        "export the velocity with it"
    );
    let names = words::listed(vectors.iter().map(|field| format!("\"{}\"", field.name)));
    let field = match name {
        Some(name) => vectors
            .iter()
            .find(|f| f.name == name)
            .or(vectors.iter().find(|f| f.name.eq_ignore_ascii_case(name))),
        None => vectors.first().filter(|first| vectors.iter().all(|other| other.name == first.name)),
    };
    let Some(field) = field else { bail!("set `field` to one of its vector fields: {names}") };
    let vector = |values: &[f64]| std::array::from_fn(|k| if k < dimension { values[k] } else { 0.0 });
    let values: Vec<Point> = field.values.chunks_exact(field.components).map(vector).collect();
    let values = if field.on_cells {
        interpolate::from_cells(mesh, &values)
    } else {
        Mesh::used_nodes(file).into_iter().map(|node| values[node]).collect()
    };
    if let Some(node) = values.iter().position(|value| !value.iter().all(|v| v.is_finite())) {
        bail!(("\"{}\" is not a finite number at node {}", field.name, mesh.node_labels[node]), "correct it");
    }
    Ok(values)
}
