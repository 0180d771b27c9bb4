//! Operators from blocks.

use super::block::{Block, Product};
use super::data_space::{DataSpace, HUGE};
use super::errors::ErrorChannels;
use super::field::Field;
use super::goals::Goals;
use super::held::{Held, Store};
use super::parameter_space::{ParameterSpace, Roots};
use super::plan::{Plan, Sizes};
use super::{Operators, Summary, memory};
use crate::backend::{Backend, Precision, Provenance};
use crate::base::error::{Result, ensure};
use crate::model::{FieldModel, Model};
use crate::objective::Channels;
use crate::problem::Problem;
use std::sync::Arc;

/// Data space keeps the secondary parameters' maps while they have no more entries than this: 64 MiB.
const SECONDARY_ENTRIES: usize = 8 << 20;
/// More secondary parameters than this are narrowed together, which leaves far fewer directions.
const NARROWED_APART: usize = 16;

/// All but the blocks that it takes to assemble operators. A shard's part carries it to `merge`.
pub(super) struct Blueprint {
    pub summary: Summary,
    pub plan: Plan,
    /// If the plan needs them.
    pub roots: Option<Arc<Roots>>,
    /// One for each scenario, if columns come on demand.
    pub fields: Vec<Arc<FieldModel>>,
    /// Of any leaks, each with its scenario, if they are for a file.
    pub sightings: Vec<(usize, crate::events::Sightings)>,
}

pub(super) struct Assembled {
    held: Held,
    provenance: Provenance,
    step_error: f64,
}

/// The first in f32, or else the first.
fn roughest<'a>(all: impl Iterator<Item = &'a Provenance>) -> Provenance {
    all.min_by_key(|provenance| provenance.precision != Precision::F32)
        .expect("every scenario has a block")
        .clone()
}

impl Blueprint {
    pub fn new(problem: &Problem, plan: Plan) -> Self {
        let on_demand = problem.all_scenarios().filter(|_| plan == Plan::OnDemand);
        Self {
            summary: Summary::of(problem),
            plan,
            sightings: Vec::new(),
            roots: plan.needs_roots().then(|| Arc::new(Roots::of(problem))),
            fields: on_demand
                .filter_map(|scenario| field_model(problem, &scenario.model))
                .map(Arc::new)
                .collect(),
        }
    }

    /// The blocks cover every place once, in order.
    pub fn assemble(mut self, blocks: Vec<Block>, backend: &Backend) -> Result<Operators> {
        use rayon::prelude::*;
        let mut scenarios: Vec<Vec<Block>> = (0..self.summary.all_scenarios()).map(|_| Vec::new()).collect();
        for block in blocks {
            scenarios[block.places.start / self.summary.sites.len()].push(block);
        }
        let stage = backend.stage("operators", scenarios.len());
        let each = scenarios
            .into_par_iter()
            .with_max_len(1)
            .map(|blocks| self.scenario(blocks, backend).inspect(|_| stage.advance(1)));
        let assembled = each.collect::<Result<_>>()?;
        let sightings = std::collections::BTreeMap::from_iter(std::mem::take(&mut self.sightings));
        ensure!(
            self.summary.leaks.is_none() || sightings.len() == self.summary.all_scenarios(),
            "the parts lack the leaks of some scenarios",
            "compute them again"
        );
        let operators = self.finish(assembled)?;
        operators.set_sightings(sightings.into_values().collect());
        Ok(operators)
    }

    /// From every scenario of the design, and then from all held-out episodes or none.
    pub fn finish(self, assembled: Vec<Assembled>) -> Result<Operators> {
        let step_error = assembled.iter().map(|scenario| scenario.step_error).fold(0.0, f64::max);
        let provenance = roughest(assembled.iter().map(|scenario| &scenario.provenance));
        let mut held: Vec<Held> = assembled.into_iter().map(|scenario| scenario.held).collect();
        let held_out = held.split_off(self.summary.scenarios.len()).into();
        let mut operators = Operators {
            held: held.into(),
            held_out,
            summary: self.summary,
            provenance,
            step_error,
            problem: None,
            finer: Default::default(),
            events: Default::default(),
        };
        operators.summary.prior_trace = operators.prior_trace();
        ensure!(
            operators.summary.prior_trace < HUGE,
            "the prior variance overflows",
            "rescale the priors or the goals"
        );
        Ok(operators)
    }

