//! Turns the elements of any format into the simplices and boundaries of a `MeshFile`.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::ops::Range;

use super::patches::{Face, Matcher};
use super::shape::Shape;
use super::split::{Splitter, are_distinct};
use super::{ReadOptions, join};
use crate::base::error::{Result, bail, ensure};
use crate::base::limits;
use crate::base::words::counted;
use crate::base::words::quoted;
use crate::io::mesh_file::{Boundary, Field, MeshFile, Patch};
use crate::io::text::reserve;

struct Element {
    shape: Shape,
    label: u64,
    corners: Range<usize>,
    high_order: bool,
}

#[derive(Default)]
pub(super) struct MeshBuilder {
    points: Vec<[f64; 3]>,
    node_labels: Vec<u64>,
    elements: Vec<Element>,
    corners: Vec<u32>,
    /// Runs of elements, by their tag.
    groups: BTreeMap<i64, Vec<Range<usize>>>,
    /// Runs of elements with points of their own, by the name of their block.
    patches: BTreeMap<String, Vec<Range<usize>>>,
    /// By dimension and tag.
    pub group_names: BTreeMap<(usize, i64), String>,
    /// Cell fields have a tuple for each element until `finish`.
    pub fields: Vec<Field>,
    /// Notes on the cells that the file itself marks as no part of the data.
    pub omissions: Vec<String>,
}

impl MeshBuilder {
    pub fn node_labels(&self) -> &[u64] {
        &self.node_labels
    }

    pub fn element_count(&self) -> usize {
        self.elements.len()
    }

    pub fn add_node(&mut self, label: u64, point: [f64; 3]) -> Result<u32> {
        ensure!(
            point.iter().all(|coordinate| coordinate.is_finite()),
            "node {label} is at {point:?}",
            "give it finite coordinates"
        );
        let index = self.points.len();
        limits::check(index + 1, limits::NODES, "nodes")?;
        self.points.push(point);
        self.node_labels.push(label);
        Ok(index as u32)
    }

    /// Adds an element whose nodes are there already and are at least as many as its corners.
    pub fn add_element(&mut self, shape: Shape, label: u64, nodes: &[u32]) -> Result<()> {
        limits::check(self.elements.len() + 1, limits::CELLS, "cells")?;
        let corners = &nodes[..shape.corners().unwrap_or(nodes.len())];
        let start = self.corners.len();
        self.corners.extend_from_slice(corners);
        let high_order = corners.len() < nodes.len();
        self.elements.push(Element { shape, label, corners: start..self.corners.len(), high_order });
        Ok(())
    }

    /// Puts elements in a group. Those that turn out to be facets form a boundary.
    pub fn tag(&mut self, elements: Range<usize>, tag: i64) {
        self.groups.entry(tag).or_default().push(elements);
    }

    /// Puts elements in a patch. The facets that they turn out to cover form a boundary.
    pub fn add_to_patch(&mut self, elements: Range<usize>, name: String) {
        self.patches.entry(name).or_default().push(elements);
    }

    /// Each element's place, by its label.
    pub fn element_places(&self) -> HashMap<u64, usize> {
        self.elements.iter().enumerate().map(|(place, element)| (element.label, place)).collect()
    }

