//! Whether a problem's work fits in memory, and what would.

use super::Problem;
use crate::base::error::Result;
use crate::base::limits;
use crate::base::words::rounded;
use crate::model::{Axis, Model};

impl Problem {
    /// Its final time and its steps, if a parameter has a coefficient for each.
    pub(crate) fn varying_span(&self) -> Option<(f64, usize)> {
        self.unknowns.iter().find_map(|unknown| match unknown.axis {
            Axis::Time { final_time } => Some((final_time, unknown.mean.len() - 1)),
            _ => None,
        })
    }

    /// Under a changing wind every reading differs, so compression drops next to none.
    pub(crate) fn has_changing_wind(&self) -> bool {
        match self.model() {
            Model::Transport(transport) => !transport.physics.wind.is_steady(),
            Model::Plume(plume) => !plume.air.is_steady(),
            Model::Linear(_) => false,
        }
    }

    /// Keys for a share of its time, if that is what makes it large. Memory falls at least in proportion.
    pub(crate) fn shortened(&self, share: f64) -> Option<String> {
        let (final_time, steps) = self.varying_span().filter(|_| self.windows.len() > 1)?;
        let fewer = (share * steps as f64).floor().max(1.0);
        Some(format!("final_time = {} and steps = {fewer}", rounded(final_time * fewer / steps as f64, 9)))
    }

    /// For work that grows with the scenarios, the time and the candidates.
    pub(crate) fn check_room(&self, bytes: f64, bytes_a_scenario: f64) -> Result<()> {
        limits::check_room(bytes, "this takes", |share| {
            let spare_scenarios = ((1.0 - share) * bytes / bytes_a_scenario).ceil();
            match self.shortened(share) {
                _ if spare_scenarios < self.scenarios.len() as f64 => {
                    format!(
                        "use at most {} scenarios or episodes",
                        self.scenarios.len() as f64 - spare_scenarios
                    )
                }
                Some(keys) => format!("use a shorter time, such as {keys}"),
                None => format!(
                    "use at most {} candidates, or a coarser model",
                    (share * self.candidates() as f64).floor().max(1.0)
                ),
            }
        })
    }
}
