//! What `moed bench` measures.

use super::{timed, transport};
use crate::backend::Backend;
use crate::backend::gpu::{Gpu, throughput};
use crate::base::error::Result;
use crate::base::random;
use crate::design::Evaluation;
use crate::linalg::largest;
use crate::objective::criterion::Criterion;
use crate::operators::Operators;
use crate::problem::Problem;
use serde::Serialize;

const DESIGNS: usize = 10_000;
const SENSORS_A_DESIGN: usize = 20;
/// About 100,000 nodes, so that a tile of vectors overflows most GPUs' caches.
const FINE_MESH: &str = "
    mesh = { outline = [[0, 0], [1, 0], [1, 1], [0, 1]], size = 0.0035 }
    transport = { diffusion = 1, final_time = 1, steps = 1 }
    source = [{ center = [0.5, 0.5], width = 0.1, prior = { sigma = 1, length = 1 } }]
    sensors = { grid = [1, 1], noise = 1 }";

#[derive(Serialize)]
pub(crate) struct Throughput {
    pub sensor_steps_per_second: f64,
    pub designs_per_second: f64,
}

/// Largest relative differences from the CPU, sweeps and dense algebra both.
#[derive(Serialize)]
pub(crate) struct Parity {
    pub psi: f64,
    pub gradient: f64,
}

#[derive(Serialize)]
pub(crate) struct PerStep {
    pub sparse_products: f64,
    pub dispatches: f64,
    pub host_waits: f64,
}

#[derive(Serialize)]
pub(crate) struct Bandwidth {
    pub sparse_product: f64,
    pub copy: f64,
}

#[derive(Serialize)]
pub(crate) struct Comparison {
    pub software: bool,
    #[serde(flatten)]
    pub throughput: Throughput,
    pub parity: Parity,
    pub per_step: PerStep,
    pub design_submissions: usize,
    pub bytes_per_second: Bandwidth,
}

/// The built-in problem, and random designs for it.
pub(crate) struct Workload {
    problem: Problem,
    lags: usize,
    designs: Vec<Vec<usize>>,
}

impl Workload {
    pub fn new() -> Result<Self> {
        let (problem, mut generator) = (Problem::paper()?, random::generator(0, 0));
        let designs = (0..DESIGNS)
            .map(|_| random::subset(&mut generator, problem.candidates(), SENSORS_A_DESIGN))
            .collect();
        Ok(Self { lags: transport(&problem)?.lags(), problem, designs })
    }

    pub fn describe(&self) -> String {
        format!(
            "The built-in problem: {} sweeps of {} steps, then Ψ of \
             {DESIGNS} designs with {SENSORS_A_DESIGN} sensors.",
            self.problem.candidates(),
            self.lags
        )
    }

    /// Designs a second, and Ψ with gradients for a few weights.
    fn dense(&self, operators: &Operators, backend: &Backend) -> Result<(f64, Vec<Evaluation>)> {
        let weights = |level: usize| {
            (0..operators.candidates()).map(|i| (i % level) as f64 / level as f64).collect::<Vec<_>>()
        };
        // This comes first, so that the shaders are compiled before they are timed.
        let evaluations = operators.evaluate(&[2, 3, 7].map(weights), Criterion::Marginal, backend)?;
        Ok((
            DESIGNS as f64 / timed(|| operators.psi(&self.designs, Criterion::Marginal, backend))?.1,
            evaluations,
        ))
    }

    fn sweeps(&self, backend: &Backend) -> Result<(Operators, f64)> {
        let (operators, seconds) = timed(|| Operators::compute(&self.problem, backend))?;
        Ok((operators, (self.problem.candidates() * self.lags) as f64 / seconds))
    }

    pub fn throughput(&self, backend: &Backend) -> Result<(Throughput, Vec<Evaluation>)> {
        let (operators, sensor_steps_per_second) = self.sweeps(backend)?;
        let (designs_per_second, evaluations) = self.dense(&operators, backend)?;
        Ok((Throughput { sensor_steps_per_second, designs_per_second }, evaluations))
    }

    pub fn compare(&self, backend: &Backend, gpu: &Gpu, reference: &[Evaluation]) -> Result<Comparison> {
        let counted = || std::mem::take(&mut *gpu.counters());
        // One sensor compiles the sweep's shaders.
        self.problem.model().map_rows(&[0], backend, |_, _| Ok(()))?;
        counted();
        let ((operators, sensor_steps_per_second), in_sweeps) = (self.sweeps(backend)?, counted());
        let (designs_per_second, evaluations) = self.dense(&operators, backend)?;
        counted();
        operators.psi(&self.designs, Criterion::Marginal, backend)?;
        let design_submissions = counted().submissions;

        let mut parity = Parity { psi: 0.0, gradient: 0.0 };
        for (on_gpu, cpu) in evaluations.iter().zip(reference) {
            let errors: Vec<f64> = on_gpu.gradient().iter().zip(cpu.gradient()).map(|(a, b)| a - b).collect();
            parity.psi = parity.psi.max((on_gpu.psi() / cpu.psi() - 1.0).abs());
            parity.gradient = parity.gradient.max(largest(&errors) / largest(cpu.gradient()));
        }
        let fine = Problem::from_toml(FINE_MESH, "")?;
        let [sparse_product, copy] = throughput::measure(gpu, &transport(&fine)?.steady().adjoint, 128, 0.5)?
            .map(|pass| pass.bytes as f64 / pass.seconds);
        Ok(Comparison {
            software: gpu.kind == "software",
            throughput: Throughput { sensor_steps_per_second, designs_per_second },
            parity,
            per_step: PerStep {
                sparse_products: in_sweeps.products as f64
                    / (self.problem.candidates().div_ceil(4) * self.lags) as f64,
                dispatches: in_sweeps.dispatches as f64 / self.lags as f64,
                host_waits: in_sweeps.waits as f64 / self.lags as f64,
            },
            design_submissions,
            bytes_per_second: Bandwidth { sparse_product, copy },
        })
    }
}