    pub fn finish(mut self, reading: ReadOptions) -> Result<MeshFile> {
        let dimension = self.elements.iter().map(|element| element.shape.dimension()).max().unwrap_or(0);
        let points_suffice = !reading.is_domain && self.fields.iter().any(|field| !field.on_cells);
        ensure!(
            dimension >= 2 || self.omissions.is_empty() || points_suffice,
            ("no cell remains: {}", self.omissions.join("; ")),
            "name the file that lists all pieces, or export the data without the array vtkGhostType"
        );
        if dimension < 2 && !reading.is_domain && !self.points.is_empty() {
            self.fields.retain(|field| !field.on_cells);
            return Ok(MeshFile {
                points: self.points,
                node_labels: self.node_labels,
                fields: self.fields,
                omissions: self.omissions,
                ..MeshFile::default()
            });
        }
        ensure!(
            dimension >= 2,
            "the file has no triangles, quadrilaterals or tetrahedra",
            "mesh the surface or the volume (if there are physical groups, \
             Gmsh saves only those, so add one for the domain)"
        );
        if let Some((_, element)) =
            self.elements_of(3).find(|(_, element)| reading.is_domain && element.shape == Shape::Polyhedron)
        {
            bail!(
                ("the mesh has polyhedra, such as cell {}, which can only carry a wind", element.label),
                "mesh it with tetrahedra, hexahedra, prisms or pyramids"
            );
        }
        let joined = if reading.joins_nodes { self.join_nodes(dimension) } else { 0 };
        let (cells, parents) = self.cells(dimension)?;
        let boundaries = self.boundaries(dimension - 1)?;
        let mut notes = self.notes(dimension, &parents, joined);
        let patches =
            if reading.is_domain { self.patches(&cells, dimension, &mut notes)? } else { Vec::new() };
        self.split_cell_fields(&parents)?;
        Ok(MeshFile {
            dimension,
            cell_labels: parents.iter().map(|&parent| self.elements[parent].label).collect(),
            points: self.points,
            node_labels: self.node_labels,
            cells,
            boundaries,
            patches,
            fields: self.fields,
            notes,
            omissions: self.omissions,
            joined,
        })
    }

    fn elements_of(&self, dimension: usize) -> impl Iterator<Item = (usize, &Element)> {
        self.elements.iter().enumerate().filter(move |(_, element)| element.shape.dimension() == dimension)
    }

    /// Returns how many nodes gave way to others.
    fn join_nodes(&mut self, dimension: usize) -> usize {
        let cells = self.elements_of(dimension).map(|(_, element)| &self.corners[element.corners.clone()]);
        let representatives = join::representatives(&self.points, cells);
        self.corners
            .iter_mut()
            .for_each(|node| *node = representatives.get(*node as usize).copied().unwrap_or(*node));
        (0..).zip(representatives).filter(|(node, representative)| node != representative).count()
    }

    /// The simplices of the domain, and the element that each comes from.
    fn cells(&self, dimension: usize) -> Result<(Vec<u32>, Vec<usize>)> {
        let (mut cells, mut parents) = (Vec::new(), Vec::new());
        // Gmsh 2.2 lists a cell once for each of its groups, and the pieces of a VTU may overlap.
        let mut seen = HashSet::with_capacity(self.elements.len());
        for (index, element) in self.elements_of(dimension) {
            if element.shape.corners().is_none() || seen.insert(self.sorted_corners(element)) {
                self.split(element, dimension, &mut cells)?;
                parents.resize(cells.len() / (dimension + 1), index);
                limits::check(parents.len(), limits::CELLS, "cells")?;
            }
        }
        ensure!(!cells.is_empty(), "every cell repeats a node and has no area", "mesh the domain again");
        Ok((cells, parents))
    }

    fn split_cell_fields(&mut self, parents: &[usize]) -> Result<()> {
        let on_cells = |field: &&mut Field| field.on_cells;
        let components: usize = self.fields.iter_mut().filter(on_cells).map(|field| field.components).sum();
        limits::check(components.saturating_mul(parents.len()), limits::MATRIX_ENTRIES, "values on cells")?;
        for field in self.fields.iter_mut().filter(on_cells) {
            // Elements may follow their data.
            field.values.resize(self.elements.len() * field.components, f64::NAN);
            let mut values = reserve(parents.len() * field.components)?;
            for parent in parents {
                values.extend_from_slice(&field.values[parent * field.components..][..field.components]);
            }
            field.values = values;
        }
        Ok(())
    }

    fn sorted_corners(&self, element: &Element) -> [u32; 8] {
        let mut sorted = [u32::MAX; 8];
        sorted[..element.corners.len()].copy_from_slice(&self.corners[element.corners.clone()]);
        sorted.sort_unstable();
        sorted
    }

