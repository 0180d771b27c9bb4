//! Joins pieces into one mesh.

use std::collections::{BTreeMap, HashMap};

use super::Piece;
use super::arrays::{self, Claim, Joined, PieceData, Source};
use super::ghosts::{Ghosts, Omission};
use crate::base::error::{Result, bail};
use crate::base::limits;
use crate::io::mesh::builder::MeshBuilder;
use crate::io::mesh::node_index::missing_node;
use crate::io::mesh::shape::{END_OF_FACE, Shape};
use crate::io::mesh_file::Field;
use crate::io::scan::{as_index, as_integer};

/// Cell arrays in which mesh generators keep the tags of facets, best first.
const TAG_ARRAYS: [&str; 3] = ["gmsh:physical", "CellEntityIds", "medit:ref"];

/// The bits of a point's coordinates.
type Place = [u64; 3];

fn point_key(point: &[f64; 3]) -> Place {
    // Adding zero turns -0 into 0.
    point.map(|coordinate| (coordinate + 0.0).to_bits())
}

#[derive(Default)]
struct Grid {
    mesh: MeshBuilder,
    /// The nodes of earlier pieces of the domain.
    earlier_nodes: HashMap<Place, u32>,
    /// Nodes that only pieces outside the domain have so far.
    outside_nodes: HashMap<Place, u32>,
    points_read: u64,
    /// One for each node.
    sources: Vec<Source>,
    data: Vec<PieceData>,
    omitted: BTreeMap<Omission, usize>,
}

pub(crate) fn assemble(mut pieces: Vec<Piece>) -> Result<MeshBuilder> {
    pieces.retain(|piece| !piece.coordinates.is_empty() || !piece.types.is_empty());
    let dimensions: Vec<usize> = pieces.iter().map(Piece::dimension).collect();
    let highest = dimensions.iter().copied().max().unwrap_or(0);
    let count = pieces.len();
    let mut grid = Grid::default();
    for (index, piece) in pieces.into_iter().enumerate() {
        // Without surfaces or solids the file is a cloud of points, in which all pieces count alike.
        let is_domain = dimensions[index] == highest || highest < 2;
        grid.add(piece, is_domain, index + 1 < count)?;
    }
    grid.finish()
}

impl Grid {
    fn add(&mut self, mut piece: Piece, is_domain: bool, more_follow: bool) -> Result<()> {
        let points = piece.coordinates.as_chunks::<3>().0;
        let nodes = points.iter().map(|point| self.node(point, is_domain)).collect::<Result<Vec<_>>>()?;
        // Coincident nodes within one piece stay apart: they may be the two sides of a thin wall.
        if is_domain && more_follow {
            self.earlier_nodes.extend(points.iter().map(point_key).zip(nodes.iter().copied()));
        }
        let ghosts = Ghosts::of(&piece.arrays);
        let first_element = self.mesh.element_count();
        let is_used = self.add_cells(&piece, &nodes, &ghosts)?;
        if !is_domain {
            for name in piece.names {
                self.mesh.add_to_patch(first_element..self.mesh.element_count(), name);
            }
        }
        for (point, &node) in nodes.iter().enumerate() {
            let claim = if is_domain { claim(&ghosts, point, is_used[point]) } else { Claim::Outside };
            self.offer(node, Source { claim, piece: self.data.len() as u32, point: point as u32 });
        }
        ghosts.blank_hidden_points(&mut piece.arrays);
        self.data.push(PieceData { arrays: piece.arrays, cell_count: piece.types.len(), is_domain });
        Ok(())
    }

    /// The node that an earlier piece has at this point, or else a new one.
    fn node(&mut self, point: &[f64; 3], is_domain: bool) -> Result<u32> {
        let label = self.points_read;
        self.points_read += 1;
        let place = point_key(point);
        // The domain takes over a patch's node only once, so that a patch closes no thin wall.
        let known = self.earlier_nodes.get(&place).copied().or_else(|| self.outside_nodes.remove(&place));
        let node = match known {
            Some(node) => node,
            None => self.mesh.add_node(label, *point)?,
        };
        if !is_domain {
            self.outside_nodes.insert(place, node);
        }
        Ok(node)
    }

    /// Of equal claims to a node, the first holds. New nodes come in their order.
    fn offer(&mut self, node: u32, source: Source) {
        match self.sources.get_mut(node as usize) {
            Some(best) if source.claim > best.claim => *best = source,
            Some(_) => {}
            None => self.sources.push(source),
        }
    }

