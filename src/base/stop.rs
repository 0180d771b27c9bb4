//! A caller's request to stop.

use crate::base::error::{Result, failure};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

#[derive(Clone, Default)]
pub(crate) struct Stop(pub Option<Arc<AtomicBool>>);

impl Stop {
    pub fn check(&self) -> Result<()> {
        match &self.0 {
            Some(flag) if flag.load(Relaxed) => Err(failure!(Interrupted, "the work was interrupted")),
            _ => Ok(()),
        }
    }
}
