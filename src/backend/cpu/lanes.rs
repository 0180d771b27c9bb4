//! Ψ of small designs, one to a SIMD lane.

use crate::linalg::CANCELLED_PIVOT;
use crate::objective::{Batch, DenseForm, Form};
use pulp::{Arch, Simd, WithSimd};
use rayon::prelude::*;
use std::ops::Range;

/// With more channels than this, a blocked factorisation of each design is faster.
pub(super) const MOST_CHANNELS: usize = 64;
const DESIGNS_A_TASK: usize = 256;
/// Columns of a row that are eliminated together, in as many registers.
const COLUMNS: usize = 4;

/// NaN for a design whose noise is lost in rounding.
pub(super) fn psi(form: &DenseForm<'_>, designs: &Batch) -> Vec<f64> {
    let task = |start: usize| {
        let range = start..designs.len().min(start + DESIGNS_A_TASK);
        Arch::new().dispatch(AcrossLanes { form, designs, range })
    };
    (0..designs.len()).into_par_iter().step_by(DESIGNS_A_TASK).map(task).collect::<Vec<_>>().concat()
}

struct AcrossLanes<'a> {
    form: &'a DenseForm<'a>,
    designs: &'a Batch,
    range: Range<usize>,
}

/// Of the rows [S C S | S H] of a group of designs.
#[derive(Clone, Copy)]
struct Shape {
    /// The channels of the largest design.
    size: usize,
    rank: usize,
}

impl Shape {
    /// Padded, so that the last block of columns of a row stays inside it.
    fn width(self) -> usize {
        self.size + self.rank + COLUMNS - 1
    }
}

impl WithSimd for AcrossLanes<'_> {
    type Output = Vec<f64>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<f64> {
        let lanes = S::F64_LANES;
        let mut psi = Vec::with_capacity(self.range.len());
        let mut rows = Vec::new();
        let mut slots = Vec::new();
        for start in self.range.clone().step_by(lanes) {
            let group = start..self.range.end.min(start + lanes);
            let sizes = group.clone().map(|design| self.form.channels().count_in(self.designs.get(design)));
            let shape = Shape { size: sizes.max().unwrap_or(0), rank: self.form.rank() };
            rows.clear();
            rows.resize(shape.size * shape.width(), simd.splat_f64s(0.0));
            for (lane, design) in group.clone().enumerate() {
                slots.clear();
                slots.extend(self.form.channels().slots(self.designs.get(design)));
                self.fill_lane(bytemuck::cast_slice_mut(&mut rows), shape, &slots, lane, lanes);
            }
            let results = eliminate(simd, &mut rows, shape);
            let (explained, least_pivots) = bytemuck::cast_slice::<_, f64>(&results).split_at(lanes);
            for (explained, &pivot) in explained.iter().zip(least_pivots).take(group.len()) {
                psi.push(if pivot > 0.0 { 0.0 - explained } else { f64::NAN });
            }
        }
        psi
    }
}

impl AcrossLanes<'_> {
    /// Writes one design's upper triangle of S C S, and its S H.
    #[inline(always)]
    fn fill_lane(&self, values: &mut [f64], shape: Shape, slots: &[(usize, f64)], lane: usize, lanes: usize) {
        for (a, &(channel, root)) in slots.iter().enumerate() {
            let row = &mut values[a * shape.width() * lanes..][..shape.width() * lanes];
            let (system, signal) = row.split_at_mut(shape.size * lanes);
            for (out, &(other, other_root)) in system.chunks_exact_mut(lanes).zip(slots).skip(a) {
                out[lane] = root * other_root * self.form.entry(other, channel);
            }
            for (out, value) in signal.chunks_exact_mut(lanes).zip(self.form.signal_of(channel)) {
                out[lane] = root * value;
            }
        }
    }
}

/// Eliminates [I + S C S | S H] row by row. Returns −Ψ, and the least margin of a pivot over its rounding.
#[inline(always)]
fn eliminate<S: Simd>(simd: S, rows: &mut [S::f64s], shape: Shape) -> [S::f64s; 2] {
    let Shape { size, rank } = shape;
    let width = shape.width();
    let zero = simd.splat_f64s(0.0);
    let one = simd.splat_f64s(1.0);
    let mut explained = zero;
    let mut least_pivot = one;
    let mut inverse_pivots = [zero; MOST_CHANNELS];
    let mut multipliers = [zero; MOST_CHANNELS];
    for a in 0..size {
        let (earlier, row) = rows[..(a + 1) * width].split_at_mut(a * width);
        for (b, other) in earlier.chunks_exact(width).enumerate() {
            multipliers[b] = simd.neg_f64s(simd.mul_f64s(other[a], inverse_pivots[b]));
        }
        let rounding = simd.mul_f64s(row[a], simd.splat_f64s(CANCELLED_PIVOT));
        for column in (a..size + rank).step_by(COLUMNS) {
            let mut sums: [S::f64s; COLUMNS] = std::array::from_fn(|k| row[column + k]);
            for (other, &multiplier) in earlier.chunks_exact(width).zip(&multipliers) {
                for (sum, &value) in sums.iter_mut().zip(&other[column..column + COLUMNS]) {
                    *sum = simd.mul_add_e_f64s(multiplier, value, *sum);
                }
            }
            row[column..column + COLUMNS].copy_from_slice(&sums);
        }
        let pivot = simd.add_f64s(row[a], one);
        least_pivot = simd.min_f64s(least_pivot, simd.sub_f64s(pivot, rounding));
        inverse_pivots[a] = simd.div_f64s(one, pivot);
        let mut squares = zero;
        for &value in &row[size..size + rank] {
            squares = simd.mul_add_e_f64s(value, value, squares);
        }
        explained = simd.mul_add_e_f64s(squares, inverse_pivots[a], explained);
    }
    [explained, least_pivot]
}
