//! Joining the shards of one run.

use super::{Part, Shard};
use crate::backend::Backend;
use crate::base::error::{Result, bail, bail_at, ensure, ensure_at};
use crate::base::words::listed;
use crate::operators::Operators;
use crate::operators::assemble::Blueprint;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

/// All of a shard's part but its blocks.
struct Share<'a> {
    path: &'a Path,
    fingerprint: String,
    shard: Shard,
    blueprint: Blueprint,
}

/// The parts may come in any order.
pub(crate) fn merge(paths: &[PathBuf], backend: &Backend) -> Result<Operators> {
    let mut blocks = Vec::new();
    let mut sightings = Vec::new();
    let mut seen = BTreeMap::<usize, &Path>::new();
    let mut first: Option<Share<'_>> = None;
    let stage = backend.stage("checking parts", paths.len());
    for path in paths {
        let part = Part::read(path)?;
        let Some((shard, mut blueprint)) = part.share else {
            bail_at!(path.display(), "is a checkpoint, not a shard", "run `precompute` again to finish it");
        };
        sightings.append(&mut blueprint.sightings);
        let share = Share { path, fingerprint: part.fingerprint, shard, blueprint };
        first.iter().try_for_each(|first| share.check_against(first))?;
        if let Some(earlier) = seen.insert(shard.index, path) {
            bail_at!(
                path.display(),
                ("shard {shard} is repeated: {} holds it too", earlier.display()),
                "give each part once"
            );
        }
        first.get_or_insert(share);
        blocks.extend(part.blocks);
        stage.advance(1);
    }
    drop(stage);
    let Some(Share { shard, blueprint, .. }) = first else { bail!("there is no part to merge") };
    check_complete(shard.count, &seen)?;
    blocks.sort_by_key(|block| block.places.start);
    ensure!(
        blueprint.is_covered(&blocks, 0..blueprint.places()),
        "the parts do not fit together",
        "compute them again"
    );
    if blocks.iter().any(|block| block.provenance.precision != blocks[0].provenance.precision) {
        backend.warn("some parts were computed in f32 and some in f64, so the result counts as f32");
    }
    Blueprint { sightings, ..blueprint }.assemble(blocks, backend)
}

impl Share<'_> {
    fn check_against(&self, first: &Self) -> Result<()> {
        let name = self.path.display();
        let other = first.path.display();
        ensure_at!(
            self.fingerprint == first.fingerprint,
            name,
            "is from another problem, or another release of moed, than {other}",
            "leave it out or compute it again"
        );
        ensure_at!(
            self.shard.count == first.shard.count,
            name,
            ("is shard {}, but {other} is shard {}", self.shard, first.shard),
            "use parts of one split"
        );
        let [ours, theirs] = [self, first].map(|share| &share.blueprint.summary);
        ensure_at!(
            ours.sites == theirs.sites
                && ours.constraints == theirs.constraints
                && ours.scenarios == theirs.scenarios
                && ours.goals == theirs.goals
                && ours.leaks == theirs.leaks,
            name,
            "is from another problem than {other}, with other noise, names, costs, weights, leaks or constraints",
            "compute it again"
        );
        Ok(())
    }
}

fn check_complete(count: usize, seen: &BTreeMap<usize, &Path>) -> Result<()> {
    let missing: Vec<Shard> =
        (0..count).filter(|index| !seen.contains_key(index)).map(|index| Shard { index, count }).collect();
    match missing.first() {
        None => Ok(()),
        Some(shard) => bail!(
            ("missing: shard {}", listed(&missing)),
            "compute each, as with <shard {shard}>, and give all {count} parts"
        ),
    }
}
