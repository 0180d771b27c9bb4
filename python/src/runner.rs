//! Long work runs on threads of its own, while Python's thread watches for Ctrl-C and shows the progress.

use moed::{Backend, ErrorKind, Event, Precision};
use pyo3::prelude::*;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

pyo3::import_exception!(moed._errors, Error);
pyo3::import_exception!(moed._errors, InputError);
pyo3::import_exception!(moed._errors, DeviceError);
pyo3::import_exception!(moed._errors, NumericalError);

/// Between looks at the signals and the progress.
const POLL_INTERVAL: Duration = Duration::from_millis(100);
/// The command's limit.
const MOST_THREADS: usize = 1024;

pub fn exception(error: moed::Error) -> PyErr {
    let message = error.to_string();
    match error.kind() {
        ErrorKind::Input => InputError::new_err(message),
        ErrorKind::Output => pyo3::exceptions::PyOSError::new_err(message),
        ErrorKind::Device | ErrorKind::Precision => DeviceError::new_err(message),
        ErrorKind::Numerical => NumericalError::new_err(message),
        _ => Error::new_err(message),
    }
}

/// The value of a keyword that names one of some choices, in any letter case.
pub fn choose<T: Copy>(keyword: &str, given: &str, choices: &[(&str, T)]) -> PyResult<T> {
    let wanted = given.to_lowercase().replace('_', "-");
    choices.iter().find(|(name, _)| *name == wanted).map(|(_, value)| *value).ok_or_else(|| {
        let names = Vec::from_iter(choices.iter().map(|(name, _)| name));
        InputError::new_err(format!("{keyword} is {given:?}; choose from {names:?}"))
    })
}

pub fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[derive(Clone, Copy)]
enum Choice {
    Auto,
    Cpu,
    Gpu,
}

#[derive(Default)]
struct News {
    /// The outermost stage that is under way, and its fraction.
    progress: Option<(String, f64)>,
    /// Each with whether it is a warning.
    messages: Vec<(bool, String)>,
}

impl News {
    fn is_within_another(&self, stage: &str) -> bool {
        self.progress.as_ref().is_some_and(|(outer, _)| outer != stage)
    }

    fn take_in(&mut self, event: Event<'_>) {
        match event {
            Event::Progress { stage, fraction, .. } if !self.is_within_another(stage) => {
                self.progress = (fraction < 1.0).then(|| (stage.into(), fraction));
            }
            Event::Warning(text) => self.messages.push((true, text.into())),
            Event::Note(text) => self.messages.push((false, text.into())),
            _ => {}
        }
    }
}

#[pyclass(frozen, module = "moed._native")]
pub struct Runner {
    choice: Choice,
    device: Option<String>,
    precision: Precision,
    threads: Option<usize>,
    progress: Option<Py<PyAny>>,
    news: Arc<Mutex<News>>,
}

#[pymethods]
impl Runner {
    #[new]
    fn new(
        backend: &str,
        device: Option<String>,
        precision: &str,
        threads: Option<usize>,
        progress: Option<Py<PyAny>>,
    ) -> PyResult<Self> {
        let choice = choose(
            "backend",
            backend,
            &[("auto", Choice::Auto), ("cpu", Choice::Cpu), ("gpu", Choice::Gpu)],
        )?;
        let precision = choose("precision", precision, &[("f32", Precision::F32), ("f64", Precision::F64)])?;
        if device.is_some() && !matches!(choice, Choice::Gpu) {
            return Err(InputError::new_err("device goes with backend=\"gpu\""));
        }
        if threads.is_some_and(|threads| !(1..=MOST_THREADS).contains(&threads)) {
            return Err(InputError::new_err(format!("threads must be from 1 to {MOST_THREADS}")));
        }
        Ok(Self { choice, device, precision, threads, progress, news: Arc::default() })
    }

    /// Those since the last call, each with whether it is a warning.
    fn messages(&self) -> Vec<(bool, String)> {
        std::mem::take(&mut locked(&self.news).messages)
    }
}

impl Runner {
    /// After Ctrl-C it returns at once, and the work ends by itself at its next check.
    pub fn run<T: Send + 'static>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&Backend) -> moed::Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let stop = Arc::new(AtomicBool::new(false));
        let open = self.opener(stop.clone());
        // A pool for each call, since a global one would hang in a process that has been forked.
        let pool = rayon::ThreadPoolBuilder::new().num_threads(self.threads.unwrap_or(0)).build();
        let pool =
            pool.map_err(|error| Error::new_err(format!("the threads cannot be started ({error})")))?;
        let (sender, receiver) = mpsc::channel();
        pool.spawn(move || drop(sender.send(catch_unwind(AssertUnwindSafe(|| work(&open()?))))));
        let receiver = Mutex::new(receiver);
        loop {
            match py.detach(|| locked(&receiver).recv_timeout(POLL_INTERVAL)) {
                Ok(Ok(result)) => return result.map_err(exception),
                Ok(Err(panic)) => return Err(internal_error(panic.as_ref())),
                Err(RecvTimeoutError::Disconnected) => return Err(internal_error(&())),
                Err(RecvTimeoutError::Timeout) => {
                    self.attend(py).inspect_err(|_| stop.store(true, Relaxed))?
                }
            }
        }
    }

    fn opener(&self, stop: Arc<AtomicBool>) -> impl FnOnce() -> moed::Result<Backend> + use<> {
        let Self { choice, precision, .. } = *self;
        let device = self.device.clone();
        let news = self.news.clone();
        move || {
            let backend = match choice {
                Choice::Auto => Backend::auto(precision),
                Choice::Cpu => Backend::cpu(),
                Choice::Gpu => Backend::gpu(device.as_deref(), precision)?,
            };
            Ok(backend.stopped_by(stop).observed(move |event| locked(&news).take_in(event)))
        }
    }

    fn attend(&self, py: Python<'_>) -> PyResult<()> {
        py.check_signals()?;
        let latest = locked(&self.news).progress.clone();
        match self.progress.as_ref().zip(latest) {
            Some((show, latest)) => show.call1(py, latest).map(drop),
            None => Ok(()),
        }
    }
}

fn internal_error(panic: &(dyn std::any::Any + Send)) -> PyErr {
    let text = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
    Error::new_err(format!("a fault in moed itself ({}); please report it", text.unwrap_or("no message")))
}
