//! Where the sweeps and the batched evaluations run.

mod cpu;
mod fallback;
pub(crate) mod gpu;
mod job;
mod portions;
mod precision;
mod progress;
mod tally;

pub use gpu::{Device, devices};
pub(crate) use job::{Job, Load};
pub(crate) use portions::{InWork, Portions};
pub use precision::Precision;
pub(crate) use precision::{check_sweeps, too_rough};
pub use progress::Event;
pub(crate) use progress::Stage;
pub(crate) use tally::Work;

use crate::base::error::{Result, failure};
use crate::base::stop::Stop;
use crate::base::sync::locked;
use crate::objective::{Batch, Objective, Values};
use crate::sweep::{Sweep, Swept};
use fallback::Fallback;
use gpu::Gpu;
use progress::Reporter;
use serde::{Deserialize, Serialize};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock};
use tally::Tally;

/// Takes each number of vector-steps that a sweep finishes, and fails if the sweep is to stop.
type Advance<'a> = &'a (dyn Fn(usize) -> Result<()> + Sync);

/// The coarse jobs of a backend, so that each can use its best algorithm.
trait Engine: Sync {
    fn sweep(&self, sweep: &Sweep<'_>, advance: Advance<'_>) -> Result<Swept>;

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
    shared: Arc<Shared>,
    place: Place,
    reporter: Reporter,
    stop: Stop,
}

#[derive(Clone, Copy, PartialEq)]
enum Place {
    Host,
    Gpu,
    /// On the host, unless [`Backend::for_job`] finds the GPU faster.
    Undecided,
}

/// What a backend has in common with those that it hands its stages to.
struct Shared {
    /// Opened when it is first worth asking for.
    gpu: OnceLock<Option<Gpu>>,
    request: gpu::Request<'static>,
    has_used_gpu: AtomicBool,
    fallback: Fallback,
    tally: Mutex<Tally>,
}

impl Backend {
    /// All cores of the CPU, in f64.
    pub fn cpu() -> Self {
        Self::new(Place::Host, OnceLock::from(None), gpu::Request::hardware(Precision::F64, 0), false)
    }

    /// The best adapter, or the one with the index `device` among [`devices`], or the best whose name
    /// contains `device`. A software adapter will do.
    ///
    /// If the GPU fails, or its precision is not enough, calls return an error.
    pub fn gpu(device: Option<&str>, precision: Precision) -> Result<Self> {
        Self::open_gpu(&gpu::Request { name: device, software: true, ..gpu::Request::hardware(precision, 0) })
    }

    /// For each stage of the work, the CPU or the best hardware adapter with this precision, whichever is
    /// predicted to be faster. Brief work opens no driver.
    ///
    /// If the GPU fails, or its precision is not enough, the backend warns and carries on with the CPU.
    pub fn auto(precision: Precision) -> Self {
        Self::new(Place::Undecided, OnceLock::new(), gpu::Request::hardware(precision, 0), true)
    }

    /// As [`auto`](Self::auto). An adapter that is asked for by name is opened at once.
    #[cfg(feature = "cli")]
    pub(crate) fn auto_for(request: &gpu::Request<'_>) -> Result<Self> {
        let gpu = match request.name {
            Some(_) => OnceLock::from(Some(Gpu::open(request)?)),
            None => OnceLock::new(),
        };
        let any =
            gpu::Request { since: request.since, ..gpu::Request::hardware(request.precision, request.rank) };
        Ok(Self::new(Place::Undecided, gpu, any, true))
    }

    pub(crate) fn open_gpu(request: &gpu::Request<'_>) -> Result<Self> {
        Ok(Self::with_gpu(Gpu::open(request)?, false))
    }

    fn with_gpu(gpu: Gpu, may_fall_back: bool) -> Self {
        let request = gpu::Request::hardware(gpu.precision, 0);
        Self::new(Place::Gpu, OnceLock::from(Some(gpu)), request, may_fall_back)
    }

    fn new(
        place: Place,
        gpu: OnceLock<Option<Gpu>>,
        request: gpu::Request<'static>,
        may_fall_back: bool,
    ) -> Self {
        let shared = Shared {
            gpu,
            request,
            has_used_gpu: AtomicBool::new(place == Place::Gpu),
            fallback: Fallback::new(may_fall_back),
            tally: Mutex::default(),
        };
        Self { shared: Arc::new(shared), place, reporter: Reporter::default(), stop: Stop::default() }
    }

