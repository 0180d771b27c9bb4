//! Eight vectors side by side, and passes over their rows on all threads.
//!
//! The rows are cut into fixed pieces, and the pieces' sums are added in order. So results depend neither on
//! the threads nor on which other vectors share an octet.

use super::{Dense, Sparse, sparse};
use pulp::{Arch, Simd, WithSimd};
use rayon::prelude::*;
use std::ops::{Add, AddAssign, Mul, Range, Sub, SubAssign};

/// One cache line of f64.
pub(crate) const WIDTH: usize = 8;
/// Enough work to be worth handing to a thread.
const ROWS_A_PIECE: usize = 2048;
/// Their products stay in the first cache.
const ROWS_A_BATCH: usize = 64;

/// The values of eight vectors at one node.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
pub(crate) struct Octet(pub [f64; WIDTH]);

impl Octet {
    #[inline(always)]
    pub fn from_fn(value: impl Fn(usize) -> f64) -> Self {
        let mut octet = Self::default();
        for lane in 0..WIDTH {
            octet.0[lane] = value(lane);
        }
        octet
    }

    #[inline(always)]
    pub(super) fn registers<S: Simd>(&self) -> &[S::f64s] {
        S::as_simd_f64s(&self.0).0
    }

    #[inline(always)]
    pub(super) fn registers_mut<S: Simd>(&mut self) -> &mut [S::f64s] {
        S::as_mut_simd_f64s(&mut self.0).0
    }

    /// For inner loops, which the compiler would vectorise badly by itself.
    #[inline(always)]
    pub(super) fn add_scaled<S: Simd>(&mut self, simd: S, factor: f64, x: &Self) {
        for (sum, &x) in self.registers_mut::<S>().iter_mut().zip(x.registers::<S>()) {
            *sum = simd.mul_add_e_f64s(simd.splat_f64s(factor), x, *sum);
        }
    }

    /// Some rows of a block in one column. Spare lanes are zero.
    #[inline(always)]
    pub fn of(block: &Dense, vectors: &Range<usize>, column: usize) -> Self {
        let mut octet = Self::default();
        octet.0[..vectors.len()].copy_from_slice(&super::dense::column(block, column)[vectors.clone()]);
        octet
    }
}

macro_rules! lane_by_lane {
    ($trait:ident, $method:ident, $operator:tt) => {
        impl $trait for Octet {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self::from_fn(|lane| self.0[lane] $operator other.0[lane])
            }
        }
    };
}

lane_by_lane!(Add, add, +);
lane_by_lane!(Sub, sub, -);
lane_by_lane!(Mul, mul, *);

impl Mul<Octet> for f64 {
    type Output = Octet;

    #[inline(always)]
    fn mul(self, octet: Octet) -> Octet {
        Octet([self; WIDTH]) * octet
    }
}

