//! Finding the cell that holds a point.

use super::{Mesh, Point, bounds};
use rstar::primitives::{GeomWithData, Rectangle};
use rstar::{AABB, RTree};

/// The weights with which nodal values give the value at a point.
pub(crate) type Probe = Vec<(usize, f64)>;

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

    /// `None` if the point is outside the mesh by more than rounding.
    pub fn probe(&self, point: &Point) -> Option<Probe> {
        let near = self.cells.locate_in_envelope_intersecting(AABB::from_point(*point)).map(|entry| {
            let simplex = self.mesh.simplex(self.mesh.cell(entry.data));
            let weights = simplex.barycentric(point);
            let depths = (0..simplex.corners).map(|a| weights[a] / simplex.gradients[a].norm());
            (depths.fold(f64::INFINITY, f64::min), entry.data, weights)
        });
        let (depth, cell, weights) = near.max_by(|a, b| a.0.total_cmp(&b.0).then(b.1.cmp(&a.1)))?;
        let weights = weights.map(|weight| weight.max(0.0));
        let total: f64 = weights.iter().sum();
        let weights = self.mesh.cell(cell).iter().zip(weights).map(|(&node, w)| (node as usize, w / total));
        (depth >= -self.tolerance).then(|| weights.collect())
    }
}
