//! The data model that VTK's XML and legacy files share.

mod arrays;
mod data_array;
mod ghosts;
mod grid;
pub(super) mod legacy;
pub(super) mod listing;
pub(super) mod markup;
mod structured;

pub(super) use grid::assemble;

use std::collections::HashMap;

use super::shape::Shape;
use crate::io::mesh_file::Field;
use crate::io::scan::{as_index, as_integer};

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
    /// Of the blocks as which it is listed. If it holds the facets of a domain, they name boundaries.
    names: Vec<String>,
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

impl Piece {
    fn add_cells(&mut self, cells: Cells, code: f64) {
        let start = self.cells.connectivity.len() as f64;
        self.types.extend(cells.ends.iter().map(|_| code));
        self.cells.ends.extend(cells.ends.iter().map(|end| start + end));
        self.cells.connectivity.extend(cells.connectivity);
    }

    /// The highest of its cells. Damaged ones are passed over here, and refused when they are added.
    fn dimension(&self) -> usize {
        let starts = [0.0].iter().chain(&self.cells.ends);
        let sizes = self.cells.ends.iter().zip(starts).map(|(end, start)| end - start);
        let shape = |(&code, size)| Shape::from_vtk(as_integer(code)?, as_index(size)?);
        self.types.iter().zip(sizes).filter_map(shape).map(Shape::dimension).max().unwrap_or(0)
    }
}
