//! The sparse product and a plain copy on their own, for benchmarks and the probe.

use super::Gpu;
use super::kernels::Kernel;
use super::matrices::Matrices;
use super::sweep_tile::{Plan, Tile};
use crate::base::error::Result;
use crate::linalg::Dense;
use crate::sweep::{Stepper, Sweep};
use std::time::Instant;

/// Seconds for one pass over the vectors, and the bytes that it must move at the least.
#[derive(Clone, Copy)]
pub(crate) struct Pass {
    pub seconds: f64,
    pub bytes: usize,
}

/// Times the product with a stepper's matrix, then the copy, over at least `seconds` each. Of the vectors,
/// it takes as many as one tile holds.
pub(crate) fn measure(gpu: &Gpu, stepper: &Stepper, vectors: usize, seconds: f64) -> Result<[Pass; 2]> {
    let rows = stepper.size();
    let steppers = [stepper];
    let matrices = Matrices::new(gpu, &steppers)?;
    let none = Dense::zeros(0, rows);
    let weights = Dense::zeros(0, 1);
    let sweep = Sweep::new(&steppers, &none, &weights);
    let plan = Plan::new(gpu, &matrices, &sweep)?;
    let vectors = vectors.min(plan.vectors);
    let tile =
        Tile::new(gpu, &matrices, &plan, &Sweep { first: &Dense::from_element(vectors, rows, 1.0), ..sweep });
    let repeats = (gpu.budget.submission / (matrices.entries * vectors)).clamp(1, 256);
    let time = |kernel: Kernel, bytes: usize| -> Result<Pass> {
        let launches: Vec<_> = (0..repeats).map(|_| tile.launch(kernel, 1)).collect();
        gpu.submit(&tile.buffers(), &launches[..1], &[])?;
        let (start, mut passes) = (Instant::now(), 0);
        while passes == 0 || start.elapsed().as_secs_f64() < seconds {
            gpu.submit(&tile.buffers(), &launches, &[])?;
            passes += repeats;
        }
        Ok(Pass { seconds: start.elapsed().as_secs_f64() / passes as f64, bytes })
    };
    let copied = 2 * rows * vectors * gpu.real_bytes();
    Ok([
        time(Kernel::Multiply, copied + matrices.entries * (4 + gpu.real_bytes()))?,
        time(Kernel::Copy, copied)?,
    ])
}
