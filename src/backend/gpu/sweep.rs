//! Sweeps on the GPU: scaling, tiling, and the check of the result in f64.

use super::Gpu;
use super::matrices::Matrices;
use super::sweep_tile::{NEGLIGIBLE, Plan, Tile};
use crate::error::Result;
use crate::linalg::{Dense, dense, largest, ordering, panel};
use crate::sweep::{Sweep, Swept};
use crate::words::rounded;

/// The largest relative error of a step that is accepted whatever the sweep is for.
const WORST_STEP: f64 = 1e-4;

pub(super) fn run(gpu: &Gpu, sweep: &Sweep<'_>, advance: &(dyn Fn(usize) + Sync)) -> Result<Swept> {
    let matrices = Matrices::new(gpu, sweep.stepper)?;
    let plan = Plan::new(gpu, &matrices, sweep)?;
    let to_device = |block: Dense| {
        dense::scale_columns(
            block.select_columns(&matrices.order.iter().map(|&i| i as usize).collect::<Vec<_>>()),
            &matrices.scale,
        )
    };
    let position: Vec<usize> = ordering::invert(&matrices.order).into_iter().map(|i| i as usize).collect();
    let loads = to_device(sweep.loads.clone());
    let load_sizes = row_sizes(&loads);
    let loads = scale_rows(loads, |load| 1.0 / or_one(load_sizes[load]));

    let mut parts = Vec::new();
    for start in (0..sweep.vectors()).step_by(plan.vectors) {
        let count = plan.vectors.min(sweep.vectors() - start);
        // Each vector is brought to size 1, so that its units cannot overflow or underflow f32.
        let first = to_device(sweep.first.rows(start, count).into_owned());
        let drives = sweep.amplitudes.unwrap_or_default().iter().zip(&load_sizes);
        let drives: Vec<Dense> = drives.map(|(block, &size)| block.rows(start, count) * size).collect();
        let mut sizes = row_sizes(&first);
        for drive in &drives {
            sizes.iter_mut().zip(row_sizes(drive)).for_each(|(size, other)| *size = size.max(other));
        }
        let shrink = |block: Dense| scale_rows(block, |vector| 1.0 / or_one(sizes[vector]));
        let (first, drives): (Dense, Vec<Dense>) = (shrink(first), drives.into_iter().map(shrink).collect());
        let scaled = Sweep {
            first: &first,
            loads: &loads,
            amplitudes: sweep.amplitudes.map(|_| &drives[..]),
            ..*sweep
        };

        let (swept, last_two) = Tile::new(gpu, &matrices, &plan, &scaled).run(advance)?;
        // The steps in between may have used all of their tolerance.
        let mut error = last_step_error(gpu, &matrices, &scaled, last_two)?.max(plan.tolerance());
        if sweep.steps() > 1 {
            // By the last step a vector may have died away, and the first is the roughest.
            let opening: Vec<Dense> = drives.iter().map(|drive| drive.columns(0, 1).into_owned()).collect();
            let opening = Sweep {
                amplitudes: sweep.amplitudes.map(|_| &opening[..]),
                weights: &Dense::zeros(0, 1),
                ..scaled
            };
            let states =
                Tile::new(gpu, &matrices, &Plan::new(gpu, &matrices, &opening)?, &opening).run(&|_| ())?.1;
            error = error.max(last_step_error(gpu, &matrices, &opening, states)?);
        }
        let grow = |block: Dense| scale_rows(block, |vector| sizes[vector]);
        let to_host = |sum: Dense| grow(dense::scale_columns(sum, &matrices.scale).select_columns(&position));
        parts.push(Swept {
            sums: swept.sums.into_iter().map(to_host).collect(),
            responses: swept
                .responses
                .into_iter()
                .zip(&load_sizes)
                .map(|(block, &size)| grow(block * size))
                .collect(),
            error,
            sparse_products: swept.sparse_products,
        });
    }
    Ok(Swept::stack(parts))
}

/// Takes the last step's true residual in f64, and solves for the error that it implies.
fn last_step_error(
    gpu: &Gpu,
    matrices: &Matrices,
    sweep: &Sweep<'_>,
    [before, last]: [Dense; 2],
) -> Result<f64> {
    let step = sweep.steps() - 1;
    let mut right = if step == 0 { sweep.first.clone() } else { panel::multiply(&matrices.carry, &before) };
    for (amplitudes, load) in sweep.amplitudes.unwrap_or_default().iter().zip(sweep.loads.row_iter()) {
        right += amplitudes.column(step) * load;
    }
    let residual = right - panel::multiply(&matrices.step, &last);
    let sizes = row_sizes(&residual);
    if !largest(&sizes).is_finite() {
        return Err(gpu.imprecise("the sweep overflowed"));
    }
    let first = scale_rows(residual, |vector| 1.0 / or_one(sizes[vector]));
    let (loads, weights) = (Dense::zeros(0, first.ncols()), Dense::from_element(1, 1, 1.0));
    let correction = Sweep { first: &first, loads: &loads, amplitudes: None, weights: &weights, ..*sweep };
    let plan = Plan::new(gpu, matrices, &correction)?.rough();
    let errors = Tile::new(gpu, matrices, &plan, &correction).run(&|_| ())?.0.sums.remove(0);
    let alive = (0..sizes.len()).filter(|&v| last.row(v).norm_squared() > 1e4 * f64::from(NEGLIGIBLE));
    let error =
        largest(&alive.map(|v| sizes[v] * errors.row(v).norm() / last.row(v).norm()).collect::<Vec<_>>());
    if error <= WORST_STEP {
        Ok(error)
    } else {
        Err(gpu.imprecise(&format!("a time step is off by {} of its size", rounded(error, 2))))
    }
}

fn row_sizes(block: &Dense) -> Vec<f64> {
    block.row_iter().map(largest).collect()
}

fn or_one(size: f64) -> f64 {
    if size > f64::MIN_POSITIVE { size } else { 1.0 }
}

fn scale_rows(mut block: Dense, factor: impl Fn(usize) -> f64) -> Dense {
    let factors: Vec<f64> = (0..block.nrows()).map(factor).collect();
    block.iter_mut().zip(factors.iter().cycle()).for_each(|(value, factor)| *value *= factor);
    block
}
