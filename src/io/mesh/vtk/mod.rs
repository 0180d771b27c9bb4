//! The data model that VTK's XML and legacy files share.

mod data_array;
pub(super) mod legacy;
pub(super) mod listing;
pub(super) mod markup;
mod structured;

use std::collections::HashMap;

use super::builder::MeshBuilder;
use super::node_index::missing_node;
use super::shape::{END_OF_FACE, Shape};
use crate::error::{Result, bail};
use crate::io::mesh_file::Field;
use crate::io::scan::{as_index, as_integer};

/// Cell arrays in which mesh generators keep the tags of facets, best first.
const TAG_ARRAYS: [&str; 3] = ["gmsh:physical", "CellEntityIds", "medit:ref"];

struct Array {
    field: Field,
    is_integer: bool,
}

/// One grid. Its arrays have a tuple for each point or each cell.
#[derive(Default)]
pub(super) struct Piece {
    coordinates: Vec<f64>,
    cells: Cells,
    /// One for each cell.
    types: Vec<f64>,
    arrays: Vec<Array>,
    /// By cell: the number of faces, and then each one's number of points and the points.
    polyhedra: HashMap<usize, Vec<f64>>,
}

#[derive(Default)]
struct Cells {
    connectivity: Vec<f64>,
    /// Where each cell ends in `connectivity`.
    ends: Vec<f64>,
}

/// The sections of polygonal data in each form of file, with their cell types, in the order that cell data
/// follows.
const POLYGONAL: [(&str, &str, f64); 4] = [
    ("VERTICES", "Verts", 2.0),
    ("LINES", "Lines", 4.0),
    ("POLYGONS", "Polys", 7.0),
    ("TRIANGLE_STRIPS", "Strips", 6.0),
];
/// The flag of a cell that is not part of the data, in the array `vtkGhostType`.
const HIDDEN: i64 = 32;

impl Piece {
    fn add_cells(&mut self, cells: Cells, code: f64) {
        let start = self.cells.connectivity.len() as f64;
        self.types.extend(cells.ends.iter().map(|_| code));
        self.cells.ends.extend(cells.ends.iter().map(|end| start + end));
        self.cells.connectivity.extend(cells.connectivity);
    }
}

/// Joins pieces into one mesh.
#[derive(Default)]
struct Grid {
    mesh: MeshBuilder,
    /// The nodes of earlier pieces, by the bits of their coordinates.
    earlier_nodes: HashMap<[u64; 3], u32>,
    points_read: u64,
    /// The arrays that every piece so far has.
    arrays: Option<Vec<Array>>,
}

pub(super) fn assemble(mut pieces: Vec<Piece>) -> Result<MeshBuilder> {
    let mut grid = Grid::default();
    pieces.retain(|piece| !piece.coordinates.is_empty() || !piece.types.is_empty());
    let count = pieces.len();
    for (number, piece) in (1..).zip(pieces) {
        grid.add(piece, number < count)?;
    }
    let Grid { mut mesh, arrays, .. } = grid;
    let arrays = arrays.unwrap_or_default();
    if let Some(tags) = tag_field(&arrays) {
        // Gmsh gives 0 to elements that are in no group; others use -1.
        let least = i64::from(tags.name == TAG_ARRAYS[0]);
        for (element, &value) in tags.values.iter().enumerate() {
            if let Some(tag) = as_integer(value).filter(|&tag| tag >= least) {
                mesh.tag(element..element + 1, tag);
            }
        }
    }
    mesh.fields = arrays.into_iter().map(|array| array.field).collect();
    Ok(mesh)
}

fn tag_field(arrays: &[Array]) -> Option<&Field> {
    let scalars = || arrays.iter().filter(|array| array.field.on_cells && array.field.components == 1);
    let known = TAG_ARRAYS.iter().find_map(|name| scalars().find(|array| array.field.name == *name));
    let other = || scalars().find(|array| array.is_integer && !array.field.name.starts_with("vtk"));
    known.or_else(other).map(|array| &array.field)
}

