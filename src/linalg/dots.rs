//! Many columns times a few vectors, at the speed of memory. A general product pads the few to a dozen.

use super::{Algebra, Dense, dense};
use faer::MatRef;
use pulp::{Arch, Simd, WithSimd};

/// Vectors that meet each column while it is in registers.
const TOGETHER: usize = 4;
/// In an AVX-512 register.
const MOST_LANES: usize = 8;

/// Xᵀ A, where A's columns each lie together in memory.
pub(crate) fn of_few(x: &Dense, a: MatRef<'_, f64>) -> Dense {
    if x.nrows() < MOST_LANES {
        return x.t().times(a);
    }
    Arch::new().dispatch(Dots { x, a })
}

struct Dots<'a> {
    x: &'a Dense,
    a: MatRef<'a, f64>,
}

impl WithSimd for Dots<'_> {
    type Output = Dense;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Dense {
        let count = self.x.ncols();
        let mut result = Dense::zeros(count, self.a.ncols());
        for first in (0..count).step_by(TOGETHER) {
            if count - first <= TOGETHER / 2 {
                self.fill::<S, { TOGETHER / 2 }>(simd, first, &mut result);
            } else {
                self.fill::<S, TOGETHER>(simd, first, &mut result);
            }
        }
        result
    }
}

impl Dots<'_> {
    /// Up to N rows of the result. The last vector stands in for any that are missing.
    #[inline(always)]
    fn fill<S: Simd, const N: usize>(&self, simd: S, first: usize, result: &mut Dense) {
        let count = self.x.ncols();
        let vectors: [_; N] =
            std::array::from_fn(|k| S::as_simd_f64s(dense::column(self.x, (first + k).min(count - 1))));
        // A partial load is slow, so a column ends with its last full register, and the overlap counts zero.
        let last = self.x.nrows() - S::F64_LANES;
        let mut tails = [simd.splat_f64s(0.0); N];
        for (tail, (_, values)) in tails.iter_mut().zip(vectors) {
            let lanes: &mut [f64] = bytemuck::cast_slice_mut(std::slice::from_mut(tail));
            lanes[S::F64_LANES - values.len()..].copy_from_slice(values);
        }
        for (j, out) in result.as_mut_slice().chunks_exact_mut(count).enumerate() {
            let column = self.a.col(j).try_as_col_major().expect("the column lies together").as_slice();
            let head = S::as_simd_f64s(column).0;
            let tail = S::as_simd_f64s(&column[last..]).0[0];
            let mut sums = tails;
            for k in 0..N {
                sums[k] = simd.mul_f64s(tails[k], tail);
            }
            for (i, &values) in head.iter().enumerate() {
                for k in 0..N {
                    sums[k] = simd.mul_add_e_f64s(vectors[k].0[i], values, sums[k]);
                }
            }
            for (out, sum) in out[first..].iter_mut().zip(sums) {
                *out = simd.reduce_sum_f64s(sum);
            }
        }
    }
}
