//! Meshes of triangles or tetrahedra.

mod boundary;
pub(crate) mod generate;
pub(crate) mod interpolate;
pub(crate) mod locate;
mod patches;
pub(crate) mod polygon;
pub(crate) mod refine;
mod region;
mod simplex;
pub(crate) mod survey;
#[cfg(test)]
mod tests;

pub(crate) use simplex::Simplex;

use crate::base::error::{Result, ensure};
use crate::io::mesh_file::{Boundary, MeshFile};
use nalgebra::Vector3;

/// A position or a velocity. In two dimensions its last entry is 0.
pub(crate) type Point = [f64; 3];

pub(crate) fn distance(a: &Point, b: &Point) -> f64 {
    (Vector3::from(*a) - Vector3::from(*b)).norm()
}

/// The point at this share of the way along a path.
pub(crate) fn between([start, end]: &[Point; 2], share: f64) -> Point {
    std::array::from_fn(|k| start[k] + share * (end[k] - start[k]))
}

/// The lowest and the highest corner of the box around some points.
pub(crate) fn bounds<'a>(points: impl IntoIterator<Item = &'a Point>) -> [Point; 2] {
    points.into_iter().fold([[f64::INFINITY; 3], [f64::NEG_INFINITY; 3]], |[low, high], p| {
        [std::array::from_fn(|k| low[k].min(p[k])), std::array::from_fn(|k| high[k].max(p[k]))]
    })
}

/// A point as a message shows it.
pub(crate) fn show(point: &Point, dimension: usize) -> String {
    let coordinates: Vec<String> = point[..dimension].iter().map(|&x| crate::base::words::exact(x)).collect();
    format!("({})", coordinates.join(", "))
}

/// Sound cells, and the nodes that they use in the user's order.
#[derive(Clone, Debug)]
pub(crate) struct Mesh {
    pub dimension: usize,
    pub points: Vec<Point>,
    /// The number by which the user's file knows each node.
    #[cfg_attr(not(feature = "cli"), expect(dead_code))]
    pub node_labels: Vec<u64>,
    /// `dimension + 1` nodes for each cell.
    pub cells: Vec<u32>,
    pub boundaries: Vec<Boundary>,
}

impl Mesh {
    /// Drops unused nodes and checks the geometry.
    pub fn new(file: &MeshFile) -> Result<Self> {
        const UNUSED: u32 = u32::MAX;
        let dimension = file.dimension;
        let (mut index, used) = (vec![UNUSED; file.points.len()], Self::used_nodes(file));
        used.iter().enumerate().for_each(|(new, &old)| index[old] = new as u32);
        let renumber = |nodes: &[u32]| nodes.iter().map(|&node| index[node as usize]).collect::<Vec<_>>();
        let boundaries = file.boundaries.iter().map(|boundary| {
            let facets = boundary.facets.chunks_exact(dimension).map(renumber);
            let facets = facets.filter(|facet| !facet.contains(&UNUSED)).flatten().collect();
            Boundary { tag: boundary.tag, name: boundary.name.clone(), facets }
        });
        let mut mesh = Self {
            dimension,
            points: used.iter().map(|&node| file.points[node]).collect(),
            node_labels: used.iter().map(|&node| file.node_labels[node]).collect(),
            cells: renumber(&file.cells),
            boundaries: boundaries.collect(),
        };
        if dimension == 2 {
            let [low, high] = bounds(&mesh.points);
            ensure!(
                high[2] - low[2] <= 1e-6 * distance(&low, &high),
                "the triangles do not lie in a plane of constant z",
                "rotate a flat mesh into the x-y plane, or save the tetrahedra of a solid \
                 one (in Gmsh, mesh in 3D and give the volume a physical group)"
            );
            mesh.points.iter_mut().for_each(|point| point[2] = 0.0);
        }
        mesh.check_cells(&file.cell_labels)?;
        Ok(mesh)
    }

    /// A mesh that comes from no mesh file, so that nodes and cells are known by their indices.
    pub fn numbered(dimension: usize, points: Vec<Point>, cells: Vec<u32>) -> Result<Self> {
        let node_labels = (0..points.len() as u64).collect();
        let cell_labels = (0..(cells.len() / (dimension + 1)) as u64).collect();
        Self::new(&MeshFile { dimension, points, node_labels, cells, cell_labels, ..MeshFile::default() })
    }

    /// Where each of the mesh's nodes stands in its file.
    pub fn used_nodes(file: &MeshFile) -> Vec<usize> {
        let mut is_used = vec![false; file.points.len()];
        file.cells.iter().for_each(|&node| is_used[node as usize] = true);
        (0..is_used.len()).filter(|&node| is_used[node]).collect()
    }

    fn check_cells(&self, labels: &[u64]) -> Result<()> {
        let mut sorted = Vec::with_capacity(labels.len());
        for (cell, label) in self.cells().zip(labels) {
            ensure!(
                self.simplex(cell).is_sound(),
                (
                    "cell {label} near {} is degenerate: it has no {}",
                    show(&self.points[cell[0] as usize], self.dimension),
                    if self.dimension == 2 { "area" } else { "volume" }
                ),
                "remove it or mesh again"
            );
            let mut nodes = [0; 4];
            nodes[..cell.len()].copy_from_slice(cell);
            nodes.sort_unstable();
            sorted.push((nodes, label));
        }
        sorted.sort_unstable();
        for pair in sorted.windows(2) {
            ensure!(
                pair[0].0 != pair[1].0,
                ("cells {} and {} have the same nodes", pair[0].1, pair[1].1),
                "remove one"
            );
        }
        Ok(())
    }

    pub fn cells(&self) -> std::slice::ChunksExact<'_, u32> {
        self.cells.chunks_exact(self.dimension + 1)
    }

    pub fn cell(&self, index: usize) -> &[u32] {
        &self.cells[index * (self.dimension + 1)..][..self.dimension + 1]
    }

    pub fn point(&self, node: u32) -> Vector3<f64> {
        self.points[node as usize].into()
    }

    pub fn simplex(&self, cell: &[u32]) -> Simplex {
        Simplex::new(&self.points, cell)
    }

    /// The area or the volume.
    pub fn measure(&self) -> f64 {
        self.cells().map(|cell| self.simplex(cell).measure).sum()
    }

    /// How far a position may be off through rounding, as when it is written with seven digits.
    pub fn rounding(&self) -> f64 {
        let [low, high] = bounds(&self.points);
        5e-7 * distance(&low, &high) + 1e-14 * distance(&low, &[0.0; 3])
    }
}

/// Orders facets as their nodes do, in one comparison.
fn facet_key(nodes: &[u32; 3]) -> u128 {
    nodes.iter().fold(0, |key, &node| key << u32::BITS | u128::from(node))
}
