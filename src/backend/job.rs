//! How long a stage of work would take on the CPU and on a GPU. `docs/gpu.md` explains the choice.

use super::Precision;
use super::gpu::Speed;
use crate::objective::{Objective, Weighted};
use crate::sweep::Stepper;

/// Opening a driver and compiling the shaders would take a good part of any shorter work.
const BRIEF_SECONDS: f64 = 1.0;
/// A wait of the host takes as long as so many dispatches.
const DISPATCHES_A_WAIT: f64 = 10.0;
/// To scale, pack, check and unpack one value of a vector on the host.
const HOST_SECONDS_A_VALUE: f64 = 60e-9;
/// Of one core, in the small dense products of an evaluation.
const SECONDS_A_MULTIPLY_ADD: f64 = 0.2e-9;
/// Numbers that a sweep moves for each node: in a sparse product with its updates, and in starting a step.
const NUMBERS_A_PRODUCT: f64 = 6.0;
const NUMBERS_A_STEP: f64 = 9.0;
/// What a tile of a sweep usually holds.
const VALUES_A_TILE: f64 = 30e6;

pub(crate) struct Job {
    cpu_seconds: f64,
    /// That the device moves.
    numbers: f64,
    dispatches: f64,
    /// Beside the device.
    host_seconds: f64,
}

/// What an evaluator will be asked.
#[derive(Clone, Copy)]
pub(crate) struct Load<'a> {
    pub batches: usize,
    pub designs_a_batch: usize,
    pub typical: &'a [Weighted],
    pub gradients: bool,
}

impl Job {
    /// Work that only the host can do.
    pub const NOTHING: Self = Self { cpu_seconds: 0.0, numbers: 0.0, dispatches: 0.0, host_seconds: 0.0 };

    pub fn sweeps(stepper: &Stepper, vectors: usize, steps: usize, precision: Precision) -> Self {
        let digits = if precision == Precision::F64 { 12.0 } else { 6.0 };
        let products = stepper.predicted_products(digits);
        let values = vectors as f64 * stepper.size() as f64;
        let steps = steps as f64;
        // The CPU takes as long for one vector as for a register full.
        let lanes_a_core = (vectors as f64 / rayon::current_num_threads() as f64).max(8.0);
        let dispatches = (values / VALUES_A_TILE).ceil() * steps * products * 4.0;
        Self {
            cpu_seconds: lanes_a_core * steps * stepper.cpu_seconds(),
            numbers: values * steps * (NUMBERS_A_PRODUCT * products + NUMBERS_A_STEP),
            dispatches,
            host_seconds: values * HOST_SECONDS_A_VALUE,
        }
    }

    pub fn of(objective: &Objective<'_>, load: Load<'_>) -> Self {
        let Load { batches, designs_a_batch, typical, gradients } = load;
        let channels = objective.terms[0].form.channels().count_in(typical) * objective.terms.len();
        let work = if gradients { objective.evaluation_work(typical) } else { objective.psi_work(typical) };
        Self::evaluations(batches, designs_a_batch, channels, work)
    }

    /// Batches of designs with so many channels, each of which takes so many multiply-adds.
    fn evaluations(batches: usize, designs_a_batch: usize, channels: usize, multiply_adds: f64) -> Self {
        let work = batches as f64 * designs_a_batch as f64 * multiply_adds;
        Self {
            cpu_seconds: work * SECONDS_A_MULTIPLY_ADD / rayon::current_num_threads() as f64,
            // The kernels take four designs at once, and read both factors of each product from memory.
            numbers: 2.0 * batches as f64 * designs_a_batch.next_multiple_of(4) as f64 * multiply_adds,
            dispatches: batches as f64 * (DISPATCHES_A_WAIT + 2.0 * channels as f64),
            host_seconds: 0.0,
        }
    }

    /// The same work so many times over.
    pub fn times(self, count: usize) -> Self {
        let count = count as f64;
        Self {
            cpu_seconds: count * self.cpu_seconds,
            numbers: count * self.numbers,
            dispatches: count * self.dispatches,
            host_seconds: count * self.host_seconds,
        }
    }

    pub(super) fn is_brief(&self) -> bool {
        self.cpu_seconds < BRIEF_SECONDS
    }

    pub(super) fn is_faster_at(&self, speed: Speed, precision: Precision) -> bool {
        let bytes = self.numbers * if precision == Precision::F64 { 8.0 } else { 4.0 };
        bytes / speed.bytes_a_second + self.dispatches * speed.dispatch_seconds + self.host_seconds
            < self.cpu_seconds
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{edited, reference};

    #[test]
    fn a_card_gets_long_sweeps_and_large_batches_only() {
        let [card, software] =
            [150e9, 1e9].map(|bytes_a_second| Speed { bytes_a_second, dispatch_seconds: 1e-5 });
        let suits = |job: Job, speed| !job.is_brief() && job.is_faster_at(speed, Precision::F32);
        let sweeps = |problem: crate::Problem, vectors| {
            Job::sweeps(&problem.model().transport().unwrap().steady().adjoint, vectors, 254, Precision::F32)
        };
        let two_cores = rayon::ThreadPoolBuilder::new().num_threads(2).build().unwrap();
        two_cores.install(|| {
            assert!(sweeps(reference("paper"), 124).is_brief());
            assert!(suits(sweeps(reference("paper"), 20_000), card));
            assert!(!suits(sweeps(reference("paper"), 20_000), software));
            let stiff = edited("paper", &[("diffusion = 0.001", "diffusion = 10")]).unwrap();
            assert!(!suits(sweeps(stiff, 20_000), card));
            assert!(!suits(Job::evaluations(100_000, 1, 124, 2e6), card));
            assert!(suits(Job::evaluations(800, 131_072, 20, 1e4), card));
        });
    }
}
