//! Sparse products and solves on several vectors at once, with the SIMD that the processor has.
//!
//! Every vector goes through the same operations whatever its lane or panel, so results do not depend
//! on how vectors are shared among panels or threads.

use super::banded::{BAND, Banded};
use super::factor::Factors;
use super::{Dense, Sparse, sparse};
use crate::base::sync::locked;
use bytemuck::Zeroable;
use faer::MatMut;
use pulp::{Arch, Simd, WithSimd};
use rayon::prelude::*;
use std::ops::Range;
use std::sync::Mutex;

/// The values of a panel's vectors at one node.
pub(crate) type Lanes<S, const N: usize> = [<S as Simd>::f64s; N];

/// Registers in a full panel. A band's sums take four times as many, half of what the processor has.
const fn registers<S: Simd>() -> usize {
    if S::REGISTER_COUNT >= 32 { 4 } else { 2 }
}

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
        } else if registers::<S>() == 4 && self.1.len() > 2 * S::F64_LANES {
            self.0.run::<S, 4>(simd, self.1)
        } else {
            self.0.run::<S, 2>(simd, self.1)
        }
    }
}

struct PanelWidth;

impl WithSimd for PanelWidth {
    type Output = usize;

    fn with_simd<S: Simd>(self, _: S) -> usize {
        registers::<S>() * S::F64_LANES
    }
}

/// Runs a kernel over `count` vectors, a panel at a time, on all threads.
pub(crate) fn for_each<K: Kernel>(count: usize, kernel: &K) -> Vec<K::Output> {
    let arch = Arch::new();
    let width = arch.dispatch(PanelWidth);
    let panels = (0..count).into_par_iter().step_by(width).with_max_len(1);
    panels.map(|start| arch.dispatch(Dispatch(kernel, start..count.min(start + width)))).collect()
}

/// Padded to whole bands.
#[inline(always)]
pub(crate) fn zeros<S: Simd, const N: usize>(nodes: usize) -> Vec<Lanes<S, N>> {
    vec![Zeroable::zeroed(); nodes.next_multiple_of(BAND)]
}

/// Rows `vectors` of a block, with its columns taken in the given order.
#[inline(always)]
pub(crate) fn load<S: Simd, const N: usize>(
    block: &Dense,
    vectors: &Range<usize>,
    order: Option<&[u32]>,
) -> Vec<Lanes<S, N>> {
    let mut panel = zeros::<S, N>(block.ncols());
    for (i, lanes) in panel[..block.ncols()].iter_mut().enumerate() {
        let column = &block.as_slice()[block.nrows() * order.map_or(i, |order| order[i] as usize)..];
        bytemuck::cast_slice_mut(lanes)[..vectors.len()].copy_from_slice(&column[vectors.clone()]);
    }
    panel
}

/// The reverse of [`load`], for a panel without its padding, into a block of its own.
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

#[inline(always)]
pub(crate) fn is_zero<S: Simd, const N: usize>(lanes: &Lanes<S, N>) -> bool {
    bytemuck::cast_slice::<_, f64>(lanes).iter().all(|&value| value == 0.0)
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

/// sums + (a band's entries) · x
#[inline(always)]
fn add_band<'a, S: Simd, const N: usize>(
    simd: S,
    mut sums: [Lanes<S, N>; BAND],
    entries: impl Iterator<Item = (&'a u32, &'a [f64; BAND])>,
    x: &[Lanes<S, N>],
) -> [Lanes<S, N>; BAND] {
    for (&j, values) in entries {
        let x = x[j as usize];
        for a in 0..BAND {
            sums[a] = add_scaled(simd, sums[a], values[a], &x);
        }
    }
    sums
}

/// The values of a panel's vectors at the nodes of one band.
pub(crate) type Band<S, const N: usize> = [Lanes<S, N>; BAND];

/// One band of A x.
#[inline(always)]
pub(crate) fn band_of_product<S: Simd, const N: usize>(
    simd: S,
    matrix: &Banded,
    band: usize,
    x: &[Lanes<S, N>],
) -> Band<S, N> {
    add_band(simd, Zeroable::zeroed(), matrix.band(band), x)
}

