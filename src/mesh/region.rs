//! Exact integrals over the part of a mesh that lies in a polygon, or in 3D above and below it.

use super::Mesh;
use super::polygon::{self, Corner};
use nalgebra::Vector4;

/// A simplex within a cell.
#[derive(Clone, Copy)]
struct Piece {
    /// In the cell's barycentric coordinates.
    corners: [Vector4<f64>; 4],
    /// Of the cell's measure.
    share: f64,
}

impl Piece {
    /// Adds its parts on which a linear function, given at the cell's corners, is not negative.
    fn clip(self, count: usize, level: &Vector4<f64>, kept: &mut Vec<Self>) {
        /// Of the function's range on the cell. A corner that a cut has made is this close to zero.
        const LEVEL_ROUNDING: f64 = 1e-13;
        let at = |corner: usize| self.corners[corner].dot(level);
        let zero = LEVEL_ROUNDING * level.amax();
        match ((0..count).find(|&a| at(a) > zero), (0..count).find(|&b| at(b) < -zero)) {
            (_, None) => kept.push(self),
            (None, _) => {}
            (Some(a), Some(b)) => {
                let along = at(a) / (at(a) - at(b));
                for (replaced, share) in [(b, along), (a, 1.0 - along)] {
                    let mut half = Self { share: self.share * share, ..self };
                    half.corners[replaced] = self.corners[a].lerp(&self.corners[b], along);
                    half.clip(count, level, kept);
                }
            }
        }
    }
}

/// The mean over a cell of each barycentric coordinate times 1 inside a triangle, or −1 if it is clockwise.
fn in_triangle(cell: &[Corner], triangle: [Corner; 3]) -> Vector4<f64> {
    let area = (triangle[1] - triangle[0]).perp(&(triangle[2] - triangle[0]));
    if area == 0.0 {
        return Vector4::zeros();
    }
    let mut pieces = vec![Piece { corners: std::array::from_fn(|a| Vector4::ith(a, 1.0)), share: 1.0 }];
    for (from, to) in polygon::sides(&triangle) {
        let level = Vector4::from_fn(|a, _| {
            cell.get(a).map_or(0.0, |p| area.signum() * (to - from).perp(&(p - from)))
        });
        std::mem::take(&mut pieces).into_iter().for_each(|piece| piece.clip(cell.len(), &level, &mut pieces));
    }
    let moment = |piece: &Piece| piece.corners[..cell.len()].iter().sum::<Vector4<f64>>() * piece.share;
    pieces.iter().map(moment).sum::<Vector4<f64>>() * area.signum() / cell.len() as f64
}

impl Mesh {
    /// ∫ φ_i over the region, for each node.
    pub fn integrals_within(&self, ring: &[Corner]) -> Vec<f64> {
        // The signed triangles of a fan add up to any simple polygon.
        let fan = || ring[1..].windows(2).map(|side| [ring[0], side[0], side[1]]);
        let orientation = fan().map(|[a, b, c]| (b - a).perp(&(c - a))).sum::<f64>().signum();
        let mut integrals = vec![0.0; self.points.len()];
        for nodes in self.cells() {
            let simplex = self.simplex(nodes);
            let cell: Vec<Corner> = nodes.iter().map(|&node| self.point(node).xy()).collect();
            let means = if polygon::clearance(ring, &cell[0]) > simplex.diameter {
                Vector4::repeat(f64::from(polygon::encloses(ring, &cell[0])) / cell.len() as f64)
            } else {
                fan().map(|triangle| in_triangle(&cell, triangle)).sum::<Vector4<f64>>() * orientation
            };
            // Triangles that cancel leave rounding.
            let parts = nodes.iter().zip(&means).filter(|(_, mean)| **mean > 1e-12);
            parts.for_each(|(&node, mean)| integrals[node as usize] += mean * simplex.measure);
        }
        integrals
    }
}
