//! The points and cells that a structured grid implies.

use super::{Cells, Piece};
use crate::base::error::{Result, ensure};
use crate::base::limits;

/// The points along each axis, with x running fastest.
#[derive(Clone, Copy)]
pub(super) struct Lattice([usize; 3]);

impl Lattice {
    pub fn new(counts: [usize; 3]) -> Result<Self> {
        ensure!(!counts.contains(&0), "the grid has no points", "export it again");
        limits::check(
            counts.iter().fold(1, |product: usize, &count| product.saturating_mul(count)),
            limits::NODES,
            "nodes",
        )?;
        Ok(Self(counts))
    }

    pub fn counts(self) -> [usize; 3] {
        self.0
    }

    pub fn points(self) -> usize {
        self.0.iter().product()
    }

    /// `position` is given a point's index along each axis.
    pub fn coordinates(self, position: impl Fn([usize; 3]) -> [f64; 3]) -> Vec<f64> {
        let [nx, ny, _] = self.0;
        (0..self.points())
            .flat_map(|point| position([point % nx, point / nx % ny, point / (nx * ny)]))
            .collect()
    }

    /// Pixels or voxels, whose corners are in the lattice's own order.
    pub fn add_cells(self, piece: &mut Piece) {
        let [nx, ny, _] = self.0;
        let strides = [1, nx, nx * ny];
        let mut corners = vec![0];
        for axis in (0..3).filter(|&axis| self.0[axis] > 1) {
            corners.extend(corners.clone().iter().map(|corner| corner + strides[axis]));
        }
        let is_first_corner = |point: &usize| {
            (0..3).all(|axis| point / strides[axis] % self.0[axis] < (self.0[axis] - 1).max(1))
        };
        let mut cells = Cells::default();
        for first in (0..self.points()).filter(is_first_corner) {
            cells.connectivity.extend(corners.iter().map(|corner| (first + corner) as f64));
            cells.ends.push(cells.connectivity.len() as f64);
        }
        // A vertex, a line, a pixel or a voxel.
        piece.add_cells(cells, [1.0, 3.0, 8.0, 11.0][corners.len().ilog2() as usize]);
    }
}
