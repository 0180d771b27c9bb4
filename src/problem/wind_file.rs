//! A wind from a file, at the nodes of the mesh.

use super::spec::{OneOrMany, Spec};
use crate::base::error::{Result, bail, ensure, ensure_at};
use crate::base::words::{counted, listed, rounded};
use crate::io::mesh::ReadOptions;
use crate::io::mesh_file::{Field, MeshFile};
use crate::io::table::{self, Quantity, Table, velocity_component};
use crate::io::{self, no_data};
use crate::mesh::{Mesh, Point, bounds, distance, interpolate};

/// An array with one of these in its name is plainly no wind.
const OTHER_VECTORS: [&str; 18] = [
    "normal", "point", "coord", "position", "displace", "grad", "vort", "force", "stress", "colo", "rgb",
    "cent", "area", "curl", "tangent", "moment", "flux", "original",
];
/// Of several vectors, one with such a name is the wind.
const WIND_NAMES: [&str; 7] = ["u", "v", "vel", "velocity", "wind", "uvw", "windvelocity"];
/// Arrays that are 0 where a resampled field has no value.
const MASKS: [&str; 2] = ["vtkValidPointMask", "valid"];

/// The nodal velocity, and what was done to get it.
pub(super) fn read(
    spec: &Spec,
    source: &Table,
    field: Option<&OneOrMany>,
    mesh: &Mesh,
) -> Result<(Vec<Point>, Vec<String>)> {
    let path = &source.path;
    let mut notes = Vec::new();
    let ((velocity, is_interpolated), span) = if io::mesh::is_mesh_path(path) {
        source.refuse_description().map_err(|error| error.in_file(path))?;
        let read = |joins_nodes: bool| io::mesh::read(path, ReadOptions { joins_nodes, is_domain: false });
        let mut file = read(true)?;
        let components =
            wind_components(&file, field, mesh.dimension).map_err(|error| error.in_file(path))?;
        // Cells' values are averaged to joined nodes, but nodes that have their own keep them.
        if file.joined > 0 && !file.fields[components[0].0].on_cells {
            file = read(false)?;
        }
        notes.append(&mut file.omissions);
        (
            from_cell_data(&file, &components, mesh, &mut notes).map_err(|error| error.in_file(path))?,
            bounds(&file.points),
        )
    } else {
        ensure!(field.is_none(), "`field` names an array of a VTK or Gmsh file", "a table needs none");
        let samples = table::read_samples(source, mesh.dimension, Quantity::Velocity)?;
        spec.agree_on(samples.unit, path)?;
        notes = samples.notes;
        if samples.positions.is_empty() {
            let (rows, nodes) = (samples.values.len(), mesh.points.len());
            ensure_at!(
                rows == nodes,
                path.display(),
                "has {rows} rows and no coordinates, but the mesh has {nodes} nodes",
                "add columns x and y"
            );
            return Ok((samples.values, notes));
        }
        (
            interpolate::to_nodes(mesh, &samples.positions, &samples.values)
                .map_err(|error| error.in_file(path))?,
            bounds(&samples.positions),
        )
    };
    notes.extend(is_interpolated.then(|| interpolation_note(span, mesh)));
    Ok((velocity, notes))
}

fn interpolation_note(span: [Point; 2], mesh: &Mesh) -> String {
    let [file_extent, mesh_extent] = [span, bounds(&mesh.points)].map(|[low, high]| distance(&low, &high));
    let mut note = "its points are not the mesh's nodes, so the velocity was interpolated".to_string();
    if file_extent > 10.0 * mesh_extent {
        note += &format!(
            "; they span {} times as far as the mesh, so check that both use one unit",
            rounded(file_extent / mesh_extent, 2)
        );
    }
    note
}

/// For each axis, an array's place in the file and the component of it.
type Components = Vec<(usize, usize)>;

fn wind_components(file: &MeshFile, wanted: Option<&OneOrMany>, dimension: usize) -> Result<Components> {
    let fields = &file.fields;
    let names = listed(fields.iter().map(|field| format!("\"{}\"", field.name)));
    // Point data first: solvers often export one field both ways.
    let mut order: Vec<usize> = (0..fields.len()).collect();
    order.sort_by_key(|&index| fields[index].on_cells);
    let named = |name: &str| {
        let find = |same: fn(&str, &str) -> bool| {
            order.iter().copied().find(|&index| same(&fields[index].name, name))
        };
        find(|a, b| a == b).or_else(|| find(str::eq_ignore_ascii_case))
    };
    let is_vector = |index: &usize| (dimension..=3).contains(&fields[*index].components);
    let of_vector = |index: usize| Vec::from_iter((0..dimension).map(|component| (index, component)));
    let components = match wanted {
        Some(OneOrMany::One(name)) => named(name).filter(is_vector).map(of_vector),
        Some(OneOrMany::Many(names)) => {
            let scalar =
                |name: &String| Some((named(name).filter(|&index| fields[index].components == 1)?, 0));
            names
                .iter()
                .take(dimension)
                .map(scalar)
                .collect::<Option<Components>>()
                .filter(|components| components.len() == dimension)
        }
        None => guess_components(fields, &order, dimension),
    };
    ensure!(
        !fields.is_empty(),
        "has no point or cell data with {dimension} components",
        "export the velocity with it"
    );
    let Some(components) = components.filter(|components| {
        components.iter().all(|&(index, _)| fields[index].on_cells == fields[components[0].0].on_cells)
    }) else {
        bail!(
            "it is not clear which array is the wind",
            "set `field` to one with {dimension} components, or to a list of {dimension} \
             scalars, among {names}"
        );
    };
    let chosen = &fields[components[0].0];
    let alike =
        fields.iter().filter(|other| other.name == chosen.name && other.on_cells == chosen.on_cells).count();
    ensure!(alike == 1, ("has {alike} arrays named \"{}\", as for several times", chosen.name), "export one");
    Ok(components)
}