    /// Returns, for each point, whether a cell that stays has it.
    fn add_cells(&mut self, piece: &Piece, nodes: &[u32], ghosts: &Ghosts) -> Result<Vec<bool>> {
        let mut is_used = vec![false; nodes.len()];
        let mut start = 0;
        let mut corners = Vec::new();
        for (cell, (&code, &end)) in piece.types.iter().zip(&piece.cells.ends).enumerate() {
            let label = self.mesh.element_count() as u64;
            let Some(listed) = as_index(end).and_then(|end| piece.cells.connectivity.get(start..end)) else {
                bail!(
                    "the offset {end:?} of cell {label} is out of order or of range",
                    "export the mesh again"
                );
            };
            start += listed.len();
            let shape = cell_shape(code, listed.len(), label)?;
            corners.clear();
            if shape == Shape::Polyhedron {
                // A legacy file has the faces in place of the points.
                let stream = piece.polyhedra.get(&cell).map_or(listed, Vec::as_slice);
                push_faces(stream, nodes.len(), label, &mut corners)?;
            } else {
                push_points(listed, nodes.len(), label, &mut corners)?;
            }
            if let Some(omission) = ghosts.omission(cell, &corners) {
                *self.omitted.entry(omission).or_default() += 1;
                // It keeps its place, so that the cell data and the labels still fit.
                self.mesh.add_element(Shape::Point, label, &[])?;
                continue;
            }
            for corner in corners.iter_mut().filter(|corner| **corner != END_OF_FACE) {
                is_used[*corner as usize] = true;
                *corner = nodes[*corner as usize];
            }
            self.mesh.add_element(shape, label, &corners)?;
        }
        Ok(is_used)
    }

    /// Pieces outside the domain are given the arrays that they lack, which no file's size bounds.
    fn check_filling(&self) -> Result<()> {
        let Some(domain) = self.data.iter().find(|piece| piece.is_domain) else { return Ok(()) };
        let components: usize = domain.arrays.iter().map(|array| array.field.components).sum();
        let outside = self.data.iter().filter(|piece| !piece.is_domain);
        let tuples = outside.map(|piece| piece.cell_count).sum::<usize>() + self.outside_nodes.len();
        limits::check(components.saturating_mul(tuples), limits::MATRIX_ENTRIES, "values on patches")
    }

    fn finish(self) -> Result<MeshBuilder> {
        self.check_filling()?;
        let mut mesh = self.mesh;
        let arrays = arrays::join(self.data, &self.sources);
        if let Some(tags) = tag_field(&arrays) {
            tag_elements(&mut mesh, tags);
        }
        mesh.fields = arrays.into_iter().map(|joined| joined.array.field).collect();
        mesh.omissions = self.omitted.into_iter().map(|(omission, count)| omission.note(count)).collect();
        Ok(mesh)
    }
}

fn claim(ghosts: &Ghosts, point: usize, is_used: bool) -> Claim {
    if ghosts.is_hidden_point(point) {
        Claim::Hidden
    } else if ghosts.is_duplicate_point(point) {
        if is_used { Claim::Duplicate } else { Claim::Ghost }
    } else if is_used {
        Claim::Owner
    } else {
        Claim::Unused
    }
}

fn cell_shape(code: f64, point_count: usize, label: u64) -> Result<Shape> {
    let Some(shape) = as_integer(code).and_then(|code| Shape::from_vtk(code, point_count)) else {
        bail!(
            "cell {label} has VTK type {code} and {point_count} nodes, which cannot be used",
            "mesh with triangles or tetrahedra"
        );
    };
    Ok(shape)
}

fn push_points(listed: &[f64], point_count: usize, label: u64, corners: &mut Vec<u32>) -> Result<()> {
    for &point in listed {
        let index = as_index(point).filter(|&index| index < point_count);
        corners.push(index.ok_or_else(|| missing_node(point, label))? as u32);
    }
    Ok(())
}

/// `stream` has the number of faces, and then each one's number of points and the points.
fn push_faces(stream: &[f64], point_count: usize, label: u64, corners: &mut Vec<u32>) -> Result<()> {
    let mut rest = stream.get(1..).unwrap_or_default();
    while let Some(face) = rest.split_off_first().and_then(|&size| rest.split_off(..as_index(size)?)) {
        push_points(face, point_count, label, corners)?;
        corners.push(END_OF_FACE);
    }
    Ok(())
}

fn tag_field(arrays: &[Joined]) -> Option<&Field> {
    let complete = || arrays.iter().filter(|joined| joined.is_complete).map(|joined| &joined.array);
    let scalars = || complete().filter(|array| array.field.on_cells && array.field.components == 1);
    let known = TAG_ARRAYS.iter().find_map(|name| scalars().find(|array| array.field.name == *name));
    let other = || scalars().find(|array| array.is_integer && !array.field.name.starts_with("vtk"));
    known.or_else(other).map(|array| &array.field)
}

fn tag_elements(mesh: &mut MeshBuilder, tags: &Field) {
    // Gmsh gives 0 to elements that are in no group; others use -1.
    let least = i64::from(tags.name == TAG_ARRAYS[0]);
    for (element, &value) in tags.values.iter().enumerate() {
        if let Some(tag) = as_integer(value).filter(|&tag| tag >= least) {
            mesh.tag(element..element + 1, tag);
        }
    }
}
