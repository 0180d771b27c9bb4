//! Sizes past which input is refused at once. `docs/files.md` lists them for users.

use crate::error::{Result, ensure};

pub(crate) const FILE_BYTES: usize = 4 << 30;
pub(crate) const NODES: usize = 5_000_000;
pub(crate) const CELLS: usize = 30_000_000;
pub(crate) const STEPS: usize = 100_000;
pub(crate) const WINDOWS: usize = 10_000;
/// Windows times steps, whose weights are held as one matrix.
pub(crate) const WINDOW_STEPS: usize = 100_000_000;
pub(crate) const POLYGON_CORNERS: usize = 20_000;
/// Sources and uncertain boundary fluxes together.
pub(crate) const SOURCES: usize = 200;
pub(crate) const PLUME_SOURCES: usize = 5_000;
/// Nodes times the fields of a `.pvd` that are used, which are all in memory: 4.8 GB.
pub(crate) const WIND_VALUES: usize = 200_000_000;
pub(crate) const CANDIDATES: usize = 5_000_000;
pub(crate) const SCENARIOS: usize = 10_000;
pub(crate) const EVENTS: usize = 5_000_000;
/// Rows of an impact table, which take about 70 bytes each while it is read.
pub(crate) const DETECTIONS: usize = 100_000_000;
pub(crate) const GROUPS: usize = 1_000;
pub(crate) const GOALS: usize = 1_000;
/// Candidates times readings of each.
pub(crate) const READINGS: usize = 1_000_000_000;
/// Channels of which all of C is held, at 16 bytes a pair.
pub(crate) const DENSE_CHANNELS: usize = 40_000;
/// Entries of the columns of C that are swept on demand in one scenario: 16 GB, and as much for their factor.
pub(crate) const COLUMN_ENTRIES: usize = 2_000_000_000;
/// Entries of a dense matrix, or stored entries of a sparse one.
pub(crate) const MATRIX_ENTRIES: usize = 400_000_000;
/// Rows or columns of any matrix.
pub(crate) const MATRIX_SIDE: usize = 10_000_000;
/// Rows of a covariance, precision or inner product that is not diagonal.
pub(crate) const DENSE_PRIOR: usize = 10_000;
/// Nodes of a mesh on which the wind is solved, in 2D and in 3D.
pub(crate) const WIND_NODES: [usize; 2] = [200_000, 20_000];
/// States that one simulation keeps.
pub(crate) const SNAPSHOTS: usize = 1000;
/// Sensors that are added in search of a design that meets a floor.
pub(crate) const NEEDED_SENSORS: usize = 1_000;
/// Ways in which the spare sensors of one design can fail.
pub(crate) const FAILURES: usize = 2_000;
/// Designs that an exhaustive search tries.
pub(crate) const SUBSETS: usize = 100_000_000;

/// Refuses `count` things called `what` if they are more than `limit`.
pub(crate) fn check(count: usize, limit: usize, what: &str) -> Result<()> {
    ensure!(count <= limit, "{count} {what} are more than the limit of {limit}", "use fewer");
    Ok(())
}

/// Refuses what the system would not grant.
pub(crate) fn check_memory(bytes: usize) -> Result<()> {
    check_allocation(bytes, "this takes", "use fewer candidates, windows or scenarios")
}

/// Likewise for sparse factors.
pub(crate) fn check_factors(bytes: f64) -> Result<()> {
    check_allocation(bytes as usize, "this needs the mesh's sparse factors, which take", "use a coarser mesh")
}

fn check_allocation(bytes: usize, what: &str, remedy: &str) -> Result<()> {
    ensure!(
        std::hint::black_box(Vec::<u8>::new()).try_reserve_exact(bytes).is_ok(),
        ("{what} about {} of memory, which is more than there is", crate::words::mebibytes(bytes as u64)),
        "{remedy}"
    );
    Ok(())
}
