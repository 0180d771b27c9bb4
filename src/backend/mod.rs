//! Where the sweeps and the batched evaluations run.

mod cpu;
mod fallback;
pub(crate) mod gpu;
mod portions;
mod progress;
mod tally;

pub use gpu::{Device, devices};
pub(crate) use portions::Portions;
pub use progress::Event;
pub(crate) use progress::Stage;
pub(crate) use tally::Work;

use crate::error::{Result, failure};
use crate::objective::{Batch, Objective, Values};
use crate::sweep::{Sweep, Swept};
use crate::sync::locked;
use fallback::Fallback;
use gpu::Gpu;
use progress::Reporter;
use serde::{Deserialize, Serialize};
use std::sync::Mutex;
use tally::Tally;

/// The floating-point type of the GPU. The CPU always works in f64.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Precision {
    /// Works on every adapter. Results are checked in f64 on the host.
    #[default]
    F32,
    /// Needs a Vulkan adapter with 64-bit shader floats.
    F64,
}

impl std::fmt::Display for Precision {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(if *self == Self::F32 { "f32" } else { "f64" })
    }
}

/// The coarse jobs of a backend, so that each can use its best algorithm.
trait Engine: Sync {
    /// Calls `advance` with each number of vector-steps that it finishes.
    fn sweep(&self, sweep: &Sweep<'_>, advance: &(dyn Fn(usize) + Sync)) -> Result<Swept>;

    /// How it likes `vectors` vectors to be cut into sweeps.
    fn portions(&self, vectors: usize) -> Portions;

    fn evaluator<'a>(&'a self, objective: &'a Objective<'a>, purpose: Purpose) -> Box<dyn Evaluator + 'a>;
}

pub(crate) trait Evaluator {
    fn evaluate(&mut self, designs: &Batch, gradients: bool) -> Result<Values>;

    /// How far a value of Ψ may be off, relative to its size.
    fn tolerance(&self) -> f64;
}

/// How closely evaluations in f32 are checked.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Purpose {
    /// The values go to the user.
    Report,
    /// The values steer a search whose result is evaluated in f64.
    Search,
}

/// What a result was computed on.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Provenance {
    pub backend: String,
    pub device: String,
    pub precision: Precision,
}

/// The CPU or a GPU.
///
/// The CPU's work runs on the current [rayon](https://docs.rs/rayon) pool, and its results do not depend
/// on the number of threads.
pub struct Backend {
    gpu: Option<Gpu>,
    fallback: Fallback,
    reporter: Reporter,
    tally: Mutex<Tally>,
}

impl Backend {
    /// All cores of the CPU, in f64.
    pub fn cpu() -> Self {
        Self::with_gpu(None, false)
    }

    /// The best adapter, or the best whose name contains `device`. A software adapter will do.
    ///
    /// If the GPU fails, or its precision is not enough, calls return an error.
    pub fn gpu(device: Option<&str>, precision: Precision) -> Result<Self> {
        Self::open_gpu(&gpu::Request { name: device, precision, software: true, rank: 0 }, false)
    }

    /// The best hardware adapter with this precision, or the CPU if there is none.
    ///
    /// If the GPU fails, or its precision is not enough, the backend warns and carries on with the CPU.
    pub fn auto(precision: Precision) -> Self {
        let request = gpu::Request { name: None, precision, software: false, rank: 0 };
        Self::open_gpu(&request, true).unwrap_or_else(|_| Self::cpu())
    }

    pub(crate) fn open_gpu(request: &gpu::Request<'_>, may_fall_back: bool) -> Result<Self> {
        Ok(Self::with_gpu(Some(Gpu::open(request)?), may_fall_back))
    }

    fn with_gpu(gpu: Option<Gpu>, may_fall_back: bool) -> Self {
        Self {
            gpu,
            fallback: Fallback::new(may_fall_back),
            reporter: Reporter::default(),
            tally: Mutex::default(),
        }
    }

    /// Sends progress and warnings to `observer`, from any thread. Without one, warnings go to standard
    /// error.
    pub fn observed(mut self, observer: impl Fn(Event<'_>) + Send + Sync + 'static) -> Self {
        self.reporter = Reporter::to(Box::new(observer));
        self
    }

    /// Whether work now goes to a GPU.
    pub fn is_gpu(&self) -> bool {
        self.active_gpu().is_some()
    }

    pub(crate) fn active_gpu(&self) -> Option<&Gpu> {
        self.gpu.as_ref().filter(|_| !self.fallback.is_taken())
    }

    fn engine(&self) -> &dyn Engine {
        self.active_gpu().map_or(&cpu::Cpu, |gpu| gpu)
    }

    pub(crate) fn provenance(&self) -> Provenance {
        match self.active_gpu() {
            Some(gpu) => {
                Provenance { backend: "gpu".into(), device: gpu.name.clone(), precision: gpu.precision }
            }
            None => Provenance { backend: "cpu".into(), device: "CPU".into(), precision: Precision::F64 },
        }
    }

    /// Runs `work`, and again on the CPU if the GPU let it down and that is allowed.
    pub(crate) fn attempt<T>(&self, mut work: impl FnMut() -> Result<T>) -> Result<T> {
        let began_on_gpu = self.is_gpu();

        match work() {
            Err(error) if began_on_gpu && self.fallback.answers(&error) => {
                if self.fallback.take() {
                    self.warn(&format!("{}; finishing on the CPU", error.finding()));
                }
                work()
            }
            outcome => outcome,
        }
    }

    pub(crate) fn warn(&self, message: &str) {
        self.reporter.warn(message);
    }

    /// Starts a stage of `total` units of work.
    pub(crate) fn stage(&self, name: &'static str, total: usize) -> Stage<'_> {
        self.reporter.stage(name, total)
    }

    /// Runs a sweep as part of a stage whose units of work are vector-steps.
    pub(crate) fn sweep(&self, sweep: &Sweep<'_>, stage: &Stage<'_>) -> Result<Swept> {
        self.count_sweeps(sweep.vectors());
        self.continue_sweep(sweep, stage)
    }

    /// For vectors that go through [`continue_sweep`](Self::continue_sweep) alone.
    pub(crate) fn count_sweeps(&self, vectors: usize) {
        locked(&self.tally).sweeps += vectors;
    }

    /// Runs more steps for the vectors of an earlier sweep.
    pub(crate) fn continue_sweep(&self, sweep: &Sweep<'_>, stage: &Stage<'_>) -> Result<Swept> {
        let swept = self.engine().sweep(sweep, &|units| stage.advance(units))?;
        if swept.sparse_products > 0 {
            let mut tally = locked(&self.tally);
            tally.iterative_steps += sweep.vectors() * sweep.steps();
            tally.sparse_products += swept.sparse_products;
        }
        if !swept.is_bounded() {
            return Err(failure!(
                Numerical,
                "the time steps blew up",
                "refine the mesh, set stabilization = \"supg\", or fix \
                 the concentration where the wind enters"
            ));
        }
        Ok(swept)
    }

    /// All sweeps so far.
    pub(crate) fn work(&self) -> Work {
        locked(&self.tally).work()
    }

    pub(crate) fn portions(&self, vectors: usize) -> Portions {
        self.engine().portions(vectors)
    }

    pub(crate) fn evaluator<'a>(
        &'a self,
        objective: &'a Objective<'a>,
        purpose: Purpose,
    ) -> Box<dyn Evaluator + 'a> {
        self.engine().evaluator(objective, purpose)
    }
}

impl std::fmt::Debug for Backend {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Backend").field(&self.provenance()).finish()
    }
}
