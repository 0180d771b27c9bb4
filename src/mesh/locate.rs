//! Finding the cell that holds a point.

use super::{Mesh, Point, bounds};
use rstar::primitives::{GeomWithData, Rectangle};
use rstar::{AABB, RTree};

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

    pub fn probe_in(&self, cell: usize, point: &Point) -> Probe {
        let cell = self.mesh.cell(cell);
        let weights = self.mesh.simplex(cell).barycentric(point).map(|weight| weight.max(0.0));
        let total: f64 = weights.iter().sum();
        cell.iter().zip(weights).map(|(&node, weight)| (node as usize, weight / total)).collect()
    }
}
