//! What sensors are to warn of.

mod leaks;
mod table;

pub(crate) use leaks::{Leaks, Sightings};
pub(crate) use table::{Detection, Impacts};

use crate::base::error::{Result, ensure};

pub(crate) struct Events {
    pub table: Impacts,
    /// Of each event of a table. Leaks have none.
    pub names: Vec<String>,
    /// Of leaks: one for each scenario, and in a file one for each held-out episode after those.
    pub sightings: Vec<Sightings>,
}

/// What a problem can be asked.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Kind {
    /// It has parameters to estimate.
    Model,
    /// It has those, and leaks to detect.
    Detection,
    /// It has only events.
    Table,
}

impl Kind {
    pub fn check_has_model(self) -> Result<()> {
        ensure!(
            self != Self::Table,
            "a table of impacts has no model, parameters or readings",
            "it serves only to design and to evaluate alarms, and needs no sweeps"
        );
        Ok(())
    }
}
