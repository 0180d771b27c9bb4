//! What is wrong with a mesh as a whole, although each cell is sound.

use super::locate::Locator;
use super::{Mesh, Point, distance, show};
use crate::base::disjoint_sets::DisjointSets;
use crate::base::words::counted;
use nalgebra::Vector3;
use serde::Serialize;

/// Each count is of facets, but for the pieces.
#[derive(Default, Serialize)]
pub(crate) struct Survey {
    pub pieces: usize,
    /// Outer facets that lie on another with nodes of its own at the same places.
    pub slit_facets: usize,
    /// Those that lie on other cells whose nodes are elsewhere.
    pub hanging_facets: usize,
    pub overlapping_facets: usize,
    /// One of each of those three kinds.
    #[serde(skip)]
    examples: [Point; 3],
}

#[derive(Clone, Copy)]
enum Flaw {
    Slit,
    Hanging,
    Overlap,
}

/// One side of one cell.
struct Side {
    /// In ascending order.
    nodes: [u32; 3],
    cell: u32,
    opposite: u8,
}

impl Survey {
    pub fn of(mesh: &Mesh) -> Self {
        let mut survey = Self::default();
        let locator = Locator::new(mesh);
        let mut pieces = DisjointSets::new(mesh.cells().len());
        for same in cell_sides(mesh).chunk_by(|a, b| a.nodes == b.nodes) {
            same.iter().for_each(|side| pieces.join(same[0].cell as usize, side.cell as usize));
            let nodes = &same[0].nodes[..mesh.dimension];
            let middle: Point = (nodes.iter().map(|&node| mesh.point(node)).sum::<Vector3<f64>>()
                / nodes.len() as f64)
                .into();
            let flaw = match same {
                [outer] => beside(mesh, &locator, outer, &middle),
                [first, second] => is_folded(mesh, first, second).then_some(Flaw::Overlap),
                _ => Some(Flaw::Overlap),
            };
            if let Some(flaw) = flaw {
                *[&mut survey.slit_facets, &mut survey.hanging_facets, &mut survey.overlapping_facets]
                    [flaw as usize] += 1;
                survey.examples[flaw as usize] = middle;
            }
        }
        survey.pieces = (0..mesh.cells().len()).filter(|&cell| pieces.find(cell) == cell).count();
        survey
    }

    pub fn notes(&self, dimension: usize) -> Vec<String> {
        const FRAGMENT: &str = "make the parts share their nodes: in Gmsh, apply BooleanFragments or \
         `Coherence;` before meshing";
        let [slit, hanging, overlap] = self.examples.map(|place| {
            show(&place.map(|x| crate::base::words::rounded(x, 6).parse().unwrap_or(x)), dimension)
        });
        let facets = |count: usize| counted(count, "facet");
        let notes = [
            (
                self.pieces > 1,
                format!(
                    "the mesh is in {} separate pieces, and nothing passes between them; if they \
                     should touch, {FRAGMENT}",
                    self.pieces
                ),
            ),
            (
                self.hanging_facets > 0,
                format!(
                    "the mesh has hanging nodes on {}, as at {hanging}, which act as a wall; {FRAGMENT}",
                    facets(self.hanging_facets)
                ),
            ),
            (
                self.overlapping_facets > 0,
                format!(
                    "cells overlap at {}, as at {overlap}, so part of the domain counts twice; \
                     mesh it again as one",
                    facets(self.overlapping_facets)
                ),
            ),
            (
                self.slit_facets > 0,
                format!(
                    "the mesh has a slit of {}, as at {slit}, which is taken as a thin wall",
                    facets(self.slit_facets)
                ),
            ),
        ];
        notes.into_iter().filter_map(|(applies, note)| applies.then_some(note)).collect()
    }
}

fn cell_sides(mesh: &Mesh) -> Vec<Side> {
    let d = mesh.dimension;
    let mut sides = Vec::with_capacity(mesh.cells.len());
    for (cell, corners) in (0..).zip(mesh.cells()) {
        for opposite in 0..=d {
            let mut nodes = [0; 3];
            (0..d).for_each(|a| nodes[a] = corners[(opposite + 1 + a) % (d + 1)]);
            nodes[..d].sort_unstable();
            sides.push(Side { nodes, cell, opposite: opposite as u8 });
        }
    }
    sides.sort_unstable_by_key(|side| super::facet_key(&side.nodes));
    sides
}

/// Whether two cells lie on the same hand of their common facet.
fn is_folded(mesh: &Mesh, first: &Side, second: &Side) -> bool {
    let edge = |node: u32| mesh.point(node) - mesh.point(first.nodes[0]);
    let normal =
        edge(first.nodes[1]).cross(&if mesh.dimension == 2 { Vector3::z() } else { edge(first.nodes[2]) });
    let hand =
        |side: &Side| edge(mesh.cell(side.cell as usize)[usize::from(side.opposite)]).dot(&normal) > 0.0;
    hand(first) == hand(second)
}

/// What other cells make of an outer facet.
fn beside(mesh: &Mesh, locator: &Locator<'_>, side: &Side, middle: &Point) -> Option<Flaw> {
    let nodes = &side.nodes[..mesh.dimension];
    let simplex = mesh.simplex(mesh.cell(side.cell as usize));
    let inward = simplex.gradients[usize::from(side.opposite)];
    // In a thin layer, rounding may reach across a whole cell.
    let tolerance = locator.tolerance().min(0.01 / inward.norm());
    let shifted = |way: f64| (Vector3::from(*middle) + inward.normalize() * 3.0 * way * tolerance).into();
    let other_at = |point: Point| {
        locator
            .holders(&point)
            .find(|found| found.cell != side.cell as usize && found.depth > tolerance)
            .map(|found| found.cell)
    };
    if other_at(shifted(1.0)).is_some() {
        return Some(Flaw::Overlap);
    }
    let outside: Point = shifted(-1.0);
    let neighbour = locator
        .holders(&outside)
        .find(|found| found.cell != side.cell as usize && found.depth >= -0.1 * tolerance)?
        .cell;
    let has_twin = |&node: &u32| {
        mesh.cell(neighbour)
            .iter()
            .any(|&other| distance(&mesh.points[other as usize], &mesh.points[node as usize]) <= tolerance)
    };
    Some(if nodes.iter().all(has_twin) { Flaw::Slit } else { Flaw::Hanging })
}
