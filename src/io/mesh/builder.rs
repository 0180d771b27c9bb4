//! Turns the elements of any format into the simplices and boundaries of a `MeshFile`.

use std::collections::{BTreeMap, HashSet};
use std::ops::Range;

use nalgebra::Vector3;

use super::shape::Shape;
use crate::error::{Result, bail, ensure};
use crate::io::mesh_file::{Boundary, Field, MeshFile};
use crate::io::text::reserve;
use crate::limits;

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
    /// By dimension and tag.
    pub group_names: BTreeMap<(usize, i64), String>,
    /// Cell fields have a tuple for each element until `finish`.
    pub fields: Vec<Field>,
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

    pub fn finish(mut self) -> Result<MeshFile> {
        let dimension = self.elements.iter().map(|element| element.shape.dimension()).max().unwrap_or(0);
        ensure!(
            dimension >= 2,
            "the file has no triangles, quadrilaterals or tetrahedra",
            "mesh the surface or the volume (if there are physical groups, \
             Gmsh saves only those, so add one for the domain)"
        );
        self.refuse_unusable(dimension)?;
        let (cells, parents) = self.cells(dimension)?;
        let boundaries = self.boundaries(dimension - 1)?;
        let notes = self.notes(dimension, &parents);
        self.split_cell_fields(&parents)?;
        Ok(MeshFile {
            dimension,
            cell_labels: parents.iter().map(|&parent| self.elements[parent].label).collect(),
            points: self.points,
            node_labels: self.node_labels,
            cells,
            boundaries,
            fields: self.fields,
            notes,
        })
    }

    fn elements_of(&self, dimension: usize) -> impl Iterator<Item = (usize, &Element)> {
        self.elements.iter().enumerate().filter(move |(_, element)| element.shape.dimension() == dimension)
    }

    fn refuse_unusable(&self, dimension: usize) -> Result<()> {
        let mut found = BTreeMap::new();
        for (_, element) in self.elements_of(dimension) {
            if let Some(name) = element.shape.unusable_name() {
                found.entry(name).or_insert((0usize, element.label)).0 += 1;
            }
        }
        let kinds: Vec<_> = found
            .iter()
            .map(|(name, (count, first))| format!("{name} ({count}, from cell {first})"))
            .collect();
        ensure!(
            kinds.is_empty(),
            ("the mesh has cells that cannot be used: {}", kinds.join(" and ")),
            (
                "mesh it with {}, or apply ParaView's Tetrahedralize filter",
                if dimension == 2 { "triangles or quadrilaterals" } else { "tetrahedra" }
            )
        );
        Ok(())
    }

    /// The simplices of the domain, and the element that each comes from.
    fn cells(&self, dimension: usize) -> Result<(Vec<u32>, Vec<usize>)> {
        let (mut cells, mut parents) = (Vec::new(), Vec::new());
        // Gmsh 2.2 lists a cell once for each of its groups, and the pieces of a VTU may overlap.
        let mut seen = HashSet::with_capacity(self.elements.len());
        for (index, element) in self.elements_of(dimension) {
            if element.shape.corners().is_none() || seen.insert(self.sorted_corners(element)) {
                self.split(element, &mut cells)?;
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
            let mut values = reserve(parents.len() * field.components)?;
            for parent in parents {
                values.extend_from_slice(&field.values[parent * field.components..][..field.components]);
            }
            field.values = values;
        }
        Ok(())
    }

    fn sorted_corners(&self, element: &Element) -> [u32; 4] {
        let mut sorted = [u32::MAX; 4];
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
                        self.split(element, &mut facets)?;
                    }
                }
            }
            if !facets.is_empty() {
                let name = self.group_names.get(&(dimension, tag)).cloned();
                boundaries.push(Boundary { tag, name, facets });
            }
        }
        Ok(boundaries)
    }

    fn split(&self, element: &Element, simplices: &mut Vec<u32>) -> Result<()> {
        // Strips turn, and quadrilaterals stand in for triangles, by repeating a node.
        let has_area = |[a, b, c]: &[u32; 3]| a != b && b != c && c != a;
        let corners = &self.corners[element.corners.clone()];
        match (element.shape, corners) {
            (Shape::Line | Shape::Triangle | Shape::Tetrahedron, _) => simplices.extend(corners),
            (Shape::Polyline, _) => simplices.extend(corners.windows(2).flatten()),
            (Shape::TriangleStrip, _) => {
                let triangles = corners.windows(3).map(|nodes| [nodes[0], nodes[1], nodes[2]]);
                simplices.extend(triangles.filter(has_area).flatten());
            }
            (Shape::Quadrilateral, &[a, b, c, d]) | (Shape::Pixel, &[a, b, d, c]) => {
                let Some(halves) = self.halves([a, b, c, d]) else {
                    bail!(
                        ("the sides of quadrilateral {} cross", element.label),
                        "list its corners in order"
                    );
                };
                simplices.extend(halves.into_iter().filter(has_area).flatten());
            }
            _ => {}
        }
        Ok(())
    }

    /// Cuts a quadrilateral along the diagonal that lies inside it and gives the better triangles.
    fn halves(&self, [a, b, c, d]: [u32; 4]) -> Option<[[u32; 3]; 2]> {
        // Negative if the halves face opposite ways; large for even halves and a short diagonal.
        let merit = |nodes: [u32; 4]| {
            let [from, left, to, right] = nodes.map(|node| Vector3::from(self.points[node as usize]));
            let diagonal = to - from;
            (left - from).cross(&diagonal).dot(&diagonal.cross(&(right - from))) / diagonal.norm_squared()
        };
        let (first, second) = (merit([a, b, c, d]), merit([b, c, d, a]));
        if first < 0.0 && second < 0.0 {
            return None;
        }
        // The margin keeps rounding from choosing the diagonal of a rectangle.
        Some(if second > first + 1e-6 * first.abs() {
            [[b, c, d], [b, d, a]]
        } else {
            [[a, b, c], [a, c, d]]
        })
    }

    fn notes(&self, dimension: usize, parents: &[usize]) -> Vec<String> {
        let used = || parents.chunk_by(|a, b| a == b).map(|parts| &self.elements[parts[0]]);
        let quadrilaterals =
            used().filter(|element| matches!(element.shape, Shape::Quadrilateral | Shape::Pixel));
        let counts = [
            ("quadrilaterals were split into triangles", quadrilaterals.count()),
            (
                "cells of second or higher order were reduced to their corners",
                used().filter(|element| element.high_order).count(),
            ),
            ("repeated cells were left out", self.elements_of(dimension).count() - used().count()),
        ];
        counts.iter().filter(|(_, count)| *count > 0).map(|(what, count)| format!("{count} {what}")).collect()
    }
}
