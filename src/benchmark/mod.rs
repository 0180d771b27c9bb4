//! Measurements that need the crate's insides.

#[cfg(feature = "cli")]
pub(crate) mod workload;

use crate::backend::Backend;
use crate::backend::gpu::throughput;
use crate::base::error::{Result, failure};
use crate::linalg::{Dense, panel};
use crate::model::Transport;
use crate::problem::Problem;
use std::time::Instant;

fn transport(problem: &Problem) -> Result<&Transport> {
    problem.model().transport().ok_or_else(|| failure!(Input, "a matrix problem has no step matrix"))
}

/// The time for one product of a problem's step matrix with a block of vectors. On the CPU it includes
/// laying the block out in panels, which a sweep does only once.
pub fn seconds_a_sparse_product(problem: &Problem, vectors: usize, backend: &Backend) -> Result<f64> {
    let steady = transport(problem)?.steady();
    let stepper = &steady.adjoint;
    if let Some(gpu) = backend.active_gpu() {
        return Ok(throughput::measure(gpu, stepper, vectors, 0.0)?[0].seconds);
    }
    let block = Dense::from_element(vectors, stepper.size(), 1.0);
    Ok(timed(|| Ok(std::hint::black_box(panel::multiply(&stepper.step, &block))))?.1)
}

fn timed<T>(work: impl FnOnce() -> Result<T>) -> Result<(T, f64)> {
    let start = Instant::now();
    work().map(|result| (result, start.elapsed().as_secs_f64()))
}
