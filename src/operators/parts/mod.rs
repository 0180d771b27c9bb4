//! Files of blocks: the checkpoints of one run, and the shares of a run on several machines.

mod merge;
mod shard;
mod stored_plan;

pub(crate) use merge::merge;
pub(crate) use shard::Shard;

use super::Summary;
use super::assemble::Blueprint;
use super::block::{Block, Product};
use super::errors::ErrorChannels;
use super::file::{self, Format};
use super::plan::Plan;
use super::stored::{Place, Stored};
use crate::backend::Provenance;
use crate::base::error::{Result, ensure_at};
use crate::base::fingerprint::Fingerprint;
use crate::io::npz::{self, Reader, Writer};
use crate::problem::Problem;
use serde::{Deserialize, Serialize};
use std::io;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;
use stored_plan::StoredPlan;

/// In the order of [`Product`].
const PRODUCTS: [&str; 4] = ["primary", "secondary", "weighted", "cross"];

#[derive(Serialize, Deserialize)]
struct Header {
    fingerprint: String,
    /// A checkpoint has none.
    shard: Option<Shard>,
    blocks: Vec<BlockHeader>,
    /// Format 1 has none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    plan: Option<StoredPlan>,
}

#[derive(Serialize, Deserialize)]
struct BlockHeader {
    #[serde(rename = "sensors")]
    places: Range<usize>,
    provenance: Provenance,
    step_error: f64,
}

/// What all blocks of one run have in common.
pub(super) struct Run {
    /// Of all that determines the blocks.
    pub fingerprint: String,
    pub plan: Plan,
    format: Format,
}

impl Run {
    pub fn new(problem: &Problem, plan: Plan) -> Self {
        let sites = &problem.sites;
        let summary = Summary::of(problem);
        if plan == Plan::PLAIN && summary.is_plain() {
            return Self { fingerprint: problem.fingerprint(), plan, format: Format::Plain };
        }
        let mut hasher = Fingerprint::default();
        hasher
            .add(problem.fingerprint().as_bytes())
            .add(serde_json::json!(StoredPlan::of(plan)).to_string().as_bytes());
        hasher.add(&sites.offset).add(&sites.noise_length);
        if plan.compresses() || plan == Plan::ByScenario {
            hasher.add(&sites.noise);
        }
        Self { fingerprint: hasher.finish(), plan, format: Format::general(summary.needs_format_3()) }
    }

    /// A shard's part has its `share`, and a checkpoint none.
    pub fn write(
        &self,
        path: &Path,
        scratch: &Path,
        blocks: &[Block],
        share: Option<(Shard, &Blueprint)>,
    ) -> Result<()> {
        let header_of = |block: &Block| BlockHeader {
            places: block.places.clone(),
            provenance: block.provenance.clone(),
            step_error: block.step_error,
        };
        let header = Header {
            fingerprint: self.fingerprint.clone(),
            shard: share.map(|(shard, _)| shard),
            blocks: blocks.iter().map(header_of).collect(),
            plan: (self.format != Format::Plain).then(|| StoredPlan::of(self.plan)),
        };
        npz::write(path, Some(scratch), |out| {
            out.array("format", &[], &[self.format as i64])?;
            out.json("part", &header)?;
            blocks.iter().try_for_each(|block| write_block(out, block))?;
            share.map_or(Ok(()), |(_, blueprint)| write_blueprint(out, blueprint))
        })
    }
}

fn write_block(out: &mut Writer<'_>, block: &Block) -> io::Result<()> {
    let suffix = format!("_{}", block.places.start);
    for (name, product) in PRODUCTS.iter().zip(&block.products) {
        let name = format!("{name}{suffix}");
        out.matrix(&name, &product.to_matrix().map_err(io::Error::other)?)?;
    }
    block.goals.iter().try_for_each(|roots| out.matrix(&format!("goals{suffix}"), roots))?;
    block.errors.iter().try_for_each(|errors| file::held::write_errors(out, errors, &suffix))?;
    block.compressed.iter().try_for_each(|compressed| file::held::write_compressed(out, compressed, &suffix))
}

fn write_blueprint(out: &mut Writer<'_>, blueprint: &Blueprint) -> io::Result<()> {
    file::summary::write(out, &blueprint.summary)?;
    blueprint.roots.iter().try_for_each(|roots| file::held::write_roots(out, roots, ""))?;
    blueprint
        .sightings
        .iter()
        .try_for_each(|(scenario, seen)| file::sightings::write(out, seen, *scenario))?;
    for (scenario, model) in blueprint.fields.iter().enumerate() {
        file::field::write_model(out, model, &format!("_{scenario}"))?;
    }
    Ok(())
}

/// A file whose checksums have been verified. Its blocks stay on disk.
pub(super) struct Part {
    pub fingerprint: String,
    pub blocks: Vec<Block>,
    share: Option<(Shard, Blueprint)>,
}

