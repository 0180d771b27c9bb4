//! Entries of P⁻¹ M P⁻¹ for about the price of a factorisation.
//!
//! It is the derivative of −(P + tM)⁻¹ at t = 0. A tiny imaginary t gives that derivative without
//! cancellation, and Takahashi's recurrence gives the inverse wherever the factors have an entry.

use super::factor::Elimination;
use super::{Sparse, largest, ordering, sparse};
use faer::c64;
use sprs::CsMatI;

/// P⁻¹ M P⁻¹ on the pattern that P and M share. P is positive definite.
pub(crate) fn sandwich(elimination: &Elimination, p: &Sparse, m: &Sparse) -> Sparse {
    let step = 1e-30 * largest(p.data()) / largest(m.data());
    let values = p.data().iter().zip(m.data()).map(|(&p, &m)| c64::new(p, step * m)).collect();
    let shifted = CsMatI::new(p.shape(), p.proper_indptr().to_vec(), p.indices().to_vec(), values);
    let factors = elimination.eliminate(&shifted);
    // Each column of L, and each pivot, is overwritten by the inverse's entries in its place.
    let (mut below, mut diagonal) = (factors.lower, factors.pivots);
    for run in elimination.supernodes.iter().rev() {
        let (width, outer) = (run.len(), elimination.coupled(run.end - 1));
        let size = width + outer.len();
        let mut front = vec![c64::default(); size * size];
        for (a, &i) in outer.iter().enumerate() {
            front[(width + a) * (size + 1)] = diagonal[i as usize];
            let mut stored = elimination.coupled(i as usize).iter().zip(&below[elimination.span(i as usize)]);
            for (b, j) in outer.iter().enumerate().skip(a + 1) {
                let value = *stored.find(|entry| entry.0 == j).expect("a pivot's neighbours are coupled").1;
                front[width + a + size * (width + b)] = value;
                front[width + b + size * (width + a)] = value;
            }
        }
        for (a, i) in run.clone().enumerate().rev() {
            let l = below[elimination.span(i)].to_vec();
            let minus_dot = |x: &[c64]| -x.iter().zip(&l).map(|(x, l)| x * l).sum::<c64>();
            for b in a + 1..size {
                let value = minus_dot(&front[a + 1 + size * b..size * (b + 1)]);
                (front[a + size * b], front[b + size * a]) = (value, value);
            }
            let column = &front[a + 1 + size * a..size * (a + 1)];
            below[elimination.span(i)].copy_from_slice(column);
            diagonal[i] = diagonal[i].inv() + minus_dot(column);
            front[a * (size + 1)] = diagonal[i];
        }
    }
    let (position, mut result) = (ordering::invert(&elimination.order), m.clone());
    sparse::update(&mut result, |i, j, _| {
        let (first, second) = (position[i].min(position[j]) as usize, position[i].max(position[j]));
        let entry = match elimination.coupled(first).binary_search(&second) {
            Ok(offset) => below[elimination.span(first).start + offset],
            Err(_) => diagonal[first],
        };
        -entry.im / step
    });
    result
}
