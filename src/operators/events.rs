//! The events that a problem's sensors are to warn of.

use super::{Operators, Summary};
use crate::backend::Backend;
use crate::base::error::Result;
use crate::base::sync::locked;
use crate::events::{Events, Impacts, Kind, Sightings};
use crate::problem::Problem;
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
        match (self.held.is_empty(), &self.summary.leaks) {
            (true, _) => Kind::Table,
            (false, Some(_)) => Kind::Detection,
            (false, None) => Kind::Model,
        }
    }

    /// `None` if the problem has none. Leaks are worked out on the first call, since the many operators that
    /// serve a comparison never need them.
    pub(crate) fn events(&self, backend: &Backend) -> Result<Option<Arc<Events>>> {
        let is_known = locked(&self.events).is_some();
        if let Some((problem, leaks)) =
            self.problem.as_ref().zip(self.summary.leaks.as_ref()).filter(|_| !is_known)
        {
            self.set_sightings(leaks.sightings(
                &Vec::from_iter(&problem.scenarios),
                &problem.sites.threshold,
                backend,
            )?);
        }
        Ok(self.known_events())
    }

    pub(super) fn known_events(&self) -> Option<Arc<Events>> {
        locked(&self.events).clone()
    }

    /// One for each scenario, and then one for each held-out episode or for none.
    pub(super) fn set_sightings(&self, sightings: Vec<Sightings>) {
        let Summary { leaks: Some(leaks), scenarios, .. } = &self.summary else { return };
        let table = leaks.table(&sightings[..scenarios.len()], scenarios);
        *locked(&self.events) = Some(Arc::new(Events { table, names: Vec::new(), sightings }));
    }

    /// The table of the held-out episodes' leaks for some candidates, numbered in their order. `None` if there
    /// are no such episodes.
    pub(crate) fn held_out_leaks(&self, sensors: &[usize], backend: &Backend) -> Result<Option<Impacts>> {
        let Summary { leaks: Some(leaks), scenarios, held_out, .. } = &self.summary else { return Ok(None) };
        if held_out.is_empty() {
            return Ok(None);
        }
        let Some(problem) = &self.problem else {
            let of_file = |events: Arc<Events>| {
                leaks.table(&events.sightings[scenarios.len()..], held_out).among(sensors)
            };
            return Ok(self.known_events().map(of_file));
        };
        let problem = problem.held_out_among(sensors);
        let sightings =
            leaks.sightings(&Vec::from_iter(&problem.scenarios), &problem.sites.threshold, backend)?;
        Ok(Some(leaks.table(&sightings, held_out)))
    }

    /// The relative error of a time step in the leaks' sweeps so far.
    pub(crate) fn leak_error(&self) -> f64 {
        self.known_events()
            .map_or(0.0, |events| events.sightings.iter().map(|seen| seen.error).fold(0.0, f64::max))
    }
}