/// `None` unless one vector, or one set of scalars, stands out.
fn guess_components(fields: &[Field], order: &[usize], dimension: usize) -> Option<Components> {
    let lower = |index: usize| fields[index].name.to_lowercase();
    let mut vectors: Vec<usize> =
        order.iter().copied().filter(|&index| (dimension..=3).contains(&fields[index].components)).collect();
    // OpenFOAM calls the cells' centres C.
    vectors.retain(|&index| {
        lower(index) != "c" && !OTHER_VECTORS.iter().any(|word| lower(index).contains(word))
    });
    let only = |among: &[usize]| {
        let first = among
            .first()
            .filter(|&&first| among.iter().all(|&other| fields[other].name == fields[first].name))?;
        Some(Vec::from_iter((0..dimension).map(|component| (*first, component))))
    };
    let scalar = |axis: usize| {
        let is_component = |index: &usize| {
            fields[*index].components == 1 && velocity_component(&fields[*index].name) == Some(axis)
        };
        Some((only(&Vec::from_iter(order.iter().copied().filter(is_component)))?[0].0, 0))
    };
    let is_wind = |index: &usize| {
        WIND_NAMES.contains(&lower(*index).replace(|c: char| !c.is_alphabetic(), "").as_str())
    };
    let winds: Vec<usize> = vectors.iter().copied().filter(is_wind).collect();
    // A mean beside a snapshot, say, is for the user to choose.
    let has_rival = vectors.len() > winds.len() && !winds.is_empty();
    let scalars = (0..dimension).map(scalar).collect::<Option<Components>>();
    if has_rival {
        None
    } else if winds.is_empty() {
        scalars.or_else(|| only(&vectors))
    } else {
        only(&winds)
    }
}

/// NaN where there is no data.
fn values_of(file: &MeshFile, components: &Components) -> Vec<Point> {
    let first = &file.fields[components[0].0];
    let value = |tuple: usize, &(index, component): &(usize, usize)| {
        file.fields[index].values[tuple * file.fields[index].components + component]
    };
    let vector = |tuple: usize| {
        std::array::from_fn(|k| components.get(k).map_or(0.0, |component| value(tuple, component)))
    };
    let mut values: Vec<Point> = (0..first.values.len() / first.components).map(vector).collect();
    no_data::blank(&mut values);
    let is_mask = |field: &&Field| {
        field.on_cells == first.on_cells && field.components == 1 && MASKS.contains(&field.name.as_str())
    };
    for mask in file.fields.iter().filter(is_mask) {
        values
            .iter_mut()
            .zip(&mask.values)
            .filter(|(_, flag)| **flag == 0.0)
            .for_each(|(value, _)| *value = [f64::NAN; 3]);
    }
    values
}

fn from_cell_data(
    file: &MeshFile,
    components: &Components,
    mesh: &Mesh,
    notes: &mut Vec<String>,
) -> Result<(Vec<Point>, bool)> {
    let mut values = values_of(file, components);
    let missing = values.iter().filter(|value| value[0].is_nan()).count();
    ensure!(missing < values.len(), "the wind has no valid value", "export it again");
    notes.extend((missing > 0).then(|| format!("{} with no data left out", counted(missing, "value"))));
    let (source, level, kept) = source_mesh(file, mesh.dimension)?;
    if file.fields[components[0].0].on_cells {
        values = interpolate::from_cells(&source, &Vec::from_iter(kept.iter().map(|&cell| values[cell])));
    }
    interpolate::within_cells(mesh, &source, &values, level)
}

/// The file's points and its sound cells, with the height of a 2D mesh in them, and those cells' places.
fn source_mesh(file: &MeshFile, dimension: usize) -> Result<(Mesh, f64, Vec<usize>)> {
    let [low, high] = bounds(&file.points);
    let rounding = 1e-6 * distance(&low, &high);
    ensure!(rounding < 1e50, "its coordinates are too large", "export it again");
    let is_thin = file.points.iter().all(|p| (p[2] - low[2]).min(high[2] - p[2]) <= rounding);
    ensure!(file.dimension != 2 || dimension == 2, "is 2D, but the mesh is 3D", "export the field in 3D");
    ensure!(
        dimension == 3 || is_thin && (file.dimension == 3 || high[2] - low[2] <= rounding),
        "is 3D, but the mesh is 2D",
        "export a slice at constant z, or a case that is one cell thick in z"
    );
    let source_dimension = file.dimension.max(dimension);
    let points =
        file.points.iter().map(|&[x, y, z]| [x, y, if source_dimension == 2 { 0.0 } else { z }]).collect();
    let mut source = Mesh {
        dimension: source_dimension,
        points,
        node_labels: Vec::new(),
        cells: file.cells.clone(),
        boundaries: Vec::new(),
    };
    // Splitting a polyhedron can leave flat cells.
    let kept: Vec<usize> =
        (0..source.cells().len()).filter(|&cell| source.simplex(source.cell(cell)).is_sound()).collect();
    source.cells = kept.iter().flat_map(|&cell| source.cell(cell)).copied().collect();
    let level = if source_dimension > dimension { (low[2] + high[2]) / 2.0 } else { 0.0 };
    Ok((source, level, kept))
}
