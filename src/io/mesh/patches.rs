//! Finds the facets of a mesh that the faces of a patch cover.
//!
//! A patch is a file with points of its own. They may be rounded differently from the mesh's, and its faces
//! may be cut differently, so they are matched by position and not by node.

use std::collections::{HashMap, HashSet};

use nalgebra::Vector3;
use rstar::RTree;
use rstar::primitives::GeomWithData;

/// A corner may miss its node by this share of the face's shortest side: more than rounding does, and far
/// less than the way to the next node.
const SHARE_OF_A_SIDE: f64 = 0.01;
/// The tree cannot take distances whose squares overflow.
const LARGEST_COORDINATE: f64 = 1e100;

/// The corners of an edge, or those around a polygon, as indices of points.
pub(super) type Face = Vec<u32>;

#[derive(Default)]
pub(super) struct Cover {
    /// `dimension` nodes for each facet.
    pub facets: Vec<u32>,
    /// Faces on which no facet lies.
    pub strays: usize,
}

/// A facet as one of its cells sees it.
struct Side {
    /// In rising order.
    nodes: Vec<u32>,
    /// The cell's other corner.
    opposite: u32,
}

pub(super) struct Matcher<'a> {
    points: &'a [[f64; 3]],
    cells: &'a [u32],
    dimension: usize,
    /// The nodes that the cells use.
    tree: RTree<GeomWithData<[f64; 3], u32>>,
}

impl<'a> Matcher<'a> {
    pub fn new(points: &'a [[f64; 3]], cells: &'a [u32], dimension: usize) -> Self {
        let mut is_used = vec![false; points.len()];
        cells.iter().for_each(|&node| is_used[node as usize] = true);
        let used = (0..).zip(points).filter(|&(node, point)| is_used[node as usize] && is_in_range(point));
        let tree = RTree::bulk_load(used.map(|(node, point)| GeomWithData::new(*point, node)).collect());
        Self { points, cells, dimension, tree }
    }

    /// One cover for each patch.
    pub fn covers(&self, patches: &[Vec<Face>]) -> Vec<Cover> {
        let nodes: Vec<Vec<Vec<u32>>> =
            patches.iter().map(|faces| faces.iter().map(|face| self.nodes_at(face)).collect()).collect();
        let sides = self.sides_among(nodes.iter().flatten().flatten());
        patches.iter().zip(&nodes).map(|(faces, nodes)| self.cover(faces, nodes, &sides)).collect()
    }

    fn point(&self, node: u32) -> Vector3<f64> {
        self.points[node as usize].into()
    }

    fn edges(&self, face: &[u32]) -> impl Iterator<Item = [Vector3<f64>; 2]> {
        face.iter().zip(face.iter().cycle().skip(1)).map(|(&from, &to)| [self.point(from), self.point(to)])
    }

    /// The nodes at a face's corners, in rising order. A corner on a thin wall has one for each side.
    fn nodes_at(&self, face: &[u32]) -> Vec<u32> {
        let lengths = self.edges(face).map(|[from, to]| (to - from).norm());
        let shortest = lengths.filter(|&length| length > 0.0).reduce(f64::min).unwrap_or(0.0);
        let mut nodes = Vec::new();
        for corner in face.iter().map(|&corner| self.points[corner as usize]).filter(is_in_range) {
            let mut near = self.tree.nearest_neighbor_iter_with_distance_2(corner).peekable();
            let Some(&(_, least)) = near.peek() else { continue };
            if least.sqrt() <= SHARE_OF_A_SIDE * shortest {
                nodes.extend(near.take_while(|&(_, square)| square <= least).map(|(node, _)| node.data));
            }
        }
        nodes.sort_unstable();
        nodes.dedup();
        nodes
    }

    /// The sides of cells that have only these nodes, by their lowest node.
    fn sides_among<'n>(&self, nodes: impl Iterator<Item = &'n u32>) -> HashMap<u32, Vec<Side>> {
        let mut is_wanted = vec![false; self.points.len()];
        nodes.for_each(|&node| is_wanted[node as usize] = true);
        let mut sides = HashMap::<u32, Vec<Side>>::new();
        for cell in self.cells.chunks_exact(self.dimension + 1) {
            for (skipped, &opposite) in cell.iter().enumerate() {
                let others = || cell[..skipped].iter().chain(&cell[skipped + 1..]).copied();
                if others().all(|node| is_wanted[node as usize]) {
                    let mut nodes = Vec::from_iter(others());
                    nodes.sort_unstable();
                    sides.entry(nodes[0]).or_default().push(Side { nodes, opposite });
                }
            }
        }
        sides
    }

    /// `nodes` has those at the corners of each face.
    fn cover(&self, faces: &[Face], nodes: &[Vec<u32>], sides: &HashMap<u32, Vec<Side>>) -> Cover {
        let mut cover = Cover::default();
        let mut seen = HashSet::new();
        for (face, nodes) in faces.iter().zip(nodes) {
            let is_within = |side: &&Side| side.nodes.iter().all(|node| nodes.binary_search(node).is_ok());
            let around = nodes.iter().filter_map(|node| sides.get(node)).flatten();
            let mut found: Vec<&Side> = around.filter(is_within).collect();
            self.keep_sides_behind(face, &mut found);
            cover.strays += usize::from(found.is_empty());
            for side in found.into_iter().filter(|side| seen.insert(&side.nodes)) {
                cover.facets.extend(&side.nodes);
            }
        }
        cover
    }

    /// A polygon's normal points out of its cell, which tells the two sides of a thin wall apart.
    fn keep_sides_behind(&self, face: &[u32], sides: &mut Vec<&Side>) {
        if self.dimension == 2 || sides.is_empty() {
            return;
        }
        let origin = self.point(face[0]);
        let normal: Vector3<f64> =
            self.edges(face).map(|[from, to]| (from - origin).cross(&(to - origin))).sum();
        let is_behind = |side: &&Side| normal.dot(&self.inward(side)) < 0.0;
        // With no cell behind it, the face is merely listed the other way round.
        if sides.iter().any(is_behind) {
            sides.retain(is_behind);
        }
    }

    /// The normal of a triangle that points into its cell. It holds for a warped face and a thin cell too.
    fn inward(&self, side: &Side) -> Vector3<f64> {
        let edge = |node: u32| self.point(node) - self.point(side.nodes[0]);
        let normal = edge(side.nodes[1]).cross(&edge(side.nodes[2]));
        normal * normal.dot(&edge(side.opposite)).signum()
    }
}

fn is_in_range(point: &[f64; 3]) -> bool {
    point.iter().all(|coordinate| coordinate.abs() < LARGEST_COORDINATE)
}