    fn boundaries(&self, dimension: usize) -> Result<Vec<Boundary>> {
        let mut boundaries = Vec::new();
        let mut members = 0;
        for (&tag, runs) in &self.groups {
            let mut facets = Vec::new();
            for run in runs {
                members += run.len();
                limits::check(members, 4 * limits::CELLS, "members of groups")?;
                for element in &self.elements[run.clone()] {
                    if element.shape.dimension() == dimension {
                        self.split(element, dimension + 1, &mut facets)?;
                    }
                }
            }
            if !facets.is_empty() {
                let name = self.group_names.get(&(dimension, tag)).cloned();
                boundaries.push(Boundary { tag, name, facets });
            }
        }
        // A name without facets is kept, so that asking for it can say where they went.
        let is_lost = |&(&(group_dimension, tag), _): &(&(usize, i64), &String)| {
            group_dimension == dimension && self.groups.is_empty() && tag != 0
        };
        boundaries.extend(self.group_names.iter().filter(is_lost).map(|(&(_, tag), name)| Boundary {
            tag,
            name: Some(name.clone()),
            facets: Vec::new(),
        }));
        Ok(boundaries)
    }

    /// Those that cover facets of the cells.
    fn patches(&self, cells: &[u32], dimension: usize, notes: &mut Vec<String>) -> Result<Vec<Patch>> {
        if self.patches.is_empty() {
            return Ok(Vec::new());
        }
        let members = self.patches.values().flatten().map(Range::len).sum();
        limits::check(members, limits::CELLS, "faces of patches")?;
        let faces = Vec::from_iter(self.patches.values().map(|runs| self.faces(runs, dimension - 1)));
        let covers = Matcher::new(&self.points, cells, dimension).covers(&faces);
        let mut patches = Vec::new();
        for (name, cover) in self.patches.keys().zip(covers) {
            if cover.strays > 0 {
                notes.push(format!(
                    "the block {} has {} that no cell of the mesh has; only its other faces form a boundary",
                    quoted(name),
                    counted(cover.strays, "face")
                ));
            }
            if !cover.facets.is_empty() {
                patches.push(Patch { name: name.clone(), facets: cover.facets });
            }
        }
        Ok(patches)
    }

    /// The edges or polygons that these elements of a dimension consist of.
    fn faces(&self, runs: &[Range<usize>], dimension: usize) -> Vec<Face> {
        let elements = runs.iter().flat_map(|run| &self.elements[run.clone()]);
        let mut faces = Vec::new();
        for element in elements.filter(|element| element.shape.dimension() == dimension) {
            match (element.shape, &self.corners[element.corners.clone()]) {
                (Shape::Polyline | Shape::TriangleStrip, corners) => {
                    let parts = corners.windows(dimension + 1).filter(|part| are_distinct(part));
                    faces.extend(parts.map(<[u32]>::to_vec));
                }
                (Shape::Pixel, &[a, b, d, c]) => faces.push(vec![a, b, c, d]),
                (_, corners) => faces.push(corners.to_vec()),
            }
        }
        faces
    }

    fn split(&self, element: &Element, dimension: usize, simplices: &mut Vec<u32>) -> Result<()> {
        let splitter = Splitter { points: &self.points, dimension };
        if splitter.split(element.shape, &self.corners[element.corners.clone()], simplices).is_none() {
            let kind = if element.shape == Shape::Polygon { "polygon" } else { "quadrilateral" };
            bail!(("the sides of {kind} {} cross", element.label), "list its corners in order");
        }
        Ok(())
    }

    fn notes(&self, dimension: usize, parents: &[usize], joined: usize) -> Vec<String> {
        let used = || parents.chunk_by(|a, b| a == b).map(|parts| &self.elements[parts[0]]);
        let quadrilaterals =
            used().filter(|element| matches!(element.shape, Shape::Quadrilateral | Shape::Pixel));
        let counts = [
            (
                "nodes were joined, since the mesh came in pieces that repeat them. In Gmsh, \
                 BooleanFragments avoids that; `join = false` under [mesh] keeps the pieces apart",
                joined,
            ),
            (
                "polygons were split into triangles",
                used().filter(|element| element.shape == Shape::Polygon).count(),
            ),
            (
                "hexahedra, prisms or pyramids were split into tetrahedra",
                used().filter(|element| !element.shape.faces().is_empty()).count(),
            ),
            ("quadrilaterals were split into triangles", quadrilaterals.count()),
            (
                "cells of second or higher order were reduced to their corners",
                used().filter(|element| element.high_order).count(),
            ),
            ("repeated cells were left out", self.elements_of(dimension).count() - used().count()),
        ];
        let notes =
            counts.iter().filter(|(_, count)| *count > 0).map(|(what, count)| format!("{count} {what}"));
        self.omissions.iter().cloned().chain(notes).collect()
    }
}
