//! Sweeps that leave each finished block on disk, and take up from there.

use super::block::{self, Block};
use super::parts::{self, Shard};
use super::{Summary, assemble, file};
use crate::backend::Backend;
use crate::error::{Result, failure};
use crate::io::atomic;
use crate::problem::Problem;
use std::ops::Range;
use std::path::{Path, PathBuf};

pub(crate) struct Outcome {
    pub sensors: Range<usize>,
    /// Sensors whose sweeps an earlier run had finished.
    pub resumed: usize,
}

/// Writes the operators to `out`, or a shard's part of them.
pub(crate) fn run(problem: &Problem, backend: &Backend, shard: Option<Shard>, out: &Path) -> Result<Outcome> {
    block::check_size(problem)?;
    let sensors = shard.map_or(0..problem.candidates(), |shard| shard.sensors(problem.candidates()));
    let checkpoints = Checkpoints::open(out, problem.fingerprint())?;
    let (blocks, resumed) = backend.attempt(|| {
        let mut blocks = checkpoints.usable(&sensors, problem.readings_per_sensor(), backend);
        let resumed = blocks.iter().map(|block| block.sensors.len()).sum();
        let starts = [sensors.start].into_iter().chain(blocks.iter().map(|block| block.sensors.end));
        let ends = blocks.iter().map(|block| block.sensors.start).chain([sensors.end]);
        let gaps = starts.zip(ends).map(|(start, end)| start..end);
        let saved = block::compute_all(problem, backend, gaps, |block| checkpoints.save(block))?;
        blocks.extend(saved.into_iter().flatten());
        blocks.sort_by_key(|block| block.sensors.start);
        Ok((blocks, resumed))
    })?;
    let (summary, scratch) = (Summary::of(problem), &checkpoints.folder);
    match shard {
        Some(shard) => {
            parts::write(out, scratch, &checkpoints.fingerprint, &blocks, Some((shard, &summary)))?
        }
        None => file::save(&assemble::operators(summary, blocks, backend)?, out, Some(scratch))?,
    }
    checkpoints.remove();
    Ok(Outcome { sensors, resumed })
}

/// The folder `<out>.parts`, with one file a block.
struct Checkpoints {
    folder: PathBuf,
    fingerprint: String,
    /// Held until the process ends, however it ends.
    lock: std::fs::File,
}

const LOCK: &str = "lock";

impl Checkpoints {
    fn open(out: &Path, fingerprint: String) -> Result<Self> {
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
        Ok(Self { folder, fingerprint, lock })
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

    /// The sound blocks of this problem and backend within `sensors`, in order and without overlap.
    fn usable(&self, sensors: &Range<usize>, per_sensor: usize, backend: &Backend) -> Vec<Block> {
        let (mut blocks, now) = (Vec::<Block>::new(), backend.provenance());
        let (mut damaged, mut stale) = (0, 0);
        for path in self.files("block-") {
            let Ok(mut part) = parts::read(&path) else {
                damaged += 1;
                continue;
            };
            let fits = |block: &Block| {
                part.fingerprint == self.fingerprint
                    && (&block.provenance.backend, block.provenance.precision)
                        == (&now.backend, now.precision)
                    && block.sensors.start >= blocks.last().map_or(sensors.start, |last| last.sensors.end)
                    && block.sensors.end <= sensors.end
                    && parts::covers(std::slice::from_ref(block), block.sensors.clone(), per_sensor)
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
                    crate::words::counted(count, "block")
                ));
            }
        }
        blocks
    }

    /// Returns the block as it lies on disk.
    fn save(&self, block: Block) -> Result<Vec<Block>> {
        let path = self.folder.join(format!("block-{:07}-{:07}.npz", block.sensors.start, block.sensors.end));
        parts::write(&path, &self.folder, &self.fingerprint, &[block], None)?;
        Ok(parts::read(&path)?.blocks)
    }

    /// Removes what runs have put there, and nothing else. What cannot be removed does no harm.
    fn remove(self) {
        let own = [self.files("block-"), self.files(atomic::TEMPORARY_PREFIX), vec![self.folder.join(LOCK)]]
            .concat();
        drop(self.lock);
        own.iter().for_each(|path| drop(std::fs::remove_file(path)));
        drop(std::fs::remove_dir(&self.folder));
    }
}
