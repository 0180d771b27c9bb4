//! Sparse products and solves on several vectors at once, with the SIMD that the processor has.
//!
//! Every vector goes through the same operations whatever its lane or panel, so results do not depend
//! on how vectors are shared among panels or threads.

use super::factor::Factors;
use super::{Dense, Sparse, sparse};
use bytemuck::Zeroable;
use pulp::{Arch, Simd, WithSimd};
use rayon::prelude::*;
use std::ops::Range;

/// The values of a panel's vectors at one node.
pub(crate) type Lanes<S, const N: usize> = [<S as Simd>::f64s; N];

/// Registers in a full panel: enough independent sums to hide the latency of a multiply-add.
const REGISTERS: usize = 4;

/// Work on one panel of vectors.
pub(crate) trait Kernel: Sync {
    type Output: Send;

    /// Must be `#[inline(always)]`, to be compiled with the features of `simd`.
    fn run<S: Simd, const N: usize>(&self, simd: S, vectors: Range<usize>) -> Self::Output;
}

struct Dispatch<'a, K>(&'a K, Range<usize>);

impl<K: Kernel> WithSimd for Dispatch<'_, K> {
    type Output = K::Output;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> K::Output {
        if self.1.len() <= S::F64_LANES {
            self.0.run::<S, 1>(simd, self.1)
        } else {
            self.0.run::<S, REGISTERS>(simd, self.1)
        }
    }
}

struct LaneCount;

impl WithSimd for LaneCount {
    type Output = usize;

    fn with_simd<S: Simd>(self, _: S) -> usize {
        S::F64_LANES
    }
}

/// Runs a kernel over `count` vectors, a panel at a time, on all threads.
pub(crate) fn for_each<K: Kernel>(count: usize, kernel: &K) -> Vec<K::Output> {
    let arch = Arch::new();
    let width = REGISTERS * arch.dispatch(LaneCount);
    let panels = (0..count).into_par_iter().step_by(width).with_max_len(1);
    panels.map(|start| arch.dispatch(Dispatch(kernel, start..count.min(start + width)))).collect()
}

#[inline(always)]
pub(crate) fn zeros<S: Simd, const N: usize>(nodes: usize) -> Vec<Lanes<S, N>> {
    vec![Zeroable::zeroed(); nodes]
}

/// Rows `vectors` of a block, with its columns taken in the given order.
#[inline(always)]
pub(crate) fn load<S: Simd, const N: usize>(
    block: &Dense,
    vectors: &Range<usize>,
    order: Option<&[u32]>,
) -> Vec<Lanes<S, N>> {
    let mut panel = zeros::<S, N>(block.ncols());
    for (i, lanes) in panel.iter_mut().enumerate() {
        let column = &block.as_slice()[block.nrows() * order.map_or(i, |order| order[i] as usize)..];
        bytemuck::cast_slice_mut(lanes)[..vectors.len()].copy_from_slice(&column[vectors.clone()]);
    }
    panel
}

/// The reverse of [`load`], into a block of its own.
#[inline(always)]
pub(crate) fn store<S: Simd, const N: usize>(
    panel: &[Lanes<S, N>],
    count: usize,
    order: Option<&[u32]>,
) -> Dense {
    let mut block = Dense::zeros(count, panel.len());
    for (i, lanes) in panel.iter().enumerate() {
        let start = count * order.map_or(i, |order| order[i] as usize);
        block.as_mut_slice()[start..start + count].copy_from_slice(&bytemuck::cast_slice(lanes)[..count]);
    }
    block
}

/// sum + factor · x
#[inline(always)]
pub(crate) fn add_scaled<S: Simd, const N: usize>(
    simd: S,
    mut sum: Lanes<S, N>,
    factor: f64,
    x: &Lanes<S, N>,
) -> Lanes<S, N> {
    let factor = simd.splat_f64s(factor);
    for k in 0..N {
        sum[k] = simd.mul_add_e_f64s(factor, x[k], sum[k]);
    }
    sum
}

/// sum + sign · (row `i` of the matrix) · x
#[inline(always)]
pub(crate) fn add_row<S: Simd, const N: usize>(
    simd: S,
    mut sum: Lanes<S, N>,
    sign: f64,
    (matrix, i): (&Sparse, usize),
    x: &[Lanes<S, N>],
) -> Lanes<S, N> {
    let (columns, values) = sparse::row(matrix, i);
    for (&j, &value) in columns.iter().zip(values) {
        sum = add_scaled(simd, sum, sign * value, &x[j as usize]);
    }
    sum
}

/// Solves L U x = x in place, in elimination order.
#[inline(always)]
pub(crate) fn substitute<S: Simd, const N: usize>(simd: S, factors: &Factors, x: &mut [Lanes<S, N>]) {
    for i in 0..x.len() {
        x[i] = add_row(simd, x[i], -1.0, (&factors.lower, i), x);
    }
    for i in (0..x.len()).rev() {
        // Backwards, so that the entry that was solved last is needed last.
        let ((columns, values), mut sum) = (sparse::row(&factors.upper, i), x[i]);
        for (&j, &value) in columns.iter().zip(values).rev() {
            sum = add_scaled(simd, sum, -value, &x[j as usize]);
        }
        x[i] = add_scaled(simd, Zeroable::zeroed(), factors.inverse_pivots[i], &sum);
    }
}

struct Solve<'a>(&'a Factors, &'a Dense);

impl Kernel for Solve<'_> {
    type Output = Dense;

    #[inline(always)]
    fn run<S: Simd, const N: usize>(&self, simd: S, vectors: Range<usize>) -> Dense {
        let mut x = load::<S, N>(self.1, &vectors, Some(&self.0.order));
        substitute(simd, self.0, &mut x);
        store::<S, N>(&x, vectors.len(), Some(&self.0.order))
    }
}

/// A⁻¹x for each row x of the block.
pub(crate) fn solve(factors: &Factors, block: &Dense) -> Dense {
    super::dense::stack(for_each(block.nrows(), &Solve(factors, block)), block.ncols())
}

struct Multiply<'a>(&'a Sparse, &'a Dense);

impl Kernel for Multiply<'_> {
    type Output = Dense;

    #[inline(always)]
    fn run<S: Simd, const N: usize>(&self, simd: S, vectors: Range<usize>) -> Dense {
        let (x, mut y) = (load::<S, N>(self.1, &vectors, None), zeros::<S, N>(self.0.rows()));
        for (i, y) in y.iter_mut().enumerate() {
            *y = add_row(simd, *y, 1.0, (self.0, i), &x);
        }
        store::<S, N>(&y, vectors.len(), None)
    }
}

/// A x for each row x of the block.
pub(crate) fn multiply(matrix: &Sparse, block: &Dense) -> Dense {
    super::dense::stack(for_each(block.nrows(), &Multiply(matrix, block)), matrix.rows())
}