    /// Sends progress and warnings to `observer`, from any thread. Without one, warnings go to standard
    /// error.
    pub fn observed(mut self, observer: impl Fn(Event<'_>) + Send + Sync + 'static) -> Self {
        self.reporter = Reporter::to(Arc::new(observer));
        self
    }

    /// Once `flag` is set, as from another thread, work ends soon with
    /// [`ErrorKind::Interrupted`](crate::ErrorKind).
    pub fn stopped_by(self, flag: Arc<AtomicBool>) -> Self {
        Self { stop: Stop(Some(flag)), ..self }
    }

    /// Whether work goes to a GPU, or with [`auto`](Self::auto) may go to one. That opens the driver.
    pub fn is_gpu(&self) -> bool {
        self.place != Place::Host && self.usable_gpu().is_some()
    }

    /// Opens it if need be. `None` once it has failed.
    fn usable_gpu(&self) -> Option<&Gpu> {
        let Shared { gpu, request, fallback, .. } = &*self.shared;
        gpu.get_or_init(|| Gpu::open(request).ok()).as_ref().filter(|_| !fallback.is_taken())
    }

    /// The GPU if this stage of the work is to run on it.
    pub(crate) fn active_gpu(&self) -> Option<&Gpu> {
        (self.place == Place::Gpu).then(|| self.usable_gpu()).flatten()
    }

    fn at(&self, place: Place) -> Self {
        Self { shared: self.shared.clone(), place, reporter: self.reporter.clone(), stop: self.stop.clone() }
    }

    /// The CPU, with the same observer.
    pub(crate) fn host(&self) -> Self {
        self.at(Place::Host)
    }

    /// The backend for one stage. `job` is asked only if there is a choice, with the GPU's precision.
    pub(crate) fn for_job(&self, job: impl FnOnce(Precision) -> Job) -> Self {
        if self.place != Place::Undecided {
            self.active_gpu().inspect(|gpu| self.pass_on_warning(gpu));
            return self.at(self.place);
        }
        let job = job(self.shared.request.precision);
        if job.is_brief() {
            return self.host();
        }
        let is_faster = |gpu: &&Gpu| gpu.speed().is_some_and(|speed| job.is_faster_at(speed, gpu.precision));
        let Some(gpu) = self.usable_gpu().filter(is_faster) else {
            return self.host();
        };
        if !self.shared.has_used_gpu.swap(true, Relaxed) {
            self.note(&format!("using {} in {} where it should be faster", gpu.name, gpu.precision));
        }
        self.pass_on_warning(gpu);
        self.at(Place::Gpu)
    }

    fn pass_on_warning(&self, gpu: &Gpu) {
        locked(&gpu.warning).take().inspect(|warning| self.warn(warning));
    }

    /// The GPU if it has done any of the work so far, and the CPU has not had to take over.
    pub(crate) fn used(&self) -> Provenance {
        let has_used_gpu = self.place != Place::Host && self.shared.has_used_gpu.load(Relaxed);
        self.at(if has_used_gpu { Place::Gpu } else { Place::Host }).provenance()
    }

    pub(crate) fn stop(&self) -> &Stop {
        &self.stop
    }

    fn engine(&self) -> &dyn Engine {
        self.active_gpu().map_or(&cpu::Cpu, |gpu| gpu)
    }

    /// Of this stage of the work.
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
        let fallback = &self.shared.fallback;
        let may_use_gpu = self.place != Place::Host && !fallback.is_taken();

        match work() {
            Err(error) if may_use_gpu && fallback.answers(&error) => {
                if fallback.take() {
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

    pub(crate) fn note(&self, message: &str) {
        self.reporter.note(message);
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
        locked(&self.shared.tally).sweeps += vectors;
    }

    /// Runs more steps for the vectors of an earlier sweep.
    pub(crate) fn continue_sweep(&self, sweep: &Sweep<'_>, stage: &Stage<'_>) -> Result<Swept> {
        let advance = |units: usize| {
            stage.advance(units);
            self.stop.check()
        };
        let swept = self.engine().sweep(sweep, &advance)?;
        if swept.sparse_products > 0 {
            let mut tally = locked(&self.shared.tally);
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
        let gpu = self.shared.gpu.get().and_then(Option::as_ref);
        locked(&self.shared.tally).work(gpu.map(Gpu::totals))
    }

    pub(crate) fn portions(&self, vectors: usize) -> Portions {
        self.engine().portions(vectors)
    }

    /// On the CPU or the GPU, whichever suits the load.
    pub(crate) fn evaluator<'a>(
        &'a self,
        objective: &'a Objective<'a>,
        load: Load<'_>,
        purpose: Purpose,
    ) -> Box<dyn Evaluator + 'a> {
        let place = self.for_job(|_| Job::of(objective, load)).place;
        match (place == Place::Gpu).then(|| self.usable_gpu()).flatten() {
            Some(gpu) => gpu.evaluator(objective, purpose),
            None => cpu::Cpu.evaluator(objective, purpose),
        }
    }
}

impl std::fmt::Debug for Backend {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Backend").field(&self.used()).finish()
    }
}
