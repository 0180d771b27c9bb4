//! A process's place in a cluster job, from the variables that its launcher sets.

use crate::base::error::{Result, bail, ensure, failure};
use crate::operators::parts::Shard;
use std::path::{Path, PathBuf};

/// The variables for the rank, the number of ranks, and the rank on this machine. MPI comes first, since
/// under `mpirun` in a Slurm job the Slurm variables describe the batch script. That script is no
/// rank of `SLURM_NTASKS`: only `srun` starts those, and it sets `SLURM_STEP_NUM_TASKS`.
const LAUNCHERS: [[&str; 3]; 4] = [
    ["OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_LOCAL_RANK"],
    ["MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE", "MV2_COMM_WORLD_LOCAL_RANK"],
    ["PMI_RANK", "PMI_SIZE", "MPI_LOCALRANKID"],
    ["SLURM_PROCID", "SLURM_STEP_NUM_TASKS", "SLURM_LOCALID"],
];

#[derive(Debug, PartialEq)]
pub(super) struct Placement {
    pub shard: Shard,
    /// Processes on one machine take its GPUs in turn, by this number.
    pub local_rank: usize,
}

/// In a job array whose tasks have several ranks each, every rank of every task gets a share.
pub(super) fn placement(variable: impl Fn(&str) -> Option<String>) -> Result<Placement> {
    let number = |name: &str| {
        let parse = |text: String| {
            text.trim()
                .parse::<u32>()
                .map_err(|_| failure!(Input, "{name} is \"{text}\", not a whole number", "use --shard I/N"))
        };
        variable(name)
            .filter(|text| !text.is_empty())
            .map(parse)
            .transpose()
            .map(|number| number.map(|n| n as usize))
    };
    let mut launched = None;
    for [rank, size, local] in LAUNCHERS {
        if let (None, Some(rank), Some(size)) = (launched, number(rank)?, number(size)?) {
            launched =
                Some((Shard::new(rank, size)?, number(local)?.or(number("SLURM_LOCALID")?).unwrap_or(0)));
        }
    }
    let task = match (number("SLURM_ARRAY_TASK_ID")?, number("SLURM_ARRAY_TASK_COUNT")?) {
        (Some(id), Some(count)) => {
            let (first, step) = (
                number("SLURM_ARRAY_TASK_MIN")?.unwrap_or(0),
                number("SLURM_ARRAY_TASK_STEP")?.unwrap_or(1).max(1),
            );
            let is_even =
                number("SLURM_ARRAY_TASK_MAX")?.is_none_or(|last| last + step == first + count * step);
            ensure!(
                is_even && id >= first,
                "the job array's task numbers have gaps",
                "use a range such as --array=0-7, or --shard I/N"
            );
            Some(Shard::new((id - first) / step, count)?)
        }
        _ => None,
    };
    if launched.is_none() && task.is_none() && number("SLURM_NTASKS")? != Some(1) {
        bail!(
            "--shard auto found no MPI or Slurm variables for a rank",
            "start moed with mpirun, srun or a job array, or use --shard I/N"
        );
    }
    let whole = Shard { index: 0, count: 1 };
    let ((rank, local_rank), task) = (launched.unwrap_or((whole, 0)), task.unwrap_or(whole));
    Ok(Placement {
        shard: Shard::new(task.index * rank.count + rank.index, task.count * rank.count)?,
        local_rank: task.index * rank.count + local_rank,
    })
}

/// `run.npz` becomes `run.part-0-of-2.npz`.
pub(super) fn part_path(out: &Path, shard: Shard) -> PathBuf {
    let mut name = if out.extension().is_some_and(|ending| ending == "npz") {
        out.with_extension("")
    } else {
        out.into()
    }
    .into_os_string();
    name.push(format!(".part-{}-of-{}.npz", shard.index, shard.count));
    name.into()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::io::testing::assert_refused;

    fn place(variables: &str) -> Result<(usize, usize, usize)> {
        let lookup = |name: &str| {
            variables
                .split(' ')
                .find_map(|entry| entry.strip_prefix(name)?.strip_prefix('=').map(String::from))
        };
        placement(lookup).map(|found| (found.shard.index, found.shard.count, found.local_rank))
    }

    #[test]
    fn each_launcher_gives_its_place() {
        let array = "SLURM_ARRAY_TASK_ID=7 SLURM_ARRAY_TASK_MIN=1 \
                     SLURM_ARRAY_TASK_MAX=9 SLURM_ARRAY_TASK_STEP=2 \
                     SLURM_ARRAY_TASK_COUNT=5";
        let cases = [
            (
                "OMPI_COMM_WORLD_RANK=5 OMPI_COMM_WORLD_SIZE=8 \
                 OMPI_COMM_WORLD_LOCAL_RANK=1 SLURM_PROCID=0 SLURM_NTASKS=8",
                (5, 8, 1),
            ),
            ("PMI_RANK=2 PMI_SIZE=3 MPI_LOCALRANKID=2", (2, 3, 2)),
            ("PMI_RANK=2 PMI_SIZE=4 SLURM_LOCALID=1", (2, 4, 1)),
            ("SLURM_PROCID=3 SLURM_NTASKS=16 SLURM_STEP_NUM_TASKS=4 SLURM_LOCALID=1", (3, 4, 1)),
            (array, (3, 5, 3)),
            (&format!("{array} SLURM_PROCID=1 SLURM_STEP_NUM_TASKS=2 SLURM_LOCALID=1"), (7, 10, 7)),
            // Batch scripts without srun.
            (&format!("{array} SLURM_PROCID=0 SLURM_NTASKS=2 SLURM_LOCALID=0"), (3, 5, 3)),
            ("SLURM_PROCID=0 SLURM_NTASKS=1", (0, 1, 0)),
        ];
        cases.iter().for_each(|(variables, expected)| {
            assert_eq!(place(variables).unwrap(), *expected, "{variables}")
        });
    }

    #[test]
    fn an_unclear_place_is_refused() {
        assert_refused(place(""), &["no MPI or Slurm"]);
        assert_refused(place("SLURM_PROCID=0 SLURM_NTASKS=4"), &["srun"]);
        assert_refused(place("PMI_RANK=x PMI_SIZE=2"), &["PMI_RANK"]);
        assert_refused(place("PMI_RANK=2 PMI_SIZE=2"), &["2/2"]);
        assert_refused(
            place(
                "SLURM_ARRAY_TASK_ID=5 SLURM_ARRAY_TASK_MIN=1 \
                 SLURM_ARRAY_TASK_MAX=7 SLURM_ARRAY_TASK_COUNT=3",
            ),
            &["gaps"],
        );
    }
}
