//! A square root of the mass matrix that needs no factors.
//!
//! Scaled to a unit diagonal, a P1 mass matrix has its eigenvalues between 1/2 and 5/2 on any mesh (Wathen,
//! 1987). There a short Chebyshev series gives its square root, and E = D^½ (D^−½ M D^−½)^½ has E Eᵀ = M.

use crate::linalg::octet::{self, product_pass};
use crate::linalg::{Dense, Sparse, dense, sparse};
use std::f64::consts::PI;

/// The middle of the eigenvalues, which lie within 1 of it.
const CENTRE: f64 = 1.5;
/// The coefficients fall by 0.38 each, so the rest sum to less than 1e-14.
const TERMS: usize = 28;

pub(super) struct MassRoot {
    /// The scaled matrix less `CENTRE`, in `order`.
    shifted: Sparse,
    order: Vec<u32>,
    root_diagonal: Vec<f64>,
}

/// Of √(CENTRE + x) on [−1, 1], by Gauss–Chebyshev quadrature.
fn coefficient(degree: usize) -> f64 {
    const POINTS: usize = 2 * TERMS;
    let angles = (0..POINTS).map(|point| PI * (point as f64 + 0.5) / POINTS as f64);
    let sum: f64 = angles.map(|angle| (CENTRE + angle.cos()).sqrt() * (degree as f64 * angle).cos()).sum();
    sum / POINTS as f64 * if degree == 0 { 1.0 } else { 2.0 }
}

impl MassRoot {
    pub fn new(mass: &Sparse, order: &[u32]) -> Self {
        let root_diagonal: Vec<f64> = sparse::diagonal(mass).iter().map(|entry| entry.sqrt()).collect();
        let mut shifted = mass.clone();
        sparse::update(&mut shifted, |i, j, value| {
            value / (root_diagonal[i] * root_diagonal[j]) - CENTRE * f64::from(i == j)
        });
        Self { shifted: sparse::permute(&shifted, order), order: order.to_vec(), root_diagonal }
    }

    /// X E
    pub fn times(&self, block: &Dense) -> Dense {
        self.times_scaled_root(&dense::scale_columns(block.clone(), &self.root_diagonal))
    }

    /// Y Eᵀ
    pub fn times_transposed(&self, block: &Dense) -> Dense {
        dense::scale_columns(self.times_scaled_root(block), &self.root_diagonal)
    }

    /// By Clenshaw's recurrence.
    fn times_scaled_root(&self, block: &Dense) -> Dense {
        let rows = self.order.len();
        let of_octet = |vectors| {
            let x = octet::load(block, &vectors, &self.order);
            let [mut last, mut before_last] = [(); 2].map(|()| octet::zeros(rows));
            for degree in (0..TERMS).rev() {
                let coefficient = coefficient(degree);
                let factor = if degree == 0 { 1.0 } else { 2.0 };
                product_pass(
                    &self.shifted,
                    &last,
                    [&mut before_last],
                    #[inline(always)]
                    |row, image, [next]| {
                        *next = coefficient * x[row] + factor * image - *next;
                        []
                    },
                );
                std::mem::swap(&mut last, &mut before_last);
            }
            octet::store(&last, vectors.len(), Some(&self.order))
        };
        dense::stack(octet::ranges(block.nrows()).map(of_octet).collect(), rows)
    }
}