impl Grid {
    fn add(&mut self, piece: Piece, more_follow: bool) -> Result<()> {
        // Adding zero turns -0 into 0.
        let bits = |point: &[f64; 3]| point.map(|coordinate| (coordinate + 0.0).to_bits());
        let points = piece.coordinates.as_chunks::<3>().0;
        let first_new = self.mesh.node_labels().len() as u32;
        let mut nodes = Vec::with_capacity(points.len());
        for point in points {
            nodes.push(match self.earlier_nodes.get(&bits(point)) {
                Some(&node) => node,
                None => self.mesh.add_node(self.points_read, *point)?,
            });
            self.points_read += 1;
        }
        // Coincident nodes within one piece stay apart: they may be the two sides of a thin wall.
        if more_follow {
            self.earlier_nodes.extend(points.iter().map(bits).zip(nodes.iter().copied()));
        }
        self.add_cells(&piece, &nodes)?;
        self.add_arrays(piece.arrays, |point| nodes[point] >= first_new);
        Ok(())
    }

    fn add_cells(&mut self, piece: &Piece, nodes: &[u32]) -> Result<()> {
        let mut start = 0;
        let mut cell_nodes = Vec::new();
        let ghosts = piece
            .arrays
            .iter()
            .map(|array| &array.field)
            .find(|field| field.on_cells && field.name == "vtkGhostType");
        for (cell, (&code, &end)) in piece.types.iter().zip(&piece.cells.ends).enumerate() {
            let label = self.mesh.element_count() as u64;
            let Some(points) = as_index(end).and_then(|end| piece.cells.connectivity.get(start..end)) else {
                bail!(
                    "the offset {end:?} of cell {label} is out of order or of range",
                    "export the mesh again"
                );
            };
            start += points.len();
            let Some(shape) = as_integer(code).and_then(|code| Shape::from_vtk(code, points.len())) else {
                bail!(
                    ("cell {label} has VTK type {code} and {} nodes, which cannot be used", points.len()),
                    "mesh with triangles or tetrahedra"
                );
            };
            let node = |&point: &f64| {
                as_index(point)
                    .and_then(|point| nodes.get(point).copied())
                    .ok_or_else(|| missing_node(point, label))
            };
            cell_nodes.clear();
            if shape == Shape::Polyhedron {
                // A legacy file has the faces in place of the points.
                let mut stream =
                    piece.polyhedra.get(&cell).map_or(points, Vec::as_slice).get(1..).unwrap_or_default();
                while let Some(face) =
                    stream.split_off_first().and_then(|&size| stream.split_off(..as_index(size)?))
                {
                    cell_nodes
                        .extend(face.iter().map(node).chain([Ok(END_OF_FACE)]).collect::<Result<Vec<_>>>()?);
                }
            } else {
                for point in points {
                    cell_nodes.push(node(point)?);
                }
            }
            let is_hidden = ghosts.is_some_and(|flags| flags.values[cell] as i64 & HIDDEN != 0);
            self.mesh.add_element(if is_hidden { Shape::Point } else { shape }, label, &cell_nodes)?;
        }
        Ok(())
    }

    fn add_arrays(&mut self, arrays: Vec<Array>, is_new_point: impl Fn(usize) -> bool) {
        let Some(joined) = &mut self.arrays else {
            self.arrays = Some(arrays);
            return;
        };
        let key = |field: &Field| (field.name.clone(), field.on_cells, field.components);
        let mut by_key: HashMap<_, _> =
            arrays.into_iter().map(|array| (key(&array.field), array.field)).collect();
        joined.retain_mut(|Array { field, .. }| {
            let Some(more) = by_key.remove(&key(field)) else { return false };
            let tuples = more.values.chunks_exact(more.components).enumerate();
            let kept = tuples.filter(|&(index, _)| more.on_cells || is_new_point(index));
            field.values.extend(kept.flat_map(|(_, tuple)| tuple));
            true
        });
    }
}
