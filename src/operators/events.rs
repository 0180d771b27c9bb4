//! The events that a problem's sensors are to warn of.

use super::{Operators, Summary};
use crate::backend::Backend;
use crate::error::Result;
use crate::events::{Events, Kind};
use crate::problem::Problem;
use crate::sync::locked;
use std::sync::{Arc, Mutex};

impl Operators {
    pub(super) fn of_table(problem: &Problem, events: Arc<Events>, backend: &Backend) -> Self {
        Self {
            held: Arc::new([]),
            held_out: Arc::new([]),
            summary: Summary::of(problem),
            provenance: backend.host().provenance(),
            step_error: 0.0,
            problem: None,
            finer: Arc::default(),
            events: Arc::new(Mutex::new(Some(events))),
        }
    }

    pub(crate) fn kind(&self) -> Kind {
        if self.held.is_empty() { Kind::Table } else { Kind::Model }
    }

    /// `None` if the problem has none.
    pub(crate) fn events(&self, _backend: &Backend) -> Result<Option<Arc<Events>>> {
        Ok(locked(&self.events).clone())
    }
}
