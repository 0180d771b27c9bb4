//! Progress and warnings, on their way to whoever watches.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

/// What a [`Backend`](super::Backend) tells its observer.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Event<'a> {
    /// A long stage has come this far. Another may begin and end within it.
    #[non_exhaustive]
    Progress {
        /// What is being done, in a few words.
        stage: &'a str,
        /// From 0 to 1.
        fraction: f64,
    },
    /// Something that the user should know, such as a change from the GPU to the CPU.
    Warning(&'a str),
    /// What is being done beyond the request, such as a choice of the GPU.
    Note(&'a str),
}

type Observer = Arc<dyn Fn(Event<'_>) + Send + Sync>;

#[derive(Clone, Default)]
pub(super) struct Reporter {
    observer: Option<Observer>,
}

impl Reporter {
    pub fn to(observer: Observer) -> Self {
        Self { observer: Some(observer) }
    }

    pub fn warn(&self, message: &str) {
        let message = &crate::base::memory_file::in_callers_terms(message, message);
        match &self.observer {
            Some(observer) => observer(Event::Warning(message)),
            None => eprintln!("warning: {message}"),
        }
    }

    pub fn note(&self, message: &str) {
        self.observer.iter().for_each(|observer| observer(Event::Note(message)));
    }

    pub fn stage(&self, name: &'static str, total: usize) -> Stage<'_> {
        let stage = Stage {
            reporter: self,
            name,
            total: total.max(1),
            done: AtomicUsize::new(0),
            has_warned: AtomicBool::new(false),
        };
        stage.advance(0);
        stage
    }
}

/// Work under way. Dropping it reports the end.
pub(crate) struct Stage<'a> {
    reporter: &'a Reporter,
    name: &'static str,
    total: usize,
    done: AtomicUsize,
    has_warned: AtomicBool,
}

static NOBODY: Reporter = Reporter { observer: None };

impl Stage<'_> {
    /// For work whose progress its caller reports.
    pub fn unwatched() -> Stage<'static> {
        NOBODY.stage("", 1)
    }
    pub fn advance(&self, units: usize) {
        if let Some(observer) = &self.reporter.observer {
            let done = self.done.fetch_add(units, Relaxed) + units;
            let fraction = (done as f64 / self.total as f64).min(1.0);
            observer(Event::Progress { stage: self.name, fraction });
        }
    }

    pub fn warn_once(&self, message: &str) {
        if !self.has_warned.swap(true, Relaxed) {
            self.reporter.warn(message);
        }
    }
}

impl Drop for Stage<'_> {
    fn drop(&mut self) {
        self.advance(self.total);
    }
}