    /// The blocks cover every candidate of one scenario once, in order.
    pub fn scenario(&self, blocks: Vec<Block>, backend: &Backend) -> Result<Assembled> {
        ensure!(self.summary.prior_trace < HUGE, "the prior variance overflows", "rescale the priors");
        let step_error = blocks.iter().map(|block| block.step_error).fold(0.0, f64::max);
        let provenance = roughest(blocks.iter().map(|block| &block.provenance));
        Ok(Assembled { held: self.held(blocks, step_error, backend)?, provenance, step_error })
    }

    fn held(&self, blocks: Vec<Block>, step_error: f64, backend: &Backend) -> Result<Held> {
        let field = self.fields.get(blocks[0].places.start / self.summary.sites.len()).cloned();
        let compressed = || blocks.iter().flat_map(|block| &block.compressed);
        let is_compressed = blocks[0].compressed.is_some();
        let channels = match is_compressed {
            true => Channels::with_counts(compressed().flat_map(|part| part.channels.iter().copied())),
            false => Channels::uniform(self.summary.sites.len(), self.summary.per_sensor),
        };
        let dropped =
            is_compressed.then(|| compressed().flat_map(|part| part.dropped.iter().copied()).collect());
        let errors = ErrorChannels::joined(blocks.iter().map(|block| block.errors.as_ref()));
        let sizes = Sizes {
            scenarios: self.summary.scenarios.len(),
            channels: channels.len(),
            parameters: blocks[0].width(Product::Primary) + blocks[0].width(Product::Secondary),
        };
        let roots =
            self.roots.clone().filter(|_| !self.plan.may_be_dense() || sizes.favour_parameter_space());
        let mut widths = self.secondary_widths(blocks[0].width(Product::Secondary));
        let primaries = blocks[0].width(Product::Primary);
        let Some(roots) = roots else {
            memory::check_dense(channels.len())?;
            crate::base::limits::check_memory(16 * sizes.dense_entries())?;
            let noise = self.summary.channel_noise(&channels, errors.as_ref());
            let (goals, directions) =
                blocks[0].goals.as_ref().map(|whole| Goals::in_their_span(whole, primaries)).unzip();
            let mut space = DataSpace::assemble(
                &blocks,
                &noise,
                step_error,
                directions.as_ref(),
                self.summary.repeats_primaries,
                backend,
            )?;
            if (widths.len() > 1 || self.summary.has_shared_error())
                && sizes.scenarios * sizes.channels * blocks[0].width(Product::Secondary) <= SECONDARY_ENTRIES
            {
                space.keep_secondary(&blocks)?;
            }
            return Ok(Held {
                channels,
                dropped,
                errors,
                store: Store::DataSpace(space),
                goals,
                secondary_widths: widths,
            });
        };
        let mut goals = blocks[0].goals.as_deref().map(|roots| Goals { roots: roots.clone(), primaries });
        let mut space = ParameterSpace::assemble(blocks, channels.len(), roots)?;
        if self.plan.narrows() {
            if widths.len() > NARROWED_APART {
                widths.clear();
            }
            space = space.without_unseen(step_error, &mut widths, &mut goals)?;
        }
        let store = match field {
            Some(model) => Store::OnDemand(space, Box::new(Field::new(model))),
            None => Store::ParameterSpace(space),
        };
        Ok(Held { channels, dropped, errors, store, goals, secondary_widths: widths })
    }

    /// The last may be an initial state that has been narrowed, or whose columns come on demand.
    fn secondary_widths(&self, total: usize) -> Vec<usize> {
        let mut widths = self.summary.secondary_widths.clone();
        if let Some((last, others)) = widths.split_last_mut() {
            *last = total.saturating_sub(others.iter().sum());
        }
        widths
    }
}

fn field_model(problem: &Problem, model: &Model) -> Option<FieldModel> {
    let transport = model.transport()?;
    let prior = problem.unknowns.get(transport.layout.inputs.len())?.prior.as_field()?;
    Some(FieldModel::new(
        transport.physics.clone(),
        transport.windows().clone(),
        transport.probes.clone(),
        prior,
    ))
}
