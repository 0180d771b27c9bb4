//! Sweeps on the GPU: scaling, tiling, and the check of the result in f64.

use super::Gpu;
use super::matrices::Matrices;
use super::sweep_tile::{self, Plan, VANISHED_SQUARES};
use crate::backend::Advance;
use crate::base::error::Result;
use crate::base::words::rounded;
use crate::linalg::{Dense, dense, largest, ordering, panel};
use crate::sweep::{Pulses, Sweep, Swept, Turn};
use std::ops::Range;

/// The largest relative error of a step that is accepted whatever the sweep is for.
const WORST_STEP: f64 = 1e-4;
/// A vector whose squared norm is this many times the negligible one is still solved to full tolerance.
const ALIVE: f64 = 1e4;
/// Under a changing wind each vector is read from its start on, so once it has fallen to this share of its
/// size its error counts beside that.
const LEAST_SIZE_SHARE: f64 = 0.1;

pub(super) fn run(gpu: &Gpu, sweep: &Sweep<'_>, advance: Advance<'_>) -> Result<Swept> {
    let matrices = Matrices::on(gpu, sweep.steppers)?;
    let plan = Plan::new(gpu, &matrices, sweep)?;
    let frame = Frame::new(&matrices, sweep);
    let mut parts = Vec::new();
    for start in (0..sweep.vectors()).step_by(plan.vectors) {
        let inputs = frame.vectors(sweep, start..sweep.vectors().min(start + plan.vectors));
        let scaled = Sweep {
            first: &inputs.first,
            loads: &frame.loads,
            amplitudes: sweep.amplitudes.map(|_| &inputs.amplitudes[..]),
            pulses: inputs.pulses.as_ref().map(|[shapes, amplitudes]| Pulses { shapes, amplitudes }),
            watched: frame.watched.as_deref(),
            ..*sweep
        };
        let whole = || {
            let (swept, before_last) = sweep_tile::run(gpu, &matrices, &plan, &scaled, advance)?;
            last_step_error(gpu, &matrices, &scaled, &before_last, &swept.last)
                .map(|error| Swept { error, ..swept })
        };
        // The host's part of one is done while the device works on the other.
        let (first_error, swept) = rayon::join(|| first_step_error(gpu, &matrices, &scaled), whole);
        let mut swept = swept?;
        // The steps in between may have used all of their tolerance.
        swept.error = swept.error.max(first_error?).max(plan.tolerance());
        parts.push(frame.to_host(swept, &inputs.sizes));
    }
    Ok(Swept::stack(parts))
}

/// Between the host's nodes and units, and the device's.
struct Frame<'a> {
    matrices: &'a Matrices,
    /// Of each of the host's nodes on the device.
    position: Vec<usize>,
    /// Each load at size 1, and its size before.
    loads: Vec<Dense>,
    load_sizes: Vec<f64>,
    watched: Option<Vec<usize>>,
}

/// Some vectors' inputs. Each is brought to size 1, so that its units cannot overflow or underflow f32.
struct Vectors {
    first: Dense,
    amplitudes: Vec<Dense>,
    /// Shapes and amplitudes.
    pulses: Option<[Dense; 2]>,
    sizes: Vec<f64>,
}

impl<'a> Frame<'a> {
    fn new(matrices: &'a Matrices, sweep: &Sweep<'_>) -> Self {
        let position: Vec<usize> =
            ordering::invert(&matrices.order).into_iter().map(|i| i as usize).collect();
        let loads: Vec<Dense> =
            sweep.loads.iter().map(|loads| to_device(matrices, loads, 0..loads.nrows())).collect();
        let load_sizes = largest_row_sizes(&loads, sweep.load_count());
        Self {
            matrices,
            loads: loads.into_iter().map(|loads| divide_rows(loads, &load_sizes)).collect(),
            load_sizes,
            watched: sweep.watched.map(|nodes| nodes.iter().map(|&node| position[node]).collect()),
            position,
        }
    }

    fn vectors(&self, sweep: &Sweep<'_>, range: Range<usize>) -> Vectors {
        let rows_in_range = |block: &Dense| block.rows_range(range.clone()).into_owned();
        let first = to_device(self.matrices, sweep.first, range.clone());
        let drives = sweep.amplitudes.unwrap_or_default().iter().zip(&self.load_sizes);
        let amplitudes: Vec<Dense> = drives.map(|(block, &size)| rows_in_range(block) * size).collect();
        let pulses = sweep.pulses.map(|pulses| {
            let shapes = to_device(self.matrices, pulses.shapes, range.clone());
            let sizes = row_sizes(&shapes);
            [divide_rows(shapes, &sizes), dense::scale_rows(rows_in_range(pulses.amplitudes), &sizes)]
        });
        let pulse_amplitudes = pulses.as_ref().map(|[_, amplitudes]| amplitudes);
        let sizes =
            largest_row_sizes([&first].into_iter().chain(&amplitudes).chain(pulse_amplitudes), range.len());
        Vectors {
            first: divide_rows(first, &sizes),
            amplitudes: amplitudes.into_iter().map(|block| divide_rows(block, &sizes)).collect(),
            pulses: pulses.map(|[shapes, amplitudes]| [shapes, divide_rows(amplitudes, &sizes)]),
            sizes,
        }
    }