impl AddAssign for Octet {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl SubAssign for Octet {
    #[inline(always)]
    fn sub_assign(&mut self, other: Self) {
        *self = *self - other;
    }
}

pub(crate) fn zeros(rows: usize) -> Vec<Octet> {
    vec![Octet::default(); rows]
}

/// The vectors of a block, eight at a time.
pub(crate) fn ranges(vectors: usize) -> impl Iterator<Item = Range<usize>> {
    (0..vectors).step_by(WIDTH).map(move |start| start..vectors.min(start + WIDTH))
}

/// Some rows of a block, with its columns in the given order.
pub(crate) fn load(block: &Dense, vectors: &Range<usize>, order: &[u32]) -> Vec<Octet> {
    order.iter().map(|&column| Octet::of(block, vectors, column as usize)).collect()
}

/// The reverse of [`load`], into a block of its own.
pub(crate) fn store(octets: &[Octet], count: usize, order: Option<&[u32]>) -> Dense {
    let mut block = Dense::zeros(count, octets.len());
    for (row, octet) in octets.iter().enumerate() {
        let column = order.map_or(row, |order| order[row] as usize);
        super::dense::column_mut(&mut block, column).copy_from_slice(&octet.0[..count]);
    }
    block
}

/// Calls `update` with each row's number and its entries of `outputs`, and sums what that returns.
///
/// `update` must be `#[inline(always)]`, to be compiled for the processor's SIMD.
pub(crate) fn pass<const OUTPUTS: usize, const SUMS: usize>(
    rows: usize,
    outputs: [&mut [Octet]; OUTPUTS],
    update: impl Fn(usize, [&mut Octet; OUTPUTS]) -> [Octet; SUMS] + Sync,
) -> [Octet; SUMS] {
    run(
        rows,
        None,
        outputs,
        #[inline(always)]
        |row, _, outputs| update(row, outputs),
    )
}

/// As [`pass`], and `update` also gets the row of A x.
pub(crate) fn product_pass<const OUTPUTS: usize, const SUMS: usize>(
    matrix: &Sparse,
    x: &[Octet],
    outputs: [&mut [Octet]; OUTPUTS],
    update: impl Fn(usize, Octet, [&mut Octet; OUTPUTS]) -> [Octet; SUMS] + Sync,
) -> [Octet; SUMS] {
    run(x.len(), Some((matrix, x)), outputs, update)
}

fn run<const OUTPUTS: usize, const SUMS: usize>(
    rows: usize,
    product: Option<(&Sparse, &[Octet])>,
    outputs: [&mut [Octet]; OUTPUTS],
    update: impl Fn(usize, Octet, [&mut Octet; OUTPUTS]) -> [Octet; SUMS] + Sync,
) -> [Octet; SUMS] {
    let mut pieces = outputs.map(|output| output.chunks_mut(ROWS_A_PIECE));
    let next_piece = |first: usize| Piece {
        rows: first..rows.min(first + ROWS_A_PIECE),
        product,
        outputs: pieces.each_mut().map(|chunks| chunks.next().unwrap_or_default()),
        update: &update,
    };
    let pieces = Vec::from_iter((0..rows).step_by(ROWS_A_PIECE).map(next_piece));
    let sums: Vec<[Octet; SUMS]> = pieces.into_par_iter().map(|piece| Arch::new().dispatch(piece)).collect();
    sums.into_iter().fold([Octet::default(); SUMS], added)
}

struct Piece<'a, F, const OUTPUTS: usize> {
    rows: Range<usize>,
    product: Option<(&'a Sparse, &'a [Octet])>,
    outputs: [&'a mut [Octet]; OUTPUTS],
    update: &'a F,
}

impl<F, const OUTPUTS: usize, const SUMS: usize> WithSimd for Piece<'_, F, OUTPUTS>
where
    F: Fn(usize, Octet, [&mut Octet; OUTPUTS]) -> [Octet; SUMS],
{
    type Output = [Octet; SUMS];

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) -> Self::Output {
        let mut sums = [Octet::default(); SUMS];
        // The products get a loop of their own, in which the compiler keeps whole registers.
        let mut images = [Octet::default(); ROWS_A_BATCH];
        for first in self.rows.clone().step_by(ROWS_A_BATCH) {
            let batch = first..self.rows.end.min(first + ROWS_A_BATCH);
            if let Some((matrix, x)) = self.product {
                for (row, image) in batch.clone().zip(&mut images) {
                    *image = row_product(simd, matrix, row, x);
                }
            }
            for (row, &image) in batch.zip(&images) {
                let outputs = self.outputs.each_mut().map(|output| &mut output[row - self.rows.start]);
                sums = added(sums, (*self.update)(row, image, outputs));
            }
        }
        sums
    }
}

/// One row of A x.
#[inline(always)]
fn row_product<S: Simd>(simd: S, matrix: &Sparse, row: usize, x: &[Octet]) -> Octet {
    let (columns, values) = sparse::row(matrix, row);
    let mut sum = Octet::default();
    for (&column, &value) in columns.iter().zip(values) {
        sum.add_scaled(simd, value, &x[column as usize]);
    }
    sum
}

#[inline(always)]
fn added<const SUMS: usize>(mut sums: [Octet; SUMS], terms: [Octet; SUMS]) -> [Octet; SUMS] {
    for index in 0..SUMS {
        sums[index] += terms[index];
    }
    sums
}
