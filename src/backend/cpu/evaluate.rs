//! Batches of designs on the CPU. Small designs go one to a SIMD lane.

use crate::backend::Evaluator;
use crate::error::Result;
use crate::linalg::dense;
use crate::objective::{Batch, Objective, Values};
use pulp::{Arch, Simd, WithSimd};
use rayon::prelude::*;
use std::ops::Range;

/// With more readings than this, a blocked factorisation of each design is faster.
const LANE_READINGS: usize = 64;
const DESIGNS_A_TASK: usize = 256;

pub(super) struct CpuEvaluator<'a>(pub &'a Objective<'a>);

impl Evaluator for CpuEvaluator<'_> {
    fn evaluate(&mut self, designs: &Batch, gradients: bool) -> Result<Values> {
        let (objective, all) = (self.0, 0..designs.len());
        if gradients {
            let each = all.into_par_iter().map(|d| objective.psi_and_gradient(designs.get(d)));
            let (psi, gradients) = each.collect::<Result<Vec<_>>>()?.into_iter().unzip();
            return Ok(Values { psi, gradients });
        }
        let psi: Vec<f64> =
            if all.clone().all(|d| designs.get(d).len() * objective.per_sensor <= LANE_READINGS) {
                let tasks = all.into_par_iter().step_by(DESIGNS_A_TASK).map(|start| {
                    let range = start..designs.len().min(start + DESIGNS_A_TASK);
                    Arch::new().dispatch(AcrossLanes { objective, designs, range })
                });
                tasks.collect::<Vec<_>>().concat()
            } else {
                all.into_par_iter().map(|d| objective.psi(designs.get(d))).collect::<Result<_>>()?
            };
        if psi.iter().all(|psi| psi.is_finite()) {
            Ok(Values { psi, gradients: Vec::new() })
        } else {
            Err(dense::too_little_noise())
        }
    }

    fn tolerance(&self) -> f64 {
        1e-9
    }
}

struct AcrossLanes<'a> {
    objective: &'a Objective<'a>,
    designs: &'a Batch,
    range: Range<usize>,
}

impl WithSimd for AcrossLanes<'_> {
    type Output = Vec<f64>;

    /// Eliminates [I + S C S | S H] row by row, for one design in each lane.
    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<f64> {
        let (objective, lanes, zero) = (self.objective, S::F64_LANES, simd.splat_f64s(0.0));
        let (mut psi, mut rows, mut slots) = (Vec::with_capacity(self.range.len()), Vec::new(), Vec::new());
        for start in self.range.clone().step_by(lanes) {
            let group = start..self.range.end.min(start + lanes);
            let size =
                group.clone().map(|d| self.designs.get(d).len()).max().unwrap_or(0) * objective.per_sensor;
            // Padded, so that the last block of four columns of a row stays inside it.
            let (rank, width) = (objective.rank(), size + objective.rank() + 3);
            rows.clear();
            rows.resize(size * width, zero);
            let values: &mut [f64] = bytemuck::cast_slice_mut(&mut rows);
            for (lane, design) in group.clone().enumerate() {
                slots.clear();
                slots.extend(objective.slots(self.designs.get(design)));
                for (a, &(reading, root)) in slots.iter().enumerate() {
                    let row = &mut values[a * width * lanes..][..width * lanes];
                    let (system, gains) = row.split_at_mut(size * lanes);
                    for (out, &(other, other_root)) in system.chunks_exact_mut(lanes).zip(&slots).skip(a) {
                        out[lane] = root * other_root * objective.covariance(other, reading);
                    }
                    for (out, gain) in
                        gains.chunks_exact_mut(lanes).zip(dense::column(&objective.gains, reading))
                    {
                        out[lane] = root * gain;
                    }
                }
            }
            let (mut explained, mut least_pivot) = (zero, simd.splat_f64s(1.0));
            let (mut inverse_pivots, mut multipliers) = ([zero; LANE_READINGS], [zero; LANE_READINGS]);
            for a in 0..size {
                let (earlier, row) = rows[..(a + 1) * width].split_at_mut(a * width);
                for (b, other) in earlier.chunks_exact(width).enumerate() {
                    multipliers[b] = simd.neg_f64s(simd.mul_f64s(other[a], inverse_pivots[b]));
                }
                let rounding = simd.mul_f64s(row[a], simd.splat_f64s(dense::CANCELLED_PIVOT));
                for column in (a..size + rank).step_by(4) {
                    let mut sums: [S::f64s; 4] = std::array::from_fn(|k| row[column + k]);
                    for (other, &multiplier) in earlier.chunks_exact(width).zip(&multipliers) {
                        for (sum, &value) in sums.iter_mut().zip(&other[column..column + 4]) {
                            *sum = simd.mul_add_e_f64s(multiplier, value, *sum);
                        }
                    }
                    row[column..column + 4].copy_from_slice(&sums);
                }
                let pivot = simd.add_f64s(row[a], simd.splat_f64s(1.0));
                least_pivot = simd.min_f64s(least_pivot, simd.sub_f64s(pivot, rounding));
                inverse_pivots[a] = simd.div_f64s(simd.splat_f64s(1.0), pivot);
                let mut squares = zero;
                for &z in &row[size..size + rank] {
                    squares = simd.mul_add_e_f64s(z, z, squares);
                }
                explained = simd.mul_add_e_f64s(squares, inverse_pivots[a], explained);
            }
            let both = [explained, least_pivot];
            let (explained, least_pivots) = bytemuck::cast_slice::<_, f64>(&both).split_at(lanes);
            let results = explained.iter().zip(least_pivots).take(group.len());
            psi.extend(
                results.map(|(explained, &pivot)| if pivot > 0.0 { 0.0 - explained } else { f64::NAN }),
            );
        }
        psi
    }
}