impl Part {
    pub fn read(path: &Path) -> Result<Self> {
        let (mut archive, format) = file::open(path)?;
        ensure_at!(
            archive.has("part"),
            path.display(),
            "is a finished result, not a part",
            "give the files that were computed with <shard>"
        );
        let Header { fingerprint, shard, blocks, plan } = archive.json("part")?;
        let blocks = blocks.into_iter().map(|header| read_block(&mut archive, path, header));
        let blocks = blocks.collect::<Result<Vec<_>>>()?;
        let Some(shard) = shard else { return Ok(Self { fingerprint, blocks, share: None }) };

        let shard = Shard::new(shard.index, shard.count).map_err(|error| archive.damaged(error))?;
        let plan = plan.map_or(Some(Plan::PLAIN), |stored| stored.plan());
        let plan = plan.ok_or_else(|| archive.damaged("its form is unknown"))?;
        let blueprint = read_blueprint(&mut archive, format, plan)?;
        if !blueprint.is_covered(&blocks, blueprint.share(shard)) {
            return Err(archive.damaged(format!("it does not hold the sensors of shard {shard}")));
        }
        Ok(Self { fingerprint, blocks, share: Some((shard, blueprint)) })
    }
}

fn read_block(archive: &mut Reader, path: &Path, header: BlockHeader) -> Result<Block> {
    let BlockHeader { places, provenance, step_error } = header;
    let suffix = format!("_{}", places.start);
    let mut products = Vec::new();
    for name in PRODUCTS {
        let found = archive.locate(&format!("{name}{suffix}"))?;
        products.push(Stored::Disk {
            place: Place::Path(path.into()),
            offset: found.offset,
            shape: found.shape,
        });
    }
    let compressed = file::held::read_compressed(archive, places.len(), &suffix)?;
    let name = format!("goals{suffix}");
    let goals = archive.has(&name).then(|| archive.matrix(&name)).transpose()?.map(Arc::new);
    let errors = file::held::read_errors(archive, &suffix)?;
    Ok(Block { places, provenance, step_error, compressed, errors, products, goals })
}

fn read_blueprint(archive: &mut Reader, format: Format, plan: Plan) -> Result<Blueprint> {
    let summary: Summary = file::summary::read(archive, format)?;
    let roots = plan.needs_roots().then(|| file::held::read_roots(archive, &summary, "")).transpose()?;
    let with_fields = if plan == Plan::OnDemand { summary.all_scenarios() } else { 0 };
    let fields =
        (0..with_fields).map(|scenario| file::field::read_model(archive, &summary, &format!("_{scenario}")));
    let fields = fields.collect::<Result<_>>()?;
    let sightings = file::sightings::read(archive, &summary)?;
    Ok(Blueprint { sightings, summary, plan, roots: roots.map(Arc::new), fields })
}

impl Blueprint {
    /// Sensors times scenarios.
    pub fn places(&self) -> usize {
        self.summary.sites.len() * self.summary.all_scenarios()
    }

    /// A shard's places.
    pub fn share(&self, shard: Shard) -> Range<usize> {
        if self.plan != Plan::ByScenario {
            return shard.places(self.places());
        }
        let scenarios = shard.places(self.summary.all_scenarios());
        scenarios.start * self.summary.sites.len()..scenarios.end * self.summary.sites.len()
    }

    /// Whether the blocks follow each other over exactly these places, and fit together.
    pub fn is_covered(&self, blocks: &[Block], places: Range<usize>) -> bool {
        let follows = |next: usize, block: &Block| {
            let is_as_wide = self.plan == Plan::ByScenario
                || block.products.iter().zip(&blocks[0].products).all(|(a, b)| a.shape().1 == b.shape().1);
            (block.places.start == next && is_as_wide && self.fits(block)).then_some(block.places.end)
        };
        blocks.iter().try_fold(places.start, follows) == Some(places.end)
    }

    pub fn fits(&self, block: &Block) -> bool {
        let candidates = self.summary.sites.len();
        let channels = match &block.compressed {
            Some(compressed) => compressed.channels.iter().sum(),
            None => block.places.len().saturating_mul(self.summary.per_sensor),
        };
        let parameters = block.width(Product::Primary) + block.width(Product::Secondary);
        let goals = block.goals.as_ref().map_or((parameters, 0), |roots| roots.shape());
        let errors_fit = |errors: &ErrorChannels| {
            errors.fits(block.places.len(), self.summary.per_sensor, self.plan == Plan::OnDemand)
                && matches!(errors, ErrorChannels::Folded { .. }) == self.plan.compresses()
        };
        !block.places.is_empty()
            && block.errors.as_ref().map_or(self.summary.model_error.is_none(), errors_fit)
            && goals == (parameters, self.summary.goals.len())
            && block.places.start / candidates == (block.places.end - 1) / candidates
            && (self.plan != Plan::ByScenario || block.places.len() == candidates)
            && (self.plan == Plan::ByScenario || block.compressed.is_some() == self.plan.compresses())
            && block.products.iter().all(|product| product.shape().0 == channels)
            && self.roots.as_ref().is_none_or(|roots| roots.primaries() == block.width(Product::Primary))
    }
}
