//! Sizes past which input is refused at once. `docs/files.md` lists them for users.

use crate::base::error::{Result, bail, ensure};
use crate::base::words::{mebibytes, percent};
use std::path::Path;
use std::sync::LazyLock;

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
    check_room(bytes as f64, "this takes", |share| {
        format!("use at most {} of the candidates, windows or scenarios", percent(share))
    })
}

/// Likewise for sparse factors.
pub(crate) fn check_factors(bytes: f64) -> Result<()> {
    check_room(bytes, "this needs the mesh's sparse factors, which take", |share| {
        format!("use a coarser mesh, with at most {} of the nodes", percent(share))
    })
}

/// Likewise. `remedy` is told what share of the bytes would fit.
pub(crate) fn check_room(bytes: f64, what: &str, remedy: impl FnOnce(f64) -> String) -> Result<()> {
    /// Of the free memory. The rest allows for the error of a prediction.
    const OFFERED: f64 = 0.7;
    if is_granted(bytes as usize) {
        return Ok(());
    }
    let free = most_granted(bytes as usize);
    bail!(
        (
            "{what} about {} of memory, and there is room for {}",
            mebibytes(bytes as u64),
            mebibytes(free as u64)
        ),
        ("{}", remedy(OFFERED * free as f64 / bytes))
    )
}

fn is_granted(bytes: usize) -> bool {
    static CAP: LazyLock<Option<usize>> = LazyLock::new(control_groups_cap);
    CAP.is_none_or(|cap| bytes <= cap)
        && std::hint::black_box(Vec::<u8>::new()).try_reserve_exact(bytes).is_ok()
}

/// By bisection, to a thousandth.
fn most_granted(mut refused: usize) -> usize {
    let mut granted = 0;
    while refused - granted > 1 + refused / 1000 {
        let middle = granted + (refused - granted) / 2;
        *if is_granted(middle) { &mut granted } else { &mut refused } = middle;
    }
    granted
}

/// Slurm and containers cap memory in this way. They grant any request, and kill the process that uses it.
fn control_groups_cap() -> Option<usize> {
    let groups = std::fs::read_to_string("/proc/self/cgroup").ok()?;
    let caps_of = |line: &str| {
        let (root, file, group) = match line.split_once(':')?.1.split_once(':')? {
            ("", group) => ("/sys/fs/cgroup", "memory.max", group),
            ("memory", group) => ("/sys/fs/cgroup/memory", "memory.limit_in_bytes", group),
            _ => return None,
        };
        let cap = |group: &Path| {
            std::fs::read_to_string(Path::new(root).join(group).join(file)).ok()?.trim().parse::<usize>().ok()
        };
        Path::new(group.trim_start_matches('/')).ancestors().filter_map(cap).min()
    };
    groups.lines().filter_map(caps_of).min()
}