/// Solves L U x = b in elimination order. `right` makes each band of b, from what x has there so far. `solved` gets
/// each band of x while it is still in registers. Both must be `#[inline(always)]`.
#[inline(always)]
pub(crate) fn substitute<S: Simd, const N: usize>(
    simd: S,
    factors: &Factors,
    x: &mut [Lanes<S, N>],
    right: impl Fn(usize, &Band<S, N>) -> Band<S, N>,
    mut solved: impl FnMut(usize, &Band<S, N>),
) {
    for band in 0..factors.inverse_pivots.len() {
        let mut rows = add_band(simd, right(band, &x.as_chunks().0[band]), factors.lower.band(band), x);
        let block = factors.lower.block(band);
        for (a, b) in [(1, 0), (2, 0), (3, 0), (2, 1), (3, 1), (3, 2)] {
            rows[a] = add_scaled(simd, rows[a], block[a][b], &rows[b]);
        }
        x.as_chunks_mut().0[band] = rows;
    }
    for (band, inverses) in factors.inverse_pivots.iter().enumerate().rev() {
        // Backwards, so that what was solved last is needed last.
        let mut rows = add_band(simd, x.as_chunks().0[band], factors.upper.band(band).rev(), x);
        let block = factors.upper.block(band);
        for b in (0..BAND).rev() {
            rows[b] = add_scaled(simd, Zeroable::zeroed(), inverses[b], &rows[b]);
            for a in 0..b {
                rows[a] = add_scaled(simd, rows[a], block[a][b], &rows[b]);
            }
        }
        x.as_chunks_mut().0[band] = rows;
        solved(band, &rows);
    }
}

/// Turns each vector of a panel into another.
trait Map: Sync {
    /// Of the panels that it takes, and of those that it gives.
    fn orders(&self) -> [Option<&[u32]>; 2];

    /// Must be `#[inline(always)]`.
    fn apply<S: Simd, const N: usize>(&self, simd: S, x: Vec<Lanes<S, N>>) -> Vec<Lanes<S, N>>;
}

struct Mapping<'a, M> {
    map: M,
    block: &'a Dense,
    /// The result's rows, for each panel.
    parts: Vec<Mutex<MatMut<'a, f64>>>,
}

impl<M: Map> Kernel for Mapping<'_, M> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd, const N: usize>(&self, simd: S, vectors: Range<usize>) {
        let [from, to] = self.map.orders();
        let panel = self.map.apply(simd, load::<S, N>(self.block, &vectors, from));
        let mut part = locked(&self.parts[vectors.start / (registers::<S>() * S::F64_LANES)]);
        for (i, lanes) in panel[..part.ncols()].iter().enumerate() {
            let column = part.as_mut().col_mut(to.map_or(i, |order| order[i] as usize));
            let column = column.try_as_col_major_mut().expect("a block is column-major").as_slice_mut();
            column.copy_from_slice(&bytemuck::cast_slice(lanes)[..vectors.len()]);
        }
    }
}

fn mapped(map: impl Map, block: &Dense, columns: usize) -> Dense {
    let width = Arch::new().dispatch(PanelWidth);
    let mut result = Dense::zeros(block.nrows(), columns);
    let mut rest = super::dense::view_mut(&mut result);
    let mut parts = Vec::new();
    while rest.nrows() > 0 {
        let rows = rest.nrows().min(width);
        let (part, later) = rest.split_at_row_mut(rows);
        parts.push(Mutex::new(part));
        rest = later;
    }
    for_each(block.nrows(), &Mapping { map, block, parts });
    result
}

/// With a matrix to apply afterwards, whose columns are in elimination order.
struct Solve<'a>(&'a Factors, Option<&'a Banded>);

impl Map for Solve<'_> {
    fn orders(&self) -> [Option<&[u32]>; 2] {
        [Some(&self.0.order), self.1.is_none().then_some(&self.0.order)]
    }

    #[inline(always)]
    fn apply<S: Simd, const N: usize>(&self, simd: S, mut x: Vec<Lanes<S, N>>) -> Vec<Lanes<S, N>> {
        substitute(
            simd,
            self.0,
            &mut x,
            #[inline(always)]
            |_, right| *right,
            |_, _| {},
        );
        if let Some(upper) = self.1 {
            // In place, since no band needs an earlier one.
            for band in 0..x.len() / BAND {
                x.as_chunks_mut().0[band] = band_of_product(simd, upper, band, &x);
            }
        }
        x
    }
}

/// A⁻¹x for each row x of the block.
pub(crate) fn solve(factors: &Factors, block: &Dense) -> Dense {
    mapped(Solve(factors, None), block, block.ncols())
}

/// R A⁻¹x for each row x of the block, where R is upper triangular in elimination order.
pub(crate) fn solve_and_multiply(factors: &Factors, upper: &Banded, block: &Dense) -> Dense {
    mapped(Solve(factors, Some(upper)), block, block.ncols())
}

impl Map for &Sparse {
    fn orders(&self) -> [Option<&[u32]>; 2] {
        [None; 2]
    }

    #[inline(always)]
    fn apply<S: Simd, const N: usize>(&self, simd: S, x: Vec<Lanes<S, N>>) -> Vec<Lanes<S, N>> {
        let mut y = Vec::with_capacity(self.rows());
        for i in 0..self.rows() {
            let mut sum = Zeroable::zeroed();
            for (j, value) in sparse::entries(self, i) {
                sum = add_scaled(simd, sum, value, &x[j]);
            }
            y.push(sum);
        }
        y
    }
}

/// A x for each row x of the block.
pub(crate) fn multiply(matrix: &Sparse, block: &Dense) -> Dense {
    mapped(matrix, block, matrix.rows())
}
