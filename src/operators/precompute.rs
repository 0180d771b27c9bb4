//! Sweeps that leave each finished block on disk, and take up from there.

use super::assemble::Blueprint;
use super::block::Block;
use super::parts::{Part, Run, Shard};
use super::{Operators, Plan, file, sweeps};
use crate::backend::Backend;
use crate::base::error::{Result, failure};
use crate::events::Sightings;
use crate::io::atomic;
use crate::problem::Problem;
use std::ops::Range;
use std::path::{Path, PathBuf};

/// In sensors, each counted once for every scenario.
#[cfg_attr(not(feature = "cli"), expect(dead_code))]
pub(crate) struct Done {
    pub share: usize,
    /// Whose sweeps an earlier run had finished.
    pub resumed: usize,
}

/// Writes the operators to `out`, or a shard's part of them. Whole operators go through `finish` first.
pub(crate) fn run(
    problem: &Problem,
    plan: Plan,
    backend: &Backend,
    shard: Option<Shard>,
    out: &Path,
    finish: impl FnOnce(&Operators),
) -> Result<Done> {
    if shard.is_some() { plan.check_sweeps(problem) } else { plan.check(problem) }?;
    let backend = &sweeps::backend_for(problem, plan, backend);
    let checkpoints = Checkpoints::open(out, Run::new(problem, plan))?;
    let blueprint = Blueprint::new(problem, plan);
    let places = shard.map_or(0..blueprint.places(), |shard| blueprint.share(shard));
    let (blocks, resumed) = backend.attempt(|| {
        let mut blocks = checkpoints.usable(&places, &blueprint, backend);
        let resumed = blocks.iter().map(|block| block.places.len()).sum();
        let gaps = gaps(&places, &blocks);
        let candidates = problem.candidates();
        let numbers = places.start / candidates..places.end.div_ceil(candidates);
        let saved = sweeps::by_scenarios(problem, plan, backend, numbers, |number| {
            sweeps::blocks(problem, number, plan, backend, &gaps, |block| checkpoints.save(block))
        })?;
        blocks.extend(saved.into_iter().flatten().flatten());
        blocks.sort_by_key(|block| block.places.start);
        Ok((blocks, resumed))
    })?;
    let blueprint = Blueprint { sightings: sightings(problem, &places, backend)?, ..blueprint };
    let scratch = &checkpoints.folder;
    match shard {
        Some(shard) => checkpoints.run.write(out, scratch, &blocks, Some((shard, &blueprint)))?,
        None => {
            let operators = blueprint.assemble(blocks, backend)?;
            operators.check_goals()?;
            finish(&operators);
            file::save(&operators, out, Some(scratch))?;
        }
    }
    checkpoints.remove();
    Ok(Done { share: places.len(), resumed })
}

/// Of the scenarios whose first candidate is among the places.
fn sightings(problem: &Problem, places: &Range<usize>, backend: &Backend) -> Result<Vec<(usize, Sightings)>> {
    let Some(leaks) = &problem.leaks else { return Ok(Vec::new()) };
    let numbers = places.start.div_ceil(problem.candidates())..places.end.div_ceil(problem.candidates());
    let scenarios = Vec::from_iter(problem.all_scenarios().take(numbers.end).skip(numbers.start));
    Ok(numbers.zip(leaks.sightings(&scenarios, &problem.sites.threshold, backend)?).collect())
}

/// What some blocks, which are in order, leave of the places.
fn gaps(places: &Range<usize>, blocks: &[Block]) -> Vec<Range<usize>> {
    let starts = [places.start].into_iter().chain(blocks.iter().map(|block| block.places.end));
    let ends = blocks.iter().map(|block| block.places.start).chain([places.end]);
    starts.zip(ends).map(|(start, end)| start..end).collect()
}

/// The folder `<out>.parts`, with one file a block.
struct Checkpoints {
    folder: PathBuf,
    run: Run,
    /// Held until the process ends, however it ends.
    lock: std::fs::File,
}

const LOCK: &str = "lock";

impl Checkpoints {
    fn open(out: &Path, run: Run) -> Result<Self> {
        let mut folder = out.as_os_str().to_owned();
        folder.push(".parts");
        let folder = PathBuf::from(folder);
        atomic::create_folder(&folder)?;
        let lock =
            std::fs::File::create(folder.join(LOCK)).map_err(|error| atomic::cannot_write(&folder, error))?;
        // Some cluster file systems have no locks; only a lock that is known to be held stops the run.
        if let Err(std::fs::TryLockError::WouldBlock) = lock.try_lock() {
            let error = failure!(
                Output,
                "another run is writing it",
                "give each run its own <out>, or use <shard auto>"
            );
            return Err(error.in_file(out));
        }
        Ok(Self { folder, run, lock })
    }

    fn files(&self, prefix: &str) -> Vec<PathBuf> {
        let entries = std::fs::read_dir(&self.folder).into_iter().flatten().flatten();
        let mut paths: Vec<_> = entries
            .filter(|entry| entry.file_name().to_string_lossy().starts_with(prefix))
            .map(|entry| entry.path())
            .collect();
        paths.sort();
        paths
    }

    /// The sound blocks of this problem and backend within `places`, in order and without overlap.
    fn usable(&self, places: &Range<usize>, blueprint: &Blueprint, backend: &Backend) -> Vec<Block> {
        let now = backend.provenance();
        let mut blocks = Vec::<Block>::new();
        let mut damaged = 0;
        let mut stale = 0;
        for path in self.files("block-") {
            let Ok(mut part) = Part::read(&path) else {
                damaged += 1;
                continue;
            };
            let fits = |block: &Block| {
                part.fingerprint == self.run.fingerprint
                    && block.provenance.backend == now.backend
                    && block.provenance.precision == now.precision
                    && block.places.start >= blocks.last().map_or(places.start, |last| last.places.end)
                    && block.places.end <= places.end
                    && blueprint.fits(block)
            };
            match part.blocks.pop().filter(fits) {
                Some(block) => blocks.push(block),
                None => stale += 1,
            }
        }
        for (count, why) in [(damaged, "damaged"), (stale, "from another problem, backend or shard")] {
            if count > 0 {
                backend.warn(&format!(
                    "{}: not using {}: {why}",
                    self.folder.display(),
                    crate::base::words::counted(count, "block")
                ));
            }
        }
        blocks
    }

    /// Returns the block as it lies on disk.
    fn save(&self, block: Block) -> Result<Vec<Block>> {
        let path = self.folder.join(format!("block-{:07}-{:07}.npz", block.places.start, block.places.end));
        self.run.write(&path, &self.folder, &[block], None)?;
        Ok(Part::read(&path)?.blocks)
    }

    /// Removes what runs have put there, and nothing else. What cannot be removed does no harm.
    fn remove(self) {
        let paths =
            [self.files("block-"), self.files(atomic::TEMPORARY_PREFIX), vec![self.folder.join(LOCK)]]
                .concat();
        drop(self.lock);
        paths.iter().for_each(|path| drop(std::fs::remove_file(path)));
        drop(std::fs::remove_dir(&self.folder));
    }
}
