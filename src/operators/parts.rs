//! Files of blocks: the checkpoints of one run, and the shares of a run on several machines.

use super::block::{Block, Place, Stored};
use super::{Operators, Summary, assemble, file};
use crate::backend::{Backend, Provenance};
use crate::error::{Result, bail, bail_at, ensure, ensure_at};
use crate::io::npz;
use crate::words::listed;
use serde::{Deserialize, Serialize};
use std::ops::Range;
use std::path::{Path, PathBuf};

const SHEETS: [&str; 4] = ["primary", "secondary", "weighted", "cross"];

/// One of `count` equal shares of the sensors.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Shard {
    pub index: usize,
    pub count: usize,
}

impl Shard {
    pub const MOST: usize = 1_000_000;

    pub fn new(index: usize, count: usize) -> Result<Self> {
        ensure!(
            index < count && count <= Self::MOST,
            "there is no shard {index}/{count}",
            ("I runs from 0 to N − 1, and N up to {}", Self::MOST)
        );
        Ok(Self { index, count })
    }

    pub fn sensors(self, candidates: usize) -> Range<usize> {
        candidates * self.index / self.count..candidates * (self.index + 1) / self.count
    }
}

impl std::fmt::Display for Shard {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}/{}", self.index, self.count)
    }
}

#[derive(Serialize, Deserialize)]
struct Header {
    fingerprint: String,
    /// A checkpoint has none.
    shard: Option<Shard>,
    blocks: Vec<BlockHeader>,
}

#[derive(Serialize, Deserialize)]
struct BlockHeader {
    sensors: Range<usize>,
    provenance: Provenance,
    step_error: f64,
}

/// A file whose checksums have been verified. Its blocks stay on disk.
pub(super) struct Part {
    pub fingerprint: String,
    pub blocks: Vec<Block>,
    share: Option<(Shard, Summary)>,
}

pub(super) fn write(
    path: &Path,
    scratch: &Path,
    fingerprint: &str,
    blocks: &[Block],
    share: Option<(Shard, &Summary)>,
) -> Result<()> {
    let header_of = |b: &Block| BlockHeader {
        sensors: b.sensors.clone(),
        provenance: b.provenance.clone(),
        step_error: b.step_error,
    };
    let header = Header {
        fingerprint: fingerprint.into(),
        shard: share.map(|share| share.0),
        blocks: blocks.iter().map(header_of).collect(),
    };
    npz::write(path, Some(scratch), |out| {
        out.array("format", &[], &[file::FORMAT])?;
        out.json("part", &header)?;
        for block in blocks {
            for (name, sheet) in SHEETS.iter().zip(&block.sheets) {
                let name = format!("{name}_{}", block.sensors.start);
                match sheet {
                    Stored::Memory(matrix) => out.matrix(&name, matrix)?,
                    on_disk => out.matrix(
                        &name,
                        &on_disk.columns(0..on_disk.shape().1).map_err(std::io::Error::other)?,
                    )?,
                }
            }
        }
        share.map_or(Ok(()), |share| file::write_summary(out, share.1))
    })
}

pub(super) fn read(path: &Path) -> Result<Part> {
    let mut archive = file::open(path)?;
    ensure_at!(
        archive.has("part"),
        path.display(),
        "is a finished result, not a part",
        "give the files that were computed with <shard>"
    );
    let header: Header = archive.json("part")?;
    let mut blocks = Vec::new();
    for BlockHeader { sensors, provenance, step_error } in header.blocks {
        let locate = |name: &&str| {
            let found = archive.locate(&format!("{name}_{}", sensors.start))?;
            Ok(Stored::Disk {
                place: Place::Path(path.to_path_buf()),
                offset: found.offset,
                shape: found.shape,
            })
        };
        let sheets = SHEETS.iter().map(locate).collect::<Result<_>>()?;
        blocks.push(Block { sensors, provenance, step_error, sheets });
    }
    let share = match header.shard {
        Some(shard) => {
            let (shard, summary) = (
                Shard::new(shard.index, shard.count).map_err(|e| archive.damaged(e))?,
                file::read_summary(&mut archive)?,
            );
            if !covers(&blocks, shard.sensors(summary.sites.len()), summary.per_sensor) {
                return Err(archive.damaged(format!("it does not hold the sensors of shard {shard}")));
            }
            Some((shard, summary))
        }
        None => None,
    };
    Ok(Part { fingerprint: header.fingerprint, blocks, share })
}

/// Whether the blocks follow each other over exactly these sensors, with sheets that fit together.
pub(super) fn covers(blocks: &[Block], sensors: Range<usize>, per_sensor: usize) -> bool {
    let follows = |next: usize, block: &Block| {
        let rows = block.sensors.len().saturating_mul(per_sensor);
        let fits = block
            .sheets
            .iter()
            .zip(&blocks[0].sheets)
            .all(|(own, first)| own.shape() == (rows, first.shape().1));
        (fits && block.sensors.start == next && rows > 0).then_some(block.sensors.end)
    };
    blocks.iter().try_fold(sensors.start, follows) == Some(sensors.end)
}

/// Joins the shards of one run, in any order.
pub(crate) fn merge(paths: &[PathBuf], backend: &Backend) -> Result<Operators> {
    let (mut blocks, mut seen) = (Vec::new(), std::collections::BTreeMap::<usize, &Path>::new());
    let mut first: Option<(&Path, String, Shard, Summary)> = None;
    let stage = backend.stage("checking parts", paths.len());
    for path in paths {
        let (part, name) = (read(path)?, path.display());
        let Some((shard, summary)) = part.share else {
            bail_at!(name, "is a checkpoint, not a shard", "run `precompute` again to finish it");
        };
        if let Some((first_path, fingerprint, first_shard, first_summary)) = &first {
            let other = first_path.display();
            ensure_at!(
                part.fingerprint == *fingerprint,
                name,
                "is from another problem, or another release of moed, than {other}",
                "leave it out or compute it again"
            );
            ensure_at!(
                shard.count == first_shard.count,
                name,
                "is shard {shard}, but {other} is shard {first_shard}",
                "use parts of one split"
            );
            ensure_at!(
                (&summary.sites, &summary.constraints) == (&first_summary.sites, &first_summary.constraints),
                name,
                "is from another problem than {other}, with other noise, names, costs or constraints",
                "compute it again"
            );
        }
        if let Some(earlier) = seen.insert(shard.index, path) {
            bail_at!(
                name,
                ("shard {shard} is repeated: {} holds it too", earlier.display()),
                "give each part once"
            );
        }
        first.get_or_insert((path, part.fingerprint, shard, summary));
        blocks.extend(part.blocks);
        stage.advance(1);
    }
    drop(stage);
    let Some((_, _, Shard { count, .. }, summary)) = first else { bail!("there is no part to merge") };
    let missing: Vec<Shard> =
        (0..count).filter(|index| !seen.contains_key(index)).map(|index| Shard { index, count }).collect();
    if let Some(shard) = missing.first() {
        bail!(
            ("missing: shard {}", listed(&missing)),
            "compute each, as with <shard {shard}>, and give all {count} parts"
        );
    }
    blocks.sort_by_key(|block| block.sensors.start);
    ensure!(
        covers(&blocks, 0..summary.sites.len(), summary.per_sensor),
        "the parts do not fit together",
        "compute them again"
    );
    if blocks.iter().any(|block| block.provenance.precision != blocks[0].provenance.precision) {
        backend.warn("some parts were computed in f32 and some in f64, so the result counts as f32");
    }
    assemble::operators(summary, blocks, backend)
}
