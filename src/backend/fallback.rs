//! Whether the CPU takes over from a GPU that has failed.

use crate::base::error::{Error, ErrorKind};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

pub(super) struct Fallback {
    is_allowed: bool,
    is_taken: AtomicBool,
}

impl Fallback {
    pub fn new(is_allowed: bool) -> Self {
        Self { is_allowed, is_taken: AtomicBool::new(false) }
    }

    /// Bad input would fail on the CPU too.
    pub fn answers(&self, error: &Error) -> bool {
        self.is_allowed && matches!(error.kind(), ErrorKind::Device | ErrorKind::Precision)
    }

    /// Leaves the GPU for good. Returns whether this call was the first to do so.
    pub fn take(&self) -> bool {
        !self.is_taken.swap(true, Relaxed)
    }

    pub fn is_taken(&self) -> bool {
        self.is_taken.load(Relaxed)
    }
}
