//! The geometry of one cell.

use super::Point;
use nalgebra::{Matrix3, Vector3};

/// A triangle or a tetrahedron, in either orientation.
pub(crate) struct Simplex {
    /// 3 or 4.
    pub corners: usize,
    pub measure: f64,
    /// Of the barycentric coordinates.
    pub gradients: [Vector3<f64>; 4],
    origin: Vector3<f64>,
    /// The longest edge.
    pub diameter: f64,
}

impl Simplex {
    pub fn new(points: &[Point], cell: &[u32]) -> Self {
        let corner = |a: usize| Vector3::from(points[cell[a] as usize]);
        let (corners, origin) = (cell.len(), corner(0));
        // A triangle is given a unit third edge, so that one formula serves both dimensions.
        let third = if corners == 4 { corner(3) - origin } else { Vector3::z() };
        let edges = Matrix3::from_columns(&[corner(1) - origin, corner(2) - origin, third]);
        let inverse = edges.try_inverse().unwrap_or_default();
        let mut gradients = [Vector3::zeros(); 4];
        for a in 1..corners {
            gradients[a] = inverse.row(a - 1).transpose();
            gradients[0] -= inverse.row(a - 1).transpose();
        }
        let lengths = (0..corners).flat_map(|a| (0..a).map(move |b| (corner(a) - corner(b)).norm_squared()));
        let measure = edges.determinant().abs() / if corners == 4 { 6.0 } else { 2.0 };
        Self { corners, measure, gradients, origin, diameter: lengths.fold(0.0, f64::max).sqrt() }
    }

    pub fn is_sound(&self) -> bool {
        self.measure.is_finite() && self.measure > 1e-12 * self.diameter.powi(self.corners as i32 - 1)
    }

    pub fn barycentric(&self, point: &Point) -> [f64; 4] {
        let offset = Vector3::from(*point) - self.origin;
        std::array::from_fn(|a| f64::from(a == 0) + self.gradients[a].dot(&offset))
    }

    /// The cell's length along a flow, over its speed.
    pub fn crossing_time(&self, velocity: &Vector3<f64>) -> f64 {
        2.0 / self.gradients.iter().map(|g| g.dot(velocity).abs()).sum::<f64>()
    }
}
