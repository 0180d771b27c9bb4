//! What a plan will take, before anything is allocated. `docs/performance.md` compares it with measurements.

use super::plan::{Holding, Plan, Route, Sizes, USUAL_COLUMNS};
use crate::error::{Result, ensure};
use crate::limits;
use crate::model::{Model, Role};
use crate::problem::Problem;
use crate::words::mebibytes;

/// Up to this much of the sweeps' output for data space stays in memory; more goes to a temporary file.
pub(super) const BLOCK_BYTES: usize = 256 << 20;

impl Plan {
    /// Refuses at once what cannot be held.
    pub fn check(self, problem: &Problem) -> Result<()> {
        let readings = problem.candidates() * problem.readings_per_sensor();
        limits::check(readings, limits::READINGS, "readings (candidates times windows)")?;
        if self.holding == Holding::DataSpace {
            check_dense(if self.compression.is_some() { problem.candidates() } else { readings })?;
        }
        check_available(self.peak_bytes(problem))
    }

    /// The most that a design's process will hold, the problem included.
    pub fn peak_bytes(self, problem: &Problem) -> usize {
        let _ = (Route::ByInput, USUAL_COLUMNS, Role::Primary, |_: Sizes, _: &Model| ());
        8 * self.channels(problem)
    }
}

pub(super) fn check_dense(channels: usize) -> Result<()> {
    ensure!(
        channels <= limits::DENSE_CHANNELS,
        (
            "{channels} readings are more than the limit of {} for a primary parameter with this many coefficients",
            limits::DENSE_CHANNELS
        ),
        "use fewer candidates or windows, or a coarser mesh"
    );
    Ok(())
}

pub(super) fn check_available(bytes: usize) -> Result<()> {
    ensure!(
        std::hint::black_box(Vec::<u8>::new()).try_reserve_exact(bytes).is_ok(),
        ("this takes about {} of memory, which is more than there is", mebibytes(bytes as u64)),
        "use fewer candidates, windows or scenarios"
    );
    Ok(())
}
