//! Finding the cell that holds a point.

use super::{Mesh, Point, between, bounds};
use rstar::primitives::{GeomWithData, Rectangle};
use rstar::{AABB, RTree};
use std::collections::BTreeMap;

/// The weights with which nodal values give the value at a point.
pub(crate) type Probe = Vec<(usize, f64)>;

pub(crate) struct Holder {
    pub cell: usize,
    /// The point's distance from the cell's nearest side.
    pub depth: f64,
}

pub(crate) struct Locator<'a> {
    mesh: &'a Mesh,
    cells: RTree<GeomWithData<Rectangle<Point>, usize>>,
    tolerance: f64,
}

impl<'a> Locator<'a> {
    pub fn new(mesh: &'a Mesh) -> Self {
        let tolerance = mesh.rounding();
        let boxes = mesh.cells().enumerate().map(|(index, cell)| {
            let [low, high] = bounds(cell.iter().map(|&node| &mesh.points[node as usize]));
            GeomWithData::new(
                Rectangle::from_corners(low.map(|x| x - tolerance), high.map(|x| x + tolerance)),
                index,
            )
        });
        Self { mesh, cells: RTree::bulk_load(boxes.collect()), tolerance }
    }

    pub fn tolerance(&self) -> f64 {
        self.tolerance
    }

    /// The cells that hold a point, up to rounding.
    pub fn holders(&self, point: &Point) -> impl Iterator<Item = Holder> {
        let near = self.cells.locate_in_envelope_intersecting(AABB::from_point(*point)).map(|entry| {
            let simplex = self.mesh.simplex(self.mesh.cell(entry.data));
            let weights = simplex.barycentric(point);
            let depths = (0..simplex.corners).map(|a| weights[a] / simplex.gradients[a].norm());
            Holder { cell: entry.data, depth: depths.fold(f64::INFINITY, f64::min) }
        });
        near.filter(|found| found.depth >= -self.tolerance)
    }

    /// `None` if the point is outside the mesh by more than rounding.
    pub fn probe(&self, point: &Point) -> Option<Probe> {
        let deepest =
            self.holders(point).max_by(|a, b| a.depth.total_cmp(&b.depth).then(b.cell.cmp(&a.cell)))?;
        Some(self.probe_in(deepest.cell, point))
    }

    /// The exact mean along a path, or else the point at which the path leaves the mesh.
    pub fn probe_along(&self, path: &[Point; 2]) -> Result<Probe, Point> {
        if path[0] == path[1] {
            return self.probe(&path[0]).ok_or(path[0]);
        }
        let mut weights = BTreeMap::<usize, f64>::new();
        let mut entry = 0.0;
        while entry < 1.0 {
            let place = between(path, entry);
            let onward = self.holders(&place).map(|holder| (self.exit(holder.cell, path), holder.cell));
            let farthest = onward.max_by(|a, b| a.0.total_cmp(&b.0).then(b.1.cmp(&a.1)));
            let (exit, cell) = farthest.filter(|&(exit, _)| exit > entry).ok_or(place)?;
            // Within a cell the mean of a linear function is its value in the middle.
            for (node, weight) in self.probe_in(cell, &between(path, (entry + exit) / 2.0)) {
                *weights.entry(node).or_default() += (exit - entry) * weight;
            }
            entry = exit;
        }
        Ok(weights.into_iter().collect())
    }

    /// The share of a path after which it has left a cell by more than rounding, or 1.
    fn exit(&self, cell: usize, path: &[Point; 2]) -> f64 {
        let simplex = self.mesh.simplex(self.mesh.cell(cell));
        let [at_start, at_end] = path.map(|point| simplex.barycentric(&point));
        let through_side = |a: usize| {
            (at_start[a] + self.tolerance * simplex.gradients[a].norm()) / (at_start[a] - at_end[a])
        };
        (0..simplex.corners).filter(|&a| at_end[a] < at_start[a]).map(through_side).fold(1.0, f64::min)
    }

    pub fn probe_in(&self, cell: usize, point: &Point) -> Probe {
        let cell = self.mesh.cell(cell);
        let weights = self.mesh.simplex(cell).barycentric(point).map(|weight| weight.max(0.0));
        let total: f64 = weights.iter().sum();
        cell.iter().zip(weights).map(|(&node, weight)| (node as usize, weight / total)).collect()
    }
}