    fn to_host(&self, swept: Swept, sizes: &[f64]) -> Swept {
        let scale = &self.matrices.scale;
        let nodal = |block: Dense| dense::scale_columns(block, scale).select_columns(&self.position);
        let sum = |block: Dense| match &self.watched {
            Some(rows) => dense::scale_columns(block, &Vec::from_iter(rows.iter().map(|&row| scale[row]))),
            None => nodal(block),
        };
        let grow = |block: Dense| dense::scale_rows(block, sizes);
        let responses = swept.responses.into_iter().zip(&self.load_sizes);
        Swept {
            sums: swept.sums.into_iter().map(|block| grow(sum(block))).collect(),
            responses: responses.map(|(block, &size)| grow(block * size)).collect(),
            last: grow(nodal(swept.last)),
            ..swept
        }
    }
}

/// Some vectors of a block.
fn to_device(matrices: &Matrices, block: &Dense, vectors: Range<usize>) -> Dense {
    let mut values = Vec::with_capacity(vectors.len() * block.ncols());
    for (&node, scale) in matrices.order.iter().zip(&matrices.scale) {
        values.extend(dense::column(block, node as usize)[vectors.clone()].iter().map(|value| scale * value));
    }
    Dense::from_vec(vectors.len(), block.ncols(), values)
}

/// By the last step a vector may have died away, and the first is the roughest.
fn first_step_error(gpu: &Gpu, matrices: &Matrices, sweep: &Sweep<'_>) -> Result<f64> {
    if sweep.steps() == 1 {
        return Ok(0.0);
    }
    let opening = |drive: &Dense| drive.columns(0, 1).into_owned();
    let amplitudes: Vec<Dense> = sweep.amplitudes.unwrap_or_default().iter().map(opening).collect();
    let pulse_amplitudes = sweep.pulses.map(|pulses| opening(pulses.amplitudes)).unwrap_or_default();
    let one_step = Sweep {
        amplitudes: sweep.amplitudes.map(|_| &amplitudes[..]),
        pulses: sweep.pulses.map(|pulses| Pulses { amplitudes: &pulse_amplitudes, ..pulses }),
        weights: &Dense::zeros(0, 1),
        ..*sweep
    };
    let (swept, before) =
        sweep_tile::run(gpu, matrices, &Plan::new(gpu, matrices, &one_step)?, &one_step, &|_| Ok(()))?;
    last_step_error(gpu, matrices, &one_step, &before, &swept.last)
}

/// Takes the last step's true residual in f64, and solves for the error that it implies.
fn last_step_error(
    gpu: &Gpu,
    matrices: &Matrices,
    sweep: &Sweep<'_>,
    before: &Dense,
    last: &Dense,
) -> Result<f64> {
    let step = sweep.steps() - 1;
    let turn = sweep.turn(step);
    let mut right =
        if step == 0 { sweep.first.clone() } else { panel::multiply(&matrices.carries[turn.carry], before) };
    for (load, amplitudes) in sweep.amplitudes.unwrap_or_default().iter().enumerate() {
        right += amplitudes.column(step) * sweep.loads[turn.solve].row(load);
    }
    if let Some(Pulses { shapes, amplitudes }) = sweep.pulses {
        right += dense::scale_rows(shapes.clone(), dense::column(amplitudes, step));
    }
    let residual = right - panel::multiply(&matrices.steps[turn.solve], last);
    let sizes = row_sizes(&residual);
    if !largest(&sizes).is_finite() {
        return Err(gpu.imprecise("the sweep overflowed"));
    }
    let first = divide_rows(residual, &sizes);
    let weights = Dense::zeros(0, 1);
    let schedule: [Turn; 1] = [turn];
    let correction = Sweep { schedule: &schedule, ..Sweep::new(sweep.steppers, &first, &weights) };
    let plan = Plan::new(gpu, matrices, &correction)?.rough();
    let errors = sweep_tile::run(gpu, matrices, &plan, &correction, &|_| Ok(()))?.0.last;
    let [errors, states] = [&errors, last].map(dense::row_squares);
    let alive = (0..sizes.len()).filter(|&v| states[v] > ALIVE * f64::from(VANISHED_SQUARES));
    let least_size = if sweep.schedule.is_empty() { 0.0 } else { LEAST_SIZE_SHARE };
    let error = largest(&Vec::from_iter(
        alive.map(|v| sizes[v] * errors[v].sqrt() / states[v].sqrt().max(least_size)),
    ));
    if error <= WORST_STEP {
        Ok(error)
    } else {
        Err(gpu.imprecise(&format!("a time step is off by {} of its size", rounded(error, 2))))
    }
}

fn row_sizes(block: &Dense) -> Vec<f64> {
    let mut sizes = vec![0.0; block.nrows()];
    for j in 0..block.ncols() {
        sizes
            .iter_mut()
            .zip(dense::column(block, j))
            .for_each(|(size, value)| *size = largest([&*size, value]));
    }
    sizes
}

/// The largest entry of each row in any of the blocks.
fn largest_row_sizes<'a>(blocks: impl IntoIterator<Item = &'a Dense>, rows: usize) -> Vec<f64> {
    let mut sizes = vec![0.0f64; rows];
    for block in blocks {
        sizes.iter_mut().zip(row_sizes(block)).for_each(|(size, other)| *size = size.max(other));
    }
    sizes
}

/// Leaves rows of size zero as they are.
fn divide_rows(block: Dense, sizes: &[f64]) -> Dense {
    let inverse = |&size: &f64| if size > f64::MIN_POSITIVE { 1.0 / size } else { 1.0 };
    dense::scale_rows(block, &Vec::from_iter(sizes.iter().map(inverse)))
}
